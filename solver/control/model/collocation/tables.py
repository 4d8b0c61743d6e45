"""Tables of data in CasADi, with their corners and steps rounded off."""

import itertools
from typing import Any

import casadi as ca
import numpy as np
from scipy.interpolate import CubicSpline

from solver.contracts import Vector

_WIDEST = 0.45  # of a cell: a rounded corner must end before the next one begins
_NARROWEST_STEP = 0.05  # a narrower one would give collocation a false gradient
_CELLS_PER_SHARPNESS = 10.0


def table_value(table: Any, arguments: list[ca.SX], sharpness: list[ca.SX | None]) -> ca.SX:
    """A weighted sum of the four coefficients nearest to the argument on each axis. Without `sharpness`, exact."""
    coefficients, firsts, weights = np.asarray(table.values, float), [], []
    least = _NARROWEST_STEP if table.interpolation == "constant" else 0.0
    for axis, (points, argument, sharp) in enumerate(zip(table.points, arguments, sharpness, strict=True)):
        width = (
            ca.SX(1e-12) if sharp is None else ca.fmin(ca.fmax(_CELLS_PER_SHARPNESS * sharp, least), _WIDEST)
        )
        along = (
            _cubic
            if table.interpolation == "cubic"
            else _linear
            if table.interpolation == "linear"
            else _constant
        )
        rows, first, weight = along(
            np.asarray(points, float), np.moveaxis(coefficients, axis, 0), argument, width
        )
        coefficients = np.moveaxis(rows, 0, axis)
        firsts.append(first)
        weights.append(weight)
    strides = np.array((*coefficients.shape[1:], 1))
    corners = list(itertools.product(range(4), repeat=len(arguments)))
    first = ca.dot(ca.SX(ca.DM(strides)), ca.vertcat(*firsts))
    near = _taken(coefficients.ravel(), first, np.array(corners) @ strides)
    total = ca.SX(0)
    for value, corner in zip(near, corners, strict=True):
        for weight, k in zip(weights, corner, strict=True):
            value = value * weight[k]
        total += value
    return total


def _taken(values: Vector, first: ca.SX, offsets: np.ndarray) -> list[ca.SX]:
    index = ca.MX.sym("index")
    found = ca.MX(ca.DM(values))[index + ca.DM(offsets.astype(float))]
    return ca.vertsplit(ca.Function("take", [index], [found], {"never_inline": True})(first))


def _cell(points: Vector, argument: ca.SX) -> ca.SX:
    x = ca.MX.sym("x")
    return ca.floor(
        ca.Function("cell", [x], [ca.low(ca.MX(ca.DM(points)), x)], {"never_inline": True})(argument)
    )


def _padded(points: Vector, values: Vector, argument: ca.SX) -> tuple[Vector, ca.SX, ca.SX, list[ca.SX]]:
    """With level cells beyond each end: the values, the first of four, the share of the cell, three cells' lengths."""
    beyond = np.arange(1.0, 3.0)
    first, last = np.diff(points)[[0, -1]] if points.size > 1 else (1.0, 1.0)
    points = np.concatenate([points[0] - first * beyond[::-1], points, points[-1] + last * beyond])
    inside = ca.fmin(ca.fmax(argument, points[1]), points[-2])
    cell = _cell(points[1:-1], inside)
    near = _taken(points, cell, np.arange(4))
    lengths = [b - a for a, b in itertools.pairwise(near)]
    return values[[0, 0, *range(len(values)), -1, -1]], cell, (inside - near[1]) / lengths[1], lengths


def _linear(
    points: Vector, values: Vector, argument: ca.SX, width: ca.SX
) -> tuple[Vector, ca.SX, list[ca.SX]]:
    """Each corner becomes a parabola."""
    rows, first, share, (before, length, after) = _padded(points, values, argument)
    bends = []
    for distance, neighbour in ((share * length, before), ((1 - share) * length, after)):
        reach = width * ca.fmin(length, neighbour)
        bends.append(ca.fmax(reach - distance, 0) ** 2 / (4 * reach))
    left, right = bends
    shift = share + (left - right) / length
    return rows, first, [left / before, 1 - shift - left / before, shift - right / after, right / after]


def _constant(
    points: Vector, values: Vector, argument: ca.SX, width: ca.SX
) -> tuple[Vector, ca.SX, list[ca.SX]]:
    """Each step becomes a smooth ramp."""
    rows, first, share, (before, length, after) = _padded(points, values, argument)
    spills = []
    for distance, neighbour in ((share * length, before), ((1 - share) * length, after)):
        z = ca.fmin(distance / (width * ca.fmin(length, neighbour)), 1)
        spills.append((2 - 3 * z + z**3) / 4)
    left, right = spills
    return rows, first, [left, 1 - left - right, right, ca.SX(0)]


def _cubic(
    points: Vector, values: Vector, argument: ca.SX, width: ca.SX
) -> tuple[Vector, ca.SX, list[ca.SX]]:
    """Only the two ends have corners."""
    powers = CubicSpline(points, values, bc_type="natural").c[::-1]
    inside = ca.fmin(ca.fmax(argument, points[0]), points[-1])
    for end, length, inward in (
        (points[0], points[1] - points[0], 1),
        (points[-1], points[-1] - points[-2], -1),
    ):
        reach = width * length
        inside += inward * ca.fmax(reach - ca.fabs(argument - end), 0) ** 2 / (4 * reach)
    cell = _cell(points, inside)
    (left,) = _taken(points, cell, np.zeros(1))
    return (
        np.swapaxes(powers, 0, 1).reshape(-1, *values.shape[1:]),
        4 * cell,
        [(inside - left) ** k for k in range(4)],
    )
