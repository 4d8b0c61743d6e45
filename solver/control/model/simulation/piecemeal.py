"""The simulation of a stack of many scenarios, a few of them at a time.

In one run, each switch or stiff moment of any scenario would shorten the steps of all, so the work would grow with
the square of their number.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.model.candidate import Candidate
from solver.control.model.meter import Meter
from solver.control.model.simulation.simulator import Precision, Simulator
from solver.control.model.simulation.trajectory import Batch
from solver.control.problems.problem import ControlProblem
from solver.control.problems.sharing import Stack
from solver.control.problems.stack import dynamics_of

_TOGETHER = 6  # scenarios in one run, which then share the fixed cost of a call


def simulator_for(problem: ControlProblem, linear: bool, meter: Meter) -> Simulator:
    if isinstance(problem, Stack) and len(problem.scenarios) > _TOGETHER:
        return _Piecemeal(problem, linear, meter)
    return Simulator(problem, linear, meter)


class _Piece(NamedTuple):
    simulator: Simulator
    columns: NDArray[np.int64]  # of its states, its running cost and its integrals, among those of the stack


class _Share(Meter):
    """Passes on the effort of a piece, whose runs are not whole evaluations."""

    def __init__(self, whole: Meter) -> None:
        self._whole = whole

    def spend(self, effort: float, evaluations: int = 0) -> None:
        self._whole.spend(effort)


class _Piecemeal(Simulator):
    def __init__(self, stack: Stack, linear: bool, meter: Meter) -> None:
        """It has no equations of its own."""
        self.problem, self._meter = stack, meter
        places = {name: place for place, name in enumerate(_columns(stack))}
        self.floors = np.zeros(len(places))
        self._pieces = []
        for first in range(0, len(stack.scenarios), _TOGETHER):
            problem = dynamics_of(stack, slice(first, first + _TOGETHER))
            columns = np.array([places[name] for name in _columns(problem)])
            self._pieces.append(_Piece(Simulator(problem, linear, _Share(meter)), columns))

    def batch(
        self, rows: Candidate, batch: Batch, precision: Precision, restarts: NDArray[np.bool_] | None = None
    ) -> Vector:
        """What several pieces share is the same in each, but the running cost is the sum of theirs."""
        out, cost = np.empty((*batch.times.shape, self.floors.size)), np.zeros(batch.times.shape)
        for simulator, columns in self._pieces:
            count = len(simulator.problem.states)
            simulator.floors = self.floors[columns]
            own = precision if precision.sizes is None else precision._replace(sizes=precision.sizes[columns])
            arrived = simulator.batch(
                rows, batch._replace(states=batch.states[..., columns[:count]]), own, restarts
            )
            out[..., columns] = arrived
            cost += arrived[..., count]
        out[..., len(self.problem.states)] = cost
        self._meter.spend(0.0, evaluations=len(out))
        return out


def _columns(problem: ControlProblem) -> list[str]:
    return [*problem.state_names, "#running cost", *(integral.name for integral in problem.integrals)]
