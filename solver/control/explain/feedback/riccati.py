"""The gains of the time-varying LQR, from the Riccati equation -P' = AᵀP + PA - PBBᵀP + Q.

The controls are scaled so that R is the identity, and the states by their sizes. Each step holds A and B constant
and is then exact, so neither stiffness nor a long horizon limits its length.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from solver.contracts import Vector, Work
from solver.control.explain.course import CUBIC, Course, Crossing, jump_formulas
from solver.control.explain.gradients import differentiated
from solver.control.problems.problem import TIME
from solver.formula import variable

_SHORTEST = 2.0**-26  # of an interval: a step is accepted at this length whatever its error
_MINOR = (
    0.02  # of a control's largest scaled gain: a smaller one is resolved only as finely as one of this size
)
_RUNAWAY = 1e30  # times the cost of a lasting deviation: beyond this P has lost all its other entries' digits
_CHUNK = 1_000_000  # entries of the dense Jacobians that are held at once


class Weights(NamedTuple):
    states: Vector
    controls: Vector
    final: Vector


class Step(NamedTuple):
    """A part of one interval, over which the gains are as good as linear."""

    interval: int
    shares: tuple[float, float]
    gains: tuple[Vector, Vector]  # at both ends, as [control, state], in the problem's units


class Flow(NamedTuple):
    """The map from P at the end of a step to P at its start: Q + ΦᵀP(I + GP)⁻¹Φ."""

    transition: Vector
    reach: Vector
    cost: Vector

    @classmethod
    def over(cls, length: float, jacobian: Vector, weights: Vector) -> "Flow":
        """`jacobian` is [A B]. A short step comes from the Hamiltonian's exponential, and a long one by doubling."""
        n = weights.size
        a, b = jacobian[:, :n], jacobian[:, n:]
        reach, cost = b @ b.T, np.diag(weights)
        # P is measured in the unit that makes the two blocks equally large, which saves doublings and digits.
        unit = np.sqrt((weights.max() or 1.0) / (np.abs(reach).max() or 1.0))
        hamiltonian = length * np.block([[a, -reach * unit], [-cost / unit, -a.T]])
        doublings = max(0, np.frexp(np.abs(hamiltonian).sum(axis=0).max())[1])
        exponential = expm(np.ldexp(hamiltonian, -doublings))
        inverse = np.linalg.inv(exponential[n:, n:])
        flow = cls(inverse.T, -exponential[:n, n:] @ inverse / unit, -inverse @ exponential[n:, :n] * unit)
        for _ in range(doublings):
            flow = flow.doubled()
        return flow

    def doubled(self) -> "Flow":
        phi, reach, cost = self
        closed = np.linalg.inv(np.eye(len(phi)) + reach @ cost)
        ahead = phi @ closed
        return Flow(ahead @ phi, reach + ahead @ reach @ phi.T, cost + phi.T @ cost @ closed @ phi)

    def back(self, p: Vector) -> Vector:
        phi, reach, cost = self
        earlier = cost + phi.T @ p @ np.linalg.solve(np.eye(len(p)) + reach @ p, phi)
        return (earlier + earlier.T) / 2


class Regulator:
    """The LQR along one course."""

    def __init__(self, course: Course, weights: Weights) -> None:
        self._course = course
        self._sizes = course.sizes.states
        self._efforts = weights.controls**-0.5
        self._weights = weights.states * self._sizes**2
        self._final = np.diag(weights.final * self._sizes**2)
        self._largest = _RUNAWAY * max(self._final.max(), self._weights.max() * course.duration)
        # Linear dynamics meet the same few flows again and again.
        self._flow = lru_cache(maxsize=max(4, _CHUNK // self._sizes.size**2 // 3))(self._flow_of)

    def steps(self, tolerance: float, most: int) -> Work[list[Step] | None]:
        """In order of time. None if more than `most` are needed. Raises `OverflowError` if P grows without limit."""
        found: list[Step] = []
        p, jumps, length = self._final, self._jumps(), np.inf
        for interval, cubic in self._jacobians():
            if interval in jumps:
                p = jumps[interval].T @ p @ jumps[interval]
            end, whole = 1.0, self._course.lengths[interval]
            share = min(1.0, 2.0 ** np.ceil(np.log2(length / whole))) if whole > 0 else 1.0
            while end > 0:
                share = min(share, end)
                earlier, gains, error = self._attempt(p, cubic, end, share, whole)
                yield
                if not np.abs(earlier).max() <= self._largest:
                    raise OverflowError
                if len(found) >= most:
                    return None
                if error > tolerance and share > _SHORTEST:
                    share /= 2 if error < 16 * tolerance else 4
                    continue
                found.append(Step(interval, (end - share, end), gains))
                p, end = earlier, end - share
                share *= 2 if error < tolerance / 4 else 1
                length = max(share * whole, _SHORTEST * self._course.duration)
        return found[::-1]

    def steady_gains(self, jacobian: Vector) -> Vector | None:
        """The gains of an endless horizon for this constant [A B], if they settle."""
        scaled = self._scaled(jacobian)
        flow = Flow.over(100 * self._course.duration, scaled, self._weights)
        first = flow.back(self._final)
        early, late = (self._gains(scaled, p) for p in (first, flow.back(first)))
        settled = np.abs(late - early).max() <= 1e-3 * np.abs(late).max()
        return self._unscaled(late) if settled else None

    def _attempt(
        self, p: Vector, cubic: Callable[[float], Vector], end: float, share: float, whole: float
    ) -> tuple[Vector, tuple[Vector, Vector], float]:
        """Two trapezoidal steps, and by how much the gains between them miss a straight line."""
        last, middle, first = (cubic(end - part * share) for part in (0.0, 0.5, 1.0))
        flows = [self._flow(share * whole / 4, each.tobytes()) for each in (last, middle, first)]
        halfway = flows[1].back(flows[0].back(p))
        earlier = flows[2].back(flows[1].back(halfway))
        gains = np.array([self._gains(first, earlier), self._gains(middle, halfway), self._gains(last, p)])
        sizes = np.abs(gains).max(axis=0)
        # A gain below this changes no control by much, even when it starts from 0 at the end.
        least = np.sqrt(self._weights.max())
        sizes = np.maximum(sizes, _MINOR * np.maximum(sizes.max(axis=1, keepdims=True), least))
        misses = np.abs(gains[0] + gains[2] - 2 * gains[1]) / np.where(sizes > 0, 2 * sizes, 1.0)
        return earlier, (self._unscaled(gains[0]), self._unscaled(gains[2])), float(misses.max())

    def _flow_of(self, length: float, jacobian: bytes) -> Flow:
        return Flow.over(length, np.frombuffer(jacobian).reshape(self._sizes.size, -1), self._weights)

    def _gains(self, jacobian: Vector, p: Vector) -> Vector:
        return jacobian[:, len(p) :].T @ p

    def _scaled(self, jacobian: Vector) -> Vector:
        finite = np.nan_to_num(jacobian, posinf=0, neginf=0)
        return finite * np.append(self._sizes, self._efforts) / self._sizes[:, None]

    def _unscaled(self, gains: Vector) -> Vector:
        return gains * self._efforts[:, None] / self._sizes

    def _jacobians(self) -> Iterator[tuple[int, Callable[[float], Vector]]]:
        """From the last interval to the first: the scaled [A B], as a function of the share of the interval."""
        course, count = self._course, self._sizes.size
        names = (*course.problem.state_names, *course.problem.control_names)
        size = max(1, _CHUNK // (4 * count * len(names)))
        for last in range(course.lengths.size, 0, -size):
            chunk = slice(max(0, last - size), last)
            values = self._scaled(course.matrices(course.gradients[:count], names, chunk))
            yield from zip(range(last - 1, -1, -1), map(_cubic, values[::-1]), strict=False)

    def _jumps(self) -> dict[int, Vector]:
        """For each interval after which a small deviation changes at once, the scaled matrix that changes it."""
        course, problem = self._course, self._course.problem
        found = {k: matrix for crossing in course.crossings() for k, matrix in _saltations(course, crossing)}
        for row, formulas in jump_formulas(problem, course.candidate).items():
            before = int(np.searchsorted(course.segments, row)) - 1
            point = {name: course.spread(values)[before, -1] for name, values in course.inputs.items()}
            gradients = differentiated(formulas, point, problem.state_names).gradients
            found[before] = np.array(
                [
                    [gradient.get(variable(name), 0.0) for name in problem.state_names]
                    for gradient in gradients
                ]
            )
        return {k: matrix * self._sizes / self._sizes[:, None] for k, matrix in found.items()}


def _cubic(values: Vector) -> Callable[[float], Vector]:
    """Through the values at an interval's four points. Equal values give that very value everywhere."""
    changes = np.tensordot(CUBIC[1:], values - values[0], 1)
    return lambda share: values[0] + share * (changes[0] + share * (changes[1] + share * changes[2]))


def _saltations(course: Course, crossing: Crossing) -> Iterator[tuple[int, Vector]]:
    """A deviation shifts the moment at which the rates jump, and so gains or loses their difference."""
    names, passage = course.problem.state_names, crossing.passage
    if passage.surface.variables <= {TIME, *course.problem.free_names}:
        return
    rates = course.integrands[: len(names)]
    for before, speed in zip(crossing.before.tolist(), crossing.speeds, strict=True):
        (normal,) = course.matrices([passage.gradient], names, (before, -1))
        if passage.resting[before + 1]:  # it slides, and so loses the part of a deviation across the surface
            direction = normal * course.sizes.states**2
            change = -speed * direction / (normal @ direction or np.inf)
        else:
            change = rates[:, before + 1, 0] - rates[:, before, -1]
        yield before, np.eye(len(names)) + np.outer(change, normal) / speed
