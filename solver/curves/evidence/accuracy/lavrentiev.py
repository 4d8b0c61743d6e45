"""Lavrentiev's gap: a curve with a vertical tangent may be better than any polyline can come near to.

The optima on finer meshes then converge, to the wrong value. What keeps a polyline from such a tangent lies
between its knots, so optima under the trapezoidal rule find it. That rule must be right about them outside a
few segments. There is a gap if their cost stays lower while those segments shrink to a point and cost ever more.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.contracts import Work
from solver.curves.evidence.accuracy.knots import resampled
from solver.curves.evidence.nearby import Optimum, optimum_near
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import measure
from solver.curves.problems.problem import CurveProblem
from solver.curves.search.local.descent import Precision
from solver.errors import Unsolvable
from solver.formula import Node, apply, evaluate, number, substitute, variable
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng
from solver.request import Mesh

_MESHES = (32, 128, 512)
_EFFORT = 5e6  # on each
_STEEP = 1e3  # times the function's range over the interval's length
_MOST_FUNCTIONS = 6


class Gap(NamedTuple):
    gain: float  # over the polylines' optimum, outside the segments left out
    barrier: float  # the cost of those segments
    rise: float  # across them
    place: float


def lavrentiev_gap(optimum: Optimum, least: float, rng: Rng) -> Work[Gap | None]:
    """A gap of over `least` below this optimum among polylines, if one is found."""
    statement = optimum.problem.problem
    if statement.closed_form or statement.integrals or not _couples_all(statement.cost, statement):
        return None
    for column in range(1, min(len(statement.functions), _MOST_FUNCTIONS) + 1):
        # If the rule is exploited without limit, that says nothing of the problem.
        with suppress(Unsolvable):
            if gap := (yield from _gap(optimum, column, least, rng)):
                return gap
    return None


def _couples_all(formula: Node, problem: CurveProblem) -> bool:
    """Whether one term holds the axis, a value and a slope, as in every known example of a gap."""
    moving = [arg for arg in formula.args if arg.variables]
    if formula.op in ("+", "-", "neg") or (formula.op == "*" and len(moving) == 1):
        return any(_couples_all(arg, problem) for arg in moving)
    groups = {problem.axis}, set(problem.columns), {f"{name}'" for name in problem.columns}
    return all(group & formula.variables for group in groups)


def _gap(optimum: Optimum, column: int, least: float, rng: Rng) -> Work[Gap | None]:
    problem, gaps = optimum.problem, list[Gap]()
    for segments in _MESHES:
        mesh = MeshedProblem(_by_trapezia(problem.problem), Mesh(segments), problem.tolerance)
        start = _along_valley(problem, resampled(optimum.points, mesh.knots), column)
        found = yield from optimum_near(mesh, start, rng, _EFFORT, precision=Precision(loose=True))
        gaps.append(_judged(problem, found, optimum.score.cost))
        if not gaps[-1].gain > max(least, 0.9 * gaps[0].gain):
            return None
    first, last = gaps[0], gaps[-1]
    return last if last.barrier > 2 * first.barrier > 0 and last.rise < 0.85 * first.rise else None


def _by_trapezia(problem: CurveProblem) -> CurveProblem:
    ends = [{name: variable(f"{name}{end}") for name in problem.names} for end in (0, 1)]
    changes = {name: apply("-", ends[1][name], ends[0][name]) for name in problem.names}
    slopes = {f"{name}'": apply("/", changes[name], changes[problem.axis]) for name in problem.columns}
    both = apply("+", *(substitute(problem.cost, end | slopes) for end in ends))
    cost = apply("*", number(0.5), changes[problem.axis], both)
    return replace(problem, cost=cost, closed_form=True)


def _along_valley(problem: MeshedProblem, points: Floats, column: int) -> Floats:
    """With one function moved, within its range, to where a very steep slope costs least. A tangent lies there."""
    names, heights = problem.problem.names, points[:, [column]]
    values = dict(zip(names, points.T[:, :, None], strict=True))
    values |= {f"{name}'": np.gradient(values[name], points[:, 0], axis=0) for name in names[1:]}
    low, high = heights.min(), heights.max()
    values[f"{names[column]}'"] = np.array(
        math.copysign(_STEEP * (high - low) / problem.length, heights.item(-1) - heights.item(0))
    )
    best, reach = np.full_like(heights, 0.5 * (low + high)), 0.5 * (high - low)
    for _ in range(4):
        tried = np.clip(best + reach * np.linspace(-1, 1, 65), low, high)
        costs = np.nan_to_num(evaluate(problem.outputs[0], values | {names[column]: tried}), nan=np.inf)
        best, reach = np.take_along_axis(tried, costs.argmin(axis=1)[:, None], axis=1), reach / 32
    return np.column_stack([points[:, :column], best, points[:, column + 1 :]])


def _judged(problem: MeshedProblem, found: Optimum, cost: float) -> Gap:
    """The segments left out are those that the rule misjudges most: ever more of them, on an ever shorter stretch."""
    estimate, curve = found.problem.curve(found.points), problem.curve(found.points)
    measure(found.problem.scoring, estimate)
    measure(problem.scoring, curve)
    surplus = np.nan_to_num(curve.parts[:, 0] - estimate.parts[:, 0], nan=np.inf)
    left_out, kept = np.split(np.argsort(-surplus), [math.isqrt(len(surplus))])
    rises = np.abs(np.diff(found.points[:, 1:], axis=0))[left_out].sum(axis=0) / problem.scales(found.points)
    gain = cost - found.score.cost - max(float(surplus[kept].sum()), 0.0)
    return Gap(gain, float(surplus[left_out].sum()), float(rises.max()), found.points.item(left_out[0], 0))
