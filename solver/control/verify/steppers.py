"""Single steps of an explicit and of an implicit Runge-Kutta method, both of high order.

The explicit one is SciPy's DOP853, from its coefficients: SciPy's own loop spends five times as long on a step of
a small system. Its stiff methods lose digits or take hundreds of steps each time that a control jumps.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import DOP853

from solver.contracts import Vector
from solver.control.verify.motion import Motion
from solver.control.verify.slopes import Complex, Slopes

PRECISION = 1e-13  # of each step, so that thousands of them leave 1e-10
_NOISE_EVERY = 8  # attempts on one piece, after which rounding may be what holds the steps back
_NEAR_DRY = 1e-5  # of the usual difference step, which would span the whole bend of a drain's root
_SHRINK, _GROW = 0.2, 10.0  # the most that one attempt changes the next
_MOST_PASSES = 20  # of a step that is longer than a delay, and so reads its own curve
_WORTH_PASSES = 8  # times the delay: a shorter step gains less than those passes cost
_BRIEF_LAG = 1 / 300  # of the longest step: too short to be made the step, whatever the passes cost


class Stepper(ABC):
    """After an attempt that succeeds, the step ran from `before` to `time`."""

    order: int

    def __init__(self, motion: Motion, slopes: Slopes, floor: Vector, longest: float) -> None:
        self._motion, self._slopes, self._floor, self._longest = motion, slopes, floor, longest
        self.size = longest

    def start(self, time: float, state: Vector, stop: float) -> bool:
        """Whether the rates there are finite."""
        self.time, self.state, self._stop = time, state, stop
        self._slope = self._motion.rates(time, state.tolist())
        self._attempts, self._noisy = 0, False
        return math.isfinite(sum(self._slope))

    @property
    def stuck(self) -> bool:
        return self.size <= 1e-14 * self.time + 1e-30 * self._stop

    def attempt(self) -> bool:
        lag = self._motion.past.shortest if self._motion.past else math.inf
        size = lag if _BRIEF_LAG * self._longest < lag < self.size < _WORTH_PASSES * lag else self.size
        count = math.ceil((self._stop - self.time) / size - 1e-10)
        later = self._stop if count <= 1 else self.time + (self._stop - self.time) / count
        step = later - self.time
        self._attempts += 1
        self.before, self._step = self.time, step
        new, error = (
            self._try(later, step) if step <= lag * (1 + 1e-9) else self._try_until_settled(later, step)
        )
        factor = 0.85 * (error + 1e-30) ** (-1 / self.order) if error < math.inf else _SHRINK
        self.size = min(self._longest, max(self._next_size(step, factor), self.size if factor > 1 else 0.0))
        if not error <= 1:
            return False
        self.time, self.state = later, new
        self._accept()
        return True

    def eigenvalues(self) -> Complex:
        """Of the Jacobian; for a large one, only the outermost."""
        return self._slopes.eigenvalues(*self._differenced())

    def _differenced(self) -> tuple[float, Vector, Vector, Vector]:
        """The time, the state, its rates, and a small shift of each of its entries."""
        shifts = 3e-8 * np.abs(self.state) + 1e7 * self._floor
        shifts[self._motion.draining] *= _NEAR_DRY
        return self.time, self.state, np.asarray(self._slope), shifts

    def _try_until_settled(self, later: float, step: float) -> tuple[Vector, float]:
        """A step that reads its own curve starts from a straight line, and is repeated on what that gives."""
        past, slope = self._motion.past, np.asarray(self._slope)
        assert past is not None
        past.propose(self.time, step, lambda times: self.state + (times - self.time)[:, None] * slope)
        for _ in range(_MOST_PASSES):
            new, error = self._try(later, step)
            if not error < math.inf:
                break
            allowed = 10 * self._floor + PRECISION * np.maximum(np.abs(self.state), np.abs(new))
            if past.settles(self.time, step, self.curve, allowed):
                return new, error
        return self.state, math.inf

    def _next_size(self, step: float, factor: float) -> float:
        return step * min(_GROW, max(_SHRINK, factor))

    def _blurred(self, allowed: Vector, memory: float | Vector, later: float, new: Vector) -> Vector:
        """The error allowed, with the rates' rounding over the time for which each state remembers it."""
        if not self._noisy and self._attempts % _NOISE_EVERY:
            return allowed
        # Beside a pole the rounding is huge, and says nothing of the rest of the step.
        ends = (
            self._motion.rounding(self.time, self.state.tolist()),
            self._motion.rounding(later, new.tolist()),
        )
        noise = memory * np.minimum(*ends)
        self._noisy = bool((noise > allowed).any())
        return allowed + noise

    @abstractmethod
    def curve(self, times: Vector) -> Vector:
        """A row of states for each time in the last step."""

    @abstractmethod
    def _try(self, later: float, step: float) -> tuple[Vector, float]:
        """The state after the step, and its error as a share of that allowed."""

    @abstractmethod
    def _accept(self) -> None:
        """Take up the rates at the step's end."""


_STAGES = DOP853.n_stages  # then one at the step's end, and three more for the curve between
_NODES = [*DOP853.C.tolist(), 1.0, *DOP853.C_EXTRA.tolist()]
_WEIGHTS = np.vstack([np.pad(np.vstack([DOP853.A, DOP853.B]), ((0, 0), (0, 4))), DOP853.A_EXTRA])
_ERRORS = np.vstack([DOP853.E5, 0.1 * DOP853.E3])
_FIRST, _LAST, _MEAN = np.eye(16)[0], np.eye(16)[_STAGES], _WEIGHTS[_STAGES]
# The curve's coefficients of s, s(1 - s), s²(1 - s), s²(1 - s)²... (Hairer, Nørsett and Wanner, II.6)
_CURVE = np.vstack([_MEAN, _FIRST - _MEAN, 2 * _MEAN - _FIRST - _LAST, DOP853.D])
_RISING, _FALLING = np.arange(2, 9) // 2, np.arange(1, 8) // 2


class Explicit(Stepper):
    order = 8

    def __init__(self, motion: Motion, slopes: Slopes, floor: Vector, longest: float) -> None:
        super().__init__(motion, slopes, floor, longest)
        self._rows = np.zeros((17, floor.size))  # the step's first state, then its stages
        self._scaled = np.ones((16, 17))
        self._plan = [(i + 1, _NODES[i], self._scaled[i, : i + 1], self._rows[: i + 1]) for i in range(16)]
        self._curve: Vector | None = None

    def curve(self, times: Vector) -> Vector:
        step = self._step
        if self._curve is None:
            self._evaluate(self.before, step, _STAGES + 1, 16)
            self._curve = step * _CURVE.dot(self._rows[1:])
        shares = ((times - self.before) / step)[:, None]
        return self._rows[0] + (shares**_RISING * (1 - shares) ** _FALLING).dot(self._curve)

    def _try(self, later: float, step: float) -> tuple[Vector, float]:
        state, rows = self.state, self._rows
        rows[0], rows[1], self._curve = state, self._slope, None
        np.multiply(_WEIGHTS, step, out=self._scaled[:, 1:])
        self._evaluate(self.time, step, 1, _STAGES)
        new = state + self._scaled[_STAGES, 1 : _STAGES + 1].dot(rows[1 : _STAGES + 1])
        rows[_STAGES + 1] = self._motion.rates(later, new.tolist())
        allowed = self._floor + PRECISION * np.maximum(np.abs(state), np.abs(new))
        allowed = self._blurred(allowed, step, later, new)
        fifth, third = _ERRORS.dot(rows[1 : _STAGES + 2]) / allowed
        return new, step * float((fifth * fifth / (np.hypot(fifth, third) + 1e-300)).max())

    def _accept(self) -> None:
        self._slope = self._rows[_STAGES + 1].tolist()

    def _evaluate(self, time: float, step: float, first: int, last: int) -> None:
        rates, rows = self._motion.rates, self._rows
        for row, node, weights, known in self._plan[first:last]:
            rows[row] = rates(time + node * step, weights.dot(known).tolist())
        self._motion.charge(last - first + 4)


def _radau(stages: int) -> tuple[Vector, Vector, Vector]:
    """Radau IIA: its nodes, its matrix, and the map from its stages to their curve's Chebyshev coefficients."""
    points = np.append(legendre.legroots([0] * (stages - 1) + [-1, 1])[:-1], 1.0)
    basis = np.linalg.inv(legendre.legvander(points, stages - 1))
    matrix = legendre.legvander(points, stages) @ legendre.legint(basis, lbnd=-1) / 2
    waves = np.cos(np.outer(np.arccos([-1.0, *points]), np.arange(stages + 1)))
    return (points + 1) / 2, matrix, np.linalg.inv(waves)[:, 1:]


_DEGREE = 12  # one step then spans twice the time scale of the motion
_POINTS, _MATRIX, _COEFFICIENTS = _radau(_DEGREE)
_ROOTS, _MODES = np.linalg.eig(_MATRIX)
_TO_MODES = np.linalg.inv(_MODES)
# The modes come in conjugate pairs, and one of each pair gives the other.
_ROOTS, _MODES, _TO_MODES = (
    _ROOTS[_ROOTS.imag > 0],
    2 * _MODES[:, _ROOTS.imag > 0],
    _TO_MODES[_ROOTS.imag > 0],
)
_QUICK_NEWTON = 4  # iterations, within which a Jacobian that is dear to find serves for the next step too
_NEWTON_STEPS = 14
_SLACK = 30  # times the precision, for the curve's last coefficient: the step's end is far better than that
_UNRESOLVED = 1e6  # times the error allowed: the step has passed over a transient


class Implicit(Stepper):
    """For stiff dynamics (Hairer and Wanner, IV.8). The last coefficients of its curve measure its error."""

    order = _DEGREE
    _iterations = _NEWTON_STEPS  # of the last step

    def curve(self, times: Vector) -> Vector:
        angles = np.arccos((2 * (times - self.before) / self._step - 1).clip(-1, 1))
        return self._origin + np.cos(angles[:, None] * np.arange(_DEGREE + 1)).dot(self._curve)

    def _try(self, later: float, step: float) -> tuple[Vector, float]:
        if self._slopes.cheap or self._iterations > _QUICK_NEWTON:
            self._slopes.update(*self._differenced())
        decays = np.abs(self._slopes.diagonal)
        self._origin, self._fastest = self.state, float(decays.max())
        allowed = 10 * self._floor + PRECISION * np.abs(self.state)
        allowed = self._blurred(allowed, step / (1 + step * decays), later, self.state)
        changes, self._error = self._collocate(step, allowed), math.inf
        if changes is None:
            return self.state, math.inf
        allowed += PRECISION * np.abs(changes[-1])
        self._curve = _COEFFICIENTS.dot(changes)
        tail = np.maximum(np.abs(self._curve[-1]), 0.1 * np.abs(self._curve[-2])) / allowed
        # What Newton's method leaves in the stages says nothing of how long a step could be.
        self._error = max(0.0, float(tail.max()) - 0.3) / _SLACK
        return self.state + changes[-1], self._error

    def _collocate(self, step: float, allowed: Vector) -> Vector | None:
        """The change of the state at each stage, by Newton's method with one Jacobian."""
        self._iterations, solve = _NEWTON_STEPS, self._slopes.solver(step * _ROOTS)
        if solve is None:
            return None
        times, changes, last = self.time + step * _POINTS, np.zeros((_DEGREE, allowed.size)), math.inf
        for count in range(_NEWTON_STEPS):
            self._motion.operations += 500 + 10 * allowed.size
            rates = self._motion.many(times, self.state + changes)
            correction = _MODES.dot(solve(_TO_MODES.dot(step * _MATRIX.dot(rates) - changes))).real
            changes += correction
            left = float((np.abs(correction) / (allowed + PRECISION * np.abs(changes[-1]))).max())
            if left < 0.3 or (count > 1 and left < 10 and (left * left < 0.03 * last or left > last / 2)):
                self._iterations = count + 1
                return changes
            if not left < (last if count > 2 else math.inf):
                break
            last = left
        return None

    def _next_size(self, step: float, factor: float) -> float:
        size = super()._next_size(step, factor)
        transient = self._attempts == 1 and self._error > _UNRESOLVED and self._fastest > 0
        return max(min(size, 2 / self._fastest), 1e-13 * self.time) if transient else size

    def _accept(self) -> None:
        self._slope = self._motion.rates(self.time, self.state.tolist())
