"""The arrays in which the kernels simulate one batch, and what they ask of Python on the way."""

from collections.abc import Iterator

import numpy as np

from solver.contracts import Vector
from solver.control.model.simulation import field, past
from solver.control.model.simulation.equations import Equations
from solver.control.model.simulation.jacobian import UNPLANNED
from solver.control.model.simulation.segment import NEEDS_JACOBIAN, NEEDS_ROOM, Accuracy
from solver.control.model.simulation.trajectory import Batch, Plan, simulate
from solver.control.problems.drains import DRY, OVERDRAFT
from solver.control.problems.echoes import followed_returns
from solver.control.problems.problem import ControlProblem
from solver.control.problems.timing import MIDDLE

_SLICE_EFFORT = 0.02
_CLEAR = 30  # tolerances, below which a drain has run dry: any nearer, and errors would carry it to and fro
_FIRST_ROOM = 256  # steps of the past
_MOST_ROOM = 2**25  # numbers in the past; a candidate that needs more counts as undefined


class Workspace:
    def __init__(self, problem: ControlProblem, equations: Equations) -> None:
        self._problem, self._code, self._jacobian = problem, equations.code, UNPLANNED
        self._system, self._past = _system(problem, equations), _past(problem)

    @property
    def worked(self) -> float:
        """In the last batch, counted in explicit steps."""
        return float(self._system.progress[field.WORKED])

    def prepare(self, floors: Vector, sizes: Vector, tolerance: float) -> None:
        """`floors` are errors that never matter, and the states' `sizes` decide where drains run dry.

        Verification allows a larger overdraft, so that it accepts whatever a precise run here does.
        """
        system, dry = self._system, _CLEAR * tolerance
        system.work[field.FLOOR, : floors.size] = floors
        system.point[-sizes.size - 2 : -2] = sizes
        system.point[-2:] = max(dry, DRY), max(dry, 0.3 * OVERDRAFT)
        system.progress[:] = 0.0
        system.progress[field.ROW] = -1

    def run(self, plan: Plan, accuracy: Accuracy, batch: Batch, out: Vector) -> Iterator[None]:
        """Yields after each slice of work, also in the middle of a candidate."""
        progress, most = self._system.progress, _SLICE_EFFORT / self._code.step_effort
        if self._problem.echoes:
            depth = followed_returns(self._problem, 3 if accuracy.tolerance > 1e-6 else 5)
            self._past = self._past._replace(
                depth=depth, separation=plan.separation, tolerance=accuracy.tolerance
            )
        progress[field.PAUSE] = most
        while need := simulate(self._system, self._jacobian, self._past, plan, accuracy, batch, out):
            if need == NEEDS_JACOBIAN:
                shared = self._code.jacobian
                self._jacobian = shared._replace(slopes=shared.slopes.copy(), factors=shared.factors.copy())
            elif need == NEEDS_ROOM:
                self._make_room()
            yield
            progress[field.PAUSE] = progress[field.WORKED] + most

    def _make_room(self) -> None:
        steps, marks = self._past.steps, self._past.marks
        if steps.size > _MOST_ROOM // 2:
            self._system.progress[field.WISH] = np.nan
        else:
            self._past = self._past._replace(steps=np.vstack([steps, steps]), marks=np.vstack([marks, marks]))


def _system(problem: ControlProblem, equations: Equations) -> field.System:
    code, count, echoes = equations.code, len(equations.guards), len(problem.echoes)
    jumping = {*problem.control_names, *equations.recalled, MIDDLE}
    places = {name: place for place, name in enumerate(problem.state_names)}
    guards = np.zeros((field.AFTER + 1, count))
    guards[field.LEVEL_STATE] = -1
    for j, guard in enumerate(equations.guards):
        guards[field.STEERED, j] = not guard.value.variables.isdisjoint(jumping)
        if guard.level and guard.level[0] in places:
            guards[field.LEVEL_STATE, j] = places[guard.level[0]]
            guards[field.LEVEL, j] = guard.level[1]
    point = np.zeros(len(code.inputs))
    point[code.numbers] = equations.numbers
    return field.System(
        code.programs,
        code.size,
        len(problem.controls),
        echoes,
        point,
        np.zeros((field.FIRST_JUMP + count, max(code.size + 2 * count, 2 * echoes))),
        guards,
        np.zeros((count, count)),
        np.zeros(field.PROGRESS_SIZE),
    )


def _past(problem: ControlProblem) -> past.Past:
    size = len(problem.integrands) + 1
    sources = {name: place for place, name in enumerate(problem.state_names)}
    sources |= {name: size + k for k, name in enumerate(problem.control_names)}
    echoes, room = np.zeros((len(problem.echoes), past.LATEST + 1)), _FIRST_ROOM * bool(problem.echoes)
    echoes[:, past.PLACE] = list(problem.echoes)
    echoes[:, past.SOURCE] = [sources[echo.source.name] for echo in problem.echoes.values()]
    steps = np.zeros((room, past.HEAD + past.TERMS * len(echoes)))
    return past.Past(echoes, steps, np.zeros((room, 3)), 0, 0.0, 0.0)
