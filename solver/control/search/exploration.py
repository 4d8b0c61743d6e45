"""CMA-ES on one mesh, with the limits in an augmented Lagrangian."""

from typing import NamedTuple

import numpy as np

from solver import cma as es
from solver.checkpoint import nested, part
from solver.contracts import UNDEFINED, Score, State, Vector, Work
from solver.control.model.discrete import Discretisation
from solver.control.model.simulator import Tuning
from solver.kernels.rng import Rng

_RETUNE_EVERY = 20


class Spread(NamedTuple):
    """Step sizes are shares of each variable's range."""

    first: float
    last: float
    offspring: int


class Exploration:
    def __init__(
        self, model: Discretisation, segments: int, precision: float, start: Vector, spread: Spread, rng: Rng
    ) -> None:
        self._model, self._precision, self._spread, self._rng = model, precision, spread, rng
        self._simulator = model.simulator(segments)
        self._layout = layout = self._simulator.layout
        width = layout.upper - layout.lower
        # Folding comes close to a bound but never onto it, and a formula may jump right there.
        beyond = 0.05 * width * model.jumps
        self._cma = es.create(
            start,
            spread.first * width,
            layout.lower - beyond,
            layout.upper + beyond,
            offspring=spread.offspring,
            step_tolerance=spread.last / spread.first,
            value_tolerance=max(1e-2 * precision, 1e-10),
            value_floor=1e-2 * model.resolution,
        )
        self._lagrangian = es.create_lagrangian(self._simulator.equality)
        self._tuning = self._simulator.untuned(precision)
        self._best, self._score, self._generation = layout.clip(start), UNDEFINED, 0

    @property
    def ended(self) -> bool:
        return bool(es.stop_code(self._cma))

    @property
    def sigma(self) -> float:
        return self._spread.first * es.spread(self._cma)

    def best(self) -> Vector:
        """Under limits, the latest generation's by the Lagrangian: earlier ones were ranked by another."""
        return self._best

    def standing(self) -> Score:
        return self._score

    def generation(self) -> Work[tuple[int, float]]:
        """Returns the evaluations and the effort. Until then nothing changes, so it may be abandoned."""
        simulator, cma, rng, tuning = self._simulator, self._cma, self._rng.copy(), self._tuning
        before = simulator.effort
        if self._generation % _RETUNE_EVERY == 0:
            tuning = simulator.tuned(self._best, self._precision)
        es.ask(cma, rng)
        vectors = self._layout.clip(cma.points)
        outcomes = yield from simulator.outcomes(vectors, tuning)
        costs, limits = outcomes[:, -1].copy(), outcomes[:, :-1].copy()
        values = costs.copy()
        if limits.size:
            es.penalise(self._lagrangian, cma, costs, limits, values)
        es.tell(cma, values)
        if limits.size:
            es.adapt(self._lagrangian, cma, costs, limits)
        winner = cma.order[0]
        if costs[winner] < (np.inf if limits.size else self._score.cost):
            self._best, self._score = vectors[winner], self._model.standing(simulator, outcomes[winner])
        self._rng[:], self._tuning, self._generation = rng, tuning, self._generation + 1
        own = 60e3 + 4 * outcomes.size + vectors.size * (25 + 1.5 * len(cma.root))
        return len(vectors), own + simulator.effort - before

    def save(self) -> State:
        own = {"best": self._best, "score": np.array(self._score), "generation": np.array(self._generation)}
        own |= nested("cma", self._cma._asdict()) | nested("tuning", self._tuning._asdict())
        return own | nested("lagrangian", self._lagrangian._asdict())

    def load(self, state: State) -> None:
        self._cma = es.Cma(**part("cma", state))
        self._lagrangian = es.Lagrangian(**part("lagrangian", state))
        self._tuning = Tuning(**part("tuning", state))
        cost, violation, feasible = state["score"].tolist()
        self._best, self._score = state["best"], Score(cost, violation, bool(feasible))
        self._generation = int(state["generation"])
