"""The descent from one curve to the nearest optimum."""
