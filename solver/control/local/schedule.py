"""What a caller asks of the local solve: where continuation begins, and how exactly it must end."""

import math
from typing import NamedTuple

from solver.control.model.collocation.settings import WARM

# The widths over which kinks are rounded off, from blunt to sharp, as shares of their arguments' ranges.
WIDTHS = (1e-2, 1e-3, 3e-5, 1e-6, 3e-8)


class Stage(NamedTuple):
    """How one programme of a continuation differs from the problem."""

    price: float = math.inf  # if finite, the dynamics may be broken at this price
    unconstrained: bool = False  # the problem's limits are left out
    holds_free: bool = False  # the free values keep the start's
    sharpness: int = 0  # a place in `WIDTHS`

    @property
    def relaxed(self) -> bool:
        """Whether it differs from the problem in more than its rounded kinks."""
        return self != Stage(sharpness=self.sharpness)


class Schedule(NamedTuple):
    tolerance: float  # IPOPT's
    defect: float  # by which an interval may differ from its simulation, as a share of a state's scale
    width: float  # kinks are sharpened as far as this
    iterations: int  # of one solve
    subdivisions: int  # rounds in which intervals with too large a defect are cut
    barrier: str = WARM  # how near the start is to an optimum
    stage: Stage = Stage()  # the first
    damping: float = 1.0  # a cold solve divides the objective by this, lest it leave the dynamics behind
    intervals: int = 0  # of collocation, at least
    radius: float = math.inf  # of a trust region around the start, in the variables' scales
    expected: float = math.inf  # the start's cost, if it is an optimum on another mesh
    ceiling: float = math.inf  # an optimum that costs more is not worth refining


SCOUTING = Schedule(1e-6, 1e-3, 1e-3, 150, 3)
RANKING = Schedule(1e-8, 1e-5, 3e-5, 300, 4)
FINISHING = Schedule(1e-9, 1e-6, 0.0, 300, 5)
