"""One generation of large mutations, which may carry a local optimum into a neighbouring basin.

The optima of a control problem tend to differ in where an arc begins or which level it takes. Gaussian steps
rarely make such a change, so these mutations make it directly.
"""

import numpy as np

from solver.contracts import UNDEFINED, Score, State, Vector, Work
from solver.control.model.discrete import Discretisation
from solver.control.model.layout import Layout
from solver.kernels.rng import Rng, below

_PRECISION = 1e-4
_OFFSPRING = 40


class Hop:
    sigma = 1.0
    ended = True
    overhead = 100e3  # the effort of making one mutant

    def __init__(self, model: Discretisation, segments: int, parent: Vector, rng: Rng) -> None:
        self._model, self._simulator, self._best, self._rng = model, model.simulator(segments), parent, rng

    def best(self) -> Vector:
        return self._best

    def standing(self) -> Score:
        return UNDEFINED  # it is only a start

    def save(self) -> State:
        return {}

    def load(self, state: State) -> None:
        """Its whole state is the parent."""

    def generation(self) -> Work[tuple[int, float]]:
        """The best mutant replaces the parent even if worse."""
        simulator, rng, before = self._simulator, self._rng.copy(), self._simulator.effort
        mutants = self.mutants(np.random.default_rng(below(rng, 2**52)))
        outcomes = yield from simulator.outcomes(mutants, simulator.tuned(self._best, _PRECISION))
        self._best, self._rng[:] = mutants[self.winner(outcomes)], rng
        return len(mutants), self.overhead * (1 + len(mutants)) + simulator.effort - before

    def mutants(self, random: np.random.Generator) -> np.ndarray:
        """Under equalities, only two compete."""
        layout = self._simulator.layout
        count = 2 if self._simulator.equality.any() else int(random.integers(2, _OFFSPRING))
        scale = layout.scales(self._best)
        return np.array([_distant_mutant(layout, self._best, scale, random) for _ in range(count)])

    def winner(self, outcomes: np.ndarray) -> int:
        measures = (outcomes[:, -1], self._simulator.excess(outcomes).max(axis=1, initial=0))
        return int(np.argmin(sum((measure[:, None] > measure).sum(axis=1) for measure in measures)))


def _distant_mutant(layout: Layout, parent: Vector, scale: Vector, random: np.random.Generator) -> Vector:
    mutant = parent.copy()
    for _ in range(10):
        (_move_arc if random.random() < 0.3 else _set_arc)(layout, mutant, scale, random)
        if layout.problem.free_end and random.random() < 0.5:
            start = layout.problem.start
            mutant[-1] = start + (mutant[-1] - start) * np.exp(random.normal(-0.1, 0.2))
        mutant = layout.clip(mutant)
        if np.abs((mutant - parent) / scale).max() > 0.15 and random.random() < 0.7:
            break
    return mutant


def _arc(rows: int, random: np.random.Generator) -> slice:
    length = int((rows / 2 + 1) ** (random.random() ** 2))
    first = int(random.integers(1 - length, rows))
    return slice(max(first, 0), first + length)


def _set_arc(layout: Layout, vector: Vector, scale: Vector, random: np.random.Generator) -> None:
    """One control takes, for a while, a random level, one that it has elsewhere, or its mirror image."""
    k, arc = random.integers(len(layout.problem.controls)), _arc(layout.rows, random)
    values, control, kind = layout.controls(vector)[:, k], layout.problem.controls[k], random.random()
    lower, upper = max(control.lower, values.min() - scale[k]), min(control.upper, values.max() + scale[k])
    if kind < 0.5:
        values[arc] = lower + random.uniform(-0.2, 1.2) * (upper - lower)
    elif kind < 0.8:
        values[arc] = values[np.clip(random.choice([arc.start - 1, arc.stop]), 0, layout.rows - 1)]
    else:
        values[arc] = lower + upper - values[arc]


def _move_arc(layout: Layout, vector: Vector, scale: Vector, random: np.random.Generator) -> None:
    """Some rows go, and another is repeated in their place, which shifts all that lies between."""
    rows = np.delete(np.arange(layout.rows), _arc(layout.rows, random))
    if rows.size:
        rows = np.sort(np.append(rows, np.full(layout.rows - rows.size, random.choice(rows))))
        layout.controls(vector)[:] = layout.controls(vector)[rows]
        if layout.free_knots:
            widths = layout.widths(vector)
            shared = np.minimum(rows[: layout.segments], layout.segments - 1)
            widths[:] = widths[shared] / np.bincount(shared)[shared]
