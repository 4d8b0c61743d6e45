"""Single steps of the integrators: one explicit, and SciPy's two for stiff dynamics.

The explicit one is SciPy's DOP853 too, from its coefficients. SciPy's own loop spends five times as long on a
step of a small system, and must be set up anew on each segment.
"""

import math
import warnings
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA, Radau

from solver.contracts import Vector
from solver.control.verify.motion import Motion

PRECISION = 1e-13  # of each step, so that thousands of them leave 1e-10
IMPLICIT = (
    (LSODA, 1e-12),
    (Radau, 1e-11),
)  # for ever stiffer dynamics, with the precision that each can reach

_STAGES = DOP853.n_stages  # then one at the step's end, and three more for the curve between
_NODES = [*DOP853.C.tolist(), 1.0, *DOP853.C_EXTRA.tolist()]
_WEIGHTS = np.vstack([np.pad(np.vstack([DOP853.A, DOP853.B]), ((0, 0), (0, 4))), DOP853.A_EXTRA])
_ERRORS = np.vstack([DOP853.E5, 0.1 * DOP853.E3])
_FIRST, _LAST, _MEAN = np.eye(16)[0], np.eye(16)[_STAGES], _WEIGHTS[_STAGES]
# The curve's coefficients of s, s(1 - s), s²(1 - s), s²(1 - s)²... (Hairer, Nørsett and Wanner, II.6)
_CURVE = np.vstack([_MEAN, _FIRST - _MEAN, 2 * _MEAN - _FIRST - _LAST, DOP853.D])
_RISING, _FALLING = np.arange(2, 9) // 2, np.arange(1, 8) // 2
_NOISE_EVERY = 16  # attempts on one piece, after which rounding may be what holds the steps back


class Explicit:
    """After an attempt that succeeds, the step ran from `before` to `time`."""

    def __init__(self, motion: Motion, floor: Vector, longest: float) -> None:
        self._motion, self._floor, self._longest = motion, floor, longest
        self._rows = np.zeros((17, floor.size))  # the step's first state, then its stages
        self._scaled = np.ones((16, 17))
        self._plan = [(i + 1, _NODES[i], self._scaled[i, : i + 1], self._rows[: i + 1]) for i in range(16)]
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
        time, state, rows = self.time, self.state, self._rows
        count = math.ceil((self._stop - time) / self.size)
        later = self._stop if count <= 1 else time + (self._stop - time) / count
        step = later - time
        rows[0], rows[1] = state, self._slope
        np.multiply(_WEIGHTS, step, out=self._scaled[:, 1:])
        self._evaluate(time, step, 1, _STAGES)
        new = state + self._scaled[_STAGES, 1 : _STAGES + 1].dot(rows[1 : _STAGES + 1])
        rows[_STAGES + 1] = slope = self._motion.rates(later, new.tolist())
        error = self._error(step, new)
        factor = min(10.0, max(0.2, 0.85 * (error + 1e-30) ** -0.125)) if error < math.inf else 0.2
        self.size = min(self._longest, max(factor * step, self.size if factor > 1 else 0.0))
        if not error <= 1:
            return False
        self.before, self.time, self.state, self._slope = time, later, new, slope
        self._curve: Vector | None = None
        return True

    def curve(self, times: Vector) -> Vector:
        """A row of states for each time in the last step."""
        step = self.time - self.before
        if self._curve is None:
            self._evaluate(self.before, step, _STAGES + 1, 16)
            self._curve = step * _CURVE.dot(self._rows[1:])
        shares = ((times - self.before) / step)[:, None]
        return self._rows[0] + (shares**_RISING * (1 - shares) ** _FALLING).dot(self._curve)

    def _evaluate(self, time: float, step: float, first: int, last: int) -> None:
        rates, rows = self._motion.rates, self._rows
        for row, node, weights, known in self._plan[first:last]:
            rows[row] = rates(time + node * step, weights.dot(known).tolist())
        self._motion.charge(last - first + 4)

    def _error(self, step: float, new: Vector) -> float:
        allowed = self._floor + PRECISION * np.maximum(np.abs(self.state), np.abs(new))
        self._attempts += 1
        if self._noisy or self._attempts % _NOISE_EVERY == 0:
            noise = step * self._motion.rounding(self.time, self.state.tolist())
            self._noisy = bool((noise > allowed).any())
            allowed += noise
        fifth, third = _ERRORS.dot(self._rows[1 : _STAGES + 2]) / allowed
        return step * float((fifth * fifth / (np.hypot(fifth, third) + 1e-300)).max())


class Implicit:
    """As `Explicit`. `blur` is the rounding that the states cannot be followed below."""

    def __init__(self, motion: Motion, floor: Vector, longest: float, order: int) -> None:
        self._motion, self._floor, self._longest, self.order = motion, floor, longest, order
        self.blur = 0 * floor

    def start(self, time: float, state: Vector, stop: float) -> bool:
        rates, (method, precision) = self._motion.rates, IMPLICIT[self.order]
        self.time, self.state, self.stuck, self.size, self._evaluations = time, state, False, stop - time, 0
        if not math.isfinite(sum(rates(time, state.tolist()))):
            return False
        self._solver = method(
            lambda time, state: rates(float(time), state.tolist()),
            *(time, state.copy(), stop),
            rtol=precision,
            atol=self._floor + self.blur,
            max_step=self._longest,
        )
        self._motion.charge(100)
        return True

    @property
    def jacobians(self) -> int:
        return int(self._solver.njev)

    def attempt(self) -> bool:
        solver = self._solver
        try:
            with warnings.catch_warnings(action="ignore"):
                solver.step()
        except ValueError:  # from a Jacobian that is not finite
            solver.status = "failed"
        self._motion.charge(solver.nfev - self._evaluations + 10 + 60 * self.order)
        self._evaluations, self.size = solver.nfev, float(solver.t) - self.time
        vanishing = solver.status == "running" and self.size <= 1e-14 * self.time
        self.stuck = solver.status == "failed" or vanishing or not math.isfinite(sum(solver.y.tolist()))
        if self.stuck:
            return False
        self.before, self.time, self.state = self.time, float(solver.t), solver.y.copy()
        self._curve: Any = None
        return True

    def curve(self, times: Vector) -> Vector:
        self._curve = self._curve or self._solver.dense_output()
        return self._curve(times).T
