"""A problem with no controls, as a function of its free values that a simulation evaluates."""
