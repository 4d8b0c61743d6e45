"""A curve problem on a mesh: its compiled costs, its rules, and how far a curve is from meeting them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from solver.contracts import UNDEFINED, Score, Vector
from solver.curves.model.code import compiled
from solver.curves.model.panels import FINENESS, new_work
from solver.curves.model.repair import repair
from solver.curves.model.rules import (
    CONVEX,
    ROUNDING,
    SCALE,
    SLACK,
    SORTED,
    Curve,
    Rules,
    extent,
    is_admissible,
    measure,
)
from solver.curves.model.violations import Violation, bound_values, function_violations
from solver.curves.problems.problem import CurveProblem, Function
from solver.errors import Unsolvable
from solver.kernels.jit import Floats
from solver.request import Mesh, Table

# The search meets a constraint to this share of its size, so that the tolerance is never spent on the cost.
_STRICT = 1e-8


class MeshedProblem:
    finest = 4

    def __init__(
        self, problem: CurveProblem, mesh: Mesh, tolerance: float, knots: Floats | None = None
    ) -> None:
        self.problem, self.mesh, self.tolerance = problem, mesh, tolerance
        self.even = knots is None
        self.knots = np.linspace(*problem.interval, mesh.segments + 1) if knots is None else knots
        self.length = problem.interval[1] - problem.interval[0]
        if not (np.diff(self.knots) > 0).all():
            raise Unsolvable(
                "undefined", "The interval is too short, for its distance from 0, to hold the knots."
            )
        code = self.code = compiled(problem, mesh.free)
        self.outputs, self.kinked, self.weight = code.outputs, code.kinked, problem.weight
        self.work = new_work(
            code.program.address, len(problem.functions), len(code.outputs), len(code.switches)
        )
        self.shaped = any(f.sloped or f.convex or f.concave for f in problem.functions)
        self.known_scales = [self._known_scale(function) for function in problem.functions]
        self._shapes = self._shape_table()
        self._conflicting = False
        self._allow_slack()
        self.scoring = self.rules()

    @property
    def fineness(self) -> int:
        return int(self.work[FINENESS])

    @fineness.setter
    def fineness(self, level: int) -> None:
        self.work[FINENESS] = level

    def on_knots(self, knots: Floats) -> Self:
        """The same problem on these fixed knots."""
        mesh = replace(self.mesh, segments=len(knots) - 1, knots="uniform")
        other = type(self)(self.problem, mesh, self.tolerance, np.ascontiguousarray(knots))
        other.fineness = self.fineness
        return other

    def strict_limit(self, size: float) -> float:
        """By how much the search may miss an integral constraint of this size."""
        share = min(_STRICT, 0.01 * (self.mesh.accuracy or 1))
        return max(min(0.5 * self.tolerance, share * size), 1e-13 * size)

    def rules(self, free: bool = False, sort: bool = False) -> Rules:
        """With `sort`, a sortable problem's convexity is left to the repair, which sorts the segments."""
        shapes, problem = self._shapes.copy(), self.problem
        if sort and problem.sortable and self.even:
            shapes[1:, SORTED], shapes[1:, CONVEX] = 1, 0
        penalty = np.array([(c.low, c.high, 0.0, 1.0) for c in problem.integrals]).reshape(-1, 4)
        limits = np.array([-math.inf, math.inf] * len(problem.functions))
        total = math.nan if problem.total_end is None else float(problem.total_end)
        bounds = self.code.bounds.address if self.code.bounds else 0
        return Rules(
            self.code.segment, bounds, free, self.min_width, total, shapes, penalty, limits, self.work
        )

    def curve(self, points: Floats) -> Curve:
        """With room for its costs, which `measure` fills in."""
        return Curve(points, np.zeros((len(points) - 1, len(self.outputs))), np.zeros(len(self.outputs)))

    def points(self, vector: Vector) -> Floats:
        return vector.reshape(-1, len(self._shapes))

    def encode(self, table: Table) -> Vector:
        """A table over another interval is stretched onto this one."""
        given, (left, right) = table[self.problem.axis], self.problem.interval
        if (given[0], given[-1]) != (left, right):
            given = np.r_[
                left, left + (given[1:-1] - given[0]) * (self.length / (given[-1] - given[0])), right
            ]
        knots = self.knots
        if self.mesh.free:
            knots = np.interp(np.linspace(0, len(given) - 1, len(knots)), np.arange(len(given)), given)
        columns = [np.interp(knots, given, table[name]) for name in self.problem.columns]
        return np.column_stack([knots, *columns]).ravel()

    def table(self, vector: Vector) -> Table:
        return dict(zip(self.problem.names, self.points(vector).T.copy(), strict=True))

    def score(self, vector: Vector) -> Score:
        curve = self.curve(self.points(vector))
        if measure(self.scoring, curve)[0] == math.inf:
            return UNDEFINED
        missed = list(self.integral_violations(curve))
        violations = [*self.shape_violations(curve.points), *missed]
        feasible = self.admits(curve.points) and all(b.amount <= self.strict_limit(b.size) for b in missed)
        return Score(float(curve.totals[0]), max((b.amount for b in violations), default=0.0), feasible)

    def admits(self, points: Floats) -> bool:
        """Whether a repaired curve meets every rule but the integral constraints."""
        total = self.problem.total_end
        return is_admissible(self.scoring, points) and (
            not total or abs(points[-1, 1:].sum() / total - 1) < 1e-12
        )

    def bounds_at(self, knots: Floats) -> Floats:
        """The lower and the upper bounds, each laid out like a curve's points."""
        bounds = np.multiply.outer([-math.inf, math.inf], np.ones((len(knots), len(self._shapes))))
        for column, function in enumerate(self.problem.functions, 1):
            for side, limit in enumerate((function.lower, function.upper)):
                if limit is not None:
                    bounds[side, :, column] = bound_values(function, limit, self.problem.axis, knots)
        return bounds

    def scales(self, points: Floats) -> list[float]:
        """How much each function varies, or failing that how large it is, or might be."""
        scales = []
        for column, known in enumerate(self.known_scales, 1):
            low, high = extent(points, column)
            size, fallback = max(abs(high), abs(low)), known or self.length
            varied = high - low if high - low > 1e-9 * size else size
            scales.append(varied if varied > 1e-30 * fallback else fallback)
        return [self.problem.total_end] * 2 if self.problem.total_end else scales

    def responses(self, curve: Curve, share: float = 0.3) -> Floats:
        """How much the cost and each integral change when the curve is bent by a share of its scale."""
        along = (curve.points[:, 0] - curve.points[0, 0]) / self.length
        bump = np.outer(4 * along * (1 - along) + along, [0.0, *self.scales(curve.points)])
        for shrink in (1.0, 1e-3, 1e-6):
            changes = []
            for sign in (share, -share):
                bent = self.curve(curve.points + sign * shrink * bump)
                if measure(self.scoring, bent)[0] < math.inf:
                    changes.append(np.abs(bent.parts - curve.parts).sum(axis=0) / shrink)
            if changes:
                return np.min(changes, axis=0)
        return np.zeros(len(self.outputs))

    def resolution(self, points: Floats) -> float:
        """Costs that differ by less than this are the same, even if the cost itself is near 0."""
        curve = self.curve(points)
        measure(self.scoring, curve)
        return float(1e-9 * np.abs(curve.parts[:, 0]).sum() + 1e-14 * self.responses(curve)[0])

    def integral_sizes(self, curve: Curve) -> Floats:
        """The scale of each integral constraint, never 0."""
        limits = np.array([(c.low, c.high) for c in self.problem.integrals])
        nearest = np.abs(np.clip(curve.totals[1:], limits[:, 0], limits[:, 1]))
        sizes = np.maximum(nearest, np.abs(curve.parts[:, 1:]).sum(axis=0))
        # A limit of 0 has no size of its own, so it borrows that of the integral's response to the curve.
        if (unsized := (limits == 0).any(axis=1)).any():
            sizes = np.maximum(sizes, unsized * self.responses(curve)[1:])
        return np.where(sizes > 0, sizes, 1.0)

    def integral_violations(self, curve: Curve) -> Iterator[Violation]:
        sizes = self.integral_sizes(curve) if self.problem.integrals else ()
        for index, (limits, size) in enumerate(zip(self.problem.integrals, sizes, strict=True)):
            value = float(curve.totals[index + 1])
            amount = max(0.0, limits.low - value, value - limits.high)
            yield Violation(f"constraint {index + 1}", amount, float(size), 1e-11 * size)

    def shape_violations(self, points: Floats) -> Iterator[Violation]:
        """Ends, bounds, slope limits and shapes, at the knots."""
        scales = [
            min(scale, known or scale)
            for scale, known in zip(self.scales(points), self.known_scales, strict=True)
        ]
        for column, function in enumerate(self.problem.functions, 1):
            slack = self._shapes.item(column, SLACK)
            yield from function_violations(
                function, self.problem.axis, points[:, 0], points[:, column], scales[column - 1], slack
            )
        if (total := self.problem.total_end) is not None:
            yield Violation(
                "the height", abs(float(points[-1, 1:].sum()) - total), total, 64 * ROUNDING * total
            )

    def _known_scale(self, function: Function) -> float | None:
        """How much the statement of the problem suggests that a function varies."""
        levels = [end for end in (function.start, function.end) if end is not None]
        if len(levels) == 2 and levels[0] != levels[1]:
            return abs(levels[1] - levels[0])
        for limit in filter(None, (function.lower, function.upper)):
            values = bound_values(function, limit, self.problem.axis, self.knots)
            levels += [float(value) for value in (values.min(), values.max()) if abs(value) < math.inf]
        slopes = [
            abs(limit) for limit in (function.min_slope, function.max_slope) if 0 < abs(limit) < math.inf
        ]
        spreads = [max(levels) - min(levels)] if levels else []
        hints = [*spreads, *(slope * self.length for slope in slopes), *map(abs, levels)]
        return self.problem.total_end or next((hint for hint in hints if 0 < hint < math.inf), None)

    def _shape_table(self) -> Floats:
        rows = [(*self.problem.interval, -math.inf, math.inf, 0, 0, 0, self.length, 0)]
        for f in self.problem.functions:
            ends = [math.nan if end is None else end for end in (f.start, f.end)]
            rows.append((ends[0], ends[1], f.min_slope, f.max_slope, f.convex, f.concave, 0, 0, 0))
        shapes = np.array(rows, float)
        shapes[1:, SCALE] = [scale or self.length for scale in self.known_scales]
        shapes[1:, SLACK] = [
            (16 + self.mesh.segments) * ROUNDING * (scale or 0) for scale in self.known_scales
        ]
        return shapes

    def _allow_slack(self) -> None:
        """Rules that conflict by less than the tolerance, as a rounded end does with its bound, still hold."""
        rules, points = self.rules(), np.zeros((len(self.knots), len(self._shapes)))
        points[:, 0] = self.knots
        repair(rules, points)
        if not is_admissible(rules, points):
            violations = list(self.shape_violations(points))
            if all(violation.within(self.tolerance) for violation in violations):
                width = self.length / self.mesh.segments
                amounts = [
                    violation.amount * (width if "slope" in violation.rule else 1) for violation in violations
                ]
                self._shapes[1:, SLACK] += 1.001 * max(amounts)
                self._conflicting = True

    @property
    def narrowest(self) -> float:
        """For a refined segment: so wide that the slack allowed in its rise hardly changes its slope."""
        slack = float((self._shapes[1:, SLACK] / self._shapes[1:, SCALE]).max())
        return max(self.min_width, min(1e3 * slack, 1e-3) * self.length if self._conflicting else 0.0)

    @property
    def min_width(self) -> float:
        """Wide enough for a segment's slope to keep its digits, more so if the slope is limited."""
        limited = any(function.sloped for function in self.problem.functions)
        offset = 1e5 * ROUNDING * max(map(abs, self.problem.interval))
        return min(
            max((1e-7 if limited else 1e-10) * self.length, offset), 0.01 * self.length / self.mesh.segments
        )
