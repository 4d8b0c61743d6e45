"""Functions of data, as piecewise polynomials in one or two arguments."""

from __future__ import annotations

import hashlib
import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
INTERPOLATIONS = ("linear", "constant", "cubic")
_OVERSHOOT = 1e-6  # of its range: a value that is bounded by a table's end may pass it by as much


@dataclass(frozen=True, eq=False)
class DataTable:
    """Beyond its ends it holds its end values.

    `coefficients` is shaped (cells, order) or (cells, cells, order, order), in rising powers of the distance from
    each cell's left point. A constant table has a last cell for its last value.
    """

    name: str
    points: tuple[Floats, ...]
    values: Floats
    interpolation: str
    coefficients: Floats

    @cached_property
    def digest(self) -> bytes:
        heading = repr((self.name, self.interpolation, self.coefficients.shape)).encode()
        arrays = (array.tobytes() for array in (*self.points, self.coefficients))
        return hashlib.sha256(b"".join([heading, *arrays])).digest()

    def __call__(self, *arguments: Any) -> Any:
        cells: list[NDArray[np.intp]] = []
        powers = []
        for points, x in zip(self.points, np.broadcast_arrays(*arguments), strict=True):
            held = np.clip(x, points[0], points[-1])
            last = self.coefficients.shape[len(cells)] - 1
            cells.append(np.minimum(np.searchsorted(points, held, "right") - 1, last))
            distance = (held - points[cells[-1]])[..., None]
            powers.append(distance ** np.arange(self.coefficients.shape[-1]) + 0 * distance)  # NaN^0 is 1
        terms = "...i,...i" if len(cells) == 1 else "...ij,...i,...j"
        return np.einsum(f"{terms}->...", self.coefficients[tuple(cells)], *powers)

    def at(self, *arguments: float) -> float:
        """One value, without the cost of arrays."""
        axes, terms = self._lists
        distances = []
        for points, x in zip(axes, arguments, strict=True):
            if math.isnan(x):
                return math.nan
            held = min(max(x, points[0]), points[-1])
            cell = min(bisect_right(points, held), len(terms)) - 1
            terms = terms[cell]
            distances.append(held - points[cell])
        if len(distances) == 2:
            terms = [_horner(row, distances[1]) for row in terms]
        return _horner(terms, distances[0])

    @cached_property
    def _lists(self) -> tuple[list[list[float]], Any]:
        return [points.tolist() for points in self.points], self.coefficients.tolist()

    def reach(self, axis: int) -> tuple[float, float]:
        """The arguments that the data speaks for. A constant table's last value has a cell like the one before."""
        points = self.points[axis]
        last_cell = points[-1] - points[-2] if self.interpolation == "constant" else 0.0
        margin = _OVERSHOOT * (points[-1] - points[0])
        return points[0] - margin, points[-1] + last_cell + margin

    def warning(self, axis: int, argument: float) -> str:
        """For an argument beyond its reach."""
        low, high = self.points[axis][[0, -1]]
        return (
            f"The solution reads the table {self.name} at {argument:.6g}, outside its range of "
            f"{low:g} to {high:g}, where it holds its end value."
        )

    def slope(self, axis: int) -> DataTable:
        """The derivative along an axis, between its ends."""
        along = len(self.points) + axis
        terms = np.moveaxis(self.coefficients, along, -1)
        lowered = np.roll(terms * np.arange(terms.shape[-1]), -1, axis=-1)
        return replace(self, coefficients=np.ascontiguousarray(np.moveaxis(lowered, -1, along)))

    def cells(self, axis: int) -> DataTable:
        """The number of the cell in which an argument lies."""
        points = self.points[axis]
        return interpolate(self.name, [points], np.arange(points.size), "constant")


def interpolate(name: str, points: Sequence[ArrayLike], values: ArrayLike, interpolation: str) -> DataTable:
    """The points of each axis rise strictly, and `values` has an axis for each."""
    axes, given = tuple(np.array(axis, float) for axis in points), np.array(values, float)
    with np.errstate(all="ignore"):
        terms = _pieces(axes[0], given, interpolation)
        if len(axes) == 2:
            terms = _pieces(axes[1], terms.swapaxes(0, 1), interpolation).swapaxes(0, 1)
    return DataTable(name, axes, given, interpolation, np.ascontiguousarray(terms))


def _pieces(points: Floats, values: Floats, interpolation: str) -> Floats:
    """Polynomials along the first axis of `values`, with the powers as a new last axis."""
    if interpolation == "constant":
        return values[..., None]
    if interpolation == "linear":
        widths = np.diff(points).reshape(-1, *[1] * (values.ndim - 1))
        return np.stack([values[:-1], np.diff(values, axis=0) / widths], axis=-1)
    from scipy.interpolate import CubicSpline  # slow to import, and few requests need it

    return np.moveaxis(CubicSpline(points, values, bc_type="natural").c[::-1], 0, -1)


def _horner(terms: Sequence[float], distance: float) -> float:
    total = 0.0
    for term in reversed(terms):
        total = total * distance + term
    return total
