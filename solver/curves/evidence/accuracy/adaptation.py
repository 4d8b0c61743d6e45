"""One optimum, followed to ever better meshes until its error is small enough or cannot be made so."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.contracts import Work
from solver.curves.evidence.accuracy.attainment import chatters, jump, leaps
from solver.curves.evidence.accuracy.features import Features, resolving
from solver.curves.evidence.accuracy.indicators import knot_losses
from solver.curves.evidence.accuracy.knots import graded, halved, resampled, subdivided, with_more
from solver.curves.evidence.accuracy.lavrentiev import lavrentiev_gap
from solver.curves.evidence.accuracy.marking import PEAK_SHARE, parts_for
from solver.curves.evidence.accuracy.sliding import with_corners_slid
from solver.curves.evidence.accuracy.stage import Stage, compared
from solver.curves.evidence.nearby import Optimum, optimum_near
from solver.curves.evidence.zigzags import zigzag_gain
from solver.curves.model.code import compiled
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import measure
from solver.curves.model.sizes import SLICE_EFFORT, fit_effort, most_surrogate_segments
from solver.curves.search.local.descent import Precision
from solver.curves.verify.verification import verify
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng
from solver.request import Mesh

MOST_SEGMENTS = 20_000
_FEWEST_SEGMENTS = 16
_MOST_STAGES = 14
_MOST_EFFORT = 1e9  # about ten seconds, for all meshes and rivals; up to ten times that for many functions
_MOST_STEPS = 20_000
_NEGLIGIBLE_RESPONSE = 1e-15  # ends a descent towards a cost of 0
_NEGLIGIBLE_ON_KINKS = 1e-3  # of the allowed error
_JUMP_WIDTH = 1e-6  # of the interval: a step that is wider may yet turn out to be a layer
_SLIDE_SAFETY = 4.0  # a slide keeps the heights, and so finds only a part of what its corner has to gain
_RUNGS = 8.0 ** -np.arange(2, 9)  # of the interval: distances from an end at which to look for a layer
_CHATTER = (
    "The optimum chatters: ever finer zigzags keep improving it, so no curve is best. "
    "A Lagrangian that is convex in the slope, or a shape, would prevent that."
)


@dataclass
class Budget:
    """What refinement has spent."""

    generations: int = 0
    evaluations: float = 0.0
    effort: float = 0.0


class Adaptation:
    def __init__(self, problem: MeshedProblem, features: Features, rng: Rng, budget: Budget) -> None:
        self.problem, self.features, self.rng, self.budget = problem, features, rng, budget
        self.accuracy = problem.mesh.accuracy or math.inf
        size = fit_effort(problem.problem, Mesh(_FEWEST_SEGMENTS)) / SLICE_EFFORT
        self._most_effort = _MOST_EFFORT * min(max(size, 1), 10)
        self.effort = self._most_effort / 5  # for one mesh
        most = min(
            MOST_SEGMENTS, problem.problem.most_segments, most_surrogate_segments(problem.problem, False)
        )
        self._most = most // 2  # segments of a mesh that is still to be halved
        self._response = self._negligible = 0.0
        self._fineness = problem.fineness
        self._meshes: list[tuple[int, float]] = []
        self._chattering = 0  # stages in a row
        self._flaw = ""  # known from the start to keep the accuracy out of reach

    def stages(self, points: Floats) -> Iterator[Stage | None]:
        """Yields None between them. The last is `final`."""
        curve = self.problem.curve(points)
        measure(self.problem.scoring, curve)
        self._response = float(self.problem.responses(curve)[0])
        self._aim_at(self.accuracy * abs(curve.totals.item(0)))
        coarse = yield from self._first_optimum(points)
        previous = None
        for remaining in reversed(range(_MOST_STAGES)):
            fine = coarse
            if coarse.score.feasible:
                fine = yield from self._optimum(halved(coarse.points[:, 0]), coarse.points)
            if not fine.score.feasible:
                yield _without_feasible_curve(fine, previous)
                return
            stage = compared(coarse, fine, self.features.switches, self._response, self._negligible)
            self._meshes += [(len(each.points) - 1, each.score.cost) for each in (coarse, fine)]
            stage.meshes = self._meshes.copy()
            guide, slide = yield from with_corners_slid(fine, self.features.places, stage.noise)
            stage.error += _SLIDE_SAFETY * slide
            knots = subdivided(guide[::2, 0], parts_for(stage, self.accuracy, self._most))
            exhausted = not (remaining and fine.converged) or self.budget.effort > self._most_effort
            unchanged = len(knots) == len(coarse.points) and not slide
            hopeless = stage.irreducible > max(stage.allowed(self.accuracy), 0.7 * stage.error)
            yield from self._judge(stage, previous, coarse, exhausted or unchanged or hopeless)
            yield stage
            if stage.final:
                return
            self._aim_at(stage.allowed(self.accuracy))
            previous, coarse = stage, (yield from self._optimum(graded(knots, self._most), guide))

    def _aim_at(self, allowed: float) -> None:
        """The last digits are cheap on a smooth cost, and show whether gains grow. On kinks they are not."""
        statement = self.problem.problem
        costly = not statement.closed_form and compiled(statement, free=False).kinked
        self._negligible = max(_NEGLIGIBLE_RESPONSE * self._response, costly * _NEGLIGIBLE_ON_KINKS * allowed)

    def _optimum(self, knots: Floats, guide: Floats) -> Work[Optimum]:
        problem, budget = self.problem.on_knots(knots), self.budget
        problem.fineness = self._fineness
        precision = Precision(problem.problem.closed_form and self.accuracy > 1e-7, self._negligible)
        start = resampled(guide, knots)
        found = yield from optimum_near(problem, start, self.rng, self.effort, _MOST_STEPS, precision)
        budget.generations += found.generations
        budget.evaluations += found.evaluations
        budget.effort += found.effort
        return found

    def _first_optimum(self, points: Floats) -> Work[Optimum]:
        """On the search's knots and the formulas' own, and on those at the ends and pulses that meet a layer."""
        knots = yield from self._first_knots(points[:, 0])
        flanks, (left, right) = self.features.flanks, self.problem.problem.interval
        centres = np.r_[
            left, right, 0.5 * (flanks[:-1] + flanks[1:])[np.diff(flanks) < self.problem.length / 8][:8]
        ]
        rungs = centres[:, None] + self.problem.length * np.r_[_RUNGS, -_RUNGS]
        laddered = with_more(knots, rungs.ravel(), 4 * self.problem.narrowest)
        found = yield from self._optimum(laddered, points)
        if not found.score.feasible:
            return (yield from self._feasible_optimum(found))
        useful = knot_losses(found) > 1e-2 * PEAK_SHARE * self.accuracy * abs(found.score.cost)
        pruned = yield from self._optimum(
            graded(np.union1d(knots, laddered[useful]), self._most), found.points
        )
        return pruned if pruned.score.feasible else found

    def _first_knots(self, searched: Floats) -> Work[Floats]:
        problem, gap, most = self.problem, 4 * self.problem.narrowest, self._most // 2
        knots = np.array(problem.problem.interval)
        for more in (self.features.switches, self.features.flanks):
            knots = with_more(knots, more[:most], gap)
        knots = with_more(
            knots, searched[:: math.ceil(len(searched) / (most // 2))], max(gap, 1e-7 * problem.length)
        )
        knots = subdivided(
            knots, np.ceil(np.diff(knots) * _FEWEST_SEGMENTS / problem.length - 1e-6).clip(1).astype(int)
        )
        resolved = yield from resolving(problem, self.features, knots, most)
        if resolved is None or len(self.features.switches) > most:
            self._flaw = (
                f"The formulas vary too quickly along {problem.problem.axis} for any mesh within the limits."
            )
        return knots if resolved is None else resolved

    def _feasible_optimum(self, nearest: Optimum) -> Work[Optimum]:
        """Halve the segments for as long as that brings the integral constraints much nearer."""
        while nearest.problem.admits(nearest.points) and len(nearest.points) < self._most // 8:
            knots = with_more(nearest.points[:, 0], halved(nearest.points[:, 0]), 4 * self.problem.narrowest)
            finer = yield from self._optimum(knots, nearest.points)
            if finer.score.feasible or not finer.score.violation < 0.9 * nearest.score.violation:
                return finer if finer.score.beats(nearest.score) else nearest
            nearest = finer
        return nearest

    def _judge(self, stage: Stage, previous: Stage | None, coarse: Optimum, stuck: bool) -> Work[None]:
        """Complete the stage's error, and say whether it is the last and why."""
        problem, points = stage.optimum.problem, stage.optimum.points
        zigzags = 0.0
        if not problem.problem.closed_form:
            zigzags = yield from zigzag_gain(problem, points, stage.optimum.multipliers)
        stage.error += zigzags
        allowed = max(stage.allowed(self.accuracy), 2 * stage.noise)
        multiplying = stage.gain > stage.noise and chatters(problem, coarse.points, points)
        chattering = multiplying or zigzags > max(allowed, 0.5 * stage.error)
        self._chattering = self._chattering + 1 if chattering else 0
        if previous is None and stage.optimum.converged and not (stuck and len(points) > self._most):
            return
        earlier_gain = previous.gain if previous else math.inf
        settled = (
            stage.error <= allowed
            and stage.peak <= PEAK_SHARE * allowed + stage.noise
            and stage.gain <= 0.7 * earlier_gain + stage.noise
            and stage.excesses.max() <= self.accuracy
            and not chattering
            and (
                not leaps(problem, points).any() or jump(stage.optimum, stage.noise, _JUMP_WIDTH) is not None
            )
        )
        if not (settled or stuck or self._chattering > 1):
            return
        stage.verdict = yield from verify(problem, points)
        stage.error += stage.verdict.checks["integration_error"]
        if not stage.verdict.agreed and self._fineness < problem.finest and not stuck:
            self._fineness += 1
            return
        stage.final, stage.reason = True, (yield from self._reason(stage, earlier_gain))

    def _reason(self, stage: Stage, earlier_gain: float) -> Work[str]:
        """Why the last stage does not meet the accuracy, if it does not."""
        axis = self.problem.problem.axis
        if self._flaw:
            stage.error = math.inf
            return self._flaw
        if self._chattering > 1:
            return _CHATTER
        if found := jump(stage.optimum, stage.noise):
            return (
                f"No curve attains the optimum: {found[0]} tends to a jump near {axis} = {found[1]:.6g}. "
                "A limit on its slope, or a cost that grows faster with the slope, would prevent that."
            )
        if not stage.optimum.converged:
            stage.error = math.inf
            return "The search on the finest mesh did not converge within its limit of work."
        least = 3 * stage.error + self.accuracy * stage.size
        if gap := (yield from lavrentiev_gap(stage.optimum, least, self.rng)):
            stage.error, stage.terms = gap.gain, abs(stage.cost) or stage.terms
            return (
                f"A curve with a vertical tangent near {axis} = {gap.place:.3g} appears to be better by "
                f"{gap.gain:.3g} than any curve of straight segments can be (Lavrentiev's gap)."
            )
        if stage.gain > earlier_gain + stage.noise and stage.gain > PEAK_SHARE * self.accuracy * stage.size:
            stage.error = math.inf
            return "Finer meshes gain ever more, so the problem may have no optimum."
        if stage.excesses.max() > self.accuracy:
            return f"A bound is passed between the knots by {stage.excesses.max():.2g} of its size."
        return "" if stage.error <= self.accuracy * stage.size else self._limit(stage)

    def _limit(self, stage: Stage) -> str:
        if stage.error < 3 * stage.noise:
            return "Rounding error hides the digits beyond that."
        if self.budget.effort > self._most_effort:
            return "Refinement reached its limit of work."
        if len(stage.errors) > 0.6 * self._most and stage.irreducible < 0.5 * stage.error:
            return f"It would take more than {2 * self._most:,} segments."
        place = stage.optimum.points[2 * int(stage.errors.argmax()), 0]
        return f"The curve is too singular near {self.problem.problem.axis} = {place:.6g} for the narrowest segments."


def _without_feasible_curve(nearest: Optimum, previous: Stage | None) -> Stage:
    """Bounds and shapes that no curve meets at these knots cannot be met at all. A search may only have failed."""
    reason = f"No feasible curve was found on {len(nearest.points) - 1} segments."
    if previous is None or not nearest.problem.admits(nearest.points):
        return Stage(nearest, final=True, reason=reason)
    previous.final, previous.reason = True, reason
    return previous
