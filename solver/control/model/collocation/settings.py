"""What a descent asks of collocation and gets back. Unlike the modules that do the work, this one needs no CasADi."""

from typing import NamedTuple

from solver.contracts import Vector

# IPOPT starts from anywhere; from near an optimum; from all but on it; or from there with its multipliers too.
COLD, WARM, CLOSE, HOT = "cold", "warm", "close", "hot"


class Freedom(NamedTuple):
    knots: bool = False  # they are variables
    between: bool = False  # path inequalities also hold at the collocation points
    pinned: bool = False  # intervals end on the breaks in time while the knots move, so no knot can pass one
    listed: bool = True  # controls with a list of values take any in between; else they keep the rows' own
    loose: bool = False  # on each interval a force pushes each state, at a price


class Floors(NamedTuple):
    """The least scale of each variable."""

    states: Vector
    controls: Vector
    free: Vector


class Scaling(NamedTuple):
    """The size of a change that matters: in each symbol, each constraint and the objective."""

    symbols: Vector
    rows: Vector
    objective: float


class Solution(NamedTuple):
    point: Vector  # a value for each symbol; those of the outputs mean nothing
    cost: float
    violation: float  # in the constraints' own scales
    converged: bool
    multipliers: tuple[Vector, Vector]  # of the bounds and the constraints, without scaling
    scaling: Scaling
    confined: bool = False  # it lies on the edge of its trust region
