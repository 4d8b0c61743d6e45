"""Local mutations. Each writes the knots of a hat into `new` from `old`, and returns the size it achieved."""

import math
from typing import NamedTuple

from solver.curves.model.rules import (
    CONCAVE,
    CONVEX,
    MAX_SLOPE,
    MIN_SLOPE,
    Rules,
    blur,
    keeps_shape,
    load_bounds,
    slope,
)
from solver.kernels.jit import Floats, inline, inner


class Hat(NamedTuple):
    """Rises from knot `first` to `peak`, stays level to `brink` and falls to `last`. Column 0 moves knots."""

    column: int
    first: int
    peak: int
    brink: int
    last: int


@inline
def _width(points: Floats, first: int, last: int) -> float:
    return points[last, 0] - points[first, 0]


@inner
def _curvature_limit(shape: Floats, old: Floats, hat: Hat, height: float) -> float:
    """The part of a height that the bends at the hat's three corners have room for."""
    up = 1 / _width(old, hat.first, hat.peak) if hat.peak > hat.first else 0.0
    down = 1 / _width(old, hat.brink, hat.last) if hat.last > hat.brink else 0.0
    share = 1.0
    for corner in range(3):
        knot = (hat.first, hat.peak, hat.last)[corner]
        change = height * (up, -up - down, down)[corner]
        if 0 < knot < old.shape[0] - 1 and (
            (shape[CONVEX] and change < 0) or (shape[CONCAVE] and change > 0)
        ):
            bend = slope(old, knot, hat.column) - slope(old, knot - 1, hat.column)
            share = min(share, max(0.0, -bend / change))
    return share * height


@inline
def _ramp_step(shape: Floats, old: Floats, column: int, segment: int, tilt: float) -> float:
    """What a segment's rise gains from a change of slope, within the slope limits."""
    width, rise = _width(old, segment, segment + 1), old[segment + 1, column] - old[segment, column]
    if tilt > 0:
        return max(0.0, min(tilt * width, shape[MAX_SLOPE] * width - rise))
    return min(0.0, max(tilt * width, shape[MIN_SLOPE] * width - rise))


@inner
def _ramp(
    shape: Floats, old: Floats, rigid: Floats, column: int, first: int, last: int, rise: float
) -> tuple[float, float]:
    """The change of slope that spreads a rise over the segments that may tilt, and the rise that it gives."""
    width = reached = 0.0
    for i in range(first, last):
        width += 0.0 if rigid[i] else _width(old, i, i + 1)
    for i in range(first, last):
        reached += 0.0 if rigid[i] else _ramp_step(shape, old, column, i, rise / width)
    return rise / width, reached if last > first else rise


@inner
def _lift_within_slopes(
    shape: Floats, old: Floats, new: Floats, rigid: Floats, hat: Hat, height: float
) -> float:
    """Lift by as much as both ramps can give. Slopes land on their limits, and rigid segments only shift."""
    column = hat.column
    up, risen = _ramp(shape, old, rigid, column, hat.first, hat.peak, height)
    down, fallen = _ramp(shape, old, rigid, column, hat.brink, hat.last, -height)
    height = math.copysign(min(abs(risen), abs(fallen)), height)
    if height == 0:
        return 0.0
    lift = 0.0
    for i in range(hat.first, hat.peak):
        new[i, column] = old[i, column] + lift
        lift += 0.0 if rigid[i] else _ramp_step(shape, old, column, i, up) * height / risen
    for i in range(hat.peak, hat.brink + 1):
        new[i, column] = old[i, column] + height
    lift = 0.0
    for i in range(hat.last, hat.brink, -1):
        new[i, column] = old[i, column] + lift
        lift += 0.0 if rigid[i - 1] else _ramp_step(shape, old, column, i - 1, down) * height / fallen
    return height


@inline
def _lift(old: Floats, new: Floats, hat: Hat, height: float) -> None:
    column = hat.column
    up, down = height / _width(old, hat.first, hat.peak), height / _width(old, hat.brink, hat.last)
    for i in range(hat.first + 1, hat.peak):
        new[i, column] = old[i, column] + up * _width(old, hat.first, i)
    for i in range(hat.peak, hat.brink + 1):
        new[i, column] = old[i, column] + height
    for i in range(hat.brink + 1, hat.last):
        new[i, column] = old[i, column] + down * _width(old, i, hat.last)


@inner
def _clip_to_bounds(rules: Rules, new: Floats, hat: Hat) -> None:
    for i in range(hat.first + (hat.peak > hat.first), hat.last + (hat.brink == hat.last)):
        load_bounds(rules, new, i)
        for column in range(max(hat.column, 1), hat.column + 1 if hat.column else new.shape[1]):
            new[i, column] = min(
                max(new[i, column], rules.limits[2 * column - 2]), rules.limits[2 * column - 1]
            )


@inline
def _lift_function(rules: Rules, old: Floats, new: Floats, rigid: Floats, hat: Hat, height: float) -> float:
    """`rigid` marks the segments that must keep their slope; its last entry says whether there are any."""
    shape = rules.shapes[hat.column]
    if shape[CONVEX] or shape[CONCAVE]:
        height = _curvature_limit(shape, old, hat, height)
    if rigid[-1] or shape[MIN_SLOPE] > -math.inf or shape[MAX_SLOPE] < math.inf:
        height = _lift_within_slopes(shape, old, new, rigid, hat, height)
    else:
        _lift(old, new, hat, height)
    if rules.bounds:
        _clip_to_bounds(rules, new, hat)
    return height if height and keeps_shape(rules, new, hat.column, hat.first, hat.last) else 0.0


@inner
def at_slope_limit(shape: Floats, points: Floats, segment: int, column: int) -> bool:
    margin = 1e3 * blur(points, segment, column) / _width(points, segment, segment + 1)
    return not shape[MIN_SLOPE] + margin < slope(points, segment, column) < shape[MAX_SLOPE] - margin


@inner
def _guide(shape: Floats, old: Floats, knot: int, column: int) -> float:
    """The slope along which a knot slides: that of a level or limited neighbour, else the tangent's."""
    for segment in range(knot - 1, knot + 1):
        if slope(old, segment, column) == 0 or at_slope_limit(shape, old, segment, column):
            return slope(old, segment, column)
    share = _width(old, knot - 1, knot) / _width(old, knot - 1, knot + 1)
    return (1 - share) * slope(old, knot - 1, column) + share * slope(old, knot, column)


@inner
def _slide(rules: Rules, old: Floats, new: Floats, hat: Hat, size: float) -> float:
    """Slide knots along the curve, the one at the peak by a share `size` of its distance to a neighbour."""
    size = min(max(size, -0.9), 0.9)
    for i in range(hat.first + 1, hat.last):
        share = min((i - hat.first) / (hat.peak - hat.first), (hat.last - i) / (hat.last - hat.peak))
        before, after = _width(old, i - 1, i), _width(old, i, i + 1)
        shift = size * share * (after if size > 0 else before)
        new[i, 0] = old[i, 0] + shift
        for column in range(1, old.shape[1]):
            new[i, column] = old[i, column] + shift * _guide(rules.shapes[column], old, i, column)
    for i in range(hat.first, hat.last):
        if _width(new, i, i + 1) < rules.min_width:
            return 0.0
    if rules.bounds:
        _clip_to_bounds(rules, new, hat)
    for column in range(1, old.shape[1]):
        if not keeps_shape(rules, new, column, hat.first, hat.last):
            return 0.0
    return size


@inline
def mutate(rules: Rules, old: Floats, new: Floats, rigid: Floats, hat: Hat, size: float) -> float:
    """Returns 0 if the rules leave no room for the move."""
    if hat.column == 0:
        return _slide(rules, old, new, hat, size)
    if hat.brink < old.shape[0] - 1 or math.isnan(rules.total_end):
        return _lift_function(rules, old, new, rigid, hat, size)
    # What one function's end gains, the other's loses.
    partner = Hat(3 - hat.column, hat.first, hat.peak, hat.brink, hat.last)
    size = _lift_function(rules, old, new, rigid, hat, size)
    gained = _lift_function(rules, old, new, rigid, partner, -size)
    return size if abs(size + gained) <= 1e-12 * abs(size) else 0.0
