"""A wall of a given number of pieces: its geometry, and the fast tracer that the search uses."""
