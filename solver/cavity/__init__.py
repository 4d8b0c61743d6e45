"""Billiard cavities of extreme mean resistance."""
