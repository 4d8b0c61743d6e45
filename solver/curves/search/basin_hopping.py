"""Basin hopping from one start: find a defined curve, descend, hop between optima, then free the knots."""

import math
from dataclasses import dataclass

import numpy as np

from solver.checkpoint import nested, part, scalars_from_array, scalars_to_array
from solver.contracts import UNDEFINED, Score, State
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.repair import admit, repair
from solver.curves.model.rules import EFFORT, MULTIPLIER, Curve, copy_of, measure
from solver.curves.search.hops import Hop, hops, with_knots_relocated
from solver.curves.search.local.descent import Descent, Precision
from solver.curves.search.local.smoothing import new_descent
from solver.curves.search.starts import most_tries, towards_domain
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng

_SEEKING, _DESCENDING, _HOPPING, _ENDED = range(4)
_MOST_HOPS = 200
NEAR = 0.02  # the step size of a descent that starts near an optimum


@dataclass
class HoppingStatus:
    """The scalar state of basin hopping."""

    stage: int = _SEEKING
    free: bool = False
    step: float = 1.0
    tries: int = 0
    stride: int = 1
    hop: int = 0  # the next in the list of hops
    misses: int = 0  # hops in a row that failed
    hops_made: int = 0


class BasinHopping:
    def __init__(self, problem: MeshedProblem, rng: Rng, precision: Precision | None = None) -> None:
        self.problem, self.rng = problem, rng
        self._descents = [new_descent(problem, rng, free) for free in (False, True)[: 1 + problem.mesh.free]]
        for descent in self._descents:
            descent.precision = precision or Precision()
        self.first_rules = self._descents[0].rules
        self.status = HoppingStatus()
        self.score = UNDEFINED
        self.best = self._guide = self._incumbent_penalty = self._incumbent_shapes = self.descent.curve.points
        self._incumbent, self._incumbent_score = (
            self.descent.curve,
            UNDEFINED,
        )  # the optimum that hops leave from
        self._amplitudes = [1.0]
        self._hops: list[Hop] | None = None

    @property
    def descent(self) -> Descent:
        return self._descents[self.status.free]

    @property
    def ended(self) -> bool:
        return self.status.stage == _ENDED

    def begin(self, points: Floats, step: float, amplitudes: list[float], guide: Floats | None) -> None:
        """A `step` under 1 marks a warm start. Undefined curves are drawn towards a defined `guide`, if any."""
        self.status = HoppingStatus(free=self.problem.mesh.free and step < 1, step=step)
        self.score, self._amplitudes, self._hops = UNDEFINED, amplitudes, None
        self._guide = points[:0] if guide is None else guide
        self.best = points
        if curve := self._admitted(points):
            self._descend(curve)
        else:
            self.descent.curve = self._measured(points)

    def advance(self, most: int = 1, target: float = -math.inf) -> int:
        """Work for a while. Returns the generations completed: more than one only if they are quick."""
        if self.status.stage == _SEEKING and not self._seek():
            return int(self.ended)
        descent = self.descent
        if not descent.advance():
            return 0
        completed = 1 + descent.sweep_on(most - 1, target)
        self._offer(descent.score)
        if descent.status.ended:
            self._descended()
        return completed

    @property
    def multipliers(self) -> Floats:
        """Of the integral constraints, at the best optimum once one has been reached."""
        return self.descent.rules.penalty[:, MULTIPLIER].copy()

    def end(self) -> None:
        self.status.stage = _ENDED

    def take_evaluations(self) -> float:
        """Those made since the last call."""
        total = 0.0
        for descent in self._descents:
            total, descent.evaluations = total + descent.evaluations, 0.0
        return total

    def save(self) -> State:
        state = {
            "status": scalars_to_array(self.status),
            "scores": np.array([self.score, self._incumbent_score], float),
            "amplitudes": np.array(self._amplitudes),
            "best": self.best,
            "guide": self._guide,
            "incumbent_penalty": self._incumbent_penalty,
            "incumbent_shapes": self._incumbent_shapes,
        }
        for index, descent in enumerate(self._descents):
            state |= nested(f"descent{index}", descent.save())
        return state | nested("incumbent", self._incumbent._asdict())

    def load(self, state: State) -> None:
        scalars_from_array(self.status, state["status"])
        self.score, self._incumbent_score = (
            Score(cost, miss, bool(fit)) for cost, miss, fit in state["scores"].tolist()
        )
        self._amplitudes, self.best, self._guide = state["amplitudes"].tolist(), state["best"], state["guide"]
        self._incumbent, self._incumbent_penalty = (
            Curve(**part("incumbent", state)),
            state["incumbent_penalty"],
        )
        self._incumbent_shapes = state["incumbent_shapes"]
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
        status, curve = self.status, self.descent.curve
        if math.isfinite(sum(curve.totals.tolist())):
            return self._descend_if_admissible(curve)
        status.tries += 1
        if len(self._guide) and status.tries < 12:
            points = curve.points.copy()
            for column in range(1, points.shape[1]):
                guide = np.interp(points[:, 0], self._guide[:, 0], self._guide[:, column])
                points[:, column] = 0.5 * (points[:, column] + guide)
            self.descent.curve = self._measured(points)
            return False
        self.descent.curve = towards_domain(
            self.problem, self.descent.rules, self.rng, curve, self._amplitudes
        )
        self.descent.evaluations += 1
        status.step = 1.0
        if status.tries >= most_tries(self.problem):
            status.stage = _ENDED
        return False

    def _descend_if_admissible(self, curve: Curve) -> bool:
        if self.problem.admits(curve.points):
            self._descend(curve)
            return True
        # The repair finds an admissible curve on these knots whenever there is one.
        self.best, self.score = curve.points, self.problem.score(curve.points.ravel())
        self.status.stage = _ENDED
        return False

    def _descend(self, curve: Curve) -> None:
        self.status.stage = _DESCENDING
        self.descent.start(curve, self.status.step, 10.0 if self.status.step >= 1 else 1e3)

    def _descended(self) -> None:
        status, descent, score = self.status, self.descent, self.descent.score
        if status.stage == _DESCENDING:
            status.stride = (
                1 if status.free or not self.problem.even else max(1, self.problem.mesh.segments // 32)
            )
            status.stage, status.hop, status.hops_made = _HOPPING, 0, 0
            self._accept(score)
        elif score.feasible and self._incumbent_score.cost - score.cost > self._least_gain:
            # The same hop is tried again, and twice as far if it also worked the time before.
            if status.misses == 0 and status.hops_made > 1 and not status.free:
                status.stride *= 2
            self._accept(score)
        else:
            status.hop, status.misses = status.hop + 1, status.misses + 1
        descent.rules.penalty[:], descent.rules.shapes[:] = self._incumbent_penalty, self._incumbent_shapes
        if self._incumbent_score.feasible and self._hop():
            return
        if status.free or not self.problem.mesh.free:
            status.stage = _ENDED
            return
        status.free, status.stage = True, _DESCENDING
        start = self._admitted(with_knots_relocated(self.problem, descent.rules, self._incumbent))
        self.descent.start(start or copy_of(self._incumbent), NEAR, 1e2)

    @property
    def _least_gain(self) -> float:
        """For which a hop is kept."""
        share = min(1e-9, 1e-3 * (self.problem.mesh.accuracy or 1))
        return max(share * self.descent.status.magnitude, self.descent.precision.negligible)

    def _accept(self, score: Score) -> None:
        self._incumbent, self._incumbent_score = copy_of(self.descent.curve), score
        rules = self.descent.rules
        self._incumbent_penalty, self._incumbent_shapes = rules.penalty.copy(), rules.shapes.copy()
        self.status.misses, self._hops = 0, None

    def _hop(self) -> bool:
        """Start a descent from the next hop, if any is left."""
        status, descent = self.status, self.descent
        while status.stride and status.hops_made < _MOST_HOPS:
            if self._hops is None:
                # A resumed run lists them again, so the listing must not count as effort.
                effort = self.problem.work[EFFORT]
                self._hops = hops(self.problem, descent.rules, self._incumbent, status.stride)
                self.problem.work[EFFORT] = effort
            if status.misses >= len(self._hops):
                status.stride, status.misses, self._hops = status.stride // 2 if self._hops else 0, 0, None
                continue
            status.hops_made += 1
            if curve := self._admitted(self._hops[status.hop % len(self._hops)]()):
                descent.start(curve, NEAR, None, self._incumbent_score.cost)
                return True
            status.hop, status.misses = status.hop + 1, status.misses + 1
        return False
