"""First-order conditions in units that make their tolerances the same for every problem."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.contracts import Vector
from solver.sensitivity.conditions import (
    BETWEEN,
    EQUALITY,
    FIXED_KNOT,
    INEQUALITY,
    PROBE,
    VARIABLE,
    Conditions,
)

_LARGEST_OFFSET = 1e3  # times the change that the rows would feel: a number beyond this is mostly an offset


class Scaled:
    """Every column is in its own size, and every row in that of its largest term."""

    def __init__(self, conditions: Conditions) -> None:
        columns, jacobian = conditions.columns, conditions.jacobian
        self.kinds = conditions.kinds
        self.signed = (self.kinds == INEQUALITY) | (self.kinds == BETWEEN)
        self.variables, self.probes, self.knots = (columns.kinds == k for k in (VARIABLE, PROBE, FIXED_KNOT))
        self.shares = columns.shares[self.variables]
        self.groups = columns.groups[self.probes]
        self.alone = np.bincount(self.groups)[self.groups] == 1  # the fixed numbers, among the probes
        row, column = np.repeat(np.arange(self.kinds.size), np.diff(jacobian.indptr)), jacobian.indices
        undefined = ~np.isfinite(jacobian.data)
        self._undefined = row[undefined], column[undefined]
        self._undefined_cost = ~np.isfinite(conditions.gradient)
        entries = np.where(undefined, 0.0, jacobian.data)
        terms = np.abs(entries) * np.where(self.variables, columns.sizes, 0.0)[column]
        units = largest(row, terms, self.kinds.size)
        # An inequality that no variable can affect binds nothing. Such a pin leaves its multiplier open.
        self.slacks = np.where(units > 0, -conditions.values / units, np.inf)
        entries /= np.where(units > 0, units, 1.0)[row]
        sizes = self._sized(columns.sizes, row, column, np.abs(entries) * (units > 0)[row])
        self.sizes = sizes[self.probes]
        self.jacobian = sparse.csr_array((entries * sizes[column], column, jacobian.indptr), jacobian.shape)
        self.gradient = np.where(self._undefined_cost, 0.0, conditions.gradient) * sizes

    def undefined(self, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
        """For each probe, whether the cost or one of these rows has no finite slope by it."""
        found, (row, column) = self._undefined_cost.copy(), self._undefined
        found[column[np.isin(row, rows)]] = True
        return found[self.probes]

    def _sized(
        self, given: Vector, row: NDArray[np.int64], column: NDArray[np.int64], pulls: Vector
    ) -> Vector:
        """A fixed number has two sizes: its own, and the change that shifts a row, or all equations, by theirs.

        The lesser is its unit. Its slope must be right for the greater too, and `fineness` is their ratio.
        """
        together = np.bincount(column, pulls * (self.kinds == EQUALITY)[row], given.size)
        numbers = np.flatnonzero(self.probes)[self.alone]
        felt, own = 1 / np.maximum(largest(column, pulls, given.size), together)[numbers], given[numbers]
        sizes = given.copy()
        sizes[numbers] = np.nan_to_num(np.minimum(own, felt), posinf=1.0)
        ratios = np.where(own < felt, own / felt, np.maximum(felt / own, 1 / _LARGEST_OFFSET))
        self.fineness = np.ones(self.groups.size)
        self.fineness[self.alone] = np.where(np.isfinite(own + felt), ratios, 1.0)
        return sizes


def largest(places: NDArray[np.int64], values: Vector, count: int) -> Vector:
    """The largest of the values at each place, or 0."""
    found = np.zeros(count)
    np.maximum.at(found, places, values)
    return found
