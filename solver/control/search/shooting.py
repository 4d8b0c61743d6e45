"""Descent and repair on the simulation itself, by differences between simulated candidates.

Collocation sees a jump of the dynamics only rounded off. The simulation locates it, and slides along it.
"""

import numpy as np
from scipy.optimize import minimize

from solver.contracts import Score, Vector
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.problems.problem import unbounded
from solver.control.search.evolution import Evolution, Spread
from solver.control.search.genome import Genome
from solver.kernels.rng import seeded

MOST_VARIABLES = 250
_RUNAWAY = 1e4  # times the cost before a polish
_STEP = 1e-6  # of a difference quotient, in the variable's scale


class _Spent(Exception):
    pass


class Shooting:
    """Near one candidate. A change is in the variables' scales, and each limit in the scale of its slopes."""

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
        self.equality = self.genome.observer.equality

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
        steps = np.where((change + _STEP * directions > self.upper).any(axis=1), -_STEP, _STEP)
        outcomes = self.outcomes(np.vstack([change, change + steps[:, None] * directions]))
        return outcomes[0], np.nan_to_num((outcomes[1:] - outcomes[0]) / steps[:, None], posinf=0, neginf=0).T

    def descended(self, effort: float, cost: bool = True) -> Candidate:
        """By SciPy's SLSQP. Without the `cost`, to the nearest candidate that meets the limits."""
        meter, last = self.model.meter, np.zeros(self.genome.size)
        most, (first, slopes) = meter.effort + effort, self.slopes(last)
        norms = np.zeros(self.genome.observer.owners.max(initial=0) + 2)
        owners = np.append(self.genome.observer.owners, -1)
        np.maximum.at(norms, owners, np.linalg.norm(slopes, axis=1))
        norms = np.where(norms > 0, norms, 1.0)[owners]
        # A limit that nothing moves is either met or beyond help.
        rows = {
            "eq": self.equality & slopes[:-1].any(axis=1),
            "ineq": ~self.equality & (slopes[:-1].any(axis=1) | (first[:-1] < 0)),
        }
        seen: dict[tuple[bytes, bool], Vector] = {}

        def at(change: Vector, sloped: bool) -> Vector:
            if (key := (change.tobytes(), sloped)) not in seen:
                if meter.effort > most:
                    raise _Spent
                meter.spend(2e-10 * change.size**2 * norms.size * sloped)
                found = (
                    self.slopes(change)[1] / norms[:, None]
                    if sloped
                    else np.minimum(self.outcomes(change)[0] / norms, 1e10)
                )
                seen.clear() if len(seen) > 4 else None
                seen[key] = found
            return seen[key]

        def note(change: Vector) -> None:
            last[:] = change

        limits = [
            {
                "type": kind,
                "fun": lambda x, r=r: -at(x, False)[:-1][r],
                "jac": lambda x, r=r: -at(x, True)[:-1][r],
            }
            for kind, r in ((kind, np.asarray(r, bool)) for kind, r in rows.items())
            if r.any()
        ]
        value = (lambda x: at(x, False)[-1] - first[-1] / norms[-1]) if cost else (lambda x: x @ x / 2)
        gradient = (lambda x: at(x, True)[-1].copy()) if cost else (lambda x: x.copy())
        try:
            bounds, options = np.column_stack([self.lower, self.upper]), {"ftol": 1e-12, "maxiter": 100}
            note(
                minimize(
                    value,
                    last.copy(),
                    jac=gradient,
                    bounds=bounds,
                    constraints=limits,
                    method="SLSQP",
                    callback=note,
                    options=options,
                ).x
            )
        except _Spent:
            pass
        return self.candidate(np.nan_to_num(last))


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
    moved = shooting.descended(effort, cost=False)
    return _better((candidate, score), (moved, model.assess(moved)))


def polished(
    model: Discretisation, start: Candidate, random: np.random.Generator, effort: float
) -> tuple[Candidate, Score]:
    """SLSQP, then CMA-ES with small steps for the creases on which that stalls, then SLSQP again."""
    best = start, model.assess(start)
    current = model.simulated(start)
    if (
        not np.isfinite(current.states).all()
        or not 0 < Shooting(model, current).movable.sum() <= MOST_VARIABLES
    ):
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
