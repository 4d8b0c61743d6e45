"""Lavrentiev's gap: a curve with a vertical tangent may be better than any polyline can come near to.

The optima on finer meshes then converge, to the wrong value. The midpoint rule is blind to what keeps a polyline
from such a tangent, so its optima find it (Ball and Knowles, 1987). They are judged by their true cost outside
the few segments at the tangent. There is a gap if that cost stays lower while those segments shrink to a point.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.contracts import Work
from solver.curves.evidence.accuracy.knots import resampled
from solver.curves.evidence.nearby import optimum_near
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import measure
from solver.curves.problems.problem import CurveProblem
from solver.curves.search.multilevel import MultilevelSearch
from solver.errors import Unsolvable
from solver.formula import Node, apply, number, substitute, variable
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng
from solver.request import Mesh, Options

_MESHES = (16, 32, 64, 128, 256)
_DESCENTS, _MOST_STEPS, _EFFORT = 8, 200, 5e6
_LEFT_OUT = 2  # segments, one on each side of the tangent
_MOST_FUNCTIONS = 6


class Gap(NamedTuple):
    gain: float  # over the polylines' optimum, outside the segments left out
    barrier: float  # the cost of those segments
    rise: float  # across them
    place: float


def lavrentiev_gap(problem: MeshedProblem, cost: float, least: float, rng: Rng) -> Work[Gap | None]:
    """A gap of over `least` below `cost`, if one is found."""
    statement = problem.problem
    if statement.closed_form or statement.integrals or len(statement.functions) > _MOST_FUNCTIONS:
        return None
    if not _couples_all(statement.cost, statement):
        return None
    try:
        return (yield from _gap(problem, cost, least, rng))
    except Unsolvable:
        return None  # the midpoint rule was exploited in some other way, which says nothing of the problem


def _couples_all(formula: Node, problem: CurveProblem) -> bool:
    """Whether one term holds the axis, a value and a slope, as in every known example of a gap."""
    moving = [arg for arg in formula.args if arg.variables]
    if formula.op in ("+", "-", "neg") or (formula.op == "*" and len(moving) == 1):
        return any(_couples_all(arg, problem) for arg in moving)
    groups = {problem.axis}, set(problem.columns), {f"{name}'" for name in problem.columns}
    return all(group & formula.variables for group in groups)


def _gap(problem: MeshedProblem, cost: float, least: float, rng: Rng) -> Work[Gap | None]:
    statement = _by_midpoints(problem.problem)
    meshes = (MeshedProblem(statement, Mesh(segments), problem.tolerance) for segments in _MESHES)
    points, gaps = (yield from _best_descent(next(meshes))), list[Gap]()
    for mesh in meshes:
        if points is None:
            return None
        points = (
            yield from optimum_near(mesh, resampled(points, mesh.knots), rng, _EFFORT, loose=True)
        ).points
        gaps.append(_judged(problem, points, cost))
        if not gaps[-1].gain > max(least, 0.8 * gaps[0].gain):
            return None
    first, last = gaps[0], gaps[-1]
    return last if last.barrier > 2 * first.barrier > 0 and last.rise < 0.75 * first.rise else None


def _by_midpoints(problem: CurveProblem) -> CurveProblem:
    ends = {name: (variable(f"{name}0"), variable(f"{name}1")) for name in problem.names}
    changes = {name: apply("-", last, first) for name, (first, last) in ends.items()}
    middles = {name: apply("*", number(0.5), apply("+", *pair)) for name, pair in ends.items()}
    slopes = {f"{name}'": apply("/", changes[name], changes[problem.axis]) for name in problem.columns}
    cost = apply("*", changes[problem.axis], substitute(problem.cost, middles | slopes))
    return replace(problem, cost=cost, closed_form=True)


def _best_descent(problem: MeshedProblem) -> Work[Floats | None]:
    search = MultilevelSearch(problem, Options())
    for descent in range(_DESCENTS):
        search.begin(descent, None)
        for _ in range(_MOST_STEPS):
            if search.advance(1, -math.inf).ended:
                break
            yield
    return search.elite


def _judged(problem: MeshedProblem, points: Floats, cost: float) -> Gap:
    curve = problem.curve(points)
    measure(problem.scoring, curve)
    order = np.argsort(curve.parts[:, 0])
    kept, left_out = order[:-_LEFT_OUT], order[-_LEFT_OUT:]
    rise = np.abs(np.diff(points[:, 1:], axis=0))[order[-1]] / problem.scales(points)
    gain, barrier = cost - curve.parts[kept, 0].sum(), curve.parts[left_out, 0].sum()
    return Gap(float(gain), float(barrier), float(rise.max()), float(points[order[-1], 0]))
