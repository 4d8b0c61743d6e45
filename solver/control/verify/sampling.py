"""A stored solution between its rows, simulated again from each row's own states."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector, Work
from solver.control.problems.problem import TIME, ControlProblem
from solver.control.verify.integration import Step, quietly
from solver.control.verify.motion import Piece
from solver.control.verify.simulation import Dynamics
from solver.control.verify.sizes import sizes_along
from solver.request import Mesh, Table

_BUDGET = 200e6  # operations, about ten seconds: a request is waiting
_MANY_STATES = 50  # with more, the last digits would keep a job's page waiting for seconds


def sample(problem: ControlProblem, mesh: Mesh, table: Table, times: Vector) -> Table:
    """The presented columns at rising `times` within the table's. A jump's time twice gives its two sides.

    The echoes, which definitions may read, follow under their hidden names.
    Raises `Unsolvable` if the simulation fails or would take too long.
    """
    if not problem.states:
        return problem.fitted_curves(times, problem.free_values(table))
    table = problem.internal(table)
    constant = mesh.interpolation in (None, "constant")
    held = np.array([constant or control.held or bool(control.values) for control in problem.controls], bool)
    # The echoes are simulated. Until then their sources stand in for them, which gives their first values and sizes.
    echoes = {name: table[source.name] for name, source in problem.repeated.items()}
    found = internal_sample(problem, {**table, **echoes}, problem.free_values(table), held, times)
    return {**problem.present(found), **{name: found[name] for name in echoes}}


def internal_sample(
    problem: ControlProblem, table: Table, free: Mapping[str, float], held: NDArray[np.bool_], times: Vector
) -> Table:
    """As `sample`, from and to the problem's internal columns. `held` says which controls are."""
    if not problem.states:
        return {TIME: times}
    knots, names = table[TIME], (*problem.state_names, *problem.control_names)
    times = np.clip(np.asarray(times, float), knots[0], knots[-1])
    first, last = np.searchsorted(knots, times, "left"), np.searchsorted(knots, times, "right") - 1
    repeat = np.arange(times.size) - np.searchsorted(times, times, "left")
    final = (repeat > 0) & (np.diff(times, append=np.inf) > 0)
    # A time between two rows has first > last, and so gets the row before it.
    rows = np.where(final, last, np.minimum(first + repeat, last))
    values, between = np.column_stack([table[name][rows] for name in names]), first > last
    # A stored table lacks the delayed values, so those are simulated at its rows too.
    wanted = times > knots[0] if problem.echoes else between
    if wanted.any():
        inside = values[wanted]
        for _ in quietly(_fill(problem, table, free, held, times[wanted], inside)):
            pass
        simulated = between[:, None] | np.isin(np.arange(len(names)), list(problem.echoes))
        values[wanted] = np.where(simulated[wanted], inside, values[wanted])
    return {TIME: times, **dict(zip(names, values.T.copy(), strict=True))}


def _fill(
    problem: ControlProblem,
    table: Table,
    free: Mapping[str, float],
    held: NDArray[np.bool_],
    times: Vector,
    values: Vector,
) -> Work[None]:
    knots, count = table[TIME], len(problem.states)
    controls = np.reshape([table[name] for name in problem.control_names], (held.size, knots.size)).T
    dynamics = Dynamics(problem, free, knots, controls, held)
    sizes = sizes_along(problem, table, free)
    integrator = dynamics.integrator(sizes, _BUDGET, growing=False, rough=count > _MANY_STATES)
    owners = np.searchsorted(knots, times) - 1
    values[:, count:] = dynamics.controls(owners, times)

    def record(piece: Piece, step: Step) -> None:
        end = piece.end if step.end == piece.end - piece.begin else piece.begin + step.end
        low, high = times.searchsorted((piece.begin + step.begin, end), "right")
        if high > low:
            values[low:high, :count] = step.curve(times[low:high] - piece.begin)[:, :count]

    segments = np.unique(owners)
    latest = times[np.searchsorted(owners, segments, "right") - 1]
    if problem.echoes:  # each segment then needs all those before it
        segments = np.arange(owners[-1] + 1)
        latest = np.full(segments.size, times[-1])
    for row, needed, pieces in zip(segments, latest, dynamics.pieces(segments), strict=True):
        # The integrals start at their usual size, so that they ask for no more precision than the states.
        state = np.concatenate([[table[name][row] for name in problem.state_names], sizes[count:]])
        for piece in (piece for piece in pieces if piece.begin < needed):
            state = yield from integrator.follow(piece, state, partial(record, piece))
