"""Derivatives of a problem with no controls by finite differences, one scenario at a time.

A scenario is simulated only for the free values that it has, so the work grows linearly with the scenarios.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.model.measurements import Measurements
from solver.control.model.meshes import Indices
from solver.control.model.parametric.objective import Objective, Part

_EPSILON = 1e-15  # the relative error of a formula that needs no integration
# Neighbours nearly always take the same steps of integration, so their difference is this much more accurate.
_SHARED_ERROR = 1e-3


class Block(NamedTuple):
    """The derivatives within one scenario. Each array has a row for each free value in `places`."""

    part: Part
    places: Indices
    excesses: Vector
    unfitted: Vector
    misses: Vector  # on their scales
    log_deviations: Vector


def differences(
    objective: Objective, point: Vector, units: Vector, tolerance: float, central: bool = False
) -> list[Block]:
    """`units` holds a change of each value over which the problem is far from linear. One of 0 is not varied."""
    blocks = []
    for part in objective.parts:
        error = max(_SHARED_ERROR * tolerance, _EPSILON) if part.experiment.problem.states else _EPSILON
        steps = np.where(
            units > 0, np.maximum(units * error ** (1 / 3 if central else 1 / 2), 1e-13 * np.abs(point)), 0
        )
        varied = (steps[part.places] > 0) & part.experiment.used
        blocks.append(_block(objective, part, point, steps, varied, tolerance, central))
    return blocks


def _block(
    objective: Objective,
    part: Part,
    point: Vector,
    steps: Vector,
    varied: NDArray[np.bool_],
    tolerance: float,
    central: bool,
) -> Block:
    places = part.places[varied]
    here, step = point[places], steps[places]
    room_above, room_below = objective.upper[places] - here, here - objective.lower[places]
    first = np.where(
        (room_above >= step) | (room_above >= room_below),
        np.minimum(step, room_above),
        -np.minimum(step, room_below),
    )

    def slopes(changes: Vector) -> Vector:
        points = np.tile(point[part.places], (places.size + 1, 1))
        points[1 + np.arange(places.size), np.flatnonzero(varied)] += changes
        values = _values(part.experiment.measurements, *part.experiment.observe(points, tolerance))
        return (values[1:] - values[0]) / ((here + changes) - here)[:, None]

    found = slopes(first)
    defined = np.isfinite(found)
    if central or not defined.all():
        other = slopes((here - first).clip(objective.lower[places], objective.upper[places]) - here)
        both = np.where(np.isfinite(other), (found + other) / 2, found) if central else found
        found = np.nan_to_num(np.where(defined, both, other), posinf=0, neginf=0)
    limits, count = part.experiment.owners.size, part.experiment.measurements.rows.size
    unfitted = objective.problem.sign * found[:, limits]
    misses, log_deviations = found[:, limits + 1 : limits + 1 + count], found[:, limits + 1 + count :]
    return Block(part, places, found[:, :limits], unfitted, misses, log_deviations)


def _values(
    measurements: Measurements, excesses: Vector, cost: Vector, fitted: Vector, deviations: Vector
) -> Vector:
    """The scaled fitted values stand for the misses, whose digits a small change of the model would not reach."""
    noise = [np.log(deviations)] if measurements.likelihood else []
    return np.concatenate([excesses, cost[:, None], measurements.on_scale(fitted), *noise], axis=1)
