"""The verifier's own memory of a motion with delays: a Chebyshev series for each step, in smooth stretches.

Where one stretch meets the next, some derivative jumps. That comes back one lag later, a derivative smoother, and a
step ends there. Methods take times counted from the beginning of the piece at hand.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from solver.contracts import Vector
from solver.control.problems.echoes import followed_returns
from solver.control.problems.problem import ControlProblem
from solver.control.problems.timing import separation
from solver.formula import evaluate_all

Curve = Callable[[Vector], Vector]  # a row of states for each time

_DEGREE = 12  # that of the implicit method's curve, and above the explicit one's
_ORDERS = np.arange(_DEGREE + 1)
_SHARES = (1 - np.cos(np.pi * _ORDERS / _DEGREE)) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _SHARES - 1, _DEGREE))
_RETURNS = 8  # the order of the explicit method, which does not feel a jump in a higher derivative


class _Series(NamedTuple):
    """Of every echo's source over one step, as its first value and what is added to that."""

    begin: float  # counted from the start of the whole time
    length: float
    first: Vector
    terms: Vector

    def at(self, time: float) -> Vector:
        return self.first + np.cos(math.acos(self._place(time)) * _ORDERS).dot(self.terms)

    def slope(self, time: float) -> Vector:
        return chebyshev.chebval(self._place(time), chebyshev.chebder(self.terms)) * (2 / self.length)

    def rounding(self, now: float) -> Vector:
        """That of the sum, and what the rounding of the time `now` does to it."""
        swing = np.abs(self.terms).sum(axis=0)
        return _DEGREE * (np.abs(self.first) + swing) + swing * now / self.length

    def _place(self, time: float) -> float:
        return min(max(2 * (time - self.begin) / self.length - 1, -1.0), 1.0)


@dataclass
class _Stretch:
    begin: float
    order: int  # the lowest derivative that jumps at its beginning
    ends: list[float] = field(default_factory=list)
    steps: list[_Series] = field(default_factory=list)


@dataclass
class _Reader:
    """The echoes with one lag."""

    lag: float
    echoes: list[tuple[int, int]]  # each one's place among the echoes, and among the states
    stretch: int = 0  # the one that it is reading


def lags_of(problem: ControlProblem, free: Mapping[str, float]) -> list[float]:
    lags = evaluate_all([echo.lag for echo in problem.echoes.values()], free)
    return [max(float(lag), 0.0) for lag in lags]


class Past:
    def __init__(
        self, problem: ControlProblem, free: Mapping[str, float], span: Vector, breaks: Vector
    ) -> None:
        """`span` holds the start and the end, and `breaks` the times at which the formulas switch."""
        self._start, self._close, self._breaks = float(span[0]), separation(*span), np.append(breaks, np.inf)
        self._returns = followed_returns(problem, _RETURNS)
        columns = {name: k for k, name in enumerate((*problem.control_names, *problem.state_names))}
        self._sources = np.array([columns[echo.source.name] for echo in problem.echoes.values()])
        self._own = [place for place in range(len(problem.states)) if place not in problem.echoes]
        readers: dict[float, _Reader] = {}
        for k, (place, lag) in enumerate(zip(problem.echoes, lags_of(problem, free), strict=True)):
            readers.setdefault(lag, _Reader(lag, [])).echoes.append((k, place))
        self._readers, self.shortest = list(readers.values()), min(readers)
        self._stretches: list[_Stretch] = []
        self._last_state, self._last_controls = np.zeros(0), np.zeros(0)

    def enter(
        self, begin: float, end: float, first: Sequence[float], last: Sequence[float], state: Vector
    ) -> None:
        """Begin a piece, on which the controls run straight from `first` to `last`."""
        self._offset, self._length = begin - self._start, end - begin
        self._first, self._change = np.array(first), np.subtract(last, first)
        if not self._stretches:
            self.propose(0.0, self._length, lambda times: np.tile(state, (times.size, 1)))
            held = self._pending._replace(terms=0 * self._pending.terms)
            self._stretches = [_Stretch(-math.inf, 0, [math.inf], [held])]
            self.mark(0.0, state, 0)
        elif (state[self._own] != self._last_state[self._own]).any() or (
            self._first != self._last_controls
        ).any():
            self.mark(0.0, state, 0)
        elif (
            self._first.size
            or self._breaks[self._breaks.searchsorted(begin - self._close)] <= begin + self._close
        ):
            self.mark(0.0, state, 1)
        self._last_controls = np.array(last)
        self.advance(0.0, state)

    def mark(self, time: float, state: Vector, order: int) -> None:
        """Note that this derivative may jump now."""
        latest, now = self._stretches[-1], self._offset + time
        if now <= latest.begin + self._close:
            self._stretches[-1] = _Stretch(latest.begin, min(order, latest.order))
        elif order < self._returns:
            self._stretches.append(_Stretch(now, order))
        self.propose(time, self._length, lambda times: np.tile(state, (times.size, 1)))

    def advance(self, time: float, state: Vector) -> bool:
        """Move on to the stretches that come back now, and say whether there were any."""
        orders = []
        for reader in self._readers:
            while self._next_return(reader) <= self._offset + time + self._close:
                reader.stretch += 1
                orders.append(self._stretches[reader.stretch].order)
        if orders:
            self.mark(time, state, min(orders) + 1)
        return bool(orders)

    def stop(self) -> float:
        """When a stretch next comes back, or the piece's end."""
        soonest = min(map(self._next_return, self._readers)) - self._offset
        return soonest if soonest < self._length - self._close else self._length

    def propose(self, time: float, length: float, curve: Curve) -> None:
        """Take this curve for the step under way, which reads itself if it is longer than a lag."""
        times = time + length * _SHARES
        controls = self._first + np.minimum(times / self._length, 1)[:, None] * self._change
        values = np.hstack([controls, curve(times)])[:, self._sources]
        self._pending = _Series(self._offset + time, length, values[0], _TO_SERIES @ (values - values[0]))

    def settles(self, time: float, length: float, curve: Curve, allowed: Vector) -> bool:
        """Propose a curve, and say whether it is within what is `allowed`, for each state, of the one before."""
        before = self._pending
        self.propose(time, length, curve)
        limits = np.concatenate([np.full(self._first.size, np.inf), allowed])[self._sources]
        return bool((np.abs(self._pending.terms - before.terms).max(axis=0) <= limits).all())

    def keep(self, begin: float, end: float, curve: Curve, state: Vector) -> None:
        """Add a step that was taken, and that led to this state."""
        self._last_state = state.copy()
        if end > begin:
            self.propose(begin, end - begin, curve)
            self._stretches[-1].ends.append(self._offset + end)
            self._stretches[-1].steps.append(self._pending)

    def filled(self, time: float, state: list[float]) -> list[float]:
        """A copy of the state, with its echoes."""
        state = state.copy()
        for reader in self._readers:
            then = self._offset + time - reader.lag
            values = self._series(reader, then).at(then).tolist()
            for k, place in reader.echoes:
                state[place] = values[k]
        return state

    def slopes(self, time: float) -> list[float]:
        """Of the echoes."""
        return self._read(time, _Series.slope)

    def roundings(self, time: float) -> list[float]:
        """Of the echoes, in units of the last place of 1."""
        return self._read(time, lambda series, then: series.rounding(self._offset + time))

    def _read(self, time: float, reading: Callable[[_Series, float], Vector]) -> list[float]:
        found = [0.0] * self._sources.size
        for reader in self._readers:
            then = self._offset + time - reader.lag
            values = reading(self._series(reader, then), then).tolist()
            for k, _ in reader.echoes:
                found[k] = values[k]
        return found

    def _next_return(self, reader: _Reader) -> float:
        following = reader.stretch + 1
        return self._stretches[following].begin + reader.lag if following < len(self._stretches) else math.inf

    def _series(self, reader: _Reader, time: float) -> _Series:
        stretch = self._stretches[reader.stretch]
        step = bisect_left(stretch.ends, time)
        if step < len(stretch.steps):
            return stretch.steps[step]
        # Rounding may put the time just beyond the last step that was taken.
        ahead = stretch is self._stretches[-1] and time >= self._pending.begin
        return self._pending if ahead or not stretch.steps else stretch.steps[-1]
