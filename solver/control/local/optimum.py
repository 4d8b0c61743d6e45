"""What the local solve returns."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from solver.contracts import Score, Vector
from solver.control.local.schedule import Stage
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import Solution
from solver.control.model.collocation.smoothing import JUMP, STAIRS

if TYPE_CHECKING:
    from solver.control.model.collocation.discretised import Collocation

_GAIN = 1e-7  # of the scale: the least by which one optimum counts as better than another


class Stop(IntEnum):
    """Why a solve stopped."""

    CONVERGED = 0
    STALLED = 1  # at a feasible point, without meeting the conditions of an optimum
    INFEASIBLE = 2
    POLE = 3  # at a trajectory that passes through a pole of the formulas, so its cost means nothing


@dataclass(frozen=True, eq=False)
class Optimum:
    """The end of a solve by collocation. `solution` has the programme's variables, multipliers and scales."""

    collocation: "Collocation"
    solution: Solution
    status: Stop
    stage: Stage
    largest_scale: float = math.inf  # that later solves may give the objective
    errors: Vector | None = (
        None  # of a large model: what each interval's defects do to the cost, as a share of it
    )
    correction: float = 0.0  # of the cost, for those defects
    simulated: Candidate | None = None  # with the states of one run from the start, if that bears it out

    @cached_property
    def candidate(self) -> Candidate:
        return self.simulated or self.collocation.candidate(self.solution.point)

    @cached_property
    def cuts(self) -> Vector:
        """The positions at which the intervals of collocation end."""
        return self.collocation.cuts(self.solution.point)

    @property
    def dense(self) -> Candidate:
        """The candidate with a row at each of the `cuts`."""
        return self.collocation.dense(self.solution.point)

    @property
    def cost(self) -> float:
        return self.solution.cost + self.correction

    @property
    def scale(self) -> float:
        """The change of the cost when the variables change by their own sizes."""
        return self.solution.scaling.objective

    @property
    def feasible(self) -> bool:
        return self.status in (Stop.CONVERGED, Stop.STALLED)

    @property
    def blurs_a_jump(self) -> bool:
        """Whether it depends on a jump in the formulas, which collocation sees only rounded off."""
        return self.collocation.edges.blurs(self.solution, (JUMP, STAIRS))

    def beats(self, other: "Optimum") -> bool:
        return self.feasible and self.cost < other.cost - _GAIN * other.scale


class Answer(NamedTuple):
    """A candidate as the simulation judges it."""

    candidate: Candidate
    score: Score

    def beats(self, other: "Answer") -> bool:
        return self.score.beats(other.score)
