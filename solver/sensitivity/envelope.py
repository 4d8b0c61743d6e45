"""The envelope theorem: the optimal cost's slope by a probe is the Lagrangian's, if the multipliers settle it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.contracts import Vector, Work
from solver.sensitivity.conditions import BETWEEN, FIXED_KNOT, INEQUALITY, PIN, PROBE, VARIABLE, Conditions
from solver.sensitivity.freedom import Block, blocks
from solver.sensitivity.multipliers import LeastSquares

# An inequality binds within the first share of its size. If that leaves a gradient, the looser ones are tried.
BINDING = (1e-5, 1e-4, 2e-3)
# These are shares of the largest effect, which is the cost's change when a probe changes by its whole size.
_STATIONARY = 2e-3  # a gradient of the Lagrangian that calls for no looser try
_NEARLY_STATIONARY = 3e-2  # the most that still gives slopes
_NEGATIVE = 1e-4  # a multiplier further below 0 belongs to an inequality that does not bind
_CERTAIN = 5e-3  # the most by which a slope may be in doubt
_ROUNDING = 1e-9
_DERIVATIVE_ERROR = 1e-6
_FAR = 100.0  # a multiplier that can move this far has no limit
# A switch that falls on a fixed knot gives the mesh a kink that the problem does not have. The mean of its two
# slopes stands, if neither differs from it by more than this share.
_MESH_KINK = 0.1
_MOST_RELEASES = 8


@dataclass(frozen=True)
class Slopes:
    """Of the cost by each probe. They are NaN where there is none."""

    values: Vector
    below: Vector  # for a little less and for a little more, where those are known and differ; else NaN
    above: Vector
    doubtful: NDArray[np.bool_]  # it may exist, but the optimum is not exact enough to tell


def optimal_slopes(conditions: Conditions, least_effect: float) -> Work[Slopes | None]:
    """None if the point is not stationary. Effects below `least_effect` are too small to tell from 0."""
    scaled, best, tried = _Scaled(conditions.distinct(), least_effect), None, 0
    for margin in BINDING:
        binding = scaled.binding(margin)
        if best and np.count_nonzero(binding) == tried:
            continue
        tried = np.count_nonzero(binding)
        found = yield from _admissible(scaled, np.flatnonzero(binding))
        best = found if best is None or found.residual < best.residual / 2 else best
        if best.residual <= _STATIONARY * best.effect:
            break
    return (yield from best.slopes()) if best and best.residual <= _NEARLY_STATIONARY * best.effect else None


class _Scaled:
    """The conditions with every column in its own size, and every row in that of its largest term."""

    def __init__(self, conditions: Conditions, least_effect: float) -> None:
        columns, jacobian = conditions.columns, conditions.jacobian
        self.least_effect, self.kinds = least_effect, conditions.kinds
        self.variables, self.probes, self.knots = (columns.kinds == k for k in (VARIABLE, PROBE, FIXED_KNOT))
        self.shares, self.groups = columns.shares[self.variables], columns.groups[self.probes]
        row, column = np.repeat(np.arange(self.kinds.size), np.diff(jacobian.indptr)), jacobian.indices
        entries = np.nan_to_num(jacobian.data, posinf=0, neginf=0)
        terms = np.abs(entries) * np.where(self.variables, columns.sizes, 0.0)[column]
        units = _largest(row, terms, self.kinds.size)
        self.slacks = -conditions.values / np.where(units > 0, units, np.inf)
        # An inequality that no variable can affect binds nothing, and such a pin leaves its multiplier open.
        self.slacks[(units == 0) & self.signed] = np.inf
        entries /= np.where(units > 0, units, 1.0)[row]
        felt = _largest(column, np.abs(entries) * (units > 0)[row], columns.sizes.size)
        sizes = np.where(self.variables, columns.sizes, np.minimum(columns.sizes, 1 / felt))
        sizes = np.where(np.isfinite(sizes), sizes, 1.0)
        self.sizes = sizes[self.probes]
        self.jacobian = sparse.csr_array((entries * sizes[column], column, jacobian.indptr), jacobian.shape)
        self.gradient = np.nan_to_num(conditions.gradient, posinf=0, neginf=0) * sizes
        self._undefined = row[~np.isfinite(jacobian.data)], column[~np.isfinite(jacobian.data)]
        self._undefined_cost = ~np.isfinite(conditions.gradient)

    @property
    def signed(self) -> NDArray[np.bool_]:
        return (self.kinds == INEQUALITY) | (self.kinds == BETWEEN)

    def binding(self, margin: float) -> NDArray[np.bool_]:
        near = (self.slacks <= margin) & ((self.kinds != BETWEEN) | (margin > BINDING[0]))
        return near | ~self.signed

    def undefined(self, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
        """For each probe, whether the cost or one of these rows has no finite slope by it."""
        found, (row, column) = self._undefined_cost.copy(), self._undefined
        found[column[np.isin(row, rows)]] = True
        return found[self.probes]


def _largest(places: NDArray[np.int64], values: Vector, count: int) -> Vector:
    found = np.zeros(count)
    np.maximum.at(found, places, values)
    return found


def _admissible(scaled: _Scaled, rows: NDArray[np.int64]) -> Work["_Multipliers"]:
    """Inequalities whose multipliers come out negative are released, until none is left."""
    for _ in range(_MOST_RELEASES):
        yield
        found = _Multipliers(scaled, rows)
        negative = scaled.signed[rows] & (found.values < -_NEGATIVE * found.effect)
        if not negative.any():
            break
        rows = rows[~negative]
    return found


class _Multipliers:
    def __init__(self, scaled: _Scaled, rows: NDArray[np.int64]) -> None:
        self._scaled, self._rows = scaled, rows
        jacobian = scaled.jacobian[rows]
        self._transposed = jacobian.T
        self._system = LeastSquares(jacobian[:, scaled.variables], scaled.shares)
        self.values = self._system.multipliers(scaled.gradient[scaled.variables, None])[:, 0]
        directions, self._complete = self._system.open_directions()
        self._blocks = list(blocks(directions, scaled.signed[rows]))
        for block in self._blocks:
            self.values += block.least_negative(self.values)

    @cached_property
    def _lagrangian(self) -> Vector:
        return self._scaled.gradient + self._transposed @ self.values

    @cached_property
    def effect(self) -> float:
        return float(np.abs(self._lagrangian[self._scaled.probes]).max(initial=self._scaled.least_effect))

    @cached_property
    def residual(self) -> float:
        """The root mean square over time of the Lagrangian's gradient, with negative multipliers as a gradient too."""
        scaled = self._scaled
        negative = np.minimum(self.values[scaled.signed[self._rows]] + _NEGATIVE * self.effect, 0)
        return float(
            np.linalg.norm(self._lagrangian[scaled.variables] / np.sqrt(scaled.shares)) - negative.sum()
        )

    def slopes(self) -> Work[Slopes]:
        scaled, certain = self._scaled, _CERTAIN * self.effect
        base = self._lagrangian[scaled.probes]
        # The extents that belong to the problem, those that are only the mesh's, and those through a pin.
        own, meshed, pinned = np.zeros((3, 2, base.size))
        for block in self._blocks:
            yield
            extents, moves_knots = self._extents(block)
            (meshed if moves_knots and np.abs(extents).max() < self.effect else own)[:] += extents
            pinned += np.abs(extents) * (
                block.directions[scaled.kinds[self._rows] == PIN].any() or not self._complete
            )
        below, above = base + own + meshed
        endless = np.abs(own) > 0.1 * _FAR * self.effect
        unknown = (pinned.max(axis=0) > certain) | scaled.undefined(self._rows)
        # Where a number can move only one way without making the problem infeasible, that way's slope stands.
        one_sided = endless[0] != endless[1]
        values = np.where(one_sided, np.where(endless[0], above, below), (below + above) / 2)
        peaks = _largest(
            scaled.groups, np.abs(values) * ~endless.all(axis=0), scaled.groups.max(initial=0) + 1
        )
        slight = (np.ptp(own, axis=0) <= 2 * certain) & (
            np.ptp(meshed, axis=0) <= 2 * np.maximum(certain, _MESH_KINK * peaks[scaled.groups])
        )
        exists = (slight | (one_sided & ~unknown)) & ~scaled.undefined(self._rows)
        doubtful = exists & (self._noise() > np.maximum(certain, 0.01 * np.abs(values)))
        values[np.abs(values) < _ROUNDING * self.effect] = 0.0
        sides = np.where(exists | unknown | endless.any(axis=0), np.nan, [below, above]) / scaled.sizes
        return Slopes(np.where(exists & ~doubtful, values / scaled.sizes, np.nan), *sides, doubtful)

    def _extents(self, block: Block) -> tuple[Vector, bool]:
        """The least and the greatest change of each slope, and whether free knots would settle the block."""
        scaled = self._scaled
        slopes = self._transposed @ block.directions
        slopes[np.abs(slopes) < _DERIVATIVE_ERROR] = 0.0
        probes, knots = slopes[scaled.probes], slopes[scaled.knots]
        if not probes.any():
            return np.zeros((2, len(probes))), False
        alone = np.bincount(scaled.groups)[scaled.groups] == 1
        extents = block.extents(self.values, probes, probes[alone], _FAR * self.effect)
        return np.array(extents), bool(knots.size) and np.linalg.matrix_rank(knots, 1e-5) == knots.shape[1]

    def _noise(self) -> Vector:
        """How far each slope moves when the gradient is disturbed by as much as it is known to be in error."""
        scaled = self._scaled
        freedom = max(scaled.shares.size - self._rows.size, 1)
        size = max(self.residual / np.sqrt(freedom), _DERIVATIVE_ERROR * self.effect)
        errors = np.random.default_rng(0).standard_normal((scaled.shares.size, 3))
        changes = self._transposed @ self._system.multipliers(size * errors * np.sqrt(scaled.shares)[:, None])
        return np.sqrt(np.mean(changes[scaled.probes] ** 2, axis=1))
