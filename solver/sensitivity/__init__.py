"""The slopes of an optimal value, from the first-order conditions at the optimum, for every family."""
