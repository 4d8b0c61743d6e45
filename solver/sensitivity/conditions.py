"""A programme's derivatives at its optimum, as a family hands them over."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.contracts import Vector
from solver.request import Mesh

# The kinds of row. A pin holds the optimum on a kink, which takes any multiplier within limits that are not known.
# A row between knots is an inequality that the search may have imposed at places of its own.
EQUALITY, INEQUALITY, PIN, BETWEEN = range(4)
# The kinds of column. Slopes are wanted by the probes. A fixed knot is one that the search could not move.
VARIABLE, PROBE, FIXED_KNOT, UNUSED = range(4)
LEAST_SHARE = 1e-6  # of the time or the interval, for which a variable stands however short its segment is
# Under `mesh.accuracy` the knots are only nearly the best. Their conditions then count this many times less, which
# still settles what nothing else does, such as the multipliers of a switch that falls on a knot.
_LOOSE_KNOTS = 1e3


def knot_role(mesh: Mesh) -> tuple[int, float]:
    """The kind of a knot's column, and a factor for its share."""
    if mesh.accuracy is not None:
        return VARIABLE, _LOOSE_KNOTS
    return VARIABLE if mesh.free else FIXED_KNOT, 1.0


@dataclass(frozen=True)
class Columns:
    kinds: NDArray[np.int64]
    sizes: Vector  # of a change that matters. For a probe it may be infinite, and is then found from the rows
    shares: Vector  # of a variable: the share of the whole time or interval for which it stands
    groups: NDArray[np.int64]  # of a probe: those of one group, such as one state's costates, share a scale

    def only(self, kept: NDArray[np.bool_]) -> "Columns":
        return Columns(self.kinds[kept], self.sizes[kept], self.shares[kept], self.groups[kept])


@dataclass(frozen=True)
class Conditions:
    """The gradients of the cost, and of constraints that are 0 or, for an inequality, at most 0."""

    columns: Columns
    gradient: Vector
    jacobian: sparse.csr_array
    values: Vector
    kinds: NDArray[np.int64]

    def rows(self, kept: NDArray[np.bool_] | NDArray[np.int64]) -> Self:
        return replace(self, jacobian=self.jacobian[kept], values=self.values[kept], kinds=self.kinds[kept])

    def distinct(self) -> Self:
        """Without repeats of a row, whose multipliers could share the load in any way."""
        # Any irregular weights will do: different rows have the same weighted sum only by accident.
        weights = np.sqrt(np.arange(2, self.gradient.size + 2)) % 1 + 1
        sums = self.jacobian @ (weights * np.where(np.isfinite(self.columns.sizes), self.columns.sizes, 1.0))
        keys = np.where(self.kinds == PIN, np.abs(sums), sums) + 1j * self.kinds
        _, first = np.unique(keys, return_index=True, equal_nan=False)
        kept = self.kinds == EQUALITY
        kept[first] = True
        return self if kept.all() else self.rows(kept)
