"""CMA-ES on simulated candidates, with the limits in an augmented Lagrangian."""

from typing import NamedTuple

import numpy as np

from solver import cma as es
from solver.checkpoint import nested, part
from solver.contracts import State, Vector
from solver.control.model.genome import Genome
from solver.control.model.simulation.simulator import Precision
from solver.formula import switches
from solver.kernels.rng import Rng


class Spread(NamedTuple):
    first: Vector  # each variable's step size
    shrinking: float  # it has converged when the steps are this share of the first
    offspring: int | None = None


class Evolution:
    def __init__(self, genome: Genome, start: Vector, spread: Spread, precision: Precision, rng: Rng) -> None:
        self._genome, self._precision, self._rng, problem = genome, precision, rng, genome.model.problem
        # Folding comes close to a bound but never onto it, and a formula may jump right there.
        beyond = 0.15 * spread.first * bool(switches(problem.formulas, problem.control_names))
        # A bound that is far beyond the steps would give the fold a margin that swallows the optimum.
        wide = genome.upper - genome.lower > 100 * spread.first
        lower = np.where(wide & (start - genome.lower > genome.upper - start), -np.inf, genome.lower - beyond)
        upper = np.where(wide & np.isfinite(lower), np.inf, genome.upper + beyond)
        self._cma = es.create(
            start,
            spread.first,
            lower,
            upper,
            offspring=spread.offspring,
            step_tolerance=spread.shrinking,
            value_tolerance=max(1e-2 * precision.tolerance, 1e-10),
            value_floor=1e-11 * genome.model.sizes.least_cost,
        )
        self._lagrangian = es.create_lagrangian(genome.observer.equality)
        self.best, self.outcome = start, np.full(genome.observer.equality.size + 1, np.inf)

    @property
    def ended(self) -> bool:
        return bool(es.stop_code(self._cma))

    @property
    def spread(self) -> float:
        """As a share of the first."""
        return es.spread(self._cma)

    def generation(self) -> None:
        """Under limits, `best` is the latest generation's by the Lagrangian: earlier ones were ranked by another."""
        cma, genome = self._cma, self._genome
        es.ask(cma, self._rng)
        vectors = cma.points.clip(genome.lower, genome.upper)
        outcomes = genome.outcomes(vectors, self._precision)
        costs, limits = outcomes[:, -1].copy(), outcomes[:, :-1].copy()
        values = costs.copy()
        if limits.size:
            es.penalise(self._lagrangian, cma, costs, limits, values)
        es.tell(cma, values)
        if limits.size:
            es.adapt(self._lagrangian, cma, costs, limits)
        winner = cma.order[0]
        if costs[winner] < (np.inf if limits.size else self.outcome[-1]):
            self.best, self.outcome = vectors[winner], outcomes[winner]
        genome.model.meter.spend(1e-9 * (4 * outcomes.size + vectors.size * (25 + 1.5 * len(cma.root))))

    def save(self) -> State:
        own = {"best": self.best, "outcome": self.outcome, "rng": self._rng}
        return own | nested("cma", self._cma._asdict()) | nested("lagrangian", self._lagrangian._asdict())

    def load(self, state: State) -> None:
        self._cma, self._lagrangian = es.Cma(**part("cma", state)), es.Lagrangian(**part("lagrangian", state))
        self.best, self.outcome, self._rng = state["best"], state["outcome"], state["rng"]
