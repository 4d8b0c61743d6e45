"""One restart of the multilevel search: find a defined curve, descend, hop between optima, then free the knots."""

import math
from dataclasses import dataclass

import numpy as np

from solver.checkpoint import nested, part, scalars_from_array, scalars_to_array
from solver.contracts import UNDEFINED, Score, State
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.repair import admit, repair
from solver.curves.model.rules import EFFORT, Curve, copy_of, measure
from solver.curves.search.hops import Hop, hops, rehoused
from solver.curves.search.local.descent import Descent
from solver.curves.search.local.softening import new_descent
from solver.curves.search.starts import mended, most_tries
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng

_SEEKING, _DESCENDING, _HOPPING, _ENDED = range(4)
_MOST_HOPS = 200
NEAR = 0.02  # the step size of a descent that starts near an optimum


@dataclass
class Course:
    """An excursion's scalar state."""

    stage: int = _SEEKING
    free: bool = False
    step: float = 1.0
    tries: int = 0
    stride: int = 1
    hop: int = 0  # the next in the list of hops
    misses: int = 0  # hops in a row that failed
    hops_made: int = 0


class Excursion:
    def __init__(self, problem: MeshedProblem, rng: Rng, hasty: bool = False) -> None:
        self.problem, self.rng = problem, rng
        self._descents = [new_descent(problem, rng, free) for free in (False, True)[: 1 + problem.mesh.free]]
        for descent in self._descents:
            descent.hasty = hasty
        self.first_rules = self._descents[0].rules
        self.course = Course()
        self.score = UNDEFINED
        self.best = self._guide = self._summit_penalty = self._summit_shapes = self.descent.curve.points
        self._summit, self._summit_score = self.descent.curve, UNDEFINED  # the optimum that hops leave from
        self._amplitudes = [1.0]
        self._hops: list[Hop] | None = None

    @property
    def descent(self) -> Descent:
        return self._descents[self.course.free]

    @property
    def ended(self) -> bool:
        return self.course.stage == _ENDED

    def begin(self, points: Floats, step: float, amplitudes: list[float], guide: Floats | None) -> None:
        """A `step` under 1 marks a warm start. Undefined curves are drawn towards a defined `guide`, if any."""
        self.course = Course(free=self.problem.mesh.free and step < 1, step=step)
        self.score, self._amplitudes, self._hops = UNDEFINED, amplitudes, None
        self._guide = points[:0] if guide is None else guide
        self.best = points
        if curve := self._admitted(points):
            self._set_out(curve)
        else:
            self.descent.curve = self._measured(points)

    def advance(self, most: int = 1, target: float = -math.inf) -> int:
        """Work for a while. Returns the generations completed: more than one only if they are quick."""
        if self.course.stage == _SEEKING and not self._seek():
            return int(self.ended)
        descent = self.descent
        if not descent.advance():
            return 0
        completed = 1 + descent.sweep_on(most - 1, target)
        self._offer(descent.score)
        if descent.pace.ended:
            self._descended()
        return completed

    def end(self) -> None:
        self.course.stage = _ENDED

    def take_evaluations(self) -> float:
        """Those made since the last call."""
        total = 0.0
        for descent in self._descents:
            total, descent.evaluations = total + descent.evaluations, 0.0
        return total

    def save(self) -> State:
        state = {
            "course": scalars_to_array(self.course),
            "scores": np.array([self.score, self._summit_score], float),
            "amplitudes": np.array(self._amplitudes),
            "best": self.best,
            "guide": self._guide,
            "summit_penalty": self._summit_penalty,
            "summit_shapes": self._summit_shapes,
        }
        for index, descent in enumerate(self._descents):
            state |= nested(f"descent{index}", descent.save())
        return state | nested("summit", self._summit._asdict())

    def load(self, state: State) -> None:
        scalars_from_array(self.course, state["course"])
        self.score, self._summit_score = (
            Score(cost, miss, bool(fit)) for cost, miss, fit in state["scores"].tolist()
        )
        self._amplitudes, self.best, self._guide = state["amplitudes"].tolist(), state["best"], state["guide"]
        self._summit, self._summit_penalty = Curve(**part("summit", state)), state["summit_penalty"]
        self._summit_shapes = state["summit_shapes"]
        for index, descent in enumerate(self._descents):
            descent.load(part(f"descent{index}", state))

    def _measured(self, points: Floats) -> Curve:
        repair(self.descent.rules, points)
        curve = self.problem.curve(points)
        measure(self.descent.rules, curve)
        self.descent.evaluations += 1
        return curve

    def _admitted(self, points: Floats) -> Curve | None:
        """The curve through these points once repaired, if a descent can start from it."""
        curve = self.problem.curve(points)
        self.descent.evaluations += 1
        return curve if admit(self.descent.rules, curve)[0] < math.inf else None

    def _offer(self, score: Score) -> None:
        if score.beats(self.score):
            self.best, self.score = self.descent.curve.points.copy(), score

    def _seek(self) -> bool:
        """One try at a curve that is defined everywhere. Returns whether the descent has started."""
        course, curve = self.course, self.descent.curve
        if math.isfinite(sum(curve.totals.tolist())):
            return self._set_out_if_admissible(curve)
        course.tries += 1
        if len(self._guide) and course.tries < 12:
            points = curve.points.copy()
            for column in range(1, points.shape[1]):
                guide = np.interp(points[:, 0], self._guide[:, 0], self._guide[:, column])
                points[:, column] = 0.5 * (points[:, column] + guide)
            self.descent.curve = self._measured(points)
            return False
        self.descent.curve = mended(self.problem, self.descent.rules, self.rng, curve, self._amplitudes)
        self.descent.evaluations += 1
        course.step = 1.0
        if course.tries >= most_tries(self.problem):
            course.stage = _ENDED
        return False

    def _set_out_if_admissible(self, curve: Curve) -> bool:
        if self.problem.admits(curve.points):
            self._set_out(curve)
            return True
        # The repair finds an admissible curve on these knots whenever there is one.
        self.best, self.score = curve.points, self.problem.score(curve.points.ravel())
        self.course.stage = _ENDED
        return False

    def _set_out(self, curve: Curve) -> None:
        self.course.stage = _DESCENDING
        self.descent.start(curve, self.course.step, 10.0 if self.course.step >= 1 else 1e3)

    def _descended(self) -> None:
        course, descent, score = self.course, self.descent, self.descent.score
        if course.stage == _DESCENDING:
            course.stride = 1 if course.free else max(1, self.problem.mesh.segments // 32)
            course.stage, course.hop, course.hops_made = _HOPPING, 0, 0
            self._settle(score)
        elif score.feasible and self._summit_score.cost - score.cost > 1e-9 * descent.pace.magnitude:
            # The same hop is tried again, and twice as far if it also worked the time before.
            if course.misses == 0 and course.hops_made > 1 and not course.free:
                course.stride *= 2
            self._settle(score)
        else:
            course.hop, course.misses = course.hop + 1, course.misses + 1
        descent.rules.penalty[:], descent.rules.shapes[:] = self._summit_penalty, self._summit_shapes
        if self._summit_score.feasible and self._hop():
            return
        if course.free or not self.problem.mesh.free:
            course.stage = _ENDED
            return
        course.free, course.stage = True, _DESCENDING
        start = self._admitted(rehoused(self.problem, descent.rules, self._summit))
        self.descent.start(start or copy_of(self._summit), NEAR, 1e2)

    def _settle(self, score: Score) -> None:
        self._summit, self._summit_score = copy_of(self.descent.curve), score
        rules = self.descent.rules
        self._summit_penalty, self._summit_shapes = rules.penalty.copy(), rules.shapes.copy()
        self.course.misses, self._hops = 0, None

    def _hop(self) -> bool:
        """Start a descent from the next hop, if any is left."""
        course, descent = self.course, self.descent
        while course.stride and course.hops_made < _MOST_HOPS:
            if self._hops is None:
                # A resumed run lists them again, so the listing must not count as effort.
                effort = self.problem.work[EFFORT]
                self._hops = hops(self.problem, descent.rules, self._summit, course.stride)
                self.problem.work[EFFORT] = effort
            if course.misses >= len(self._hops):
                course.stride, course.misses, self._hops = course.stride // 2 if self._hops else 0, 0, None
                continue
            course.hops_made += 1
            if curve := self._admitted(self._hops[course.hop % len(self._hops)]()):
                descent.start(curve, NEAR, None, self._summit_score.cost)
                return True
            course.hop, course.misses = course.hop + 1, course.misses + 1
        return False
