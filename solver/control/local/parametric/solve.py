"""From a start to a local optimum of a problem with no controls."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.contracts import UNDEFINED, Score, Vector
from solver.control.local.parametric import sqp
from solver.control.local.parametric.evolution import Schedule, Selection
from solver.control.local.parametric.least_squares import Goal, LeastSquares, likelihood_unit
from solver.control.model.parametric.elimination import Elimination
from solver.control.model.parametric.objective import Objective
from solver.formula import switches
from solver.kernels.rng import seeded

_POLISHING = 1e-3  # times the rough tolerance: that of the simulations in a fit's last steps
_NEAR = 1e-3  # of the cost: a rough optimum this near the best one may turn out better
_KNOWN = 3e-6  # and one this near is the best one again
_NEAR_LIKELIHOOD = 0.1  # `_NEAR` for a fit, in units of log-likelihood
_INDISTINCT = 0.02  # in those units
_FAR = 1e3  # times its magnitude: a value beyond may have run off
_FADING = 1e-2  # of a limit's change for a unit step
_KINK_STEP = 1e-3
_ROUNDS = 4  # of SLSQP, each with variables and values scaled anew
_RESTORING = 40  # evaluations


class Reached(NamedTuple):
    """Where a descent ended. One that has not `converged` was given up, or ran out of iterations."""

    point: Vector
    score: Score
    converged: bool


class LocalSolver:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.elimination = Elimination.of(objective)
        final_costs = [scenario.problem.final_cost for scenario in objective.scenarios]
        kinks = (switches([cost], cost.variables) for cost in final_costs)
        self._kinked = any(kinks) and not objective.equality.any()

    def solve(self, start: Vector, rival: Score = UNDEFINED, horizons: Sequence[float] = ()) -> Reached:
        """A rough descent, which is polished only if it may beat `rival`.

        A fit first follows the measurements in the first part of the time, for each of the shares in `horizons`.
        """
        objective = self.objective
        if not objective.used.any():
            return Reached(start, objective.score(start, objective.precise), True)
        for share in horizons:
            weights = objective.measurements.weights * self._early(share)
            goal = Goal(objective.rough, 1e-2, 0.3, 20)
            start = LeastSquares(objective, self.elimination, weights, goal).descend(start).point
        bar = rival.cost if rival.feasible else math.inf
        if objective.measurements.rows.size:
            fitted = self._fit(start, Goal(objective.rough, 1e-4, 3e-3, 300, rival=bar))
            if objective.only_fit and fitted.score.feasible:
                return self._polished_fit(fitted, bar)
            start = fitted.point
        found = self._programmed(start, objective.rough, 1e-7)
        if found.score.feasible and self._is_met_at_infinity(found.point):
            return found._replace(score=found.score._replace(feasible=False))
        if found.score.feasible and abs(found.score.cost - bar) <= _KNOWN * abs(found.score.cost):
            return Reached(found.point, found.score._replace(cost=bar), True)
        if found.score.feasible and found.score.cost <= bar + _NEAR * abs(bar):
            return self._polished(found.point)
        return found

    def resolution(self, point: Vector) -> float:
        """Near this optimum, costs that are closer count as equal. For a fit, no data could tell them apart."""
        return (
            _INDISTINCT * self._likelihood_unit(point) if self.objective.only_fit else self.objective.rounding
        )

    def _likelihood_unit(self, point: Vector) -> float:
        objective = self.objective
        found = objective.evaluate(point[None], objective.rough)
        return likelihood_unit(objective, found, objective.measurements.weights, objective.rough)

    def _polished(self, point: Vector) -> Reached:
        """SLSQP stops short of an optimum on a kink of the final cost, where CMA-ES still converges."""
        objective = self.objective
        found = self._programmed(point, objective.precise, 1e-12, 1 if self._kinked else _ROUNDS)
        if self._kinked:
            selection = Selection(objective, self.elimination, objective.precise)
            point = selection.evolved(found.point, Schedule(_KINK_STEP, 60 + 40 * point.size), seeded(0))
            score = objective.score(point, objective.precise)
            found = Reached(point, score, True) if score.beats(found.score) else found
        return found._replace(converged=True)

    def _polished_fit(self, rough: Reached, bar: float) -> Reached:
        """Near the best value, only a precise simulation tells which of the two is lower."""
        objective = self.objective
        if rough.score.cost > bar + _NEAR_LIKELIHOOD * self._likelihood_unit(rough.point):
            return rough
        score = objective.score(rough.point, objective.precise)
        if score.feasible and score.cost >= bar:
            return rough._replace(score=score)
        # A likelihood has its own unit, but squared misses are compared by their leading digits.
        gains = (1e-7, 1e-3) if objective.measurements.likelihood else (1e-11, 1e-6)
        goal = Goal(
            max(_POLISHING * objective.rough, objective.precise), *gains, 200, not objective.problem.states
        )
        point = self._fit(rough.point, goal).point
        if (
            not objective.problem.states
        ):  # the closed forms lose a few digits, which an all but exact fit needs
            plain = Elimination(objective, np.zeros(0, int), np.full(objective.measurements.rows.size, -1))
            solver = LeastSquares(
                objective, plain, objective.measurements.weights, goal._replace(iterations=5)
            )
            point = solver.descend(point).point
        polished = objective.score(point, objective.precise)
        if not polished.feasible and math.isfinite(polished.cost):
            return self._programmed(point, objective.precise, 1e-12)
        return Reached(rough.point, score, True) if score.beats(polished) else Reached(point, polished, True)

    def _fit(self, start: Vector, goal: Goal) -> Reached:
        objective = self.objective
        found = LeastSquares(objective, self.elimination, objective.measurements.weights, goal).descend(start)
        return Reached(found.point, objective.score(found.point, goal.tolerance), found.converged)

    def _programmed(self, start: Vector, tolerance: float, accuracy: float, rounds: int = _ROUNDS) -> Reached:
        """Rounds of SLSQP, for as long as they gain. Where one ends outside the limits, least squares leads back."""
        objective, central = self.objective, tolerance <= self.objective.precise
        best = Reached(start, objective.score(start, tolerance), False)
        point = start
        for number in range(rounds if math.isfinite(best.score.cost) else 0):
            scaled = sqp.ScaledProblem(objective, point, tolerance, central, broad=number == 1)
            reached, converged = sqp.minimised(objective, scaled, accuracy, 40 + 4 * point.size)
            score = objective.score(reached, tolerance)
            if not score.feasible and objective.equality.size:
                nearer = reached if score.violation <= best.score.violation or best.score.feasible else point
                nearer = nearer if math.isfinite(score.cost) else point
                reached = sqp.restored(
                    objective, sqp.ScaledProblem(objective, nearer, tolerance, central), _RESTORING
                )
                score, converged = objective.score(reached, tolerance), False
            gained = _gains(score, best.score, accuracy)
            best = Reached(reached, score, converged) if score.beats(best.score) else best
            if number and not gained:
                return best._replace(converged=True)
            point = best.point if best.score.feasible or not gained else reached
        return best

    def _is_met_at_infinity(self, point: Vector) -> bool:
        """Whether a value has run far off, and a limit's miss is small only because it fades along the way.

        At a true solution the miss is tiny beside its slope. There it is as large, so no step would remove it.
        """
        objective = self.objective
        if not objective.equality.size or not (np.abs(point) > _FAR * objective.magnitudes).any():
            return False
        (violations,) = objective.violations(objective.evaluate(point[None], objective.rough))
        units = sqp.local_coordinates(objective, point).slopes(point)
        slopes = sqp.gradients(objective, point, units, objective.rough, False)[len(objective.parts) :]
        return bool((violations > _FADING * np.linalg.norm(slopes * units, axis=1)).any())

    def _early(self, share: float) -> Vector:
        """Which measurements lie within this share of each scenario's measurements, in the order of time."""
        times = [part.experiment.measurements.times for part in self.objective.parts]
        return np.concatenate([each <= np.quantile(each, share) for each in times if each.size])


def _gains(score: Score, before: Score, accuracy: float) -> bool:
    """Whether a round did enough to be worth another."""
    if score.feasible and before.feasible:
        return score.cost < before.cost - 100 * accuracy * abs(before.cost)
    return score.feasible or (not before.feasible and score.violation < 0.9 * before.violation)
