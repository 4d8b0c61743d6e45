"""The envelope theorem: the optimal cost's slope by a probe is the Lagrangian's, if the multipliers settle it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector, Work
from solver.sensitivity.conditions import BETWEEN, PIN, Conditions
from solver.sensitivity.scaling import Scaled, largest
from solver.sensitivity.stationarity import Multipliers, admissible

# An inequality binds within the first share of its size. If that leaves a gradient, the looser ones are tried.
BINDING = (1e-5, 1e-4, 2e-3)
_LEAST_EFFECT = 1e5  # times the cost's resolution: where every effect is smaller, errors count against this
# These are shares of the largest effect, which is the cost's change when a probe changes by its whole size.
_STATIONARY = 1e-3  # a gradient of the Lagrangian that calls for no looser try
_NEARLY_STATIONARY = 3e-2  # the most that still gives slopes
_CERTAIN = 5e-3  # the most by which a slope may be in doubt
_ROUNDING = 1e-9
_DERIVATIVE_ERROR = 1e-6
_FAR = 100.0  # a multiplier that can move this far has no limit
# A switch that falls on a fixed knot gives the mesh a kink that the problem does not have. The mean of its two
# slopes stands, if neither differs from it by more than this share.
_MESH_KINK = 0.12


@dataclass(frozen=True)
class Slopes:
    """Of the cost by each probe. They are NaN where there is none."""

    values: Vector
    below: Vector  # at a kink, those for a little less and for a little more, if they are known
    above: Vector
    doubtful: NDArray[np.bool_]  # a slope may exist, but the optimum is not exact enough to tell it


class _Extents(NamedTuple):
    """How far each slope can fall and rise as the multipliers move, as two rows."""

    own: Vector
    meshed: Vector  # in directions that free knots would settle
    unsure: (
        Vector  # the part of those two that may be overstated, since a kink's multiplier has unknown limits
    )


def optimal_slopes(conditions: Conditions, resolution: float) -> Work[Slopes | None]:
    """None if the point is not stationary. Costs that differ by less than `resolution` count as equal."""
    scaled, count = Scaled(conditions.distinct()), -1
    tries: list[tuple[Multipliers, Multipliers]] = []
    for margin in BINDING:
        near = (scaled.slacks <= margin) & ((scaled.kinds != BETWEEN) | (margin > BINDING[0]))
        rows = np.flatnonzero(near | ~scaled.signed)
        if rows.size > count:
            count = rows.size
            found, loaded = yield from admissible(scaled, rows, _LEAST_EFFECT * resolution)
            if not tries or found.residual < tries[-1][0].residual / 2:
                tries.append((found, loaded))
            if found.residual <= _STATIONARY * found.effect:
                break
    found, loaded = tries[-1]
    if not found.residual <= _NEARLY_STATIONARY * found.effect:
        return None
    return _slopes(found, (yield from _extents(found)), _noise(loaded))


def _slopes(found: Multipliers, extents: _Extents, noise: Vector) -> Slopes:
    scaled, effect, (own, meshed, unsure) = found.scaled, found.effect, extents
    below, above = found.lagrangian[scaled.probes] + own + meshed
    endless = np.abs(own) > 0.1 * _FAR * effect
    # Where a number can move only one way without making the problem infeasible, that way's slope stands.
    one_sided = endless[0] != endless[1]
    values = np.where(one_sided, np.where(endless[0], above, below), (below + above) / 2)
    sizes = np.abs(values) * ~endless.all(axis=0)
    certain = _CERTAIN * np.maximum(effect * scaled.fineness, np.minimum(2 * sizes, effect))
    peaks = largest(scaled.groups, sizes, scaled.groups.max(initial=0) + 1)[scaled.groups]
    slight = np.ptp(own, axis=0) <= 2 * certain
    slight &= np.ptp(meshed, axis=0) <= 2 * np.maximum(certain, _MESH_KINK * peaks)
    undefined = scaled.undefined(found.rows)
    unknown = undefined | (unsure.max(axis=0) > certain)
    exists = (slight & ~undefined) | (one_sided & ~unknown)
    doubtful = exists & (noise > np.maximum(certain, 0.01 * sizes))
    terms = (abs(found.transposed) @ np.abs(found.values))[scaled.probes]
    for slopes in (values, below, above):
        slopes[np.abs(slopes) < _ROUNDING * effect * scaled.fineness + _DERIVATIVE_ERROR * terms] = 0.0
    below, above = np.where(exists | unknown | endless.any(axis=0), np.nan, [below, above]) / scaled.sizes
    return Slopes(np.where(exists & ~doubtful, values / scaled.sizes, np.nan), below, above, doubtful)


def _extents(found: Multipliers) -> Work[_Extents]:
    scaled, (blocks, complete) = found.scaled, found.freedom
    total = _Extents(*np.zeros((3, 2, scaled.groups.size)))
    for block in blocks:
        slopes = found.transposed @ block.directions
        slopes[np.abs(slopes) < _DERIVATIVE_ERROR] = 0.0
        probes, knots = slopes[scaled.probes], slopes[scaled.knots]
        if not probes.any():
            continue
        extents = np.array(block.extents(found.values, probes, probes[scaled.alone], _FAR * found.effect))
        if not complete:  # what the directions that were found can move, the rest may move any distance
            extents = np.outer([-_FAR, _FAR], probes.any(axis=1)) * found.effect
        settled = knots.size and np.linalg.matrix_rank(knots, 10 * _DERIVATIVE_ERROR) == knots.shape[1]
        (total.meshed if settled and np.abs(extents).max() < found.effect else total.own)[:] += extents
        total.unsure[:] += np.abs(extents) * block.directions[scaled.kinds[found.rows] == PIN].any()
        yield
    return total


def _noise(found: Multipliers) -> Vector:
    """How far each slope moves when the gradient is disturbed by as much as it is known to be in error."""
    scaled = found.scaled
    freedom = max(scaled.shares.size - found.rows.size, 1)
    size = max(found.residual / np.sqrt(freedom), _DERIVATIVE_ERROR * found.effect)
    errors = (
        np.random.default_rng(0).standard_normal((scaled.shares.size, 3)) * np.sqrt(scaled.shares)[:, None]
    )
    changes = found.transposed @ found.system.multipliers(size * errors)
    return np.sqrt(np.mean(changes[scaled.probes] ** 2, axis=1))
