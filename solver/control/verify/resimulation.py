"""A table's controls, simulated again by SciPy at tight tolerance."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA, Radau
from scipy.optimize import approx_fprime

from solver.contracts import Vector, Work
from solver.control.problems.problem import TIME, ControlProblem
from solver.control.verify.motion import Motion
from solver.errors import Unsolvable
from solver.formula.pulses import has_bumps
from solver.kernels.jit import Floats
from solver.request import Table

_METHODS = ((DOP853, 1e-13), (LSODA, 1e-12), (Radau, 1e-11))  # for ever stiffer dynamics
_REVIEW_EVERY = 60  # steps
_MOST_OPERATIONS = 150e6  # of Python: about a quarter of a minute
_WARY_STEPS = 256  # at least, where a state may cross a narrow bump
_MOST_LEAPS = 100  # in one segment
_SAMPLES = 8  # in each step, for crossings and for what happens between knots
_DENSE_SAMPLES = 32  # in each segment at least


@dataclass(frozen=True)
class Trajectory:
    states: Floats  # at the knots; the last column is the integral of the running cost
    between: Table  # time, states and controls, sampled inside the segments


class Resimulation:
    def __init__(self, problem: ControlProblem, linear: bool, floor: Vector) -> None:
        """`floor` is the absolute tolerance of the states and the running cost's integral."""
        self._problem, self._linear, self._motion = problem, linear, Motion(problem, linear)
        self._floor = floor
        self._method = self._steps = self._jacobians = 0
        self._samples: list[Floats] = []

    def run(self, schedule: Table) -> Work[Trajectory]:
        """Raises `Unsolvable` if the trajectory cannot be followed to its end."""
        problem, knots = self._problem, schedule[TIME]
        controls = np.column_stack([schedule[name] for name in problem.unknowns])
        bumpy = has_bumps(problem.integrands, problem.state_names)
        self._longest = float(np.ptp(knots)) / (_WARY_STEPS if bumpy else 1)
        states = [np.array([*(state.initial for state in problem.states), 0.0])]
        for i, length in enumerate(np.diff(knots).tolist()):
            self._begin, self._length = float(knots[i]), length
            self._motion.enter(self._begin, length, controls[i], controls[i + self._linear])
            states.append((yield from self._segment(states[-1].copy())))
        between = np.hstack(self._samples)
        return Trajectory(np.array(states), dict(zip((TIME, *problem.columns), between, strict=True)))

    def _segment(self, state: Vector) -> Work[Vector]:
        time, solver, self._leaps = 0.0, None, 0
        with np.errstate(all="ignore"):
            self._motion.choose_modes(time, state)
        while time < self._length:
            yield
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                solver = solver or self._solver(time, state)
                time, state, interrupted = self._step(solver, time, state)
                self._steps += 1
                if interrupted or (self._steps % _REVIEW_EVERY == 0 and self._change_method(solver)):
                    solver = None
        self._method = min(self._method, 1)
        return state

    def _solver(self, time: float, state: Vector) -> Any:
        if not np.isfinite(self._motion.rates(time, state)).all():
            raise self._failure("undefined", time, "the rates or the running cost are undefined or infinite")
        flanks = (flank - self._begin for flank in self._problem.flanks)
        stop = min([self._length, *(flank for flank in flanks if flank > time + 1e-12 * self._length)])
        left = stop - time
        method, tolerance = _METHODS[self._method if left > 1e-9 * self._length else 0]
        options = {"rtol": tolerance, "atol": self._floor, "max_step": min(self._length / 2, self._longest)}
        first = {"first_step": left / 3} if method is DOP853 else {}
        self._jacobians = 0
        return method(self._motion.rates, time, state.copy(), stop, **options, **first)

    def _change_method(self, solver: Any) -> bool:
        """When stability limits the steps. LSODA may miss that if it starts with the fast states at rest."""
        explicit, self._jacobians = solver.njev == self._jacobians, solver.njev
        if (
            not explicit
            or self._method == len(_METHODS) - 1
            or self._length - solver.t < 50 * solver.step_size
        ):
            return False
        shifts = 1e-7 * np.abs(solver.y) + 1e7 * self._floor
        jacobian = approx_fprime(solver.y, lambda state: self._motion.rates(solver.t, state), shifts)
        radius = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0, neginf=0))).max()
        stiff = radius * solver.step_size > (0.3 if self._method else 1.0)
        self._method += int(stiff)
        return bool(stiff)

    def _step(self, solver: Any, time: float, state: Vector) -> tuple[float, Vector, bool]:
        """The new time and state, and whether the dynamics have changed so the solver must start anew."""
        motion = self._motion
        if motion.evaluations * (motion.formulas.size + 80) + 1500 * self._steps > _MOST_OPERATIONS:
            raise self._failure(
                "unverified", time, "the dynamics switch or oscillate too often to be followed"
            )
        solver.step()
        vanishing = solver.status == "running" and solver.t - time <= 1e-14 * time
        if solver.status == "failed" or vanishing or not np.abs(solver.y).max() < 1e150:
            return self._leap(time, state)
        curve = solver.dense_output()
        times = np.linspace(
            time, solver.t, 1 + max(_SAMPLES, int(_DENSE_SAMPLES * (solver.t - time) / self._length))
        )
        crossing = self._crossing(curve, times) if motion.guards else None
        if crossing is not None:
            times = np.append(times[times < crossing], crossing)
        self._sample(times, curve(times))
        if crossing is None:
            return solver.t, solver.y.copy(), solver.status == "finished"
        state = curve(crossing)
        motion.cross(crossing, state)
        return crossing, state, True

    def _leap(self, time: float, state: Vector) -> tuple[float, Vector, bool]:
        """Where steps vanish, a surface may lie just ahead beyond which the branch is undefined."""
        self._leaps += 1
        later = min(time + 1e-11 * self._length, self._length)
        beyond = state + (later - time) * self._motion.rates(time, state)
        if (
            self._motion.guards
            and self._leaps <= _MOST_LEAPS
            and np.isfinite(beyond).all()
            and np.allclose(beyond, state, 1e-6, 1e10 * self._floor)
        ):
            self._motion.cross(later, beyond)
            self._method = 0
            return later, beyond, True
        if not np.isnan(self._motion.rates(later, beyond)).any():
            raise self._failure("divergent", time, "a state or the cost grows without limit")
        raise self._failure("undefined", time, "the rates or the running cost become undefined")

    def _crossing(self, curve: Callable[[float], Vector], times: Vector) -> float | None:
        """A time just past the first crossing. Bisection, since it must end on a known side."""

        def past(time: float) -> bool:
            return bool((self._motion.margins(time, curve(time)) < 0).any())

        index = next((i for i in range(1, times.size) if past(times[i])), None)
        if index is None:
            return None
        low, high = times[index - 1], times[index]
        while high - low > 1e-14 * self._length:
            middle = (low + high) / 2
            low, high = (low, middle) if past(middle) else (middle, high)
        return float(high)

    def _sample(self, times: Vector, states: Floats) -> None:
        if times[-1] - times[0] < self._length / 500:
            times, states = times[-1:], states[:, -1:]
        controls = np.array([self._motion.controls(time) for time in times.tolist()]).T
        self._samples.append(np.vstack([self._begin + times, states[:-1], controls]))

    def _failure(self, code: str, time: float, what: str) -> Unsolvable:
        return Unsolvable(code, f"With the best controls found, {what} near t = {self._begin + time:.6g}.")
