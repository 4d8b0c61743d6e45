"""A control problem on a mesh: simulation and collocation."""
