"""Meshes made from other meshes."""

import numpy as np

from solver.kernels.jit import Floats, Integers

_GROWTH = 4.0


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


def graded(knots: Floats, most: int) -> Floats:
    """With knots added, up to `most` segments, until none is many times as wide as its neighbour.

    A wide segment beside a narrow one can hide the end of what the narrow one resolves.
    """
    while True:
        widths = np.diff(knots)
        reach = (
            np.minimum(_GROWTH * widths[:-1], 0.4 * widths[1:]),
            np.minimum(_GROWTH * widths[1:], 0.4 * widths[:-1]),
        )
        after, before = widths[1:] > 2 * _GROWTH * widths[:-1], widths[:-1] > 2 * _GROWTH * widths[1:]
        more = np.r_[(knots[1:-1] + reach[0])[after], (knots[1:-1] - reach[1])[before]]
        if not 0 < len(more) <= most - len(widths):
            return knots
        knots = np.union1d(knots, more)


def resampled(points: Floats, knots: Floats) -> Floats:
    return np.column_stack([knots, *(np.interp(knots, points[:, 0], values) for values in points.T[1:])])
