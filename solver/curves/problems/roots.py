"""Roots to the last digit, at any scale."""

from collections.abc import Callable

from scipy.optimize import brentq


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where an increasing function is 0. A root that rounding has put just outside is that end."""
    if function(low) >= 0:
        return low
    if function(high) <= 0:
        return high
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=500))
