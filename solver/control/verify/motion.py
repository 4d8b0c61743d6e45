"""The dynamics in plain Python and real time, for verification. Surfaces are treated as in `field`."""

import math
from collections.abc import Collection

import numpy as np

from solver.contracts import Vector
from solver.control.problems.algebra import ONE, derivatives
from solver.control.problems.guards import frozen
from solver.control.problems.problem import TIME, ControlProblem
from solver.control.verify.scalar import ScalarFormulas
from solver.formula import variable


class Motion:
    """A state is the problem's states, then the integral of the running cost. Time counts from `enter`."""

    def __init__(self, problem: ControlProblem, linear: bool) -> None:
        names, controls = problem.state_names, problem.unknowns
        slopes = {name: variable(f"#slope {name}") for name in controls}
        moving = [*names, TIME, *(controls if linear else ())]
        rates, self.guards = frozen(problem.integrands, moving)
        values = [guard.value for guard in self.guards]
        speeds = derivatives(values, {**dict(zip(names, rates, strict=False)), TIME: ONE, **slopes})
        inputs = [*names, "#cost", TIME, *controls, *(s.name for s in slopes.values())]
        self.formulas = ScalarFormulas(
            [*inputs, *(guard.mode for guard in self.guards)], [*rates, *values, *speeds]
        )
        self._size, self._count = len(rates), len(values)
        self._steered = {j for j, value in enumerate(values) if not value.variables.isdisjoint(controls)}
        self._levels = {
            j: (names.index(guard.level[0]), guard.level[1])
            for j, guard in enumerate(self.guards)
            if guard.level and guard.level[0] in names
        }
        self._modes, self._slack = [0.0] * self._count, np.zeros(self._count)
        self._sliding: set[int] = set()
        self.evaluations = 0

    def enter(self, begin: float, length: float, first: Vector, last: Vector) -> None:
        self._begin, self._length = begin, length
        self._controls = list(zip(first.tolist(), (last - first).tolist(), strict=True))
        self._slopes = ((last - first) / length).tolist()
        self._sliding -= self._steered

    def controls(self, time: float) -> list[float]:
        share = min(time / self._length, 1.0)
        return [first + share * change for first, change in self._controls]

    def rates(self, time: float, state: Vector) -> Vector:
        return self._blended(time, state)[0][: self._size]

    def margins(self, time: float, state: Vector) -> Vector:
        """Negative for each guard whose mode no longer holds."""
        row, shares = self._blended(time, state)
        values, modes = row[self._size : self._size + self._count], np.array(self._modes)
        margins = np.where(modes == 0, -np.abs(values), modes * values + self._slack)
        margins = np.where(np.isnan(margins), -1.0 * (np.isnan(values) != np.isnan(modes)), margins)
        margins[sorted(self._sliding)] = np.minimum(shares, 1 - shares)
        return margins

    def cross(self, time: float, state: Vector) -> None:
        """Take up the modes beyond the surfaces just crossed. The state is put exactly on the plain ones."""
        crossed = np.flatnonzero(self.margins(time, state) < 0).tolist()
        for j in crossed:
            if j in self._levels and self._modes[j] != 0:
                state[self._levels[j][0]] = self._levels[j][1]
        self.choose_modes(time, state, crossed)

    def choose_modes(self, time: float, state: Vector, crossed: Collection[int] = ()) -> None:
        for _ in range(4):
            before = (list(self._modes), set(self._sliding))
            for j in range(self._count):
                value = self._row(time, state, self._modes)[self._size + j]
                touching = (value == 0 or j in crossed or j in self._sliding) and not math.isnan(value)
                self._sliding.discard(j)
                self._modes[j] = (
                    self._mode_on_surface(time, state, j, value) if touching else float(np.sign(value))
                )
                self._slack[j] = max(0.0, -self._modes[j] * value)
            if before == (self._modes, self._sliding):
                return

    def _mode_on_surface(self, time: float, state: Vector, j: int, value: float) -> float:
        speeds = []
        for self._modes[j] in (-1.0, 0.0, 1.0):
            speeds.append(self._blended(time, state)[0][self._size + self._count + j])
        below, on, above = np.nan_to_num(speeds)
        if value == 0 and on == 0:
            return 0.0
        if below > 0 > above:
            self._sliding.add(j)
            return -1.0
        repelled = below < 0 < above or below + above == 0
        return float(np.sign((value or on) if repelled else below + above))

    def _row(self, time: float, state: Vector, modes: list[float]) -> Vector:
        self.evaluations += 1
        inputs = [
            *state.tolist(),
            self._begin + float(time),
            *self.controls(float(time)),
            *self._slopes,
            *modes,
        ]
        return np.array(self.formulas(inputs))

    def _blended(self, time: float, state: Vector) -> tuple[Vector, Vector]:
        """The rates, guards and guards' rates, and the share of each sliding guard's upper side in them."""
        row, sliding = self._row(time, state, self._modes), sorted(self._sliding)
        if not sliding:
            return row, row[:0]
        flipped = ([*self._modes[:j], 1.0, *self._modes[j + 1 :]] for j in sliding)
        jumps = np.array([self._row(time, state, modes) - row for modes in flipped])
        speeds = [self._size + self._count + j for j in sliding]
        try:
            shares = np.linalg.solve(jumps[:, speeds].T, -row[speeds])
        except np.linalg.LinAlgError:
            shares = np.full(len(sliding), np.nan)
        row += shares @ jumps
        row[[self._levels[j][0] for j in sliding if j in self._levels]] = 0.0
        return row, shares
