"""Warnings on a feasible solution: what happens between its knots, beyond its tables and at its jumps."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.control.model.candidate import Candidate
from solver.control.problems.problem import TIME, ControlProblem, Limit
from solver.control.verify.extremes import Watch
from solver.control.verify.misses import Miss
from solver.control.verify.reading import Reading
from solver.formula import DataTable, Node, apply, evaluate, walk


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


def spiking(problem: ControlProblem) -> Iterator[str]:
    """An integral does not see a control's value at one instant, so a jump that reads that value gets it for free."""
    integrated = {name for integrand in problem.integrands for name in integrand.variables}
    for control in problem.controls:
        readers = (e.name for e in problem.events for _, value in e.jumps if control.name in value.variables)
        if control.name in integrated and not control.sloped and (event := next(readers, None)):
            yield (
                f"The jump at {event} reads the control {control.name}, which can spike just before it at a cost "
                "that vanishes as the mesh gets finer. Use a free parameter for the jump, or limit the control's slope."
            )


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
