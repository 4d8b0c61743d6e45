"""Descent and repair on the simulation itself, by differences between simulated candidates.

Collocation sees a jump of the dynamics only rounded off. The simulation locates it, and slides along it.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from solver.contracts import UNDEFINED, Score, Vector
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.problems.problem import unbounded
from solver.control.search.evolution import Evolution, Spread
from solver.control.search.genome import Genome
from solver.kernels.rng import seeded

MOST_VARIABLES = 250
_RUNAWAY = 1e4  # times the cost before a polish
_STEP, _LEAST_STEP = 1e-6, 1e-11  # of a difference quotient, in the variable's scale
# Of a state's size, between one run from the start and the segments: if these meet, and if they do not.
_DRIFT, _MENDABLE = 1e-4, 1e-2


class _Done(Exception):
    pass


class Shooting:
    """Near one candidate. A change is in the variables' scales."""

    def __init__(self, model: Discretisation, parent: Candidate) -> None:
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
        self.equality, self.step = self.genome.observer.equality, _STEP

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
            "eq": observer.equality & moved,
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


def projected(
    model: Discretisation, candidate: Candidate, effort: float = 0.5, usual: float = np.inf
) -> tuple[Candidate, Score]:
    """The nearest candidate that meets the limits, if this one does not and one can be found.

    `usual` is the cost of the candidate that led to this one.
    """
    score = model.assess(candidate)
    if score.feasible or not np.isfinite(score.cost):
        return candidate, score
    if not model.observer(candidate).owners.size:
        # Only near a singularity do two runs of the same controls part ways.
        if score.cost < -_RUNAWAY * abs(usual) and score.violation > 1e-3 * np.abs(candidate.states).max():
            raise unbounded(model.problem, "it grows as the controls drive the system towards a singularity")
        return candidate, score
    shooting = Shooting(model, candidate)
    if not 0 < shooting.movable.sum() <= 4 * MOST_VARIABLES:
        return candidate, score
    moved = shooting.nearest(effort)
    return _better((candidate, score), (moved, model.assess(moved)))


def confirmed(model: Discretisation, candidate: Candidate) -> tuple[Candidate, Score]:
    """With the states of one run from the start, moved onto the limits, unless that run drifts off or misses them."""
    whole = model.simulated(candidate)
    sizes = np.maximum(np.abs(candidate.states).max(axis=0), model.simulator.floors[: whole.states.shape[1]])
    drift = (np.abs(whole.states - candidate.states) / sizes).max()
    if drift <= _DRIFT or (drift <= _MENDABLE and not model.assess(candidate).feasible):
        whole, score = projected(model, whole)
        if score.feasible:
            return whole, score
    return candidate, model.assess(candidate)


def polished(
    model: Discretisation, start: Candidate, random: np.random.Generator, effort: float
) -> tuple[Candidate, Score]:
    """SLSQP, then CMA-ES with small steps for the creases on which that stalls, then SLSQP again."""
    best = start, model.assess(start)
    began, current = model.meter.effort, model.simulated(start)
    if not np.isfinite(current.states).all():
        return best
    variables = Shooting(model, current).movable.sum()
    if not 0 < variables <= MOST_VARIABLES or variables * (model.meter.effort - began) > 3 * effort:
        return best
    current, score = projected(
        model, Shooting(model, current).descended(0.4 * effort), 0.1 * effort, best[1].cost
    )
    current, _ = best = _better(best, (current, score))
    genome = Genome(model, current, relaxed=False)
    spread, rng = Spread(0.02 * genome.scales(current, 0.1), 1e-6), seeded(int(random.integers(2**52)))
    precision = model.precision(current, 1e-8)
    evolved = genome.candidate(
        Evolution(genome, genome.encode(current), spread, precision, rng).run(np.inf, 0.3 * effort), precision
    )
    if not np.isfinite(evolved.states).all():
        return best
    best = _better(best, projected(model, model.simulated(evolved), 0.05 * effort, best[1].cost))
    return _better(best, projected(model, Shooting(model, evolved).descended(0.2 * effort), 0.1 * effort))


def _better(one: tuple[Candidate, Score], other: tuple[Candidate, Score]) -> tuple[Candidate, Score]:
    return other if other[1].beats(one[1]) else one
