"""The gradient solver's part: from a start to the nearest optimum, by collocation and IPOPT."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from solver.contracts import Vector
from solver.control.model.candidate import Candidate
from solver.control.model.collocation import grid
from solver.control.model.collocation.settings import (
    CLOSE,
    COLD,
    HOT,
    WARM,
    Floors,
    Freedom,
    Scaling,
    Solution,
)
from solver.control.model.collocation.smoothing import JUMP, SPLIT, STAIRS
from solver.control.model.discrete import Discretisation
from solver.control.problems.problem import unbounded

if TYPE_CHECKING:
    from solver.control.model.collocation.discretised import Collocation, Defects

_LEAST_INTERVALS = 16
_MOST_INTERVALS = 1500  # unless the mesh itself needs more
_FEASIBLE = 1e-5  # in the constraints' own scales; the simulation has the last word
_SHARPNESS = (
    1e-2,
    1e-3,
    3e-5,
    1e-6,
    3e-8,
)  # the widths of rounded kinks, as shares of their arguments' ranges
_SHARPENING_ITERATIONS = 80
_OUT_OF_SCALE = 30.0
_OUTWEIGHING = 1e3  # the most by which a heavy term's curvature may raise the scale above the cost itself
_RUNAWAYS = (
    4  # solves in a row, each ending far out of scale at a better value, show that there is no optimum
)
_MOST_CORRECTIONS, _MOST_RETRIES = 8, 2
_MOST_UNDEFINED = 2  # subdivisions in a row of an interval that cannot be simulated
_OPEN_GAP = 1e-9  # of a state's size
_BUILD_EFFORT = 15e-3
_DEAR, _DEARER = 3.0, 60.0  # the price at which loose dynamics are strict enough, and its steps


@dataclass(frozen=True)
class Goal:
    tolerance: float  # IPOPT's
    defect: (
        float  # the most by which an interval may differ from its simulation, as a share of a state's scale
    )
    sharpness: float
    iterations: int  # of one solve
    subdivisions: int
    ceiling: float = np.inf  # an optimum that costs more is not worth refining


SCOUTING = Goal(1e-6, 1e-3, 1e-3, 150, 3)
RANKING = Goal(1e-8, 1e-5, 3e-5, 300, 4)
FINISHING = Goal(1e-9, 1e-6, 0.0, 300, 5)
_LOOSE = Goal(1e-3, np.inf, np.inf, 60, 0)


class Descent:
    """After `reach`, `candidate` is the last point that was found, and `feasible` says whether it is an optimum."""

    def __init__(
        self, model: Discretisation, start: Candidate, freedom: Freedom, warm: bool, intervals: int = 0
    ) -> None:
        self._model, self._freedom, self._sharpness = model, freedom, 0
        self.candidate, self.cost, self.feasible, self.scale = start, np.inf, False, 1.0
        self.cuts = grid.first_cuts(model.problem, start, max(intervals, _LEAST_INTERVALS))
        self._dense, self._dense_cuts = start, np.arange(start.times.size, dtype=float)
        self._start: str = WARM if warm else COLD
        self._subdivided = intervals > _LEAST_INTERVALS
        # A cold solve weighs the objective down by this factor, lest it leave the dynamics behind in its pursuit.
        self.caution = 1.0
        self._excess, self._undefined, self._price = np.inf, 0, 0.0
        self._sharpest = len(_SHARPNESS)
        self.blunter: dict[int, Candidate] = {}  # the optima before each sharpening of a jump
        self._built, self._largest_scale = False, np.inf
        self.collocation: Collocation
        self.solution: Solution

    @property
    def intervals(self) -> int:
        return self.cuts.size - 1

    @property
    def dense(self) -> Candidate:
        """With a row at each of the `cuts`."""
        return self.collocation.dense(self.solution.point)

    @property
    def looseness(self) -> float:
        """The share of the objective's scale by which two scouting descents to the same optimum may differ."""
        return 1e-3 if self.blurs_a_jump else 2e-4 if self._subdivided else 3e-5

    @property
    def blurs_a_jump(self) -> bool:
        return self.collocation.edges.blurs(self.solution, (JUMP, STAIRS))

    def approach(self, goal: Goal) -> None:
        """Move to an optimum without the limits, from which they may be easier to meet than from a guess."""
        with np.errstate(all="ignore"):
            self._solve(goal, limited=False)
            # The limits may be out of reach until the kinks are as sharp as the problem has them.
            while self.feasible and self.collocation.edges.rounds and self._sharpness < len(_SHARPNESS) - 3:
                self._sharpness += 1
                self._solve(goal, limited=False)
        self.feasible = False

    def tighten(self, price: float, held: bool) -> None:
        """Move to an optimum of dynamics that may be broken at a price, which then rises.

        A guess that no control can follow keeps its shape this way. A strict solve would leave it in its first steps.
        The free values may be `held` meanwhile, lest they all run the same easy way.
        """
        strict, self._freedom = self._freedom, self._freedom._replace(loose=True)
        with np.errstate(all="ignore"):
            self._price = price
            while self._solve(_LOOSE, held=held) and self._price < _DEAR:
                self._price *= _DEARER
        self._freedom, self.feasible, self._largest_scale = strict, False, np.inf
        self._dense, self._dense_cuts, self._built = self.dense, self.cuts, False

    def reach(self, goal: Goal) -> bool:
        """Solve, sharpen what was rounded off, and subdivide until a simulation agrees. Returns `feasible`."""
        if self.feasible and self.solution.converged:
            self._start = HOT
        with np.errstate(all="ignore"):
            for remaining in range(goal.subdivisions, -1, -1):
                if not self._solve_in_scale(goal) or self.cost > goal.ceiling:
                    break
                self._sharpen(goal)
                if not remaining or not self._subdivide(goal):
                    break
        return self.feasible

    def correct(self) -> None:
        """Close the gaps to the simulation. Where they will not close, the intervals are too long for the dynamics."""
        with np.errstate(all="ignore"):
            gaps = self._close_gaps()
            for _ in range(_MOST_RETRIES):
                if not _OPEN_GAP < gaps.max() < 1 or self.blurs_a_jump:
                    return
                before, widest = dict(vars(self)), gaps.max()
                wide = gaps[self.cuts[:-1].astype(int)] > 1e-3 * widest
                self._start = CLOSE
                solved = self._cut(grid.divided(self.candidate, self.cuts, 1 + 2 * wide)) and self._solve(
                    RANKING
                )
                if not solved or (gaps := self._close_gaps()).max() > widest:
                    vars(self).update(before)
                    return

    def _close_gaps(self) -> Vector:
        """Shift each segment by its gap and solve again, for as long as that helps. Returns the gaps that remain."""
        precision, found, idle = self._model.precision(self.candidate), self.solution, 0
        least = np.full(self.candidate.jumps.size, np.inf)
        for _ in range(_MOST_CORRECTIONS):
            point, gaps = self.collocation.shifted(found, self._model.simulator, precision)
            idle = 0 if gaps.sum() < 0.7 * least.sum() else idle + 1
            if gaps.sum() < least.sum():
                least = gaps
                self._accept(found)
            if not gaps.max() > precision.tolerance or idle > (least.max() > _OPEN_GAP):
                break
            found = self.collocation.nlp.solve(point, found.scaling, HOT, FINISHING.tolerance, 40, found)
            lost = not found.converged and found.cost > self.cost + 1e-6 * self.scale
            if lost or found.violation > max(1e-9, self.solution.violation):
                break
        return least

    def _solve_in_scale(self, goal: Goal) -> bool:
        """The scales come from the guess. Where the solution has others, solve again in those."""
        runaways, gain = 0, 0.0
        for _ in range(_RUNAWAYS + 2):
            before = self.cost
            if not self._solve(goal):
                return False
            used, (point, sizes) = self.solution.scaling, self._placed(self.solution.point, False)
            if grown := (sizes / used.symbols).max() > _OUT_OF_SCALE:
                self._largest_scale = np.inf
            self.scale = self._objective_scale(point, sizes)
            if self.feasible and self.scale > _OUTWEIGHING * abs(self.cost):
                own = max(abs(self.cost), self._model.cost_size(self.candidate)) or np.inf
                self.scale = self._largest_scale = min(self.scale, _OUTWEIGHING * own)
            change = self.scale / used.objective
            if not grown and 1 / _OUT_OF_SCALE < change < _OUT_OF_SCALE:
                break
            # Off the dynamics, only ever larger gains show anything.
            least, gain = (
                1e-3 * min(used.objective, self.scale) if self.feasible else gain,
                before - self.cost,
            )
            runaways = runaways + 1 if grown and gain > least else 0
            if runaways == _RUNAWAYS:
                grown_most = self._largest(sizes / used.symbols)
                why = (
                    f"it improves for as long as {grown_most} grows. Add the bound or the cost that limits it"
                )
                raise unbounded(self._model.problem, why)
        return self.feasible

    def _solve(self, goal: Goal, limited: bool = True, held: bool = False) -> bool:
        model = self._model
        if not self._built:
            self._built = True
            self.collocation = model.collocation(self.candidate, self.cuts, self._freedom)
            model.meter.spend(_BUILD_EFFORT + 3 * self.collocation.nlp.effort)
            places = np.interp(
                self.collocation.grid.positions, self._dense_cuts, np.arange(self._dense_cuts.size)
            )
            point = self.collocation.point(self.candidate, model.simulator.states_at(self._dense, places))
            point, sizes = self._placed(point, True)
            previous = None
        else:
            previous = self.solution
            point, sizes = self._placed(previous.point, False)
        nlp = self.collocation.nlp
        self.collocation.price_pushes(point, sizes, 0.0)
        caution = self.caution if self._start == COLD else 1.0
        scaling = Scaling(sizes, nlp.row_scales(point, sizes), caution * self._objective_scale(point, sizes))
        self.collocation.price_pushes(point, sizes, self._price * scaling.objective)
        found = nlp.solve(
            point,
            scaling,
            self._start,
            goal.tolerance,
            goal.iterations,
            previous if self._start == HOT else None,
            limited,
            [int(v.places[0]) for v in self.collocation.free.values()] * held,
        )
        if not found.converged and self._start == HOT:
            found = nlp.solve(point, scaling, WARM, goal.tolerance, goal.iterations)
        if not found.converged and self.feasible and previous is None and self._start == WARM:
            closer = nlp.solve(point, scaling, CLOSE, goal.tolerance, goal.iterations // 3)
            found = closer if closer.converged else found
        self._start = WARM
        if found.violation > _FEASIBLE and previous is not None and self.feasible:
            return False
        self._accept(found)
        return self.feasible or bool((np.abs(found.point - point) > 1e6 * sizes).any())

    def _objective_scale(self, point: Vector, sizes: Vector) -> float:
        """Next to a pole the derivatives are huge and the objective is not, so its scale may grow only so far."""
        return min(self.collocation.nlp.objective_scale(point, sizes), self._largest_scale)

    def _accept(self, solution: Solution) -> None:
        self.solution, self.cost, self.scale = solution, solution.cost, solution.scaling.objective
        self.candidate, self.cuts = (
            self.collocation.candidate(solution.point),
            self.collocation.cuts(solution.point),
        )
        self._largest_scale = min(self._largest_scale, _OUT_OF_SCALE * max(self.scale, abs(self.cost)))
        self.feasible = solution.violation <= _FEASIBLE and bool((np.diff(self.candidate.times) >= 0).all())

    def _placed(self, point: Vector, afresh: bool) -> tuple[Vector, Vector]:
        """The point with the widths of its edges, and the variables' scales. A cold guess says little of those."""
        known, point, share = self._model.sizes, point.copy(), 1.0 if self._start == COLD else 1e-5
        floors = Floors(
            share * known.states[: len(self._model.problem.states)],
            share * known.amplitudes,
            share * np.minimum(np.abs(known.free), 1),
        )
        sizes = self.collocation.sizes(point, floors)
        sharpness = _SHARPNESS[self._sharpness]
        self.collocation.edges.place(
            point, sizes, 5 * sharpness if self._start == COLD else sharpness, afresh
        )
        self.collocation.place_totals(point, sizes, afresh)
        return point, sizes

    def _sharpen(self, goal: Goal) -> None:
        """For as long as that changes the cost, and IPOPT copes."""
        edges, last = self.collocation.edges, sum(width >= goal.sharpness for width in _SHARPNESS) - 1
        while self._sharpness < min(last, self._sharpest):
            before, blunter = self.solution, self._sharpness
            if self.blurs_a_jump:
                self.blunter[blunter] = self.candidate
            if edges.blurs(before):
                self._sharpness, self._start = blunter + 1, WARM
            elif edges.rounds:
                self._sharpness, self._start = last, HOT
            else:
                return
            solved = self._solve(replace(goal, iterations=_SHARPENING_ITERATIONS))
            if (
                before.converged
                and not (solved and self.solution.converged)
                and not edges.blurs(before, (SPLIT,))
            ):
                self._sharpness = self._sharpest = blunter
                self._accept(before)
                return
            if not solved or abs(self.cost - before.cost) < _SHARPNESS[last] * self.scale / 10:
                return

    def _subdivide(self, goal: Goal) -> bool:
        precision = self._model.precision(self.candidate, max(1e-2 * goal.defect, 1e-10))
        defects = self.collocation.defects(self.solution.point, self._model.simulator, precision)
        excess = np.zeros(self.intervals)
        excess[self.collocation.grid.intervals] = self._errors(defects) / goal.defect
        before, self._excess = self._excess, excess.max() * goal.defect
        self._undefined = 0 if np.isfinite(self._excess) else self._undefined + 1
        # No interval is short enough to make up for a jump that is rounded off, or for a state that blows up.
        futile = (self.blurs_a_jump and self._excess > 0.3 * before) or self._undefined > _MOST_UNDEFINED
        return (
            not futile
            and not (excess <= 1).all()
            and self._cut(grid.refined(self.candidate, self.cuts, excess))
        )

    def _cut(self, cuts: Vector) -> bool:
        if cuts.size > max(_MOST_INTERVALS, 2 * self.candidate.times.size + self.cuts.size // 2):
            return False
        self._dense, self._dense_cuts = self.collocation.dense(self.solution.point), self.cuts
        self.cuts, self._built, self._subdivided = cuts, False, True
        return True

    def _errors(self, defects: "Defects") -> Vector:
        """Each interval's worst defect, in scale."""
        scales = [self.solution.scaling.symbols[state.places[-1]] for state in self.collocation.states]
        totals = defects.totals + np.append(
            self.scale,
            [0.1 * self.solution.scaling.symbols[total.places[0]] for total in self.collocation.totals],
        )
        return np.abs(np.hstack([defects.states / scales, defects.integrals / totals])).max(axis=1)

    def _largest(self, growth: Vector) -> str:
        problem, found = self._model.problem, self.collocation
        names = (*problem.control_names, *(value.label for value in problem.free), *problem.state_names)
        grown = [
            growth[s.symbols].max(initial=0) for s in (*found.controls, *found.free.values(), *found.states)
        ]
        return next(
            name
            for name, factor in zip(names, grown, strict=True)
            if factor >= min(max(grown), _OUT_OF_SCALE)
        )
