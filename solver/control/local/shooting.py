"""Descent and repair on the simulation itself, by differences between simulated candidates.

Collocation sees a jump of the dynamics only rounded off. The simulation locates it, and slides along it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from solver.contracts import UNDEFINED, Vector
from solver.control.local.mechanisms import enabled
from solver.control.local.neighbours import improved
from solver.control.local.optimum import Answer
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.genome import Genome

_MOST_VARIABLES = 250
_STEP, _LEAST_STEP = 1e-6, 1e-11  # of a difference quotient, in the variable's scale
_POLISH_STEPS = (_STEP, 1e-3)  # the longer one looks across a crease


class _Done(Exception):
    pass


class Shooting:
    """Near one candidate. A change is in the variables' scales."""

    def __init__(self, model: Discretisation, parent: Candidate, step: float = _STEP) -> None:
        self.model, self.genome = model, Genome(model, parent, relaxed=False)
        self.precision, self.origin = model.precision(parent), self.genome.encode(parent)
        listed = np.array([bool(c.values) for c in model.problem.controls], bool)[self.genome.control_of]
        self.scales = self.genome.scales(parent, 1e-2)
        self.movable = np.append(~listed, np.ones(self.genome.size - listed.size, bool)) & (
            self.genome.lower < self.genome.upper
        )
        self.lower, self.upper = (
            (edge - self.origin) / self.scales * 1.0 for edge in (self.genome.lower, self.genome.upper)
        )
        self.lower[~self.movable] = self.upper[~self.movable] = 0
        self.equality, self.step = self.genome.observer.equality, step

    def vectors(self, changes: Vector) -> Vector:
        return (self.origin + self.scales * changes).clip(self.genome.lower, self.genome.upper)

    def outcomes(self, changes: Vector) -> Vector:
        return self.genome.outcomes(self.vectors(np.atleast_2d(changes)), self.precision)

    def candidate(self, change: Vector) -> Candidate:
        return self.genome.candidate(self.vectors(change), self.precision)

    def slopes(self, change: Vector, directions: Vector | None = None) -> tuple[Vector, Vector]:
        """The outcome, and its slope along each direction, by default each variable's. They look into the bounds."""
        if directions is None:
            directions = np.diag(self.movable * 1.0)
        steps = np.where((change + self.step * directions > self.upper).any(axis=1), -self.step, self.step)
        outcomes = self.outcomes(np.vstack([change, change + steps[:, None] * directions]))
        return outcomes[0], np.nan_to_num((outcomes[1:] - outcomes[0]) / steps[:, None], posinf=0, neginf=0).T

    def descended(self, effort: float) -> Candidate:
        """By SciPy's SLSQP."""
        model = _Scaled(self, effort)
        return model.minimised(
            lambda x: model.values(x)[-1], lambda x: model.slopes(x)[-1].copy(), lambda _: False
        )

    def nearest(self, effort: float) -> Candidate:
        """Likewise, to the nearest candidate that meets the limits."""
        model, scores = _Scaled(self, effort), [UNDEFINED]
        # In units of the miss, however small, and by differences that a kink at that distance does not falsify.
        model.unit = float(np.clip(model.miss, _LEAST_STEP, 1))
        self.step = float(np.clip(0.03 * model.unit, _LEAST_STEP, _STEP))

        def enough(change: Vector) -> bool:
            scores.append(score := self.model.assess(self.candidate(change)))
            return (
                score.feasible
                and not 0.1 * self.model.tolerance < score.violation < 0.5 * scores[-2].violation
            )

        return model.minimised(lambda x: x @ x / 2, np.copy, enough)


class _Scaled:
    """What SLSQP sees: changes in a `unit`, the cost's change, and each limit in the scale of its slopes."""

    def __init__(self, shooting: Shooting, effort: float) -> None:
        self._shooting, self._meter, self.unit = shooting, shooting.model.meter, 1.0
        self._most, observer = self._meter.effort + effort, shooting.genome.observer
        first, slopes = shooting.slopes(0 * shooting.origin)
        norms, owners = np.zeros(observer.owners.max(initial=0) + 2), np.append(observer.owners, -1)
        np.maximum.at(norms, owners, np.linalg.norm(slopes, axis=1))
        self._norms, self._cost = np.where(norms > 0, norms, 1.0)[owners], first[-1] * (owners < 0)
        # A limit that nothing moves is either met or beyond help.
        moved = slopes[:-1].any(axis=1)
        self._rows = {
            "eq": _independent(slopes[:-1] / self._norms[:-1, None], observer.equality & moved),
            "ineq": ~observer.equality & (moved | (first[:-1] < 0)),
        }
        self.miss = observer.excess(first / self._norms)[moved].max(initial=0)
        self._seen: dict[bool, tuple[bytes, Vector]] = {}

    def values(self, x: Vector) -> Vector:
        def compute(change: Vector) -> Vector:
            return np.minimum(
                (self._shooting.outcomes(change)[0] - self._cost) / self._norms / self.unit, 1e10
            )

        return self._remembered(x, False, compute)

    def slopes(self, x: Vector) -> Vector:
        return self._remembered(
            x, True, lambda change: self._shooting.slopes(change)[1] / self._norms[:, None]
        )

    def minimised(self, value: Callable, gradient: Callable, enough: Callable[[Vector], bool]) -> Candidate:
        shooting, last = self._shooting, np.zeros(self._shooting.genome.size)

        def note(x: Vector) -> None:
            last[:] = x
            if enough(self.unit * x):
                raise _Done

        limits = [
            {
                "type": kind,
                "fun": lambda x, r=r: -self.values(x)[:-1][r],
                "jac": lambda x, r=r: -self.slopes(x)[:-1][r],
            }
            for kind, r in self._rows.items()
            if r.any()
        ]
        bounds = np.column_stack([shooting.lower, shooting.upper]) / self.unit
        settings = {"method": "SLSQP", "callback": note, "options": {"ftol": 1e-12, "maxiter": 100}}
        with suppress(_Done):
            note(minimize(value, last.copy(), jac=gradient, bounds=bounds, constraints=limits, **settings).x)
        return shooting.candidate(self.unit * np.nan_to_num(last))

    def _remembered(self, x: Vector, sloped: bool, compute: Callable[[Vector], Vector]) -> Vector:
        """SLSQP asks for the cost and for each kind of limit apart."""
        if sloped not in self._seen or self._seen[sloped][0] != x.tobytes():
            if self._meter.effort > self._most:
                raise _Done
            self._meter.spend(2e-10 * x.size**2 * self._norms.size * sloped)
            self._seen[sloped] = x.tobytes(), compute(self.unit * x)
        return self._seen[sloped][1]


def _independent(slopes: Vector, rows: np.ndarray) -> np.ndarray:
    """Those of the rows that are linearly independent. More equalities than variables make SLSQP corrupt the heap."""
    places, kept = np.flatnonzero(rows), np.zeros(rows.size, bool)
    if places.size:
        triangle, order = qr(slopes[places].T, mode="r", pivoting=True)
        pivots = np.abs(np.diag(triangle))
        kept[places[order[: pivots.size]]] = pivots > 1e-9 * pivots[0]
    return kept


def projected(model: Discretisation, candidate: Candidate, effort: float = 0.5) -> Answer:
    """The nearest candidate that meets the limits, if this one does not and one can be found."""
    answer = Answer(candidate, score := model.assess(candidate))
    if score.feasible or not np.isfinite(score.cost) or not model.observer(candidate).owners.size:
        return answer
    shooting = Shooting(model, candidate)
    if not 0 < shooting.movable.sum() <= 4 * _MOST_VARIABLES:
        return answer
    moved = shooting.nearest(effort)
    return Answer(moved, its) if (its := model.assess(moved)).beats(score) else answer


def polished(model: Discretisation, start: Answer, effort: float) -> Answer:
    """The answer descended on the simulation. SLSQP stalls on creases, so it starts afresh for as long as it gains."""
    began = model.meter.effort
    simulated = model.simulated(start.candidate)
    if not np.isfinite(simulated.states).all() or not enabled("polish"):
        return start
    variables = Shooting(model, simulated).movable.sum()
    if not 0 < variables <= _MOST_VARIABLES or variables * (model.meter.effort - began) > 3 * effort:
        return start

    def descended(best: Answer) -> Iterator[Answer]:
        for step in _POLISH_STEPS:
            shooting = Shooting(model, simulated if best is start else best.candidate, step)
            yield projected(model, shooting.descended(0.4 * effort), 0.1 * effort)

    return improved(start, descended, model.meter, effort)
