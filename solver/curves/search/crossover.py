"""The best child of many parents: at each knot it takes one parent's values.

The cost is a sum over segments, so dynamic programming finds the best of all such children. On a rugged cost that
settles at once which valley to take along each stretch, where restarts would need luck on every stretch together.
"""

import math

import numpy as np

from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.repair import repair
from solver.curves.model.rules import EFFORT, END, MAX_SLOPE, MIN_SLOPE, START, Rules, blur, measure
from solver.curves.search.starts import random_points
from solver.formula import branch_signature, walk
from solver.kernels.jit import Floats, Integers, call, inline, lean
from solver.kernels.rng import Rng, uniform

_FINE, _COARSE = 48, 8  # segments
_FEWEST_PARENTS, _MOST_PARENTS = 6, 96
_EFFORT = 4e6
_GOLDEN = (math.sqrt(5) - 1) / 2
_UNEVEN = frozenset({"sin", "cos", "tan", "exp", "tanh", "atan", "cosh", "floor", "ceil", "table"})


@inline
def _cost(rules: Rules, ends: Floats) -> float:
    """Of one segment; infinite if it is undefined or too steep."""
    width = ends[1, 0] - ends[0, 0]
    for column in range(1, ends.shape[1]):
        rise, shape = ends[1, column] - ends[0, column], rules.shapes[column]
        if max(shape[MIN_SLOPE] * width - rise, rise - shape[MAX_SLOPE] * width) > blur(ends, 0, column):
            return math.inf
    call(rules.segment, ends[0], rules.work)
    rules.work[EFFORT] += 1
    return rules.work[0] if math.isfinite(rules.work[0]) else math.inf


@lean
def _cheapest_paths(rules: Rules, parents: Floats, ends: Floats, totals: Floats, sources: Integers) -> None:
    """For each knot and parent: the least cost of getting there, and the parent taken at the knot before."""
    count, knots, columns = parents.shape
    for knot in range(1, knots):
        for target in range(count):
            totals[knot, target] = math.inf
            for source in range(count):
                if totals[knot - 1, source] < math.inf:
                    for column in range(columns):
                        ends[0, column] = parents[source, knot - 1, column]
                        ends[1, column] = parents[target, knot, column]
                    total = totals[knot - 1, source] + _cost(rules, ends)
                    if total < totals[knot, target]:
                        totals[knot, target], sources[knot, target] = total, source


def crossable(problem: MeshedProblem) -> bool:
    """Whether the whole problem is a sum over segments, and a user's own."""
    statement = problem.problem
    curved = any(function.convex or function.concave for function in statement.functions)
    return not (statement.closed_form or statement.integrals or curved)


def best_child(rules: Rules, parents: Floats) -> tuple[Floats, float]:
    """Its points and its cost. The parents share their knots."""
    count, knots, columns = parents.shape
    totals, sources = np.zeros((knots, count)), np.zeros((knots, count), np.int64)
    _cheapest_paths(rules, parents, np.empty((2, columns)), totals, sources)
    child, parent = np.empty((knots, columns)), int(totals[-1].argmin())
    for knot in reversed(range(knots)):
        child[knot], parent = parents[parent, knot], sources[knot, parent]
    return child, float(totals[-1].min())


def may_hide_a_basin(problem: MeshedProblem) -> bool:
    """Whether the cost has jumps, kinks, waves or bumps in the functions' values, which no smooth start need meet."""
    values = problem.problem.columns
    uneven = any(
        node.op in _UNEVEN and not node.variables.isdisjoint(values) for node in walk(problem.outputs)
    )
    return uneven or branch_signature(problem.outputs, values) is not None


def child_of_random_parents(
    problem: MeshedProblem, rules: Rules, rng: Rng, reach: list[float], fine: bool
) -> Floats:
    """The best child of fresh curves within reach of the line between the ends.

    A fine child has many knots and few parents. A coarse one has parents enough to meet a narrow valley.
    """
    knots = np.linspace(*problem.problem.interval, min(problem.mesh.segments, _FINE if fine else _COARSE) + 1)
    # Steps of the golden ratio spread any number of parents evenly; its roots do so for further functions.
    steps = np.outer(np.arange(_MOST_PARENTS), _GOLDEN ** (1 / np.arange(1, len(reach) + 1)))
    offsets = 2 * ((uniform(rng) + steps) % 1) - 1
    shifts = np.sign(offsets) * np.abs(offsets) ** 1.5 * reach
    parents = np.array([_parent(rules, rng, knots, shift, fine) for shift in shifts])
    child, _ = best_child(rules, parents[: _affordable(problem, rules, parents)])
    return np.column_stack([problem.knots, *(np.interp(problem.knots, knots, y) for y in child.T[1:])])


def _parent(rules: Rules, rng: Rng, knots: Floats, shift: Floats, bent: bool) -> Floats:
    """Level between its fixed ends or, if `bent`, a smooth curve; either way shifted."""
    ends = rules.shapes[1:, [START, END]]
    start, end = np.nan_to_num(np.where(np.isnan(ends), ends[:, ::-1], ends)).T
    if bent:
        points = random_points(rules, rng, knots, [(uniform(rng) - 0.5) * size for size in shift.tolist()])
    else:
        points = np.column_stack([knots, np.tile(0.5 * (start + end), (len(knots), 1))])
    points[:, 1:] += shift
    repair(rules, points)
    return points


def _affordable(problem: MeshedProblem, rules: Rules, parents: Floats) -> int:
    """How many parents can be crossed in a moment, judged by a child that changes parent at every knot."""
    knots, before = np.arange(parents.shape[1]), problem.work[EFFORT]
    measure(rules, problem.curve(parents[knots % len(parents), knots]))
    effort = (problem.work[EFFORT] - before) * problem.weight
    return int(np.clip(math.sqrt(_EFFORT / effort), _FEWEST_PARENTS, _MOST_PARENTS))
