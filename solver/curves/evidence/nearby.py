"""The optimum near a given curve, on a mesh other than the search's."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Score, Work
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import EFFORT
from solver.curves.search.basin_hopping import NEAR, BasinHopping
from solver.curves.search.local.descent import Precision
from solver.curves.search.local.unboundedness import refuse_endless_slope
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng


class Optimum(NamedTuple):
    problem: MeshedProblem
    points: Floats
    score: Score
    multipliers: Floats  # of the integral constraints
    converged: bool
    generations: int
    evaluations: float
    effort: float


def optimum_near(
    problem: MeshedProblem,
    start: Floats,
    rng: Rng,
    effort: float,
    steps: int = 400,
    precision: Precision | None = None,
) -> Work[Optimum]:
    """By basin hopping, within `steps` and `effort`; it may take five times the effort to become feasible."""
    hopping, scales = BasinHopping(problem, rng, precision), problem.scales(start)
    along = np.linspace(0, 1, len(start)) if problem.even else (start[:, 0] - start[0, 0]) / problem.length
    # The nudge frees a curve that this mesh turns into a saddle, such as y = 0 near a conjugate point.
    nudge = np.outer(0 * along if problem.kinked else 1e-4 * along * (1 - along), [0, *scales])
    hopping.begin(start + nudge, NEAR, scales, start)
    generations, spent = 0, 0.0
    for _ in range(steps):
        generations += hopping.advance()
        yield
        spent = problem.work.item(EFFORT) * problem.weight
        if hopping.ended or spent > effort * (1 if hopping.score.feasible else 5):
            break
    if hopping.score.feasible:
        refuse_endless_slope(problem, hopping.best)
    score = Score(float(hopping.score.cost), float(hopping.score.violation), bool(hopping.score.feasible))
    counts = generations, hopping.take_evaluations(), spent
    return Optimum(problem, hopping.best, score, hopping.multipliers, hopping.ended, *counts)
