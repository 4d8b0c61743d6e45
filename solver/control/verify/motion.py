"""The dynamics on one piece of time, with the side of each surface that the state is on or slides along."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from solver.contracts import Vector
from solver.control.problems.algebra import ONE, ZERO, derivatives, plus, times
from solver.control.problems.drains import DRY, OVERDRAFT, pulls, settings, shut_off
from solver.control.problems.guards import TIME, guarded
from solver.control.problems.sparsity import blends, pattern
from solver.control.problems.timing import MIDDLE
from solver.control.verify.arrays import ArrayFormulas
from solver.control.verify.past import Past
from solver.control.verify.rewriting import balanced, branched, rounding_bounds
from solver.control.verify.scalar import Function, ScalarFormulas
from solver.formula import Node, apply, substitute_all, variable, walk

_BEGIN, _END, _ELAPSED = "#begin", "#end", "#elapsed"
_CALL = 40  # the work of one evaluation beside its formulas, in operations
_RECALL = 150  # the same for reading the past
_BAND = 1000  # times a guard's rounding: about the error of the states that it is made of
_MOST_SCALAR = 200  # operations, up to which NumPy is not worth trying
_STAGES = 12  # that the implicit method evaluates at once

Formulas = ScalarFormulas | ArrayFormulas


class Piece(NamedTuple):
    """A stretch on which the controls are straight and nothing switches in time alone."""

    begin: float
    end: float
    first: Sequence[float]  # the controls
    last: Sequence[float]


class Motion:
    """A state is the problem's states, then the integrals. Time counts from the beginning of the piece."""

    def __init__(
        self,
        frozen: Sequence[Node],
        states: Sequence[str],
        controls: Sequence[str],
        held: Sequence[bool],
        echoes: Mapping[str, Node],
    ) -> None:
        """`echoes` gives the source of each state that is read from `past`, which must then be set."""
        self.past: Past | None = None
        linear = [name for name, kept in zip(controls, held, strict=True) if not kept]
        rates, self.guards = guarded(branched(shut_off(frozen, states, echoes)), [*states, TIME, *linear])
        self._states = [*states, *(f"#total {i}" for i in range(len(rates) - len(states)))]
        self._fixed = [_BEGIN, _END, MIDDLE, *controls, *(f"#last {name}" for name in controls)]
        self._fixed += settings(states)
        self.sizes = np.zeros(len(states))  # of the states, which decide where drains run dry
        levels = {name for root in pulls(frozen[: len(states)], states) for name in root.variables}
        self.draining = np.array([name in levels for name in self._states])
        self._size, self._count = len(rates), len(self.guards)
        jumping, places = {*controls, *echoes}, {name: place for place, name in enumerate(states)}
        self._steered = {j for j, guard in enumerate(self.guards) if guard.value.variables & jumping}
        self._levels = {
            j: (places[guard.level[0]], guard.level[1])
            for j, guard in enumerate(self.guards)
            if guard.level and guard.level[0] in places and guard.level[0] not in jumping
        }
        self._course, self._velocities = _course(linear)
        self._velocities |= dict(zip(states, rates, strict=False))
        # One more input for each echo tells some formulas its slope, and others its rounding.
        self._extras = {name: variable(f"#beside {name}") for name in echoes}
        self._velocities |= self._extras
        self._call = _CALL + _RECALL * bool(echoes) + len(echoes)
        self._rate_nodes, self._guard_nodes = rates, [guard.value for guard in self.guards]
        self._rates = self._compiled(rates)
        self._values = self._compiled(self._guard_nodes) if self.guards else self._rates
        self._modes, self._slack = [0.0] * self._count, [0.0] * self._count
        self._sliding: set[int] = set()
        self.operations = 0  # roughly, so far: the measure of all work

    def enter(self, piece: Piece, state: Vector) -> None:
        self._inputs = (piece.begin, piece.end, (piece.begin + piece.end) / 2, *piece.first, *piece.last)
        self._inputs += (*self.sizes.tolist(), DRY, OVERDRAFT)
        if self.past:
            self.past.enter(*piece, state)
        self._plain_rates = partial(self._bound(self._rates), self._modes)
        self._bound_rows: Function | None = None
        self._bound_many: Callable[..., Vector] | None = None
        self.operations += self._rates.fixed_size + 10 * _CALL
        self.rates: Callable[[float, list[float]], Sequence[float]] = self._plain_rates
        if self.guards:
            self._guard_values = partial(self._bound(self._values), self._modes)
        self.review(0.0, state)

    def review(self, time: float, state: Vector) -> None:
        """Choose the modes afresh, where a control or a delayed value may have jumped."""
        if self.guards:
            self._sliding -= self._steered
            self._choose_modes(time, state.tolist())

    def many(self, times: Vector, states: Vector) -> Vector:
        """The rates at several times, with a row for each."""
        if self._sliding or self.past or not isinstance(self._many, ArrayFormulas):
            self.charge(times.size + 4)
            return np.array(list(map(self.rates, times.tolist(), states.tolist())))
        self.operations += self._many.cost(times.size) + 10 * _CALL
        self._bound_many = self._bound_many or self._many.bind(*self._inputs)
        return self._bound_many(self._modes, times, states.T).T

    def pattern(self) -> csc_array:
        """Of the Jacobian, without the rows of the integrals."""
        rates = dict(zip(self._states[: self.sizes.size], self._rate_nodes, strict=False))
        through = blends({guard.mode: guard.value for guard in self.guards}, rates)
        return pattern([rates.get(name, ZERO) for name in self._states], self._states, through)

    def charge(self, evaluations: int) -> None:
        """For calls of `rates`, which are too quick to count themselves."""
        self.operations += evaluations * (self._rates.size + self._call)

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
        state = state + self.past.roundings(time) if self.past else state
        bounds = np.array(self._bound(self._roundings)(self._modes, time, state))
        return np.where(np.isfinite(bounds), bounds, 0.0) * math.ulp(1)

    def margins(self, time: float, state: list[float]) -> list[float]:
        """Negative for each guard whose mode no longer holds."""
        self.operations += self._values.size + self._call + 5 * self._count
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
        self._bound_rows = self._bound_rows or self._bound(self._rows)
        return np.array(self._bound_rows(modes, time, state + self.past.slopes(time) if self.past else state))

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
    def _rows(self) -> Formulas:
        speeds = derivatives(self._guard_nodes, self._velocities)
        return self._compiled([*self._rate_nodes, *speeds], extras=True)

    @cached_property
    def _many(self) -> Formulas:
        small = self._rates.size < _MOST_SCALAR
        return (
            self._rates
            if small or isinstance(self._rates, ArrayFormulas)
            else self._compiled(self._rate_nodes, _STAGES)
        )

    @cached_property
    def _roundings(self) -> Formulas:
        return self._compiled(
            rounding_bounds([*self._rate_nodes, *self._guard_nodes], self._extras), extras=True
        )

    def _compiled(self, outputs: Sequence[Node], times: int = 1, extras: bool = False) -> Formulas:
        """In the form that is quicker for this many times at once. The echoes' `extras` follow the states."""
        outputs = substitute_all(outputs, self._course)
        more = [extra.name for extra in self._extras.values()] if extras else []
        inputs = (self._fixed, [guard.mode for guard in self.guards], _ELAPSED, [*self._states, *more])
        if (operations := sum(bool(node.args) for node in walk(outputs))) > _MOST_SCALAR:
            arrays = ArrayFormulas(balanced(outputs), *inputs)
            if arrays.cost(times) < times * operations:
                return arrays
        return ScalarFormulas(outputs, *inputs)

    def _bound(self, formulas: Formulas) -> Function:
        """For this piece. With delays, the function reads the echoes from the past."""
        function: Function = formulas.bind(*self._inputs)
        past = self.past
        if isinstance(formulas, ArrayFormulas):
            function = partial(_as_list, function)
        return (
            (lambda modes, time, state: function(modes, time, past.filled(time, state))) if past else function
        )


def _as_list(
    function: Callable[..., Any], modes: Sequence[float], time: float, state: Sequence[float]
) -> list[float]:
    return function(modes, time, state).tolist()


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
