"""The best two-sided body for any pressures, from their convex envelopes.

A side of height h costs at least P(h), where P is the convex envelope of its pressure, and reaches that with
the one or two slopes at which P touches the pressure around h. The envelopes are built from samples, and the
samples are refined around the slopes in use until they no longer matter.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from solver.contracts import Vector
from solver.formula import Node, evaluate

_REFINEMENTS = 14
_FURTHEST = 1e6  # the steepest slope sampled, in units of max(height, 1)
_SAME_SLOPE = 1e-5


class Side(NamedTuple):
    """A convex profile on [0, 1] with slope `inner` from the axis and then slope `outer`."""

    height: float
    inner: float
    outer: float

    @property
    def corner(self) -> float:
        return 1.0 if self.inner == self.outer else (self.outer - self.height) / (self.outer - self.inner)

    def profile(self, x: Vector) -> Vector:
        return np.maximum(self.inner * x, self.height - self.outer * (1 - x))


def straight(height: float) -> Side:
    return Side(height, height, height)


class Body(NamedTuple):
    front: Side
    rear: Side
    resistance: float


class _Envelope(NamedTuple):
    slopes: Vector  # at its vertices
    pressures: Vector
    gradients: Vector  # of its edges, increasing


def best_body(front: Node, rear: Node, height: float) -> Body | None:
    """None if no body is best: the pressures are undefined, or reward ever steeper walls."""
    unit = max(height, 1.0)
    wide = np.geomspace(1e-6 * min(height, 1.0), _FURTHEST * unit, 2000)
    grids = [np.unique(np.concatenate([wide, np.linspace(0, 4, 2001) * unit, [height]]))] * 2
    for _ in range(_REFINEMENTS):
        first, second = _envelope(front, grids[0]), _envelope(rear, grids[1])
        body = first and second and _share(first, second, height)
        if not body or max(body.front.outer, body.rear.outer) > _FURTHEST * unit / 10:
            return None
        grids = [_refined(grids[0], body.front), _refined(grids[1], body.rear)]
    return body and Body(_tidy(body.front, height), _tidy(body.rear, height), body.resistance)


def _envelope(pressure: Node, grid: Vector) -> _Envelope | None:
    values = evaluate(pressure, {"u": grid})
    slopes, values = grid[np.isfinite(values)], values[np.isfinite(values)]
    if len(slopes) < 2:
        return None
    # The gradients of a lower convex hull are the isotonic regression of the samples' gradients.
    with np.errstate(all="ignore"):
        gradients = np.nan_to_num(np.diff(values) / np.diff(slopes))
    fit = isotonic_regression(gradients, weights=np.diff(slopes))
    return _Envelope(slopes[fit.blocks], values[fit.blocks], fit.x[fit.blocks[:-1]])


def _share(front: _Envelope, rear: _Envelope, height: float) -> Body | None:
    """Spends the height on the edges of both envelopes, the most rewarding first."""
    order = np.argsort(np.concatenate([front.gradients, rear.gradients]), kind="stable")
    in_front = np.concatenate([[0], np.cumsum(order < len(front.gradients))])
    in_rear = np.arange(len(in_front)) - in_front
    spent = front.slopes[in_front] + rear.slopes[in_rear]
    if not spent[0] < height <= spent[-1]:
        return None
    after = np.searchsorted(spent, height)
    share = (height - spent[after - 1]) / (spent[after] - spent[after - 1])
    sides, resistance = [], 0.0
    for envelope, vertices in ((front, in_front), (rear, in_rear)):
        ends = vertices[after - 1 : after + 1]
        (inner, outer), (low, high) = envelope.slopes[ends].tolist(), envelope.pressures[ends].tolist()
        sides.append(Side(float(inner + share * (outer - inner)), inner, outer))
        resistance += float(low * (1 - share) + high * share)
    return Body(sides[0], sides[1], resistance)


def _refined(grid: Vector, side: Side) -> Vector:
    more = [grid]
    for index in np.searchsorted(grid, [side.inner, side.outer]):
        around = grid[max(index - 2, 0) : index + 3]
        more.append(np.linspace(around[0], around[-1], 65))
    return np.unique(np.concatenate(more))


def _tidy(side: Side, height: float) -> Side:
    """Removes distinctions between slopes that only rounding made."""
    if side.height < 1e-12 * height:
        return straight(0.0)
    if (
        side.outer - side.height < _SAME_SLOPE * side.height
        or side.height - side.inner < _SAME_SLOPE * side.height
    ):
        return straight(side.height)
    return side._replace(inner=0.0) if side.inner < 1e-7 * side.outer else side
