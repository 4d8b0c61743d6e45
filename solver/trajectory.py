"""A stored solution between its rows: what plots, resampled downloads and comparisons show."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self, cast

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Problem, Vector
from solver.formula import Node, evaluate_all, walk
from solver.formula.arrays import entry_names
from solver.registry import PROBLEMS, family_of
from solver.request import Mesh
from solver.scenarios import one_scenario

Document = Mapping[str, Any]
Columns = dict[str, Vector]

# Points this close, as a share of the span, are one point that was rounded in two ways.
_SAME_POINT = 1e-12
# Each of these is about a second's work.
_MOST_NUMBERS = 2_000_000
_MOST_OPERATIONS = 100_000_000


class _Written(Protocol):
    """A problem that may have definitions."""

    def constants(self, table: Columns) -> Mapping[str, float]: ...


@dataclass(frozen=True)
class Solution:
    problem: Problem
    written: Document  # the request's `problem`, whose names stand in the user's order
    mesh: Mesh
    table: Columns
    parameters: Mapping[str, float]

    @classmethod
    def of(cls, request: Document, result: Document) -> Self:
        """Where there are scenarios, this is the first one's."""
        request, result = one_scenario(request, result)
        written, mesh = request["problem"], Mesh(**request["mesh"])
        if mesh.interpolation and result.get("mesh"):
            mesh = replace(mesh, interpolation=result["mesh"]["interpolation"])
        table = {name: np.array(values, float) for name, values in result["solution"].items()}
        problem = PROBLEMS[written["type"]].parse(written)
        return cls(problem, written, mesh, table, result.get("parameters") or {})

    @property
    def axis(self) -> str:
        return next(iter(self.table))

    @property
    def knots(self) -> Vector:
        return self.table[self.axis]

    @property
    def is_wall(self) -> bool:
        """A chain of quadratic Bézier arcs, which may overhang and so is no function of its axis."""
        return self.problem.order == "any"

    @property
    def is_straight(self) -> bool:
        return not self.is_wall and family_of(self.problem).sample is None

    def entries(self, names: Iterable[str]) -> list[str]:
        """The names, with each vector's replaced by those of its entries."""
        return [entry for name in names for entry in entry_names(name, self.problem.scope.shape(name))]

    @cached_property
    def controls(self) -> list[str]:
        return self.entries(self.written.get("controls") or ())

    @cached_property
    def states(self) -> list[str]:
        """For a curve, its functions and then the slopes that its table has."""
        if self.is_wall:
            return ["y"]
        named = self.entries(self.written.get("states") or self.written.get("functions") or ())
        return [name for name in dict.fromkeys([*named, *list(self.table)[1:]]) if name not in self.controls]

    @cached_property
    def definitions(self) -> dict[str, Node]:
        return self.problem.scope.definitions if self.written.get("definitions") else {}

    @property
    def rounding(self) -> float:
        return max(_SAME_POINT * np.ptp(self.knots), 4 * np.spacing(np.abs(self.knots).max()))

    def most_points(self, *, definitions: bool) -> int:
        nodes = list(self.definitions.values()) if definitions else []
        operations = sum(1 for _ in walk(nodes))
        return min(_MOST_NUMBERS // (len(self.table) + len(nodes)), _MOST_OPERATIONS // max(operations, 1))

    def even(self, count: int) -> Vector:
        return np.linspace(self.knots[0], self.knots[-1], count)

    def trajectory(self, count: int) -> Columns:
        """At `count` even points, at the knots and on both sides of each jump, with the definitions."""
        if self.is_wall:
            return self._along_wall(np.union1d(self._even_on_wall(count), np.arange(len(self.knots))))
        return self._defined_through(self.even(count))

    def at(self, points: Vector) -> Columns:
        """The trajectory's columns at these points, in their order, and no others. At a jump, the value after it."""
        return self._rows_at(points, self._defined_through(points))

    def _defined_through(self, points: Vector) -> Columns:
        used = {name for node in self.definitions.values() for name in node.variables}
        slopes = [name for name in used - self.table.keys() if name.endswith("'")]
        columns = self.through(points, every_knot_twice=bool(slopes))
        shown = {name: column for name, column in columns.items() if not _is_hidden(name)}
        return shown | self._defined(columns, slopes)

    def resampled(self, count: int) -> Columns:
        """The table's own columns at `count` even points and no others. At a jump, the value after it."""
        if self.is_wall:
            return self._along_wall(self._even_on_wall(count))
        points = self.even(count)
        columns = self._rows_at(points, self.through(points))
        return {name: columns[name] for name in self.table}

    def _rows_at(self, points: Vector, columns: Columns) -> Columns:
        rows = np.searchsorted(columns[self.axis], self._snapped(points), side="right") - 1
        return {name: column[rows] for name, column in columns.items()} | {self.axis: points}

    def through(self, points: Vector, *, every_knot_twice: bool = False) -> Columns:
        """The axis, states and controls at the knots and at these points, with two rows for each jump."""
        inside = points[(points > self.knots[0]) & (points < self.knots[-1])]
        places = np.sort(np.concatenate([self.knots, np.setdiff1d(self._snapped(inside), self.knots)]))
        segments = self._segments(places)
        columns = self._sampled(places, segments)
        # A knot that the table has once ends one segment and starts the next.
        plain = np.flatnonzero(np.diff(places)[:-1] * np.diff(places)[1:] > 0) + 1
        plain = plain[segments[plain] != segments[plain - 1]]
        jumps = np.full(len(plain), every_knot_twice)
        for name in self._held:
            jumps |= columns[name][plain] != columns[name][plain - 1]
        doubled = plain[jumps]
        return {
            name: np.insert(columns[name], doubled, columns[name][doubled - (name in self._held)])
            for name in (self.axis, *self.states, *self.controls, *filter(_is_hidden, columns))
        }

    @cached_property
    def _held(self) -> list[str]:
        constant = self.mesh.interpolation == "constant"
        controls = self.written.get("controls") or {}
        return self.entries(name for name in controls if constant or "values" in controls[name])

    @cached_property
    def _stored(self) -> Columns:
        """The table as the families take it, with the chosen parameters as constant columns."""
        return self.table | {name: np.full(len(self.knots), value) for name, value in self.parameters.items()}

    def _snapped(self, points: Vector) -> Vector:
        after = np.minimum(np.searchsorted(self.knots, points - self.rounding), len(self.knots) - 1)
        return np.where(np.abs(self.knots[after] - points) <= self.rounding, self.knots[after], points)

    def _segments(self, places: Vector) -> NDArray[np.intp]:
        """The row from which each place is reached. The first of two equal places lies before the jump."""
        after = np.searchsorted(self.knots, places, side="right") - 1
        before = np.searchsorted(self.knots, places, side="left") - 1
        return np.clip(np.where(_before_jump(places), before, after), 0, len(self.knots) - 2)

    def _shares(self, places: Vector, segments: NDArray[np.intp]) -> Vector:
        """How far along its segment each place lies, from 0 to 1."""
        widths = np.diff(self.knots)[segments]
        at_jump = np.where(_before_jump(places), 0.0, 1.0)
        return np.divide(places - self.knots[segments], widths, out=at_jump, where=widths > 0)

    def _sampled(self, places: Vector, segments: NDArray[np.intp]) -> Columns:
        columns = {name: column[segments] for name, column in self.table.items()}
        moving = [name for name in self.table if name not in self._held]
        if sample := family_of(self.problem).sample:
            sampled = sample(self.problem, self.mesh, self._stored, places)
            columns |= {name: sampled[name] for name in (*moving, *filter(_is_hidden, sampled))}
        else:
            shares = self._shares(places, segments)
            for name in moving:
                left, right = columns[name], self.table[name][segments + 1]
                columns[name] = np.where(shares == 1, right, left + shares * (right - left))
        return columns | {self.axis: places}

    def _defined(self, columns: Columns, slopes: list[str]) -> Columns:
        if not self.definitions:
            return {}
        places = columns[self.axis]
        values: dict[str, Any] = {
            **cast(_Written, self.problem).constants(self._stored),
            **columns,
            **{name: self._slope(name, places) for name in slopes},
            # So that `t < cutoff` still holds on the near side of a jump at `cutoff`.
            self.axis: np.where(_before_jump(places), np.nextafter(places, -np.inf), places),
        }
        return dict(zip(self.definitions, evaluate_all(list(self.definitions.values()), values), strict=True))

    def _slope(self, name: str, places: Vector) -> Vector:
        """y' of a polygon, or y'' of the cubic through the table's values and slopes."""
        segments, function = self._segments(places), name.rstrip("'")
        widths = np.diff(self.knots)[segments]
        with np.errstate(all="ignore"):
            chord = np.diff(self.table[function])[segments] / widths
            if name == f"{function}'":
                return chord
            slopes, shares = self.table[f"{function}'"], self._shares(places, segments)
            left, right = slopes[segments] - chord, slopes[segments + 1] - chord
            return ((6 * shares - 4) * left + (6 * shares - 2) * right) / widths

    def _even_on_wall(self, count: int) -> Vector:
        return np.arange(count) * (len(self.knots) - 1) / (count - 1)

    def _along_wall(self, places: Vector) -> Columns:
        """A place's whole part counts the arcs, and its fraction is the parameter on one."""
        arcs = np.minimum(places.astype(int), len(self.knots) - 2)
        s = places - arcs
        return {
            name: (1 - s) ** 2 * self.table[name][arcs]
            + 2 * s * (1 - s) * self.table[f"c{name}"][arcs]
            + s**2 * self.table[name][arcs + 1]
            for name in ("x", "y")
        }


def _is_hidden(column: str) -> bool:
    """Whether it is a delayed value, which only definitions read."""
    return column.startswith("#echo")


def _before_jump(places: Vector) -> NDArray[np.bool_]:
    return np.append(np.diff(places) == 0, False)
