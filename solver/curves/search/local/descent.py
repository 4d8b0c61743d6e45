"""One local descent: rounds of a sweep of hats and the surrogate's offspring, until neither gains."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.checkpoint import nested, part, scalars_from_array, scalars_to_array
from solver.contracts import Score, State
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.repair import repair
from solver.curves.model.rules import ROUNDING, SCALE, Curve, measure
from solver.curves.model.sizes import SLICE_EFFORT, fit_effort, most_surrogate_segments
from solver.curves.search.local.fit import WIDE, Surrogate, fit
from solver.curves.search.local.multipliers import Multipliers
from solver.curves.search.local.surrogate import (
    TINY,
    Offspring,
    Proposal,
    arrays_of,
    empty_surrogate,
    lowest_point,
    offspring,
    propose,
)
from solver.curves.search.local.sweep import new_hats, sweep
from solver.curves.search.local.unboundedness import (
    out_of_range,
    refuse_endless_slope,
    refuse_pole,
    unbounded,
)
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng

_LONGEST_CORRECTION = 10 * SLICE_EFFORT  # it cannot be interrupted
_FIRST_DAMPING, _LIGHT_DAMPING, _MOST_DAMPING = 1e-5, 1e-2, 1e3
_CHEAP_SWEEPS = 64  # on up to this many segments, a sweep costs far less than the surrogate


class Precision(NamedTuple):
    """How much a descent on a mesh other than the user's may leave undone."""

    loose: bool = False  # on a built-in problem: fewer digits, and the surrogate's word for them
    negligible: float = 0.0  # a gain in cost


@dataclass
class DescentStatus:
    """A descent's scalar state."""

    merit: float = math.inf
    magnitude: float = math.inf  # of the merit's terms, against which gains are judged
    first_magnitude: float = math.inf
    round_merit: float = math.inf  # when this round began
    stalled_merit: float = math.inf  # when the last real gain was made
    sweep_gain: float = math.inf  # of the last sweep, while sweeps need no help; then 0
    rival: float = math.inf  # a cost that it must show it can beat
    predicted_gain: float = 0.0  # of the last proposal
    damping: float = _FIRST_DAMPING
    rounds: int = 0
    stalled_rounds: int = 0
    rounds_at_update: int = 0
    proposals_left: int = 0  # in this round; a sweep comes next if 0
    surrogate_failures: int = 0  # rounds in a row in which the surrogate did not help
    swept: bool = False
    stationary: bool = False  # the surrogate sees no more to gain
    pruned: bool = False  # it will not beat its rival
    ended: bool = False


def _next_damping(damping: float, share: float) -> float:
    """Less after a whole step, more after a part or none. When even the most has failed, it starts afresh."""
    damping = min(damping, _MOST_DAMPING) * (0.03 if share == 1 else 10 if share else 100)
    if damping >= _MOST_DAMPING:
        return _MOST_DAMPING if share else _FIRST_DAMPING
    return max(damping, 1e-13)


class Descent:
    def __init__(self, problem: MeshedProblem, rng: Rng, free: bool) -> None:
        self.problem, self.rng = problem, rng
        self.rules = problem.rules(free, sort=not free)
        self.multipliers = Multipliers(self.rules.penalty) if problem.problem.integrals else None
        shapes = self.rules.shapes
        self._has_rigid_runs = problem.shaped or problem.kinked
        self.curve = problem.curve(np.zeros((problem.mesh.segments + 1, len(shapes))))
        self.hats = new_hats(problem.mesh.segments, len(shapes), 1.0)
        self.anchor = self.curve.points  # where the multipliers were last updated
        self.status = DescentStatus()
        self.precision = Precision()
        self._surrogate: Surrogate | None = None  # while it is being fitted
        self._has_surrogate = problem.mesh.segments <= most_surrogate_segments(problem.problem, free)
        self._corrects = fit_effort(problem.problem, problem.mesh) <= _LONGEST_CORRECTION
        self.evaluations = 0.0  # since the owner last reset it

    def start(
        self, curve: Curve, step: float, stiffness: float | None = 10.0, rival: float = math.inf
    ) -> None:
        """From a repaired, measured curve. A `stiffness` of None keeps the multipliers of the last descent."""
        self.curve, self.status = curve, DescentStatus(rival=rival, sweep_gain=math.inf if step >= 1 else 0.0)
        self.hats.steps.fill(step)
        self.hats.cursor[0], self._surrogate = 0, None
        if self.multipliers:
            self.anchor = curve.points.copy()
            if stiffness:
                self.multipliers.calibrate(self.problem, curve, stiffness)
        self._remeasure()
        self.status.first_magnitude = self.status.magnitude
        if step < 1:
            # It is near an optimum already, or was pushed to a new basin that hats might leave too soon.
            self._rescale()
            self.status.proposals_left = self._most_proposals

    @property
    def score(self) -> Score:
        return self.score_of(self.curve)

    def score_of(self, curve: Curve) -> Score:
        if not self.multipliers:
            return Score(curve.totals.item(0), 0.0, True)
        violations = self.multipliers.violations(curve)
        return Score(curve.totals[0], violations.max(), bool((violations <= self.multipliers.limits).all()))

    @property
    def sigma(self) -> float:
        """The step size of the finest hat at the middle of the first function."""
        segments = self.problem.mesh.segments
        step = self.hats.steps.item(1, 1 + (segments + 1) // 2)
        return 0.6 * step * self.rules.shapes.item(1, SCALE) / segments

    def advance(self) -> bool:
        """Work for a while. Returns whether that completed a generation."""
        if not (self._try_surrogate() if self.status.proposals_left else self._sweep()):
            return False
        self._refuse_unbounded()
        if self.multipliers and self.score_of(self.curve).feasible:
            self.multipliers.rescale(self.problem, self.curve)  # limits made for a larger curve are too kind
        if not self.status.proposals_left:
            self._end_round()
        return True

    def sweep_on(self, most: int, target: float) -> int:
        """Up to `most` more generations, for as long as sweeps need no help. Returns how many it completed."""
        status, done = self.status, 0
        while (
            done < most
            and status.sweep_gain
            and status.merit > target
            and not status.ended
            and self.advance()
        ):
            done += 1
        return done

    def save(self) -> State:
        state = {**self.curve._asdict(), **self.hats._asdict(), "status": scalars_to_array(self.status)}
        if self.multipliers:
            state |= {"anchor": self.anchor, "multipliers": self.multipliers.table}
        if self._surrogate:
            state |= nested("surrogate", arrays_of(self._surrogate))
        return state | {"shapes": self.rules.shapes, "penalty": self.rules.penalty}

    def load(self, state: State) -> None:
        self.curve = Curve(state["points"], state["parts"], state["totals"])
        self.hats.steps[:], self.hats.cursor[:] = state["steps"], state["cursor"]
        self.rules.shapes[:], self.rules.penalty[:] = state["shapes"], state["penalty"]
        scalars_from_array(self.status, state["status"])
        if self.multipliers:
            self.anchor, self.multipliers.table[:] = state["anchor"], state["multipliers"]
        if fitted := part("surrogate", state):
            self._surrogate = empty_surrogate(self.rules, self.curve)
            for name, array in arrays_of(self._surrogate).items():
                array[:] = fitted[name]

    @property
    def _most_proposals(self) -> int:
        if not self._has_surrogate:
            return 0
        return 25 if self.rules.free or self.multipliers else 10

    @property
    def _radius(self) -> float:
        return WIDE

    @property
    def _patience(self) -> int:
        """Rounds without a gain after which the descent ends."""
        status = self.status
        if not status.stationary:
            return 8
        # The surrogate cannot see a swap of slopes or a leap to another basin, so a sweep has the last word.
        return 0 if self.precision.loose else 1 if status.swept else 2

    @property
    def _negligible(self) -> float:
        """The bar rises with the rounds, so that a descent that only creeps comes to an end.

        It also rises on a very fine mesh, where rounding blurs the surrogate's last digits.
        """
        bar = 1e-9 if self.precision.loose else 1e-11 if self.problem.kinked or self.rules.free else 1e-12
        bar = max(bar, 1e-18 * min(self.problem.mesh.segments, 10_000) ** 2)
        rise = 1 + (self.status.rounds / 50) ** 3
        return max(bar * rise * self.status.magnitude, rise * self.precision.negligible)

    def _remeasure(self) -> None:
        status = self.status
        status.merit, status.magnitude = measure(self.rules, self.curve)
        status.round_merit = status.stalled_merit = status.merit
        status.stationary = False
        self.evaluations += 1

    def _rescale(self) -> None:
        for column, scale in enumerate(self.problem.scales(self.curve.points), 1):
            if not 0.25 < (ratio := self.rules.shapes[column, SCALE] / scale) < 4:
                self.hats.steps[column] = np.minimum(self.hats.steps[column] * ratio, 1e6)
                self.rules.shapes[column, SCALE] = scale
            if scale > 1e100:
                raise out_of_range(self.problem, self.curve.totals.item(0))

    def _sweep(self) -> bool:
        status, cursor = self.status, self.hats.cursor
        # A locking sweep cannot swap a rigid segment with its neighbour, so the last sweep is never one.
        locking = self._has_rigid_runs and status.rounds % 2 == 1 and not status.stationary
        style, before = (locking, not status.sweep_gain), int(cursor[2])
        effort = SLICE_EFFORT / self.problem.weight
        status.merit, status.magnitude = sweep(self.rules, self.curve, self.hats, self.rng, style, effort)
        place, _, spent = cursor.tolist()
        self.evaluations += (spent - before) / self.problem.mesh.segments
        if place:
            return False
        if self.problem.problem.sortable:
            repair(self.rules, self.curve.points)
            status.merit, status.magnitude = measure(self.rules, self.curve)
        status.swept = not locking
        gain = status.round_merit - status.merit
        status.stationary &= gain <= self._negligible
        # Where sweeps are the cheaper, they go on alone while each leaves a small part of what the last one did.
        converging = 1e-7 * status.magnitude < gain < 0.25 * status.sweep_gain and not self._has_rigid_runs
        cheap = self.problem.mesh.segments <= _CHEAP_SWEEPS and not self.multipliers
        status.sweep_gain = gain if converging and cheap else 0.0
        if (
            not (status.stationary or status.sweep_gain)
            and status.rounds % min(1 << status.surrogate_failures // 2, 4) == 0
        ):
            self._rescale()
            status.proposals_left = self._most_proposals
        return True

    def _try_surrogate(self) -> bool:
        """Returns False if the fit is not yet complete."""
        status, model = self.status, self._surrogate or empty_surrogate(self.rules, self.curve)
        effort = SLICE_EFFORT / self.problem.weight
        if not fit(self.rules, self.curve, model, self._radius, status.magnitude or TINY, effort):
            self._surrogate = model
            return False
        self._surrogate = None
        self._try(lowest_point(self.rules, self.curve, model, status.magnitude, status.damping))
        return True

    def _try(self, proposal: Proposal) -> None:
        status, radius = self.status, self._radius
        self.evaluations += proposal.evaluations
        status.stationary = (
            abs(proposal.predicted_gain) <= self._negligible and proposal.damping <= _LIGHT_DAMPING
        )
        before = status.merit
        share = 0.0 if proposal.change is None else self._select(proposal.change, radius)
        status.stationary |= self._is_last_gain(proposal, share)
        status.predicted_gain = abs(proposal.predicted_gain)
        status.pruned = self._cannot_beat_rival(proposal, share, before - status.merit)
        if not status.stationary:
            status.damping = _next_damping(proposal.damping, share)
        gained = before - status.merit > self._negligible
        if status.proposals_left == self._most_proposals:
            status.surrogate_failures = 0 if gained or status.stationary else status.surrogate_failures + 1
        status.proposals_left = (
            status.proposals_left - 1 if gained and not (status.stationary or status.pruned) else 0
        )

    def _is_last_gain(self, proposal: Proposal, share: float) -> bool:
        """A small predicted gain is the last if predictions are collapsing, or if the fit's own error made it."""
        predicted_gain = abs(proposal.predicted_gain)
        final = predicted_gain <= 1e-4 * self.status.predicted_gain if share == 1 else not share
        small = predicted_gain <= 300 * self._negligible and proposal.damping <= _LIGHT_DAMPING
        return final and small and not self.multipliers

    def _cannot_beat_rival(self, proposal: Proposal, share: float, gain: float) -> bool:
        trusted = share == 1 and proposal.damping <= 1e-3 and not (self.multipliers or self.rules.free)
        return trusted and self.status.merit - self.status.rival > 5 * max(proposal.predicted_gain, gain)

    def _select(self, change: Floats, radius: float) -> float:
        """Adopt the first offspring along a change that beats its parent. Returns the share taken, or 0."""
        for share in (1.0,) if self.status.stationary else (1.0, 0.3, 0.06):
            child = offspring(self.rules, self.curve, share * change)
            self.evaluations += 1
            off_valley = self.rules.free or (
                self.multipliers and share > 0.1 and child.merit >= self.status.merit
            )
            if off_valley and self._corrects and child.merit < math.inf and not self.status.stationary:
                child = min(child, self._corrected(child, radius), key=lambda candidate: candidate.merit)
            if self._wins(child):
                self.curve, self.status.merit, self.status.magnitude = child
                return share
        return 0.0

    def _corrected(self, child: Offspring, radius: float) -> Offspring:
        """A straight step leaves a curved valley. A second one, with the knots held, returns to its floor."""
        proposal = propose(
            self.rules._replace(free=False), child.curve, child.magnitude, _FIRST_DAMPING, radius
        )
        self.evaluations += proposal.evaluations + 1
        return child if proposal.change is None else offspring(self.rules, child.curve, proposal.change)

    def _wins(self, child: Offspring) -> bool:
        if child.merit < self.status.merit:
            return True
        # The last digits of a constraint are worth less than the merit's rounding error.
        level = child.merit <= self.status.merit + 256 * ROUNDING * self.status.magnitude
        return bool(
            level
            and self.multipliers
            and self.multipliers.miss(child.curve) < self.multipliers.miss(self.curve)
        )

    def _end_round(self) -> None:
        status = self.status
        gain, status.round_merit = status.round_merit - status.merit, status.merit
        status.rounds += 1
        if status.rounds % 25 == 0:
            refuse_endless_slope(self.problem, self.curve.points)
            refuse_pole(self.problem, self.curve.points)
        if self.multipliers and self.multipliers.miss(self.curve) > 1:
            self._update_multipliers(self.multipliers, gain)
            return
        if status.stalled_merit - status.merit > self._negligible:
            status.stalled_merit, status.stalled_rounds = status.merit, 0
        else:
            status.stalled_rounds += 1
        status.pruned |= status.merit - status.rival > (0 if status.stationary else 10 * gain)
        vanished = status.magnitude <= 1e-60 * status.first_magnitude
        if vanished:
            self._select(self._flush_to_zero(), self._radius)
        status.ended |= status.pruned or vanished or status.stalled_rounds >= self._patience

    def _flush_to_zero(self) -> Floats:
        """The change that makes 0 of the functions that have dwindled to almost nothing."""
        sizes = np.abs(self.curve.points).max(axis=0)
        return -self.curve.points * (sizes < 1e-15 * self.problem.scoring.shapes[:, SCALE])

    def _update_multipliers(self, multipliers: Multipliers, gain: float) -> None:
        status = self.status
        settled = status.stationary or gain <= max(self._negligible, 0.01 * multipliers.pull(self.curve))
        if settled or status.rounds - status.rounds_at_update >= 20:
            multipliers.rescale(self.problem, self.curve)
            status.ended |= not multipliers.update(self.curve)
            self.anchor, status.rounds_at_update, status.stalled_rounds = (
                self.curve.points.copy(),
                status.rounds,
                0,
            )
            self._remeasure()

    def _refuse_unbounded(self) -> None:
        """Raise if the cost has no floor. If only the constraints' weights were too light, go back."""
        status, multipliers = self.status, self.multipliers
        if multipliers and multipliers.overpowered(self.curve):
            self.curve.points[:] = self.anchor
            self.hats.steps.fill(1.0)
            status.ended, status.proposals_left = not multipliers.stiffen(100.0), 0
            self._remeasure()
            self._rescale()
        elif status.merit < -1e200:
            raise unbounded(self.problem, attainable=False)
