"""Following a motion through one piece of time: across surfaces, through stiffness, and to a stated failure."""

from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from solver.contracts import Result, Vector, Work
from solver.control.verify.brief import brief_step
from solver.control.verify.motion import Motion, Piece
from solver.control.verify.slopes import slopes_of
from solver.control.verify.steppers import Explicit, Implicit, Stepper
from solver.errors import Unsolvable

_PAUSE_EVERY = 200_000  # operations: about ten milliseconds
_REVIEW_EVERY = 40  # steps, after which the method may change
_MANY_STEPS = 30  # still to go on a piece: fewer cost less than the implicit method
_STABILITY_LIMIT = 1.0  # a step times the fastest rate, which accuracy alone would keep far lower
_DECAY_LIMIT = 0.15  # the same for a decay, which holds the steps back even when it is over
_MOST_LEAPS = 100  # on one piece
_SHARES = np.linspace(0, 1, 9)  # of each step, at which the guards are read
_BRIEF = 1 / 500  # of the longest step: a piece that a method of low order may cover
_REST = 10  # pieces, for which that method is not tried after it has failed
_HUGE = 1e150  # a state whose square is about to overflow


class Step(NamedTuple):
    """In the piece's own time. `curve` gives a row of states for each time, until the next step is taken."""

    begin: float
    end: float
    state: Vector
    curve: Callable[[Vector], Vector]
    brief: bool = False  # so short that its end stands for all of it


class Budget(NamedTuple):
    """In operations. A piece adds its share when it is reached, so a hopeless motion costs little over `first`."""

    first: float
    each_piece: float


def quietly(work: Work[Result]) -> Work[Result]:
    """Without NumPy's warnings, which must not stay off for the caller while the work pauses."""
    while True:
        with np.errstate(all="ignore"):
            try:
                next(work)
            except StopIteration as end:
                return end.value
        yield


class Integrator:
    def __init__(self, motion: Motion, floor: Vector, longest: float, budget: Budget, axis: str) -> None:
        """`floor` is the absolute tolerance of each state."""
        self._motion, self._floor, self._longest, self._axis = motion, floor, longest, axis
        self._budget, self._paused = motion.operations + budget.first, motion.operations
        self._allowance = budget.each_piece
        self._slopes = slopes_of(motion, floor.size)
        self._stepper: Stepper = Explicit(motion, self._slopes, floor, longest)
        self._steps = self._resting = 0

    def follow(
        self, piece: Piece, state: Vector, observe: Callable[[Step], None] | None
    ) -> Generator[None, None, Vector]:
        """The state at the piece's end. Raises `Unsolvable` if it cannot be reached."""
        self._begin, self._length, self._leaps = piece.begin, piece.end - piece.begin, 0
        self._budget += self._allowance
        self._motion.enter(piece, state)
        time, brief = 0.0, self._brief_step(state)
        while time < self._length:
            for step in [brief] if brief else self._smooth_steps(time, state):
                if step:
                    step = self._remembered(step)
                    time, state = step.end, step.state
                    if observe:
                        observe(step)
                if self._motion.operations > self._paused + _PAUSE_EVERY:
                    if self._motion.operations > self._budget:
                        raise self._failure(
                            "unverified", time, "the dynamics switch or oscillate too often to be followed"
                        )
                    self._paused = self._motion.operations
                    yield
        return state

    def _brief_step(self, state: Vector) -> Step | None:
        """The whole piece in one cheap step, if it is short enough for that. A failure is not soon repeated."""
        motion, length = self._motion, self._length
        self._resting -= 1
        if not 0 < length < _BRIEF * self._longest or self._resting > 0 or motion.past:
            return None
        motion.charge(7)
        step = brief_step(motion.rates, state.tolist(), length, self._floor.tolist())
        if step is None or (motion.guards and min(motion.margins(length, step.last)) < 0):
            self._resting = _REST
            return None
        return Step(0.0, length, np.array(step.last), step.curve, brief=True)

    def _smooth_steps(self, time: float, state: Vector) -> Iterator[Step | None]:
        """Up to the end, a surface, a jump's return or a change of method. None stands for an attempt that failed."""
        stepper, past = self._stepper, self._motion.past
        if past and past.advance(time, state):
            self._motion.review(time, state)
        stop = past.stop() if past else self._length
        if not stepper.start(time, state, stop):
            raise self._failure("undefined", time, "a rate or an integrand is undefined or infinite")
        while stepper.time < stop:
            if stepper.stuck:
                yield self._leap(stepper.time, stepper.state)
                return
            if not stepper.attempt():
                yield None
                continue
            if self._motion.guards and (crossing := self._crossing(stepper)) is not None:
                state = stepper.state if crossing == stepper.time else stepper.curve(np.array([crossing]))[0]
                self._motion.cross(crossing, state)
                yield Step(stepper.before, crossing, state, stepper.curve)
                if past:
                    past.mark(crossing, state, 1)
                return
            yield Step(stepper.before, stepper.time, stepper.state, stepper.curve)
            self._steps += 1
            if self._steps % _REVIEW_EVERY == 0 and self._change_method(stepper):
                return

    def _remembered(self, step: Step) -> Step:
        """With delays, the step joins the past, and its states get their echoes."""
        if not (past := self._motion.past):
            return step
        past.keep(step.begin, step.end, step.curve, step.state)

        def curve(times: Vector) -> Vector:
            return np.array(list(map(past.filled, times.tolist(), step.curve(times).tolist())))

        return Step(step.begin, step.end, np.array(past.filled(step.end, step.state.tolist())), curve)

    def _change_method(self, stepper: Stepper) -> bool:
        """When stiffness limits the steps."""
        time, step = stepper.time, stepper.time - stepper.before
        if not np.abs(stepper.state).max() < _HUGE:
            raise self._failure("divergent", time, "a state or the cost grows without limit")
        if isinstance(stepper, Implicit) or self._length - time < _MANY_STEPS * step:
            return False
        reach = step * stepper.eigenvalues()
        if stiff := np.abs(reach).max() > _STABILITY_LIMIT or -reach.real.min() > _DECAY_LIMIT:
            self._stepper = Implicit(self._motion, self._slopes, self._floor, self._longest)
        return bool(stiff)

    def _leap(self, time: float, state: Vector) -> Step:
        """Where steps vanish, a jump may lie just ahead, or a surface beyond which the branch is undefined."""
        self._leaps += 1
        later = min(time + 1e-11 * self._length, self._length)
        slope = np.array(self._motion.rates(time, state.tolist()))
        beyond = state + (later - time) * slope
        if self._leaps <= _MOST_LEAPS and np.allclose(beyond, state, 1e-6, 1e10 * self._floor):
            self._motion.cross(later, beyond)
            self._stepper = Explicit(self._motion, self._slopes, self._floor, self._longest)
            return Step(time, later, beyond, lambda times: state + (times - time)[:, None] * slope)
        if np.isnan(self._motion.rates(later, beyond.tolist())).any() and np.abs(state).max() < _HUGE:
            raise self._failure("undefined", time, "a rate or an integrand becomes undefined")
        raise self._failure("divergent", time, "a state or the cost grows without limit")

    def _crossing(self, stepper: Stepper) -> float | None:
        """A time just past the step's first crossing of a surface."""

        def margins(time: float) -> list[float]:
            self._motion.charge(4)
            return self._motion.margins(time, stepper.curve(np.array([time]))[0].tolist())

        grid = stepper.before + (stepper.time - stepper.before) * _SHARES
        grid[-1] = stepper.time
        states, times = [*stepper.curve(grid[:-1]).tolist(), stepper.state.tolist()], grid.tolist()
        rows = list(map(self._motion.margins, times, states))
        readings = [
            *zip(times[1:], rows[1:], strict=True),
            *((time, margins(time)) for time in _dips(times, rows)),
        ]
        if not (negative := sorted(reading for reading in readings if min(reading[1]) < 0)):
            return None
        bands = self._motion.bands(stepper.before, states[0])
        for high, row in negative:
            if crossed := [j for j, band in enumerate(bands) if row[j] < -band]:
                low = max(time for time in times if time < high or time == times[0])
                return _just_past(partial(_least, margins, crossed), low, high, self._length)
        return None

    def _failure(self, code: str, time: float, what: str) -> Unsolvable:
        return Unsolvable(
            code, f"With the best solution found, {what} near {self._axis} = {self._begin + time:.6g}."
        )


def _least(margins: Callable[[float], list[float]], guards: list[int], time: float) -> float:
    return min(map(margins(time).__getitem__, guards))


def _dips(times: list[float], margins: list[list[float]]) -> Iterator[float]:
    """Where the parabola through three readings of a margin comes close to 0 between them."""
    for readings in zip(*margins, strict=True):
        for time, a, b, c in zip(times[1:], readings, readings[1:], readings[2:], strict=False):
            bend = a - 2 * b + c
            if min(a, b, c) >= 0 and abs(a - c) < 2 * bend and b - (a - c) ** 2 / (8 * bend) < bend / 8:
                yield time + (times[1] - times[0]) * (a - c) / (2 * bend)


def _just_past(margin: Callable[[float], float], low: float, high: float, length: float) -> float:
    """The earliest time at which the margin was seen negative, once its root is bracketed closely."""
    close, past = 1e-14 * length, [high]

    def signed(time: float) -> float:
        value = min(max(margin(time), -_HUGE), _HUGE)
        if value < 0:
            past.append(time)
        return value or 1e-300

    # A margin of 0 is that of a surface just left, which is not the root sought.
    while high - low > close and not margin(low) > 0:
        middle = (low + high) / 2
        low, high = (low, middle) if signed(middle) < 0 else (middle, high)
    if high - low > close and signed(high) < 0:
        brentq(signed, low, high, xtol=close / 4, disp=False)
    return min(past)
