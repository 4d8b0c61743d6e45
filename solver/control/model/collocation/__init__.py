"""Direct collocation: a control problem on a mesh as a sparse nonlinear programme, which IPOPT solves."""
