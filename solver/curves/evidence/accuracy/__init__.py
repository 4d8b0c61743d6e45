"""`mesh.accuracy`: from an optimum on a coarse mesh to that of the continuous problem."""
