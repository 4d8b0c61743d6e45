"""The independent value of a wall. Its tracer and its sample share nothing with those of the search."""
