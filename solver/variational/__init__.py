"""Variational problems, which the curve family solves where it can and the control family where it cannot."""
