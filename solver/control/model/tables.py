"""A user's table, on any mesh, as a candidate on the requested one."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.sizes import Sizes
from solver.control.problems.problem import TIME, ControlProblem
from solver.request import Mesh, Table

_MOST_THINNED = 2500  # knots; a larger table is first thinned evenly


def candidate_from(problem: ControlProblem, mesh: Mesh, table: Table, sizes: Sizes) -> Candidate:
    """A table that begins before this problem does, as on a receding horizon, is read at the same times.

    Its last values are held beyond its end. Any other table is shifted, and stretched to fit a fixed end.
    States that the table lacks are NaN.
    """
    table = problem.internal(table)
    if TIME not in table:
        return _at_rest(problem, mesh, _free_values(problem, table, sizes), sizes)
    times, start = table[TIME], problem.start.value if problem.start.op == "number" else table[TIME][0]
    receding = times[0] < start < times[-1] - 1e-9 * np.ptp(times)
    times = times if receding else times + (start - times[0])
    free = _free_values(problem, {**table, TIME: times}, sizes)
    start, end = meshes.named_times(problem, free)[:2]
    if not receding and end > start and (start, end) != (times[0], times[-1]):
        times = start + (times - times[0]) * ((end - start) / np.ptp(times))

    def columns(names: tuple[str, ...]) -> Vector:
        return (
            np.array([table.get(name, np.full(times.size, np.nan)) for name in names])
            .reshape(-1, times.size)
            .T
        )

    controls, rows = columns(problem.control_names), meshes.blank(problem, mesh, free)
    knots = times.clip(start, end)
    # A table with as many segments as are asked for, besides those that named times add, keeps its own.
    added = np.unique(knots).size - 1 - mesh.segments
    if mesh.free or mesh.accuracy is not None:
        own = 0 <= added <= len(problem.named_times) - 2 or mesh.accuracy is not None
        rows = meshes.blank(
            problem,
            mesh,
            free,
            knots if own else fitted_knots(knots, controls, rows.held, mesh.segments, times),
        )
    states = meshes.interpolated(columns(problem.state_names), meshes.positions_in(times, rows))
    states[0] = meshes.initial_states(problem, free)
    return replace(rows, states=states, controls=meshes.resampled_controls(times, controls, rows.held, rows))


def _free_values(problem: ControlProblem, table: Table, sizes: Sizes) -> Vector:
    shown = problem.free_values(table)
    return np.array(
        [shown.get(name, plain) for name, plain in zip(problem.free_names, sizes.free, strict=True)]
    )


def _at_rest(problem: ControlProblem, mesh: Mesh, free: Vector, sizes: Sizes) -> Candidate:
    """The start of a user who gave only free values. Its controls do as little as they can."""
    rows = meshes.blank(problem, mesh, free)
    states = np.full(rows.states.shape, np.nan)
    states[0] = meshes.initial_states(problem, free)
    return replace(rows, states=states, controls=rows.controls + sizes.rest)


def fitted_knots(
    knots: Vector, controls: Vector, held: NDArray[np.bool_], segments: int, times: Vector | None = None
) -> Vector:
    """Free knots keep a table's own, which may be switching times, as far as their number allows."""
    times, knots = knots if times is None else times, np.unique(knots)
    if knots.size - 1 > segments:
        knots = np.append(knots[: -1 : 1 + knots.size // _MOST_THINNED], knots[-1])
        rows = Candidate(knots, knots, knots, knots, np.zeros(0, int), np.zeros(knots.size - 1, bool), held)
        values = meshes.resampled_controls(times, controls, held, rows)
        values = values / np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), 1)
        knots = _thinned(knots, values[:-1] if held.all() else values, segments)
    widths = np.diff(knots)
    pieces = np.ones(widths.size, int)
    for _ in range(segments - widths.size):
        pieces[np.argmax(widths / pieces)] += 1
    return np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), knots)


def _thinned(knots: Vector, values: Vector, segments: int) -> Vector:
    """Drop in turn the knot that matters least. `values` has a row for each knot, or for each segment."""
    while knots.size - 1 > segments:
        left, right = np.diff(knots)[:-1, None], np.diff(knots)[1:, None]
        if len(values) == knots.size:
            chords = (right * values[:-2] + left * values[2:]) / (left + right)
            i = 1 + int(np.argmin(((values[1:-1] - chords) ** 2 * (left + right)).sum(axis=1)))
        else:
            i = 1 + int(np.argmin((np.diff(values, axis=0) ** 2 * left * right / (left + right)).sum(axis=1)))
            values[i - 1] += (values[i] - values[i - 1]) * right[i - 1] / (left + right)[i - 1]
        knots, values = np.delete(knots, i), np.delete(values, i, axis=0)
    return knots
