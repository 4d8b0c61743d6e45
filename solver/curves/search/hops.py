"""Mutations that jump between neighbouring local optima: a corner shifts, or idle knots are relocated."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.repair import repair
from solver.curves.model.rules import MULTIPLIER, SCALE, Curve, Rules, measure
from solver.curves.search.corners import apply_shift, corner_shifts
from solver.kernels.jit import Floats

Hop = Callable[[], Floats]
_UNDEFINED = 1e300


def hops(problem: MeshedProblem, rules: Rules, curve: Curve, stride: int) -> list[Hop]:
    """The hops worth trying from an optimum, each of which makes new points. Corners move by `stride` knots."""
    found = list(_relocations(problem, rules, curve)) if rules.free and stride == 1 else []
    shifts = corner_shifts(rules, curve.points, stride, problem.kinked)
    # Corners that are there already come first, since they are the likelier to be misplaced.
    for shift in sorted(shifts, key=lambda shift: shift[1] == 0 or shift[2] == len(curve.parts)):
        _, first, last, _ = shift.tolist()
        if stride > 1 and (first == 0 or last == len(curve.parts)):
            continue  # a corner comes in from an end, or leaves by one, a knot at a time
        found.append(partial(_shifted, rules, curve.points, shift))
        if rules.free and last - first == 1 and (first == 0) != (last == len(curve.parts)):
            found.append(partial(_shifted, rules, _with_sliver(curve.points, int(first)), shift))
    return found


def _shifted(rules: Rules, points: Floats, shift: Floats) -> Floats:
    shifted = points.copy()
    apply_shift(rules, points, shift, shifted)
    return shifted


def _with_sliver(points: Floats, segment: int) -> Floats:
    """Shrink an end segment, so that a new slope on it is a small change."""
    points, (end, knot) = points.copy(), (0, 1) if segment == 0 else (-1, -2)
    points[knot] = points[end] + 0.01 * (points[knot] - points[end])
    return points


def _lagrangian_costs(problem: MeshedProblem, rules: Rules, points: Floats) -> Floats:
    """Each segment's cost, with its share of the constraints at their multipliers."""
    curve = problem.curve(np.ascontiguousarray(points))
    measure(rules, curve)
    parts = np.where(np.isfinite(curve.parts), curve.parts, math.nan)
    return np.fmin(parts[:, 0] + parts[:, 1:] @ rules.penalty[:, MULTIPLIER], _UNDEFINED)


def with_knots_relocated(problem: MeshedProblem, rules: Rules, curve: Curve) -> Floats:
    """The points, after every knot that would do more good elsewhere has moved there."""
    if len(curve.points) < 3:
        return curve.points.copy()
    return _relocated(curve.points, _profitable(*_losses_and_gains(problem, rules, curve.points)))


def _relocations(problem: MeshedProblem, rules: Rules, curve: Curve) -> Iterator[Hop]:
    """Take knots from where they do least good to where they would do most. Sliding cannot pass a corner."""
    if len(curve.points) < 3:
        return
    losses, gains = _losses_and_gains(problem, rules, curve.points)
    if len(pairs := _profitable(losses, gains)) > 1:
        yield partial(_relocated, curve.points, pairs)
    coarsest = np.argsort(-gains, kind="stable")[:3].tolist()
    for knot in (np.argsort(losses, kind="stable")[:2] + 1).tolist():
        segment = next((segment for segment in coarsest if segment not in (knot - 1, knot)), None)
        # Among many knots, sliding evens out any imbalance that is less than this.
        if segment is not None and losses[knot - 1] < (30 if len(losses) < 8 else 4) * gains[segment]:
            yield partial(_relocated, curve.points, [(knot, segment)])


def _losses_and_gains(problem: MeshedProblem, rules: Rules, points: Floats) -> tuple[Floats, Floats]:
    """What removing each inner knot would cost, and what splitting each segment would gain."""
    costs = partial(_lagrangian_costs, problem, rules)
    own, losses = costs(points), np.empty(len(points) - 2)
    for parity in range(min(2, len(losses))):
        losses[parity::2] = costs(points[parity::2]) - (own[:-1] + own[1:])[parity::2]
    return losses, own - _split_costs(rules, points, costs)


def _split_costs(rules: Rules, points: Floats, costs: Callable[[Floats], Floats]) -> Floats:
    """Each segment's cost with a knot in its middle, at the best height."""
    split = np.repeat(points, 2, axis=0)[:-1]
    split[1::2] = 0.5 * (points[:-1] + points[1:])
    widths = np.diff(points[:, 0]) / (points[-1, 0] - points[0, 0])
    for column in range(1, points.shape[1]):
        step = 1e-3 * (np.abs(np.diff(points[:, column])) + widths * rules.shapes[column, SCALE])
        level, sides = split[1::2, column].copy(), []
        for sign in (1, -1, 0):
            split[1::2, column] = level + sign * step
            sides.append(costs(split).reshape(-1, 2).sum(axis=1))
        bend = sides[0] + sides[1] - 2 * sides[2]
        shift = np.divide(sides[1] - sides[0], 2 * bend, out=np.zeros(len(bend)), where=bend > 0)
        split[1::2, column] = level + step * np.clip(shift, -300, 300)
    repair(rules, split)
    return costs(split).reshape(-1, 2).sum(axis=1)


def _profitable(losses: Floats, gains: Floats) -> list[tuple[int, int]]:
    """Pairs of a knot and the segment that it should move into."""
    offers = [(-gain, segment) for segment, gain in enumerate(gains.tolist())]
    heapq.heapify(offers)
    moves: dict[int, int] = {}
    for knot in (np.argsort(losses, kind="stable") + 1).tolist():
        gain, segment = -offers[0][0], offers[0][1]
        if losses[knot - 1] >= gain:
            break
        # Two neighbours may each be idle only while the other stays, unless both lie on a straight run.
        if moves.keys().isdisjoint((knot - 1, knot + 1)) or losses[knot - 1] < 1e-6 * gain:
            moves[knot] = segment
            heapq.heapreplace(offers, (-0.25 * gain, segment))
    return list(moves.items())


def _relocated(points: Floats, pairs: list[tuple[int, int]]) -> Floats:
    """The knots that move into one segment divide it evenly."""
    moved, waiting = points.copy(), Counter(segment for _, segment in pairs)
    counts = waiting.copy()
    for knot, segment in pairs:
        share = waiting[segment] / (counts[segment] + 1)
        moved[knot] = points[segment] + share * (points[segment + 1] - points[segment])
        waiting[segment] -= 1
    return moved[np.argsort(moved[:, 0], kind="stable")]
