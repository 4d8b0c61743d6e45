"""The local solve of a problem with no controls, on its simulation."""
