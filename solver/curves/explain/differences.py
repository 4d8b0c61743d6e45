"""The derivatives of a curve's integrals by its points. Differences serve singular integrands too."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.curves.explain.rows import Places, Rows
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import measure
from solver.kernels.jit import Floats
from solver.sensitivity.conditions import PIN

STEP = 1e-5  # of a number's size, and of a segment's width or rise
_KINK = 3e-3  # one-sided slopes that differ by more than this share of their size do so at a kink
_DIGITS = 1e-13  # of a point's own value: no smaller step would change it


class Differences(NamedTuple):
    slopes: Floats
    kinked: NDArray[np.bool_]

    @classmethod
    def of(
        cls, below: Floats, middle: Floats, above: Floats, steps: Floats | float, usual: Floats
    ) -> "Differences":
        """The edge of a domain counts as a kink. `usual` is the size of slopes of this kind."""
        sides = np.array([middle - below, above - middle]) / steps
        smooth = np.abs(sides[1] - sides[0]) <= _KINK * (np.abs(sides).max(axis=0) + usual)
        return cls(
            np.where(np.isfinite(sides), sides, sides[::-1]).mean(axis=0),
            ~smooth | np.isinf(sides).any(axis=0),
        )


def measured(model: MeshedProblem, points: Floats) -> Floats:
    """Each segment's cost, and its share of each constraint."""
    curve = model.curve(np.ascontiguousarray(points))
    measure(model.scoring, curve)
    return curve.parts


class Gradients:
    """`scales` are those of the axis and of the functions."""

    def __init__(self, model: MeshedProblem, points: Floats, scales: Floats) -> None:
        self._model, self._points = model, points
        curve = model.curve(points)
        measure(model.scoring, curve)
        self.parts = curve.parts
        # How much each integral changes when the curve does by its own size.
        self.responses = model.responses(curve) + STEP * np.abs(self.parts).sum(axis=0)
        self._scales = scales
        changes = np.abs(np.diff(points, axis=0))
        changes = np.pad(
            np.maximum(changes, changes[:, :1] / model.length * scales), ((1, 1), (0, 0)), "edge"
        )
        self._steps = np.maximum(STEP * np.minimum(changes[:-1], changes[1:]), _DIGITS * np.abs(points))

    def by_column(self, column: int) -> Differences:
        """For both ends of each segment, as [end, segment, integral]. Every other knot moves at once."""
        knots, segments = np.arange(len(self._points)), np.arange(len(self.parts))
        even, odd = (self._moved(column, self._steps[:, column] * (knots % 2 == k)) for k in (0, 1))
        at_start = (segments % 2 == 0)[:, None]
        return Differences(*(np.where([at_start, ~at_start], a, b) for a, b in zip(even, odd, strict=True)))

    def pins(self, kinked: NDArray[np.bool_], places: Places) -> Iterator[Rows]:
        """`kinked` is [column, end, segment]. A kink that a shift of both ends does not feel is one in the slope."""
        in_slope = np.zeros(kinked[:, 0].shape, bool)
        for column in (np.flatnonzero(np.any(kinked[1:].all(axis=1), axis=1)) + 1).tolist():
            shifted = self._moved(column, np.full(len(self._points), np.median(self._steps[:, column])))
            in_slope[column] = kinked[column].all(axis=0) & ~shifted.kinked.any(axis=1)
        in_slope[0] = in_slope.any(axis=0)
        at_ends = kinked & ~in_slope[:, None]
        at_knots = np.pad(at_ends[:, 0], ((0, 0), (0, 1))) | np.pad(at_ends[:, 1], ((0, 0), (1, 0)))
        for columns in (places.slopes[in_slope[1:].T], places.points[at_knots.T]):
            yield Rows(PIN, np.zeros(columns.size), [(columns, 1.0)])

    def _moved(self, column: int, steps: Floats) -> Differences:
        """Each segment's integrals, when its points move by these steps."""
        below, above = self._points.copy(), self._points.copy()
        below[:, column] -= steps
        above[:, column] += steps
        taken = (above - below)[:, column] / 2
        return Differences.of(
            measured(self._model, below),
            self.parts,
            measured(self._model, above),
            np.maximum(taken[:-1], taken[1:])[:, None],
            self.responses / self._scales[column] * self._weight(steps),
        )

    def _weight(self, steps: Floats) -> Floats | float:
        """A change of a slope has an effect of the order of the whole integral's, and a shift only the segment's."""
        return np.diff(self._points[:, :1], axis=0) / self._model.length if steps.all() else 1.0
