"""One generation of the multilevel ES: a mirrored pair of mutations of every hat, from the widest down.

Each hat has its own step size, and only the segments that it covers are evaluated again. The parent and the
mirrored pair fix a parabola, whose lowest point is the third offspring.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.curves.model.rules import (
    CONCAVE,
    CONVEX,
    EFFORT,
    END,
    MULTIPLIER,
    ROUNDING,
    SCALE,
    START,
    Curve,
    Rules,
    above_chord,
    add_up,
    blur,
    charge,
    slope,
)
from solver.curves.search.local.moves import Hat, at_slope_limit, mutate
from solver.kernels.jit import Floats, Integers, call, inline, inner, kernel
from solver.kernels.rng import Rng, uniform

_RESET_SHARE = 0.1  # of mutations that ignore their step size, so that a collapsed one can recover
_SHRINK = 0.25


class Hats(NamedTuple):
    """The step size of every hat, as a multiple of its natural height, and where the sweep has got to."""

    steps: Floats
    cursor: Integers  # the next (level, column) pair, counted from 0; the offspring tried; their segments


class Scratch(NamedTuple):
    trial: Curve
    rigid: Floats


def new_hats(segments: int, columns: int, step: float) -> Hats:
    return Hats(np.full((columns, 2 * segments + 2 * segments.bit_length() + 4), step), np.zeros(3, np.int64))


@inline
def _change(rules: Rules, curve: Curve, trial: Curve, hat: Hat) -> float:
    """The merit that the trial adds, or infinity. A gain that rounding could explain counts as none."""
    outputs, change, noise = curve.totals.size, 0.0, 0.0
    for q in range(outputs):
        trial.totals[q] = 0.0
    for i in range(hat.first, hat.last):
        call(rules.segment, trial.points[i], rules.work)
        trial.parts[i, 0] = rules.work[0]
        change += rules.work[0] - curve.parts[i, 0]
        noise += abs(curve.parts[i, 0])
        for q in range(1, outputs):
            trial.parts[i, q] = rules.work[q]
            trial.totals[q] += rules.work[q] - curve.parts[i, q]
    for q in range(1, outputs):
        total = curve.totals[q]
        change += charge(rules.penalty, q - 1, total + trial.totals[q]) - charge(rules.penalty, q - 1, total)
        noise += abs(rules.penalty[q - 1, MULTIPLIER] * total)
    rules.work[EFFORT] += hat.last - hat.first
    if not math.isfinite(change):
        return math.inf
    return 0.0 if abs(change) <= 4 * ROUNDING * noise else change


@inner
def _third_size(first: float, first_change: float, second: float, second_change: float) -> float:
    """The lowest point of the parabola through the parent and two offspring, or a longer step if it has none."""
    bend = (first_change / first - second_change / second) / (first - second)
    if 0 < bend < math.inf:
        return 0.5 * (first - first_change / (first * bend))
    if min(first_change, second_change) < 0:
        return 4 * (first if first_change < second_change else second)
    return 0.0


@inline
def _copy_knots(source: Floats, target: Floats, hat: Hat) -> None:
    for i in range(hat.first, hat.last + 1):
        for column in range(source.shape[1]):
            target[i, column] = source[i, column]


@inline
def _adopt(curve: Curve, trial: Curve, hat: Hat) -> None:
    _copy_knots(trial.points, curve.points, hat)
    for q in range(curve.totals.size):
        curve.totals[q] += trial.totals[q]
        for i in range(hat.first, hat.last):
            curve.parts[i, q] = trial.parts[i, q]


@inline
def _select(rules: Rules, curve: Curve, scratch: Scratch, hat: Hat, size: float) -> tuple[float, int]:
    """Try a hat's offspring and keep the best. Returns its size (0 for the parent) and how many were tried."""
    trial, tried = scratch.trial, 0
    first = first_change = best = best_change = best_asked = 0.0
    for offspring in range(4):
        reached = mutate(rules, curve.points, trial.points, scratch.rigid, hat, size)
        change = _change(rules, curve, trial, hat) if reached else math.inf
        tried += reached != 0
        if change < best_change:
            best, best_change, best_asked = reached, change, size
        if offspring == 0:
            first, first_change, size = reached, change, -size
            continue
        size = _third_size(first, first_change, reached, change) if offspring == 1 else 0.0
        if size == 0 or size == best:
            if best and best_change == change:
                _adopt(curve, trial, hat)
                return best, tried
            if not best or offspring == 3:
                break
            size = best_asked  # a later offspring has overwritten the best one
    _copy_knots(curve.points, trial.points, hat)
    return 0.0, tried


@inline
def _evolve(
    rules: Rules, curve: Curve, scratch: Scratch, hat: Hat, step: float, rng: Rng
) -> tuple[float, int]:
    """Mutate one hat. Returns its next step size, and the number of offspring tried."""
    x = curve.points[:, 0]
    natural = 0.3
    if hat.column:
        natural *= rules.shapes[hat.column, SCALE] * (x[hat.last] - x[hat.first]) / (x[-1] - x[0])
    draw = uniform(rng)
    reset = draw < _RESET_SHARE
    size = 4 * math.exp(-20 * (draw / _RESET_SHARE) ** 2) if reset else step * (0.5 + uniform(rng))
    taken, tried = _select(rules, curve, scratch, hat, size * natural)
    if taken or (tried and not reset):
        step = max(abs(taken) / natural, _SHRINK * step, 1e-100)
    return step, tried


@inner
def _reflect(rules: Rules, curve: Curve, scratch: Scratch, hat: Hat) -> None:
    """Try a knot on the far side of its neighbours' chord. That swaps two slopes, past any barrier between."""
    height = -2 * above_chord(curve.points, hat.peak, hat.column)
    moved = mutate(rules, curve.points, scratch.trial.points, scratch.rigid, hat, height)
    if moved and _change(rules, curve, scratch.trial, hat) < 0:
        _adopt(curve, scratch.trial, hat)
    else:
        _copy_knots(curve.points, scratch.trial.points, hat)


@inner
def _find_breakpoints(
    rules: Rules, points: Floats, column: int, rng: Rng, rigid: Floats, breakpoints: Integers
) -> int:
    """List the knots where hats may bend, and mark the segments that keep their slope. Returns the count.

    A hat cannot bend the wrong way inside a straight run of a convex curve, and pays for tilting a segment that
    rests on a slope limit or a kink of the cost. Such runs move as one, but for a few members left out by chance.
    """
    shape, last = rules.shapes[column], points.shape[0] - 1
    curved = shape[CONVEX] or shape[CONCAVE]
    tolerance = math.exp(-5 - 20 * uniform(rng)) * shape[SCALE] / (points[last, 0] - points[0, 0])
    chance = 0.5 * uniform(rng) ** 3
    count, breakpoints[0], rigid[last] = 1, 0, 1.0
    for i in range(last):
        locked = at_slope_limit(shape, points, i, column) or abs(slope(points, i, column)) < tolerance
        rigid[i] = locked and not curved and uniform(rng) > chance
        straight = False
        if curved and i + 1 < last:
            room = tolerance * (points[i + 1, 0] - points[i, 0]) + blur(points, i, column)
            straight = abs(above_chord(points, i + 1, column)) < room and uniform(rng) > chance
        if not rigid[i] and not straight:
            breakpoints[count] = i + 1
            count += 1
    count = max(count, 2)
    breakpoints[count - 1] = last
    return count


@inline
def _hat_at(shape: Floats, breakpoints: Integers, column: int, index: int, stride: int) -> Hat:
    """The hat on a joint, or the shift of a whole function for index -1. Its `last` is 0 if an end forbids it."""
    top, end = breakpoints.size - 1, breakpoints[-1]
    free_start, free_end = column > 0 and math.isnan(shape[START]), column > 0 and math.isnan(shape[END])
    if index < 0:
        return Hat(column, 0, 0, end, end if free_start and free_end else 0)
    if index >= top:
        return Hat(column, breakpoints[index - stride], end, end, end if free_end else 0)
    last = breakpoints[min(index + stride, top)] if index or free_start else 0
    return Hat(column, breakpoints[max(index - stride, 0)], breakpoints[index], breakpoints[index], last)


@kernel
def sweep(
    rules: Rules, curve: Curve, hats: Hats, rng: Rng, style: tuple[bool, bool], effort: float
) -> tuple[float, float]:
    """Go on with the sweep until it is over or has spent the effort. Returns the merit and its magnitude.

    The cursor is back at 0 when it is over. `style` says whether hats move rigid runs as one, and whether
    neighbouring slopes are swapped.
    """
    segments, columns = curve.parts.shape[0], curve.points.shape[1]
    trial = Curve(np.empty(curve.points.shape), np.empty(curve.parts.shape), np.empty(curve.totals.size))
    scratch, breakpoints = Scratch(trial, np.empty(segments + 1)), np.empty(segments + 1, np.int64)
    _copy_knots(curve.points, trial.points, Hat(0, 0, 0, 0, segments))
    (locking, zigzags), widest = style, 0
    while 1 << widest < segments:
        widest += 1
    effort += rules.work[EFFORT]
    while hats.cursor[0] < (widest + 1) * columns and rules.work[EFFORT] < effort:
        level, column = widest - hats.cursor[0] // columns, (hats.cursor[0] + 1) % columns
        hats.cursor[0] += 1
        if column == 0 and not rules.free:
            continue
        count, stride, offset = segments + 1, 1 << level, 1
        for i in range(segments + 1):
            breakpoints[i], scratch.rigid[i] = i, 0.0
        if locking and column:
            count = _find_breakpoints(rules, curve.points, column, rng, scratch.rigid, breakpoints)
        for finer in range(level):
            offset += (segments >> finer) + 2
        for index in range(-stride * (level == widest), (count - 1 + stride) * (stride < 2 * count), stride):
            hat = _hat_at(rules.shapes[column], breakpoints[:count], column, index, stride)
            if hat.last:
                slot = offset + ((hat.peak + stride - 1) >> level) if index >= 0 else 0
                hats.steps[column, slot], tried = _evolve(
                    rules, curve, scratch, hat, hats.steps[column, slot], rng
                )
                if zigzags and column and hat.last - hat.first == 2 and hat.first < hat.peak < hat.last:
                    _reflect(rules, curve, scratch, hat)
                    tried += 1
                hats.cursor[1] += tried
                hats.cursor[2] += tried * (hat.last - hat.first)
    hats.cursor[0] %= (widest + 1) * columns
    return add_up(rules, curve)
