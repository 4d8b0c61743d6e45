"""A descent on a cost with kinks or jumps, which follows the optimum of a rounded-off cost as it sharpens.

An optimum that rests on several kinks lies at the end of a crease that no hat follows and no quadratic fits.
Rounded off, the crease is a valley, and the surrogate can follow it. Curves are always scored on the true cost.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from solver.checkpoint import scalars_from_array, scalars_to_array
from solver.contracts import UNDEFINED, Score, State
from solver.curves.model.kinks import smoothed
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.panels import INTEGRAND, extra_inputs
from solver.curves.model.rules import SCALE, Curve, measure
from solver.curves.search.local.descent import Descent
from solver.curves.search.local.fit import WIDE
from solver.curves.search.local.surrogate import offspring
from solver.curves.verify.integration import Polyline
from solver.formula import compile_program, evaluate_all
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng, uniform

_SHARP_ROUNDS = 3  # come first, so that rounding does not draw every restart into one basin
_SHARPENING = 0.2
_REGROWN = 0.05
_SHARPEST = 3e-8
_ROUNDS_A_LEVEL = 6


@dataclass
class Smoothing:
    level: float = 0.0  # the rounding's width as a share of each switch's range; 0 on the true cost
    first: float = 0.0  # the level to start from; 0 once that has been done
    levels_done: int = 0
    since: int = 0  # the round at which this level began
    rival: float = math.inf


class SmoothingDescent(Descent):
    def __init__(self, problem: MeshedProblem, rng: Rng, free: bool) -> None:
        super().__init__(problem, rng, free)
        most = len(extra_inputs(problem.work))
        self._smoothed = smoothed(problem.outputs, problem.code.inputs[1:], most)
        inputs = [*problem.code.inputs, *self._smoothed.widths]
        self._program = compile_program(inputs, [*self._smoothed.formulas, *problem.code.switches])
        self.smoothing, self._ranges = Smoothing(), np.zeros(len(self._smoothed.widths))
        self._sharp = self._previous = self.curve.points  # before rounding began; at the last level's end

    def start(
        self, curve: Curve, step: float, stiffness: float | None = 10.0, rival: float = math.inf
    ) -> None:
        first = 10 ** -(0.7 + uniform(self.rng) if step >= 1 else 2)
        self.smoothing = Smoothing(first=first if self._smoothed.widths else 0.0, rival=rival)
        super().start(curve, step, stiffness, rival)

    @property
    def score(self) -> Score:
        if not self.smoothing.level:
            return super().score
        curve = self.problem.curve(self.curve.points)
        return self.score_of(curve) if measure(self.rules, curve)[0] < math.inf else UNDEFINED

    def advance(self) -> bool:
        smoothing, status = self.smoothing, self.status
        with self._rounded_off():
            completed = super().advance()
        if not completed or status.proposals_left:
            return completed
        if smoothing.level and (status.ended or status.rounds - smoothing.since >= _ROUNDS_A_LEVEL):
            self._sharpen()
        elif smoothing.first and not status.pruned and (status.ended or status.rounds >= _SHARP_ROUNDS):
            self._smooth()
        return True

    def save(self) -> State:
        state = {"ranges": self._ranges, "sharp": self._sharp, "previous": self._previous}
        return super().save() | state | {"smoothing": scalars_to_array(self.smoothing)}

    def load(self, state: State) -> None:
        super().load(state)
        self._ranges, self._sharp, self._previous = state["ranges"], state["sharp"], state["previous"]
        scalars_from_array(self.smoothing, state["smoothing"])

    @property
    def _radius(self) -> float:
        return min(WIDE, 0.02 * self.smoothing.level or WIDE)

    @property
    def _negligible(self) -> float:
        return max(super()._negligible, 1e-4 * self.smoothing.level**1.5 * self.status.magnitude)

    @property
    def _patience(self) -> int:
        if self.smoothing.level:
            return 0 if self.status.stationary else 2
        return 3 if self.precision.negligible else 8

    @contextmanager
    def _rounded_off(self) -> Iterator[None]:
        work, sharp = self.problem.work, self.problem.work[INTEGRAND]
        if self.smoothing.level:
            work[INTEGRAND] = self._program.address
            extra_inputs(work)[: len(self._ranges)] = self.smoothing.level * self._ranges
        try:
            yield
        finally:
            work[INTEGRAND] = sharp

    def _smooth(self) -> None:
        self._sharp, self._ranges = self.curve.points.copy(), self._switch_ranges()
        self.smoothing.level, self.smoothing.first = self.smoothing.first, 0.0
        self._resume()
        if self.status.merit == math.inf:
            self._return_to_true_cost()

    def _sharpen(self) -> None:
        smoothing, earlier, self._previous = self.smoothing, self._previous, self.curve.points.copy()
        before, self._ranges = self._ranges, np.maximum(self._switch_ranges(), 0.1 * self._ranges)
        if (self._ranges > 4 * before).any():
            # The curve has outgrown the rounding, which must start again at its new scale.
            smoothing.level, smoothing.levels_done = _REGROWN / _SHARPENING, -1
        elif (self._ranges > 0.25 * before).all():
            self._ranges = before
        smoothing.level, smoothing.levels_done = _SHARPENING * smoothing.level, smoothing.levels_done + 1
        last = (
            smoothing.level < _SHARPEST or smoothing.level * self.status.magnitude < self.precision.negligible
        )
        smoothing.level *= not last
        self._resume()
        if smoothing.levels_done > 1:
            # The optimum moves in proportion to the width, so its last move foretells the next.
            share = _SHARPENING / (1 - _SHARPENING) if last else _SHARPENING
            self._consider(share * (self._previous - earlier))
        if last or self.status.merit == math.inf:
            self._return_to_true_cost()

    def _return_to_true_cost(self) -> None:
        self.smoothing.level = 0.0
        self._resume()
        self._consider(self._sharp - self.curve.points)
        self.hats.steps.fill(1e-6)

    def _resume(self) -> None:
        """Go on under a cost that has just changed."""
        status = self.status
        with self._rounded_off():
            self._remeasure()
        status.rival = math.inf if self.smoothing.level else self.smoothing.rival
        status.ended, status.stalled_rounds, status.surrogate_failures, status.damping = (
            False,
            0,
            0,
            min(status.damping, 1e-7),
        )
        status.proposals_left, self.smoothing.since = self._most_proposals, status.rounds

    def _consider(self, change: Floats) -> None:
        with self._rounded_off():
            child = offspring(self.rules, self.curve, change)
        self.evaluations += 1
        if child.merit < self.status.merit:
            self.curve, self.status.merit, self.status.magnitude = child
            self.status.round_merit = self.status.stalled_merit = child.merit

    def _switch_ranges(self) -> Floats:
        """How far each switch moves when each function in turn is bent by its scale."""
        points, names = self.curve.points, self.problem.problem.names
        segments, along = np.arange(len(points) - 1), np.linspace(0, 1, len(points))

        def switches(moved: Floats) -> Floats:
            return np.array(
                evaluate_all(self._smoothed.switches, Polyline(names, moved).at(segments, np.array(0.5)))
            )

        ranges, own = np.zeros(len(self._ranges)), switches(points)
        for column in range(1, points.shape[1]):
            bent = points.copy()
            bent[:, column] += self.rules.shapes[column, SCALE] * along * (1.5 - along)
            with np.errstate(invalid="ignore"):
                ranges += np.nan_to_num(np.abs(switches(bent) - own), posinf=0.0).mean(axis=1)
        return np.where(ranges > 0, ranges, 1e-100)


def new_descent(problem: MeshedProblem, rng: Rng, free: bool) -> Descent:
    smooths = problem.kinked and not problem.problem.closed_form
    return (SmoothingDescent if smooths else Descent)(problem, rng, free)
