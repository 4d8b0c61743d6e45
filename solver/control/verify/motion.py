"""The dynamics on one piece of time, with the side of each surface that the state is on or slides along."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.problems.algebra import ONE, derivatives, plus, times
from solver.control.problems.drains import DRY, OVERDRAFT, pulls, settings, shut_off
from solver.control.problems.guards import TIME, guarded
from solver.control.problems.timing import MIDDLE
from solver.control.verify.rewriting import branched, rounding_bounds
from solver.control.verify.scalar import Function, ScalarFormulas
from solver.formula import Node, apply, substitute_all, variable

_BEGIN, _END, _ELAPSED = "#begin", "#end", "#elapsed"
_CALL = 40  # the work of one evaluation beside its formulas, in operations
_BAND = 1000  # times a guard's rounding: about the error of the states that it is made of


class Piece(NamedTuple):
    """A stretch on which the controls are straight and nothing switches in time alone."""

    begin: float
    end: float
    first: Sequence[float]  # the controls
    last: Sequence[float]


class Motion:
    """A state is the problem's states, then the integrals. Time counts from the beginning of the piece."""

    def __init__(
        self, frozen: Sequence[Node], states: Sequence[str], controls: Sequence[str], held: Sequence[bool]
    ) -> None:
        linear = [name for name, kept in zip(controls, held, strict=True) if not kept]
        rates, self.guards = guarded(branched(shut_off(frozen, states)), [*states, TIME, *linear])
        self._states = [*states, *(f"#total {i}" for i in range(len(rates) - len(states)))]
        self._fixed = [_BEGIN, _END, MIDDLE, *controls, *(f"#last {name}" for name in controls)]
        self._fixed += settings(states)
        self.sizes = np.zeros(len(states))  # of the states, which decide where drains run dry
        levels = {name for root in pulls(frozen[: len(states)], states) for name in root.variables}
        self.draining = np.array([name in levels for name in self._states])
        self._size, self._count = len(rates), len(self.guards)
        self._steered = {
            j for j, guard in enumerate(self.guards) if not guard.value.variables.isdisjoint(controls)
        }
        self._levels = {
            j: (states.index(guard.level[0]), guard.level[1])
            for j, guard in enumerate(self.guards)
            if guard.level and guard.level[0] in states
        }
        self._course, self._velocities = _course(linear)
        self._velocities |= dict(zip(states, rates, strict=False))
        self._rate_nodes, self._guard_nodes = rates, [guard.value for guard in self.guards]
        self._rates = self._compiled(rates)
        self._values = self._compiled(self._guard_nodes) if self.guards else self._rates
        self._modes, self._slack = [0.0] * self._count, [0.0] * self._count
        self._sliding: set[int] = set()
        self.operations = 0  # roughly, so far: the measure of all work

    def enter(self, piece: Piece, state: Vector) -> None:
        self._inputs = (piece.begin, piece.end, (piece.begin + piece.end) / 2, *piece.first, *piece.last)
        self._inputs += (*self.sizes.tolist(), DRY, OVERDRAFT)
        self._plain_rates = partial(self._rates.bind(*self._inputs), self._modes)
        self._bound_rows: Function | None = None
        self.operations += self._rates.fixed_size + 10 * _CALL
        self.rates: Callable[[float, list[float]], Sequence[float]] = self._plain_rates
        if self.guards:
            self._guard_values = partial(self._values.bind(*self._inputs), self._modes)
            self._sliding -= self._steered
            self._choose_modes(0.0, state.tolist())

    def charge(self, evaluations: int) -> None:
        """For calls of `rates`, which are too quick to count themselves."""
        self.operations += evaluations * (self._rates.size + _CALL)

    def rounding(self, time: float, state: list[float]) -> Vector:
        """Of each rate. It matters where terms cancel, since no step size resolves what is left of them."""
        return self._rounding(time, state)[: self._size]

    def bands(self, time: float, state: list[float]) -> list[float]:
        """How far below 0 each margin may seem to be, when the state only runs along its surface."""
        bands = _BAND * self._rounding(time, state)[self._size :]
        bands[list(self._sliding)] = 0.0
        return bands.tolist()

    def _rounding(self, time: float, state: list[float]) -> Vector:
        self.operations += self._roundings.size + self._roundings.fixed_size + 4 * _CALL
        bounds = np.array(self._roundings.bind(*self._inputs)(self._modes, time, state))
        return np.where(np.isfinite(bounds), bounds, 0.0) * math.ulp(1)

    def margins(self, time: float, state: list[float]) -> list[float]:
        """Negative for each guard whose mode no longer holds."""
        self.operations += self._values.size + _CALL + 5 * self._count
        margins = []
        for value, mode, slack in zip(self._guard_values(time, state), self._modes, self._slack, strict=True):
            margin = mode * value + slack if mode else -abs(value)
            margins.append(margin if margin == margin else -float(math.isnan(value) != math.isnan(mode)))
        if self._sliding:
            for j, share in zip(sorted(self._sliding), self._blended(time, state)[1].tolist(), strict=True):
                margins[j] = min(share, 1 - share) if share == share else 0.0
        return margins

    def cross(self, time: float, state: Vector) -> None:
        """Take up the modes beyond the surfaces just crossed. The state is put exactly on the plain ones."""
        if not self.guards:
            return
        crossed = [j for j, margin in enumerate(self.margins(time, state.tolist())) if margin < 0]
        for j in crossed:
            if j in self._levels and self._modes[j] != 0:
                state[self._levels[j][0]] = self._levels[j][1]
        self._choose_modes(time, state.tolist(), crossed)

    def _choose_modes(self, time: float, state: list[float], crossed: Collection[int] = ()) -> None:
        for _ in range(4):
            before, values = (list(self._modes), set(self._sliding)), self._guard_values(time, state)
            for j in range(self._count):
                value, old = values[j], self._modes[j]
                touching = (value == 0 or j in crossed or j in self._sliding) and not math.isnan(value)
                self._sliding.discard(j)
                self._modes[j] = self._mode_on_surface(time, state, j, value) if touching else _sign(value)
                self._slack[j] = max(0.0, -self._modes[j] * value)
                if self._modes[j] != old:
                    self.operations += self._values.size
                    values = self._guard_values(time, state)
            if before == (self._modes, self._sliding):
                break
        self.rates = self._sliding_rates if self._sliding else self._plain_rates

    def _mode_on_surface(self, time: float, state: list[float], j: int, value: float) -> float:
        speeds = []
        for self._modes[j] in (-1.0, 0.0, 1.0):
            speed = float(self._blended(time, state)[0][self._size + j])
            speeds.append(speed if speed == speed else 0.0)
        below, on, above = speeds
        if value == 0 and on == 0:
            return 0.0
        if below > 0 > above:
            self._sliding.add(j)
            return -1.0
        repelled = below < 0 < above or below + above == 0
        return _sign((value or on) if repelled else below + above)

    def _sliding_rates(self, time: float, state: list[float]) -> Sequence[float]:
        return self._blended(time, state)[0][: self._size].tolist()

    def _row(self, time: float, state: list[float], modes: list[float]) -> Vector:
        self.operations += self._rows.size + 4 * _CALL
        self._bound_rows = self._bound_rows or self._rows.bind(*self._inputs)
        return np.array(self._bound_rows(modes, time, state))

    def _blended(self, time: float, state: list[float]) -> tuple[Vector, Vector]:
        """The rates and the guards' rates, and the share of each sliding guard's upper side in them (Filippov)."""
        row, sliding = self._row(time, state, self._modes), sorted(self._sliding)
        if not sliding:
            return row, row[:0]
        flipped = ([*self._modes[:j], 1.0, *self._modes[j + 1 :]] for j in sliding)
        jumps = np.array([self._row(time, state, modes) - row for modes in flipped])
        speeds = [self._size + j for j in sliding]
        shares = _solved(jumps[:, speeds].T, -row[speeds])
        row += shares @ jumps
        for j in self._sliding & self._levels.keys():
            row[self._levels[j][0]] = 0.0
        return row, shares

    @cached_property
    def _rows(self) -> ScalarFormulas:
        return self._compiled([*self._rate_nodes, *derivatives(self._guard_nodes, self._velocities)])

    @cached_property
    def _roundings(self) -> ScalarFormulas:
        return self._compiled(rounding_bounds([*self._rate_nodes, *self._guard_nodes]))

    def _compiled(self, outputs: Sequence[Node]) -> ScalarFormulas:
        modes = [guard.mode for guard in self.guards]
        return ScalarFormulas(
            substitute_all(outputs, self._course), self._fixed, modes, _ELAPSED, self._states
        )


def _sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else value


def _solved(matrix: Vector, right: Vector) -> Vector:
    try:
        return np.asarray(right / matrix[0] if right.size == 1 else np.linalg.solve(matrix, right), float)
    except np.linalg.LinAlgError:
        return np.full(right.size, np.nan)


def _course(linear: Sequence[str]) -> tuple[dict[str, Node], dict[str, Node]]:
    """The time and the linear controls along a piece, never beyond their last values, and their rates."""
    begin, end, elapsed = map(variable, (_BEGIN, _END, _ELAPSED))
    length = apply("-", end, begin)
    share = apply("min", apply("/", elapsed, length), ONE)
    changes = {name: apply("-", variable(f"#last {name}"), variable(name)) for name in linear}
    values = {name: plus(variable(name), times(share, change)) for name, change in changes.items()}
    # A slope's own formula must not mention the control, for which its course is substituted.
    slopes = {name: variable(f"#slope {name}") for name in linear}
    values |= {slopes[name].name: apply("/", change, length) for name, change in changes.items()}
    return {TIME: apply("min", plus(begin, elapsed), end), **values}, {TIME: ONE, **slopes}
