"""Races of CMA-ES runs over walls."""
