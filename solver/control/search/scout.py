"""One generation of bang-bang controls with few switches, of which the most promising becomes a start.

An optimum that uses its controls to the full can have a small basin that CMA is drawn away from, most of all
when a longer time makes the limits easier to meet.
"""

import numpy as np

from solver.contracts import Vector
from solver.control.model.layout import Layout
from solver.control.search.hop import Hop

_OFFSPRING = 200
_MOST_SWITCHES = 6
_EFFORT = 25e6


class Scout(Hop):
    """Of the parent it uses only the final time, and mostly tries shorter ones."""

    overhead = 30e3

    def mutants(self, random: np.random.Generator) -> np.ndarray:
        simulator, before = self._simulator, self._simulator.effort
        simulator.outcome(_bang_bang(simulator.layout, self._best, random), simulator.untuned(1e-4))
        count = int(np.clip(_EFFORT / (simulator.effort - before), 10, _OFFSPRING))
        return np.array([_bang_bang(simulator.layout, self._best, random) for _ in range(count)])

    def winner(self, outcomes: np.ndarray) -> int:
        """The nearest to the limits, each in units of its usual breach, and then the cheapest."""
        excess, finite = self._simulator.excess(outcomes), np.isfinite(outcomes[:, -1])
        usual = np.median(excess[finite], axis=0) if finite.any() else np.zeros(excess.shape[1])
        breach = (excess[:, usual > 0] / usual[usual > 0]).max(axis=1, initial=0)
        return int(np.lexsort((outcomes[:, -1], breach, ~finite))[0])


def _bang_bang(layout: Layout, parent: Vector, random: np.random.Generator) -> Vector:
    vector, problem = parent.copy(), layout.problem
    for values, control in zip(layout.controls(vector).T, problem.controls, strict=True):
        if layout.free_knots and layout.rows <= 2 * _MOST_SWITCHES:
            switches = random.random(layout.rows) < (0.9 if len(problem.controls) == 1 else 0.5)
        else:
            switches = random.random(layout.rows) * layout.rows < random.uniform(1, _MOST_SWITCHES)
        values[:] = np.where((switches.cumsum() + random.integers(2)) % 2, control.upper, control.lower)
    layout.widths(vector)[:] = random.uniform(0.05, 1, layout.widths(vector).size)
    if problem.free_end:
        vector[-1] = problem.start + (parent[-1] - problem.start) * random.uniform(0.4, 1.0)
    return layout.clip(vector)
