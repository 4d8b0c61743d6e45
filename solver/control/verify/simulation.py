"""A candidate's controls, simulated again at tight tolerance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector, Work
from solver.control.model.candidate import Candidate
from solver.control.problems.algebra import ZERO
from solver.control.problems.problem import TIME, ControlProblem
from solver.control.problems.timing import Timing
from solver.control.verify.extremes import Extremes, Watch
from solver.control.verify.integration import Budget, Integrator
from solver.control.verify.motion import Motion, Piece
from solver.control.verify.past import Past, lags_of
from solver.control.verify.sizes import peaks, sizes_along
from solver.errors import Unsolvable
from solver.formula import Node, evaluate_all, number, substitute_all, walk
from solver.formula.pulses import has_bumps

_BUDGET = 200e6  # operations, about ten seconds, and more for each piece of time that is reached:
_BUDGET_A_PIECE = 50e3
_BUDGET_A_STATE = 30e3  # on each piece, beyond the first states: a stiff rod takes about half of this
_FIRST_STATES = 20
_HOPELESS_BUDGET = 20e6
_LEAST_STEPS, _WARY_STEPS = 16, 256  # over the whole time; the more where a state may cross a narrow bump
_FLOOR = 1e-16  # of a state's size: its absolute tolerance
_ROUGH_FLOOR = 1e-8  # likewise, where the values are only shown
_LOOSE = 1e-3  # a true size below this share of the one assumed calls for another run


class Dynamics:
    """A problem with its free values set, on the rows of one table."""

    def __init__(
        self,
        problem: ControlProblem,
        free: Mapping[str, float],
        times: Vector,
        controls: Vector,
        held: NDArray[np.bool_],
    ) -> None:
        self.problem, self.free, self.times, self._controls, self._held = problem, free, times, controls, held
        # With numbers for the free values, a step or a pulse at a free time is one in time alone.
        integrands = substitute_all(problem.integrands, {name: number(value) for name, value in free.items()})
        if echoes := problem.repeated:
            lagged = zip(echoes.items(), lags_of(problem, free), strict=True)
            integrands = substitute_all(
                integrands, {name: source for (name, source), lag in lagged if not lag}
            )
        timing = problem.timing if integrands == problem.integrands else Timing(integrands, ())
        self._breaks = timing.breaks(float(times[0]), float(times[-1]))
        self._cuts, self._places = timing.pieces(times)
        self._motion = Motion(
            timing.frozen(integrands), problem.state_names, problem.control_names, held.tolist(), echoes
        )
        linear = [name for name, kept in zip(problem.control_names, held, strict=True) if not kept]
        self._wary = _may_hide_bumps(integrands, [*problem.state_names, *linear])

    def integrator(
        self, sizes: Vector, budget: float | None = None, growing: bool = True, rough: bool = False
    ) -> Integrator:
        """`sizes` are those of the states and the integrals. A `growing` budget gains a share with each piece."""
        longest = float(np.ptp(self.times)) / (_WARY_STEPS if self._wary else _LEAST_STEPS)
        share = _BUDGET_A_PIECE + _BUDGET_A_STATE * max(len(self.problem.states) - _FIRST_STATES, 0)
        allowed = Budget(budget or _BUDGET, share if growing else 0.0)
        floor = np.maximum((_ROUGH_FLOOR if rough else _FLOOR) * sizes, 1e-290)
        self._motion.sizes = sizes[: len(self.problem.states)]
        if self.problem.echoes:
            self._motion.past = Past(self.problem, self.free, self.times[[0, -1]], self._breaks)
        return Integrator(self._motion, floor, longest, allowed, self.problem.axis)

    def controls(self, segments: NDArray[np.int64], times: Vector) -> Vector:
        """A row for each time, which lies in the segment given."""
        begin, end = self.times[segments], self.times[segments + 1]
        first, last = self._controls[segments], self._controls[segments + 1]
        shares = ((times - begin) / (end - begin))[:, None]
        return np.where(self._held, first, np.where(shares < 1, first + shares * (last - first), last))

    def pieces(self, segments: NDArray[np.int64]) -> Iterator[list[Piece]]:
        """Those of each of these segments; none if it has no length."""
        owners = np.repeat(np.arange(self.times.size - 1), np.diff(self._places))
        begins, ends = self._cuts[:-1], self._cuts[1:]
        columns = (begins, ends, self.controls(owners, begins), self.controls(owners, ends))
        for low, high in zip(
            self._places[segments].tolist(), self._places[segments + 1].tolist(), strict=True
        ):
            pieces = map(Piece, *(column[low:high].tolist() for column in columns))
            yield [piece for piece in pieces if piece.end > piece.begin]


def _may_hide_bumps(formulas: Sequence[Node], moving: Sequence[str]) -> bool:
    tables = (node for node in walk(formulas) if node.op == "table")
    return has_bumps(formulas, moving) or any(not node.variables.isdisjoint(moving) for node in tables)


@dataclass(frozen=True)
class Trajectory:
    states: Vector  # a row for each of the table's, from which the next segment starts
    arrivals: Vector  # the states as each row is reached. They differ only in a simulation by segment
    totals: Vector  # up to each row: of the running cost, then of the problem's integrals
    extremes: Extremes  # between the rows too
    failure: Unsolvable | None

    @property
    def complete(self) -> bool:
        """If not, it failed or was stopped, and the rows beyond are NaN."""
        return not np.isnan(self.totals[-1, 0])


class Simulation:
    def __init__(
        self, problem: ControlProblem, candidate: Candidate, watches: Sequence[Watch], hopeless: bool = False
    ) -> None:
        """A candidate is `hopeless` if the search could not simulate it. It is then followed only to find out why."""
        self._budget = _HOPELESS_BUDGET if hopeless else None
        self._problem, self._candidate, self._watches = problem, candidate, watches
        self._free = dict(zip(problem.free_names, candidate.free.tolist(), strict=True))
        times = np.maximum.accumulate(candidate.times)
        self._dynamics = Dynamics(problem, self._free, times, candidate.controls, candidate.held)
        self._jumps: dict[int, list[tuple[tuple[str, Node], ...]]] = {}
        for event in (event for event in problem.events if event.jumps):
            self._jumps.setdefault(candidate.row_of(problem, event.time), []).append(event.jumps)

    def run(self, by_segment: bool = False, leash: Vector | None = None) -> Work[Trajectory]:
        """It stops at a row where a state is further than its `leash` from the search's.

        The search's states suggest the tolerances. Where they prove far too large, it runs again.
        """
        problem, candidate = self._problem, self._candidate
        if problem.integrands == [ZERO] and not self._watches:  # a curve fit
            extremes = Extremes(problem, (), self._free, self._dynamics.controls)
            return Trajectory(
                candidate.states, candidate.states, np.zeros((candidate.times.size, 1)), extremes, None
            )
        sizes = sizes_along(problem, candidate.table(problem), self._free)
        for _ in range(3):
            trajectory = yield from self._run(sizes, by_segment, leash)
            if not trajectory.complete:
                break
            found = sizes_along(
                problem, replace(candidate, states=trajectory.arrivals).table(problem), self._free
            )
            found[len(problem.states) :] += peaks(trajectory.totals)
            if (found > _LOOSE * sizes).all():
                break
            sizes = found
        return trajectory

    def _run(self, sizes: Vector, by_segment: bool, leash: Vector | None) -> Work[Trajectory]:
        problem, rows, count = self._problem, self._candidate.times.size, len(self._problem.states)
        integrator = self._dynamics.integrator(sizes, self._budget)
        extremes = Extremes(problem, self._watches, self._free, self._dynamics.controls)
        reached, failure = np.full((rows, sizes.size), np.nan), None
        state = np.zeros(sizes.size)
        state[:count] = evaluate_all([variable.initial for variable in problem.states], self._free)
        reached[0] = state
        try:
            self._check_defined(state, 0, "initial value")
            for row, pieces in enumerate(self._dynamics.pieces(np.arange(rows - 1))):
                if by_segment and row:
                    state[:count] = self._candidate.states[row]
                for jumps in self._jumps.get(row, ()):
                    state = self._jumped(row, state, jumps)
                for piece in pieces:
                    observe = partial(extremes.observe, row, piece) if self._watches else None
                    state = yield from integrator.follow(piece, state, observe)
                reached[row + 1] = state
                if (
                    leash is not None
                    and (np.abs(state[:count] - self._candidate.states[row + 1]) > leash).any()
                ):
                    break
        except Unsolvable as error:
            failure = error
        states = reached[:, :count].copy()
        if by_segment:
            states[1:-1] = self._candidate.states[1:-1]
        extremes.flush()
        return Trajectory(states, reached[:, :count], reached[:, count:], extremes, failure)

    def _jumped(self, row: int, state: Vector, jumps: tuple[tuple[str, Node], ...]) -> Vector:
        problem, time, new = self._problem, self._candidate.times[row], state.copy()
        point = dict(zip(problem.state_names, state, strict=False)) | self._free | {TIME: time}
        point |= dict(zip(problem.control_names, self._candidate.arriving[row], strict=True))
        for (name, _), value in zip(jumps, evaluate_all([value for _, value in jumps], point), strict=True):
            new[problem.state_names.index(name)] = value
        self._check_defined(new, row, "jump")
        return new

    def _check_defined(self, state: Vector, row: int, what: str) -> None:
        for name, value in zip(self._problem.state_names, state, strict=False):
            if not np.isfinite(value):
                where = f"{name} at {self._problem.axis} = {self._candidate.times[row]:.6g}"
                raise Unsolvable(
                    "undefined", f"With the best solution found, the {what} of {where} is undefined."
                )
