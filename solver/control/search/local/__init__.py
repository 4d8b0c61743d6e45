"""The descent to the nearest optimum."""
