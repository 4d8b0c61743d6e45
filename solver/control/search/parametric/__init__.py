"""The global search of a problem with no controls, on its simulation."""
