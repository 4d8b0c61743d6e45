"""The constraints of a curve that involve only neighbouring knots, with their derivatives.

Each segment's slope is a variable of its own, tied to the heights. That keeps the rows of slope limits and shapes
well scaled, and a ripple in the heights from showing as a large gradient.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from solver.curves.problems.problem import CurveProblem, Function
from solver.formula import Node, evaluate
from solver.kernels.jit import Floats, Integers
from solver.sensitivity.conditions import EQUALITY, INEQUALITY

_STEP = 1e-7  # of the interval, for a bound's slope


class Places(NamedTuple):
    """The columns of the variables."""

    points: Integers  # laid out like a curve's points
    slopes: Integers  # a row for each segment, and a column for each function


class Rows(NamedTuple):
    kind: int
    values: Floats
    terms: list[tuple[Integers, Any]]  # each has a column and a derivative for every row


def local_rows(problem: CurveProblem, points: Floats, slopes: Floats, places: Places) -> Iterator[Rows]:
    """The same rows, in the same order, for any problem that differs only in its numbers."""
    x, knots = points[:, 0], places.points[:, 0]
    widths = np.diff(x)
    for k, function in enumerate(problem.functions):
        y, heights = points[:, k + 1], places.points[:, k + 1]
        slope, own = slopes[:, k], places.slopes[:, k]
        terms = [
            (heights[1:], 1.0),
            (heights[:-1], -1.0),
            (own, -widths),
            (knots[1:], -slope),
            (knots[:-1], slope),
        ]
        yield Rows(EQUALITY, np.diff(y) - widths * slope, terms)
        for end, value in (([0], function.start), ([-1], function.end)):
            if value is not None:
                yield Rows(EQUALITY, y[end] - value, [(heights[end], 1.0)])
        # A bound adds nothing at an end that is fixed.
        loose = slice(int(function.start is not None), x.size - (function.end is not None))
        for side, bound in ((-1, function.lower), (1, function.upper)):
            if bound is not None:
                level, rise = _bound_at(problem, bound, x[loose])
                yield Rows(
                    INEQUALITY,
                    side * (y[loose] - level),
                    [(heights[loose], side), (knots[loose], -side * rise)],
                )
        yield from _slope_rows(function, slope, own)


def _bound_at(problem: CurveProblem, bound: Node, x: Floats) -> tuple[Floats, Floats]:
    step = _STEP * (problem.interval[1] - problem.interval[0])
    below, level, above = evaluate(bound, {problem.axis: x + step * np.array([[-1], [0], [1]])})
    return level, np.nan_to_num((above - below) / (2 * step), posinf=0, neginf=0)


def _slope_rows(function: Function, slopes: Floats, columns: Integers) -> Iterator[Rows]:
    for side, limit in ((-1, function.min_slope), (1, function.max_slope)):
        if np.isfinite(limit):
            yield Rows(INEQUALITY, side * (slopes - limit), [(columns, side)])
    for side, wanted in ((-1, function.convex), (1, function.concave)):
        if wanted:
            yield Rows(INEQUALITY, side * np.diff(slopes), [(columns[1:], side), (columns[:-1], -side)])
