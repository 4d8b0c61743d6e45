"""Meshes made from other meshes."""

import numpy as np

from solver.kernels.jit import Floats, Integers


def subdivided(knots: Floats, parts: Integers) -> Floats:
    """Each segment cut into its number of equal parts."""
    segment = np.repeat(np.arange(len(parts)), parts)
    rank = np.arange(len(segment)) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.r_[knots[segment] + np.diff(knots)[segment] * (rank / parts[segment]), knots[-1]]


def halved(knots: Floats) -> Floats:
    return subdivided(knots, np.full(len(knots) - 1, 2))


def with_more(knots: Floats, more: Floats, gap: float) -> Floats:
    """The knots, and those of `more` that lie between them and keep `gap` from all that are taken."""
    more = np.sort(more[(knots[0] < more) & (more < knots[-1])])
    following = np.searchsorted(knots, more)
    more = more[np.minimum(knots[following] - more, more - knots[following - 1]) >= gap]
    return np.union1d(knots, more[np.diff(more, prepend=-np.inf) >= gap])


def resampled(points: Floats, knots: Floats) -> Floats:
    return np.column_stack([knots, *(np.interp(knots, points[:, 0], values) for values in points.T[1:])])
