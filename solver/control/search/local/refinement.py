"""Descent by a local model, fitted to each generation's offspring. Its optimum replaces a worse parent.

With slopes from the offspring and curvature from successive generations, this amounts to sequential quadratic
programming on sampled values. It reaches in tens of generations the digits for which CMA needs thousands.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from solver.contracts import Score, Vector, Work
from solver.control.model.angles import across_seam
from solver.control.model.discrete import Discretisation
from solver.control.model.simulator import Tuning
from solver.control.search.local.curvature import Curvature, guessed
from solver.control.search.local.local_model import Box, LocalModel, fit_slopes
from solver.control.search.local.pieces import pieces
from solver.control.search.local.quadratic import Step
from solver.kernels.jit import Floats, Integers

_RETUNE_EVERY = 12
_MEMORY = 12  # generations over which progress is judged
_OVERHEAD = 450e3
_SEAM_GENERATIONS = 40  # after these an angle stays on its side, in case its optimum is on the seam


def _nothing() -> Vector:
    return np.zeros(0)


@dataclass
class Progress:
    """All that a refinement carries from one generation to the next."""

    parent: Vector
    scale: Vector
    upward: np.ndarray
    sides: Integers
    mirrored: bool
    projecting: bool
    outcome: Vector = field(default_factory=_nothing)
    settings: Vector = field(default_factory=_nothing)  # this and the next are a `Tuning`
    sizes: Vector = field(default_factory=_nothing)
    row_scale: Vector = field(default_factory=_nothing)
    guess: float = 0.0  # this and the next two are a `Curvature`; 0 until there is one
    unexplored: Floats = field(default_factory=_nothing)
    learnt: Floats = field(default_factory=_nothing)
    step: Vector = field(default_factory=_nothing)  # the last one, in scaled variables
    expected: Vector = field(default_factory=_nothing)  # the change of slope along it
    multipliers: Vector = field(default_factory=_nothing)
    slope: Vector = field(default_factory=_nothing)  # the Lagrangian's, before that step; NaN if it turned
    gains: Vector = field(default_factory=_nothing)
    weight: float = 0.0  # of the limits' breach in the merit
    radius: float = 0.25
    generation: int = 0
    quiet: int = 0
    failures: int = 0
    ending: str = ""  # converged, projected, stalled or undefined


class _Trial(NamedTuple):
    vector: Vector
    outcome: Vector
    merit: float


class Refinement:
    """With `project`, it ignores the cost and seeks the nearest feasible point. `reach` scales all its steps."""

    def __init__(
        self,
        model: Discretisation,
        segments: int,
        precision: float,
        start: Vector,
        project: bool = False,
        reach: float = 1.0,
    ) -> None:
        self._model, self._precision = model, precision
        self._simulator = model.simulator_of(start, segments)
        self._layout = self._simulator.layout
        self._accuracy = max(1e-11, 1e-3 * precision)
        sides = np.zeros(start.size + self._simulator.row_limits.size, np.int64)
        start = self._layout.clip(start)
        upward = np.arange(start.size) % 2 == 0
        self.progress = Progress(
            start, reach * self._layout.scales(start), upward, sides, not model.smooth, project
        )
        self._evaluations, self._effort = 0, 0.0

    @property
    def ended(self) -> bool:
        return bool(self.progress.ending)

    @property
    def sigma(self) -> float:
        return float(np.abs(self.progress.step).max()) if self.progress.step.size else self.progress.radius

    def best(self) -> Vector:
        return self.progress.parent

    def standing(self) -> Score:
        return self._model.standing(self._simulator, self.progress.outcome)

    def save(self) -> dict[str, np.ndarray]:
        return {name: np.asarray(value) for name, value in vars(self.progress).items()}

    def load(self, state: dict[str, np.ndarray]) -> None:
        fields: dict[str, Any] = {
            name: array if array.ndim else array.item() for name, array in state.items()
        }
        self.progress = Progress(**fields)

    def generation(self) -> Work[tuple[int, float]]:
        """Returns the evaluations and the effort. Until then nothing changes, so it may be abandoned."""
        now, before = replace(self.progress), self._simulator.effort
        self._evaluations, self._effort = 0, _OVERHEAD
        yield from self._advance(now)
        self._rescue(now)
        now.generation += 1
        self.progress = now
        return self._evaluations, self._effort + self._simulator.effort - before

    def _rescue(self, now: Progress) -> None:
        """A descent that stalls just outside the limits, as on a kink, is projected onto them."""
        if (
            now.ending != "stalled"
            or now.projecting
            or self._model.standing(self._simulator, now.outcome).feasible
        ):
            return
        if self._breach(now.outcome[:-1] / now.row_scale) < 1e-3:
            now.guess, now.gains, now.step = 0.0, _nothing(), _nothing()
            now.projecting, now.ending, now.weight, now.radius, now.failures = True, "", 0.0, 0.1, 1

    def _advance(self, now: Progress) -> Work[None]:
        if now.generation < _SEAM_GENERATIONS:
            now.parent = across_seam(self._layout, self._model.periods, now.parent)
        if now.generation % _RETUNE_EVERY == 0:
            now.settings, now.sizes = self._simulator.tuned(now.parent, self._precision)
        box = pieces(self._layout, self._model.breaks, now.parent, now.upward)
        tuning = Tuning(now.settings, now.sizes)
        now.outcome, slopes = yield from fit_slopes(
            self._simulator, tuning, now.parent, now.scale, box, now.mirrored
        )
        self._evaluations += 1 + now.parent.size * (1 + now.mirrored)
        self._effort += 6 * slopes.size + (8 + 0.05 * now.parent.size) * now.parent.size**2
        if not np.isfinite(now.outcome[-1]):
            now.ending = "undefined"
            return
        if now.generation == 0:
            now.row_scale = self._model.row_scales(self._simulator, slopes[:-1])
        gradient, rows = slopes[-1] * (not now.projecting), slopes[:-1] / now.row_scale[:, None]
        try:
            hessian = self._learn(now, gradient, rows).hessian()
            yield from self._try_model(now, gradient, hessian, rows, box)
        except np.linalg.LinAlgError:
            now.guess = 0.0
            self._fail(now)

    def _learn(self, now: Progress, gradient: Vector, rows: Floats) -> Curvature:
        curvature = Curvature(now.guess, now.unexplored, now.learnt) if now.guess else guessed(gradient)
        if now.guess and now.step.size and not now.projecting:
            change = gradient + now.multipliers @ rows - now.slope
            curvature = curvature.updated(
                now.step, np.where(np.isnan(change), now.expected, change), now.expected
            )
        now.guess, now.unexplored, now.learnt = curvature
        return curvature

    def _try_model(
        self, now: Progress, gradient: Vector, learnt: Floats, rows: Floats, box: Box
    ) -> Work[None]:
        room = Box(*(np.clip((edge - now.parent) / now.scale, -now.radius, now.radius) for edge in box))
        # Where the cost is linear the curvature tends to 0, which would cost the dual method its digits.
        hessian = learnt + 1e-7 * np.abs(gradient).max() * np.eye(gradient.size)
        values = now.outcome[:-1] / now.row_scale
        model = LocalModel(gradient, hessian, values, rows, self._simulator.equality, room)
        step = yield from model.propose(now.sides)
        breach = self._breach(values)
        relief = breach - self._breach(values + rows @ step.change)
        self._weigh(
            now, step, gradient @ step.change + 0.5 * step.change @ hessian @ step.change, relief, model
        )
        promised = now.weight * relief - float(gradient @ step.change)
        start = self._merit(now, now.outcome)
        found = yield from self._search_line(now, model, step, box, promised)
        self._effort += model.effort
        now.sides, now.multipliers, now.step = step.sides, step.multipliers, _nothing()
        now.slope = gradient + step.multipliers @ rows
        if found is not None:
            now.step = (found.vector - now.parent) / now.scale
            now.parent, now.outcome, now.expected = found.vector, found.outcome, learnt @ now.step
        bent = self._turn(now, step, box)
        self._judge(now, promised, start - found.merit if found else 0.0, bent, model.consistent)

    def _breach(self, values: Vector) -> float:
        return float(np.linalg.norm(np.where(self._simulator.equality, values, np.maximum(values, 0))))

    def _merit(self, now: Progress, outcome: Vector) -> float:
        merit = outcome[-1] * (not now.projecting) + now.weight * self._breach(outcome[:-1] / now.row_scale)
        return float(merit) if np.isfinite(outcome[-1]) else np.inf

    def _weigh(self, now: Progress, step: Step, rise: float, relief: float, model: LocalModel) -> None:
        """The breach must weigh enough for the step to lower the merit, and for optima to be feasible."""
        needed = rise / (0.7 * relief) if relief > 1e-13 else 0.0
        if model.consistent:
            needed = max(needed, 1.2 * float(np.linalg.norm(step.multipliers)))
        now.weight = max(needed, 0.5 * (now.weight + needed) if model.consistent else now.weight)

    def _search_line(
        self, now: Progress, model: LocalModel, step: Step, box: Box, promised: float
    ) -> Work[_Trial | None]:
        start, length = self._merit(now, now.outcome), float(np.abs(step.change).max())
        if not promised > 0 or not length > 0:
            return None
        trial, corrected = self._trial(now, step.change, box), step
        for _ in range(3 if step.multipliers.any() else 0):
            if trial.merit <= start - 0.3 * promised or trial.merit == np.inf:
                break
            corrected = yield from model.correct(corrected, trial.outcome[:-1] / now.row_scale)
            if not (better := self._trial(now, corrected.change, box)).merit < trial.merit:
                break
            trial = better
        share = 1.0
        while not trial.merit <= start - 1e-3 * share * promised:
            if share * length < 1e-10 or share * promised < 1e-15 * abs(start):
                return None
            share *= float(
                np.clip(0.5 * share * promised / (trial.merit - start + share * promised), 0.1, 0.5)
            )
            trial = self._trial(now, share * step.change, box)
            yield
        now.radius = (
            max(now.radius, 2.5 * length) if share == 1 else max(2 * share * length, 0.3 * now.radius)
        )
        return trial

    def _trial(self, now: Progress, change: Vector, box: Box) -> _Trial:
        vector, close = now.parent + change * now.scale, 1e-14 * (now.scale + np.abs(now.parent))
        vector = np.where(
            vector < box.lower + close, box.lower, np.where(vector > box.upper - close, box.upper, vector)
        )
        outcome = self._simulator.outcome(vector, Tuning(now.settings, now.sizes))
        self._evaluations, self._effort = self._evaluations + 1, self._effort + 40e3
        return _Trial(vector, outcome, self._merit(now, outcome))

    def _turn(self, now: Progress, step: Step, box: Box) -> bool:
        """Values that rest on a bend mostly change sides; not all at once, as some gains need a mix."""
        at_top = (now.parent == box.upper) & (box.upper < self._layout.upper)
        resting = at_top | ((now.parent == box.lower) & (box.lower > self._layout.lower))
        if not resting.any():
            return False
        turning = resting & (np.random.default_rng(now.generation).random(resting.size) < 0.7)
        now.upward = np.where(resting, at_top == turning, now.upward)
        now.slope = np.where(turning, np.nan, now.slope)
        return True

    def _judge(self, now: Progress, promised: float, gain: float, bent: bool, consistent: bool) -> None:
        feasible = self._model.standing(self._simulator, now.outcome).feasible
        if now.projecting and feasible:
            now.ending = "projected"
            return
        size = abs(now.outcome[-1]) * (not now.projecting) + 1e3 * self._model.resolution
        if not feasible:
            size = now.weight * self._breach(now.outcome[:-1] / now.row_scale) * (1e3 if consistent else 1e5)
        now.gains = np.append(now.gains[1 - _MEMORY :], gain)
        now.quiet = now.quiet + 1 if promised <= self._accuracy * size else 0
        if feasible and now.quiet >= (6 if bent else 2 if gain else 1):
            now.ending = "converged"
        elif now.gains.size == _MEMORY and now.gains.sum() <= 300 * self._accuracy * size:
            now.ending = "converged" if feasible and self._model.smooth else "stalled"
        elif not gain and not (feasible and now.quiet):
            self._fail(now)

    def _fail(self, now: Progress) -> None:
        """Blame in turn the slopes' accuracy and the curvature, and then give up."""
        now.step = _nothing()
        if now.mirrored:
            now.guess, now.radius, now.failures = 0.0, 0.3 * now.radius, now.failures + 1
        now.mirrored = True
        if now.failures >= 3:
            now.ending = "stalled"
