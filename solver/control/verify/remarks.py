"""Warnings on a feasible solution: what it rests on, and what happens between its knots."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.model.candidate import Candidate
from solver.control.problems.problem import TIME, ControlProblem, Limit
from solver.control.verify.extremes import Watch
from solver.control.verify.misses import Miss
from solver.control.verify.reading import Reading
from solver.formula import DataTable, Node, apply, evaluate, walk

_ON_BOUND = 1e-6  # of its size: an interior-point method stops about this short of a bound
_ON_ZERO = 1e-7  # the same for a bound of 0, of the range or of 1 if that is less


class _Edge(NamedTuple):
    """One end of a table's range, as one call of it meets it."""

    table: DataTable
    axis: int
    beyond: Node  # the argument, negated for the lower end
    side: int


def watches(problem: ControlProblem, candidate: Candidate) -> list[Watch]:
    """What the simulation must follow between the rows, for `between_knots` and `off_tables`."""
    found = [_limit_watch(problem, candidate, limit) for limit in problem.path_limits]
    found += [Watch(edge.beyond, 0, candidate.times.size) for edge in _edges(_along(problem))]
    known = {TIME, *problem.state_names, *problem.control_names, *problem.free_names}
    return [watch for watch in found if watch.formula.variables <= known]


def between_knots(
    reading: Reading, misses: Sequence[Miss], tolerance: float, accuracy: float | None, free_knots: bool
) -> tuple[dict[str, Any], list[str]]:
    problem, warnings = reading.problem, []
    report: dict[str, Any] = {"violation": 0.0, "share": 0.0}
    remedy = " Set mesh.accuracy to make it hold there too." if accuracy is None else ""
    if free_knots and accuracy is None:
        remedy = f" Free knots can move aside to allow that.{remedy}"
    for limit, miss in zip(problem.path_limits, misses, strict=False):
        watch, most, size = (
            _limit_watch(problem, reading.candidate, limit),
            miss.allowed(tolerance),
            miss.peak,
        )
        worst, time = reading.trajectory.extremes.worst.get(watch, (0.0, 0.0))
        if worst > report["violation"]:
            report |= {"violation": _plain(worst), "constraint": limit.label, problem.axis: time}
        # Terms that stay within the tolerance of 0 have no size of their own.
        report["share"] = max(report["share"], _plain(worst / (size if size > most else miss.size or 1.0)))
        if worst > max(most, (accuracy or 0) * size):
            how = f"broken by up to {worst:.2g}" if worst < np.inf else "undefined"
            warnings.append(
                f"{limit.label} holds at the knots, but between them it is {how}, "
                f"near {problem.axis} = {time:.6g}.{remedy}"
            )
    return report, warnings


def off_tables(reading: Reading) -> list[str]:
    problem, seen, rows = reading.problem, reading.trajectory.extremes.worst, reading.candidate.times.size
    reached = [
        (edge, seen.get(Watch(edge.beyond, 0, rows), (-np.inf,))[0]) for edge in _edges(_along(problem))
    ]
    points = [(problem.end, [problem.final_cost, *(limit.excess for limit in problem.final_limits)])]
    points += [(problem.start, [state.initial for state in problem.states])]
    points += [(event.time, [value for _, value in event.jumps]) for event in problem.events]
    points += [(sample.time, [sample.value]) for sample in problem.samples]
    for time, formulas in points:
        reached += [(edge, float(evaluate(edge.beyond, reading.at(time)))) for edge in _edges(formulas)]
    warnings = {}
    for (table, axis, _, side), farthest in reached:
        if side * table.reach(axis)[side > 0] < farthest < np.inf:
            warnings[table.name] = table.warning(axis, side * farthest)
    return list(warnings.values())


def on_bounds(problem: ControlProblem, candidate: Candidate) -> Iterator[str]:
    """Users often invent a bound, and should know when it decides the answer."""
    idle, curve = problem.idle, problem.order == "increasing"
    segments = np.flatnonzero(np.diff(candidate.times) > 0)
    used = np.vstack([candidate.controls[segments], candidate.arriving[segments + 1]])
    for control, values in zip(problem.controls, used.T, strict=True):
        if not control.values and control.name not in idle:
            for word, bound in _rested_on(values, control.lower, control.upper):
                name = control.name if curve else f"The control {control.name}"
                yield (
                    f"{name} rests on its bound, {word} = {bound:g}, throughout. "
                    "If that bound is not a real one, the answer is not either."
                )
    for free, value in zip(problem.free, candidate.free, strict=True):
        origin = candidate.times[0] if free.label == "time.end" else 0.0
        lower, upper = free.stated or (free.lower, free.upper)
        for word, bound in _rested_on(np.array([value]), lower, upper, origin):
            what = "The final time" if free.label == "time.end" else "A free value"
            if free.name not in idle:
                yield f"{what} is at its limit, {free.label}.{word} = {bound:g}. A wider range may give a better value."


def _rested_on(
    values: Vector, lower: float, upper: float, origin: float = 0.0
) -> Iterator[tuple[str, float]]:
    for word, bound in (("min", lower), ("max", upper)):
        close = _ON_BOUND * min(abs(bound - origin), 10 * (upper - lower)) or _ON_ZERO * min(1, upper - lower)
        if np.isfinite(bound) and lower < upper and (np.abs(values - bound) <= close).all():
            yield word, bound


def _plain(value: float) -> float:
    """For JSON, which has no infinity."""
    return min(value, np.finfo(float).max.item())


def _limit_watch(problem: ControlProblem, candidate: Candidate, limit: Limit) -> Watch:
    first, last = (candidate.row_of(problem, time) for time in limit.during or (problem.start, problem.end))
    return Watch(limit.excess if limit.side else apply("abs", limit.excess), first, last)


def _along(problem: ControlProblem) -> list[Node]:
    return [
        *problem.integrands,
        *(limit.excess for limit in problem.path_limits),
        *(s.value for s in problem.fit),
    ]


def _edges(formulas: Sequence[Node]) -> Iterator[_Edge]:
    for node in (node for node in walk(formulas) if node.op == "table"):
        table = node.args[0].table
        for axis, argument in enumerate(node.args[1:]):
            yield _Edge(table, axis, argument, 1)
            yield _Edge(table, axis, apply("neg", argument), -1)
