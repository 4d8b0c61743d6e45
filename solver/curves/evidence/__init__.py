"""Checks on an optimum that run searches of their own."""
