"""One local descent: rounds of a sweep of hats and the surrogate's offspring, until neither gains."""

import math
from dataclasses import dataclass

import numpy as np

from solver.checkpoint import scalars_from_array, scalars_to_array
from solver.contracts import Score, State
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.repair import repair
from solver.curves.model.rules import ROUNDING, SCALE, Curve, measure
from solver.curves.search.local.fit import WIDE
from solver.curves.search.local.multipliers import Multipliers
from solver.curves.search.local.runaway import out_of_range, refuse_endless_slope, refuse_pole, unbounded
from solver.curves.search.local.surrogate import Offspring, Proposal, offspring, propose
from solver.curves.search.local.sweep import new_hats, sweep
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng

SLICE_EFFORT = 2e6  # evaluations of a formula, or their like: about 20 ms
_FIRST_DAMPING, _LIGHT_DAMPING, _MOST_DAMPING = 1e-5, 1e-2, 1e3
_CHEAP_SWEEPS = 64  # on up to this many segments, a sweep costs far less than the surrogate


@dataclass
class Pace:
    """A descent's scalar state."""

    merit: float = math.inf
    magnitude: float = math.inf  # of the merit's terms, against which gains are judged
    first_magnitude: float = math.inf
    round_merit: float = math.inf  # when this round began
    quiet_merit: float = math.inf  # when the last real gain was made
    sweep_gain: float = math.inf  # of the last sweep, while sweeps need no help; then 0
    rival: float = math.inf  # a cost that it must show it can beat
    promise: float = 0.0  # of the last proposal
    damping: float = _FIRST_DAMPING
    rounds: int = 0
    quiet_rounds: int = 0
    rounds_at_update: int = 0
    proposals_left: int = 0  # in this round; a sweep comes next if 0
    misfits: int = 0  # rounds in a row in which the surrogate did not help
    swept: bool = False
    at_rest: bool = False  # the surrogate sees no more to gain
    outrun: bool = False  # it will not beat its rival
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
        self.pace = Pace()
        self.hasty = (
            False  # for an estimate on a tame problem: fewer digits, and the surrogate's word for them
        )
        self.evaluations = 0.0  # since the owner last reset it

    def start(
        self, curve: Curve, step: float, stiffness: float | None = 10.0, rival: float = math.inf
    ) -> None:
        """From a repaired, measured curve. A `stiffness` of None keeps the multipliers of the last descent."""
        self.curve, self.pace = curve, Pace(rival=rival, sweep_gain=math.inf if step >= 1 else 0.0)
        self.hats.steps.fill(step)
        self.hats.cursor[0] = 0
        if self.multipliers:
            self.anchor = curve.points.copy()
            if stiffness:
                self.multipliers.calibrate(self.problem, curve, stiffness)
        self._remeasure()
        self.pace.first_magnitude = self.pace.magnitude
        if step < 1:
            # It is near an optimum already, or was pushed to a new basin that hats might leave too soon.
            self._rescale()
            self.pace.proposals_left = self._most_proposals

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
        if self.pace.proposals_left:
            self._try_surrogate()
        elif not self._sweep():
            return False
        self._watch_for_runaway()
        if self.multipliers and self.score_of(self.curve).feasible:
            self.multipliers.rescale(self.problem, self.curve)  # limits made for a larger curve are too kind
        if not self.pace.proposals_left:
            self._end_round()
        return True

    def sweep_on(self, most: int, target: float) -> int:
        """Up to `most` more generations, for as long as sweeps need no help. Returns how many it completed."""
        pace, done = self.pace, 0
        while done < most and pace.sweep_gain and pace.merit > target and not pace.ended and self.advance():
            done += 1
        return done

    def save(self) -> State:
        state = {**self.curve._asdict(), **self.hats._asdict(), "pace": scalars_to_array(self.pace)}
        if self.multipliers:
            state |= {"anchor": self.anchor, "multipliers": self.multipliers.table}
        return state | {"shapes": self.rules.shapes, "penalty": self.rules.penalty}

    def load(self, state: State) -> None:
        self.curve = Curve(state["points"], state["parts"], state["totals"])
        self.hats.steps[:], self.hats.cursor[:] = state["steps"], state["cursor"]
        self.rules.shapes[:], self.rules.penalty[:] = state["shapes"], state["penalty"]
        scalars_from_array(self.pace, state["pace"])
        if self.multipliers:
            self.anchor, self.multipliers.table[:] = state["anchor"], state["multipliers"]

    @property
    def _most_proposals(self) -> int:
        return 25 if self.rules.free or self.multipliers else 10

    @property
    def _radius(self) -> float:
        return WIDE

    @property
    def _patience(self) -> int:
        """Rounds without a gain after which the descent ends."""
        pace = self.pace
        if not pace.at_rest:
            return 8
        # The surrogate cannot see a swap of slopes or a leap to another basin, so a sweep has the last word.
        return 0 if self.hasty else 1 if pace.swept else 2

    @property
    def _negligible(self) -> float:
        """The bar rises with the rounds, so that a descent that only creeps comes to an end.

        It also rises on a very fine mesh, where rounding blurs the surrogate's last digits.
        """
        bar = 1e-9 if self.hasty else 1e-11 if self.problem.kinked or self.rules.free else 1e-12
        bar = max(bar, 1e-18 * min(self.problem.mesh.segments, 10_000) ** 2)
        return bar * (1 + (self.pace.rounds / 50) ** 3) * self.pace.magnitude

    def _remeasure(self) -> None:
        pace = self.pace
        pace.merit, pace.magnitude = measure(self.rules, self.curve)
        pace.round_merit = pace.quiet_merit = pace.merit
        pace.at_rest = False
        self.evaluations += 1

    def _rescale(self) -> None:
        for column, scale in enumerate(self.problem.scales(self.curve.points), 1):
            if not 0.25 < (ratio := self.rules.shapes[column, SCALE] / scale) < 4:
                self.hats.steps[column] = np.minimum(self.hats.steps[column] * ratio, 1e6)
                self.rules.shapes[column, SCALE] = scale
            if scale > 1e100:
                raise out_of_range(self.problem, self.curve.totals.item(0))

    def _sweep(self) -> bool:
        pace, cursor = self.pace, self.hats.cursor
        # A locking sweep cannot swap a rigid segment with its neighbour, so the last sweep is never one.
        locking = self._has_rigid_runs and pace.rounds % 2 == 1 and not pace.at_rest
        style, before = (locking, not pace.sweep_gain), int(cursor[2])
        effort = SLICE_EFFORT / self.problem.weight
        pace.merit, pace.magnitude = sweep(self.rules, self.curve, self.hats, self.rng, style, effort)
        place, _, spent = cursor.tolist()
        self.evaluations += (spent - before) / self.problem.mesh.segments
        if place:
            return False
        if self.problem.problem.sortable:
            repair(self.rules, self.curve.points)
            pace.merit, pace.magnitude = measure(self.rules, self.curve)
        pace.swept = not locking
        gain = pace.round_merit - pace.merit
        pace.at_rest &= gain <= self._negligible
        # Where sweeps are the cheaper, they go on alone while each leaves a small part of what the last one did.
        brisk = 1e-7 * pace.magnitude < gain < 0.25 * pace.sweep_gain and not self._has_rigid_runs
        cheap = self.problem.mesh.segments <= _CHEAP_SWEEPS and not self.multipliers
        pace.sweep_gain = gain if brisk and cheap else 0.0
        if not (pace.at_rest or pace.sweep_gain) and pace.rounds % min(1 << pace.misfits // 2, 4) == 0:
            self._rescale()
            pace.proposals_left = self._most_proposals
        return True

    def _try_surrogate(self) -> None:
        pace, radius = self.pace, self._radius
        proposal = propose(self.rules, self.curve, pace.magnitude, pace.damping, radius)
        self.evaluations += proposal.evaluations
        pace.at_rest = abs(proposal.promise) <= self._negligible and proposal.damping <= _LIGHT_DAMPING
        before = pace.merit
        share = 0.0 if proposal.change is None else self._select(proposal.change, radius)
        pace.at_rest |= self._is_last_promise(proposal, share)
        pace.promise = abs(proposal.promise)
        pace.outrun = self._cannot_beat_rival(proposal, share, before - pace.merit)
        if not pace.at_rest:
            pace.damping = _next_damping(proposal.damping, share)
        gained = before - pace.merit > self._negligible
        if pace.proposals_left == self._most_proposals:
            pace.misfits = 0 if gained or pace.at_rest else pace.misfits + 1
        pace.proposals_left = pace.proposals_left - 1 if gained and not (pace.at_rest or pace.outrun) else 0

    def _is_last_promise(self, proposal: Proposal, share: float) -> bool:
        """A small promise is the last if promises are collapsing, or if the fit's own error is what made it."""
        promise = abs(proposal.promise)
        final = promise <= 1e-4 * self.pace.promise if share == 1 else not share
        small = promise <= 300 * self._negligible and proposal.damping <= _LIGHT_DAMPING
        return final and small and not self.multipliers

    def _cannot_beat_rival(self, proposal: Proposal, share: float, gain: float) -> bool:
        trusted = share == 1 and proposal.damping <= 1e-3 and not (self.multipliers or self.rules.free)
        return trusted and self.pace.merit - self.pace.rival > 5 * max(proposal.promise, gain)

    def _select(self, change: Floats, radius: float) -> float:
        """Adopt the first offspring along a change that beats its parent. Returns the share taken, or 0."""
        for share in (1.0,) if self.pace.at_rest else (1.0, 0.3, 0.06):
            child = offspring(self.rules, self.curve, share * change)
            self.evaluations += 1
            astray = self.rules.free or (self.multipliers and share > 0.1 and child.merit >= self.pace.merit)
            if astray and child.merit < math.inf and not self.pace.at_rest:
                child = min(child, self._corrected(child, radius), key=lambda candidate: candidate.merit)
            if self._wins(child):
                self.curve, self.pace.merit, self.pace.magnitude = child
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
        if child.merit < self.pace.merit:
            return True
        # The last digits of a constraint are worth less than the merit's rounding error.
        level = child.merit <= self.pace.merit + 256 * ROUNDING * self.pace.magnitude
        return bool(
            level
            and self.multipliers
            and self.multipliers.miss(child.curve) < self.multipliers.miss(self.curve)
        )

    def _end_round(self) -> None:
        pace = self.pace
        gain, pace.round_merit = pace.round_merit - pace.merit, pace.merit
        pace.rounds += 1
        if pace.rounds % 25 == 0:
            refuse_endless_slope(self.problem, self.curve.points)
            refuse_pole(self.problem, self.curve.points)
        if self.multipliers and self.multipliers.miss(self.curve) > 1:
            self._update_multipliers(self.multipliers, gain)
            return
        if pace.quiet_merit - pace.merit > self._negligible:
            pace.quiet_merit, pace.quiet_rounds = pace.merit, 0
        else:
            pace.quiet_rounds += 1
        pace.outrun |= pace.merit - pace.rival > (0 if pace.at_rest else 10 * gain)
        vanished = pace.magnitude <= 1e-60 * pace.first_magnitude
        if vanished:
            self._select(self._dust(), self._radius)
        pace.ended |= pace.outrun or vanished or pace.quiet_rounds >= self._patience

    def _dust(self) -> Floats:
        """The change that makes 0 of the functions that have dwindled to almost nothing."""
        sizes = np.abs(self.curve.points).max(axis=0)
        return -self.curve.points * (sizes < 1e-15 * self.problem.scoring.shapes[:, SCALE])

    def _update_multipliers(self, multipliers: Multipliers, gain: float) -> None:
        pace = self.pace
        settled = pace.at_rest or gain <= max(self._negligible, 0.01 * multipliers.pull(self.curve))
        if settled or pace.rounds - pace.rounds_at_update >= 20:
            multipliers.rescale(self.problem, self.curve)
            pace.ended |= not multipliers.update(self.curve)
            self.anchor, pace.rounds_at_update, pace.quiet_rounds = self.curve.points.copy(), pace.rounds, 0
            self._remeasure()

    def _watch_for_runaway(self) -> None:
        """Raise if the cost has no floor. If only the constraints' weights were too light, go back."""
        pace, multipliers = self.pace, self.multipliers
        if multipliers and multipliers.overpowered(self.curve):
            self.curve.points[:] = self.anchor
            self.hats.steps.fill(1.0)
            pace.ended, pace.proposals_left = not multipliers.stiffen(100.0), 0
            self._remeasure()
            self._rescale()
        elif pace.merit < -1e200:
            raise unbounded(self.problem, attainable=False)
