"""A curve problem on a mesh: its costs, quadrature and repair."""
