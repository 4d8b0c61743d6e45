"""A problem over curves, built in or written by a user, before it has a mesh."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from solver.contracts import Order, Reference
from solver.curves.problems.stretching import Slope
from solver.errors import InvalidRequest
from solver.formula import Node, Scope, apply, number, walk
from solver.formula.operations import ELEMENTARY
from solver.outputs import Output
from solver.request import Mesh, Table

_COSTLY = frozenset({*ELEMENTARY, "hypot", "atan2", "table"} - {"sqrt", "floor", "ceil"})
# In segments times the formulas' weight: 40 ms for one curve, and with the functions, 30 s for one sweep.
_LONGEST_EVALUATION, _LONGEST_GENERATION = 5e5, 4e6


@dataclass(frozen=True)
class Function:
    """One unknown function. An end that is None is free; `lower` and `upper` are formulas in x."""

    name: str
    start: float | None = None
    end: float | None = None
    lower: Node | None = None
    upper: Node | None = None
    min_slope: float = -math.inf  # 0 when increasing
    max_slope: float = math.inf  # 0 when decreasing
    convex: bool = False
    concave: bool = False

    @property
    def sloped(self) -> bool:
        return self.min_slope > -math.inf or self.max_slope < math.inf


@dataclass(frozen=True)
class Integral:
    """The constraint low <= the integral of `integrand` <= high."""

    integrand: Node
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class CurveProblem:
    """`cost` is a Lagrangian in `x`, `y`, `y'` (for each function y) or, with `closed_form`, the cost of
    one straight segment in `x0`, `x1`, `y0`, `y1`. Closed forms take no integral constraints.
    """

    interval: tuple[float, float]
    functions: tuple[Function, ...]
    cost: Node
    scope: Scope
    closed_form: bool = False
    sign: int = 1
    integrals: tuple[Integral, ...] = ()
    # Two functions with free ends whose end values add up to this.
    total_end: float | None = None
    # The cost does not depend on the order of a function's segments, so sorting them makes it convex.
    sortable: bool = False
    # An increasing function never costs more with its slopes in rising order, which `plain` repairs towards.
    sorting_helps: bool = False
    known: Callable[[], Reference | None] = lambda: None
    axis: str = "x"
    order: Order = "increasing"
    chosen: tuple[str, ...] = ()
    fewest_segments: int = 1
    # Of a built-in problem: from its optimum and that one's value, the slope by each of its fields.
    slopes: Callable[[Table, float], Mapping[str, Slope]] | None = None
    # Of a user's own problem: the request's fields, which are read again with one number changed.
    written: Mapping[str, Any] | None = field(default=None, compare=False)
    outputs: tuple[Output, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(function.name for function in self.functions)

    @property
    def names(self) -> tuple[str, ...]:
        """Of a table's columns: the axis, then the functions."""
        return (self.axis, *self.columns)

    @property
    def unknowns(self) -> tuple[str, ...]:
        return self.columns

    @property
    def stepwise(self) -> bool:
        return False

    @property
    def idle(self) -> tuple[str, ...]:
        formulas = (self.cost, *(integral.integrand for integral in self.integrals))
        used = {name.removesuffix("'") for formula in formulas for name in formula.variables}
        return () if self.closed_form else tuple(name for name in self.columns if name not in used)

    @cached_property
    def weight(self) -> float:
        """The time of one evaluation of the integrands, as a multiple of a short formula's."""
        nodes = walk([apply("*", number(self.sign), self.cost), *(c.integrand for c in self.integrals)])
        return max(1.0, sum(1.0 if node.op in _COSTLY else 0.05 for node in nodes))

    @property
    def most_segments(self) -> int:
        return int(min(_LONGEST_EVALUATION, _LONGEST_GENERATION / len(self.functions)) / self.weight)

    def mesh(self, asked: Mesh) -> Mesh:
        if asked.interpolation not in (None, "linear"):
            detail = "Curves are always piecewise linear; only control problems choose their interpolation."
            raise InvalidRequest.at("/mesh/interpolation", detail)
        if asked.segments < self.fewest_segments:
            detail = f"With these ends no curve of under {self.fewest_segments} segments has a finite value."
            raise InvalidRequest.at("/mesh/segments", detail)
        if asked.segments > self.most_segments:
            detail = (
                f"With these functions and formulas, at most {self.most_segments:,} segments can be searched "
                "in a reasonable time. Ask for fewer, or set mesh.accuracy instead."
            )
            raise InvalidRequest.at("/mesh/segments", detail)
        return Mesh(asked.segments, asked.knots, accuracy=asked.accuracy)

    def constants(self, table: Table) -> Mapping[str, float]:
        """A curve's formulas hold no constant that depends on the solution."""
        return {}

    def reference(self) -> Reference | None:
        return self.known()
