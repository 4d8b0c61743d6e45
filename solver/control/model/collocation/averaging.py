"""Data in time with too many rows for an interval each.

A programme that large takes seconds for one iteration, which nothing can interrupt. So each interval spans many rows,
and its points get the values with which their quadrature integrates the data times any parabola exactly.
"""

from collections.abc import Sequence

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.grid import PARABOLA, POINTS, WEIGHTS, Grid
from solver.control.model.collocation.settings import Freedom
from solver.control.problems.algebra import rebuilt
from solver.control.problems.problem import TIME, ControlProblem
from solver.control.problems.timing import with_breaks
from solver.formula import Node, evaluate_all, variable, walk

_MOST_BREAKS = 20_000  # two years of hours still get an interval each
_GAUSS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2


def is_crowded(problem: ControlProblem, rows: Candidate, freedom: Freedom) -> bool:
    """Whether the data are to be averaged. That takes intervals whose times are known in advance."""
    breaks = problem.timing.breaks(float(rows.times[0]), float(rows.times[-1]))
    many = np.searchsorted(breaks, rows.times[-1]) > max(_MOST_BREAKS, 2 * rows.times.size)
    return bool(many) and not freedom.knots and not meshes.times_move(problem)


def averaged(problem: ControlProblem, rows: Candidate, grid: Grid) -> tuple[list[Node], dict[str, Vector]]:
    """The integrands with a variable for each part in time alone, and its values at the collocation points."""
    parts = _timed_parts(problem.integrands)
    cuts = meshes.interpolated(rows.times, grid.cuts)
    ends = np.append(cuts[0], cuts[grid.intervals + 1])
    pieces, firsts = with_breaks(ends, problem.timing.breaks(float(ends[0]), float(ends[-1])))
    owner = np.repeat(np.arange(ends.size - 1), _GAUSS.size * np.diff(firsts))
    times = (pieces[:-1, None] + np.diff(pieces)[:, None] * _GAUSS).ravel()
    lengths, starts = np.diff(ends)[owner], _GAUSS.size * firsts[:-1]
    basis = ((times - ends[owner]) / lengths)[:, None] ** np.arange(POINTS.size) @ PARABOLA
    weights = basis * (np.repeat(np.diff(pieces), _GAUSS.size) / (_GAUSS.size * lengths))[:, None] / WEIGHTS
    values = {}
    for k, data in enumerate(evaluate_all(parts, {TIME: times})):
        means = np.add.reduceat(weights * data[:, None], starts)
        # A parabola may overshoot the data, and so leave the domain of a formula.
        values[f"#mean {k}"] = means.clip(data.min(), data.max()).ravel()
    return rebuilt(problem.integrands, dict(zip(parts, map(variable, values), strict=True))), values


def _timed_parts(formulas: Sequence[Node]) -> list[Node]:
    """The largest parts in time alone. A condition is none of them, since a mean of truths is no truth."""
    mixed = [node for node in walk(formulas) if node.variables != {TIME}]
    conditions = {node.args[0] for node in mixed if node.op == "where"}
    conditions |= {arg for node in mixed if node.op in ("and", "or", "not") for arg in node.args}
    parts = dict.fromkeys([*formulas, *(arg for node in mixed for arg in node.args)])
    return [part for part in parts if part.args and part.variables == {TIME} and part not in conditions]
