"""Where formulas jump, bend or pulse in time alone.

Integrators split the time at these breaks. A frozen formula decides its jumps at the middle of the piece at hand,
so it is smooth up to both ends of the piece, and costs nothing however many steps a price or a schedule has.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from solver.contracts import Vector
from solver.control.problems.guards import TIME, compared, sides
from solver.errors import Unsolvable
from solver.formula import Node, apply, evaluate, literal, number, substitute, variable, walk
from solver.formula.operations import COMPARISONS
from solver.formula.pulses import pulse_flanks

MIDDLE = "#middle"
_JUMPS = frozenset({*COMPARISONS, "sign", "floor", "ceil"})
_GRID = 2048  # samples of a formula, between which its crossings are sought
_MOST_BREAKS = 400_000
_SAME = 1e-13  # of the window: breaks closer than this are one, and so are a break and a knot
_NONE = np.zeros(0)


class Timing:
    def __init__(self, formulas: Sequence[Node], named_times: Collection[Node]) -> None:
        self._formulas = formulas
        self._named = set(map(literal, named_times))
        self._levels = list(_levels(formulas))
        self._timed = any(TIME in formula.variables for formula in formulas)
        self._within = lru_cache(maxsize=64)(self._locate)

    def frozen(
        self, roots: Sequence[Node], named_only: bool = False, named: Mapping[Node, float] | None = None
    ) -> list[Node]:
        """The roots with their jumps in time read at `MIDDLE`; with `named_only`, just those at named times.

        If the `named` times' values are given, the jumps at them no longer depend on the free values.
        """
        new: dict[Node, Node] = {}
        values = {literal(time): value for time, value in (named or {}).items()}
        for node in walk(roots):
            if not node.args or TIME not in node.variables:
                new[node] = node
            elif node.op in _JUMPS and (step := self._at_named_time(node, values)):
                new[node] = step
            elif node.op in _JUMPS and node.variables == {TIME} and not named_only:
                new[node] = _at_middle(node)
            elif node.op == "table" and node.args[0].table.interpolation == "constant" and not named_only:
                held = (_at_middle(arg) if arg.variables == {TIME} else new[arg] for arg in node.args)
                new[node] = apply(node.op, *held)
            else:
                new[node] = apply(node.op, *(new[arg] for arg in node.args))
        return [new[root] for root in roots]

    def breaks(self, start: float, end: float) -> Vector:
        """In rising order, with some beyond `end`: windows come in powers of two, so few are ever searched."""
        if not self._timed or not start < end < math.inf:
            return _NONE
        return self._within(start, start + 2.0 ** math.ceil(math.log2(end - start)))

    def pieces(self, knots: Vector) -> tuple[Vector, np.ndarray]:
        """The knots with the breaks between them, and the place of each knot among those."""
        return with_breaks(knots, self.breaks(float(knots[0]), float(knots[-1])))

    def _at_named_time(self, node: Node, values: Mapping[Node, float]) -> Node | None:
        """The node read at `MIDDLE`, if it compares the time with a named one."""
        a, b, sign = sides(*pair) if (pair := compared(node)) else (node, node, 0)
        if b is variable(TIME):
            a, b, sign = b, a, -sign
        if a is not variable(TIME) or (time := literal(b)) not in self._named:
            return None
        pair = (variable(MIDDLE), number(values[time]) if time in values else b)
        return (
            apply("sign", apply("-", *pair[::sign])) if node.op == "sign" else apply(node.op, *pair[::sign])
        )

    def _locate(self, low: float, high: float) -> Vector:
        plain = [
            levels for formula, levels in self._levels if formula is variable(TIME) and levels is not None
        ]
        found = np.unique(np.concatenate([_NONE, *plain]))
        for formula, levels in self._levels:
            if formula is not variable(TIME) or levels is None:
                found = np.union1d(found, _crossings(formula, levels, found, low, high))
        found = np.union1d(found, pulse_flanks(self._formulas, TIME, low, high))
        found = found[(low < found) & (found < high)]
        return found[np.diff(found, prepend=-np.inf) > separation(low, high)]


def with_breaks(knots: Vector, breaks: Vector) -> tuple[Vector, np.ndarray]:
    """The knots with those of the rising breaks that lie between them, and the place of each knot among those."""
    breaks = breaks[(knots[0] < breaks) & (breaks < knots[-1])]
    after, apart = np.searchsorted(knots, breaks), separation(knots[0], knots[-1])
    inside = np.minimum(knots[after] - breaks, breaks - knots[after - 1]) > apart
    times = np.insert(knots, after[inside], breaks[inside])
    return times, np.arange(knots.size) + np.searchsorted(after[inside], np.arange(knots.size), "right")


def separation(start: float, end: float) -> float:
    """Times closer than this are the same."""
    return _SAME * (end - start) + 4 * math.ulp(max(abs(start), abs(end)))


def _at_middle(node: Node) -> Node:
    return substitute(node, {TIME: variable(MIDDLE)})


def _levels(formulas: Sequence[Node]) -> Iterator[tuple[Node, Vector | None]]:
    """Formulas in time alone, inner ones first, with the values at which something switches. None: each integer."""
    for node in walk(formulas):
        if node.op == "table":
            axes = zip(node.args[1:], node.args[0].table.points, strict=True)
            yield from ((arg, np.asarray(points)) for arg, points in axes if arg.variables == {TIME})
        elif node.variables != {TIME}:
            continue
        elif node.op in ("floor", "ceil"):
            yield node.args[0], None
        elif pair := compared(node):
            a, b, _ = sides(*map(literal, pair))
            yield (a, np.array([b.value])) if b.op == "number" else (apply("-", a, b), np.zeros(1))


def _crossings(formula: Node, levels: Vector | None, inner: Vector, low: float, high: float) -> Vector:
    """Bisects every cell of a grid whose two ends lie between different levels."""

    def values(times: Vector) -> Vector:
        return np.nan_to_num(evaluate(formula, {TIME: times}))

    def band(times: Vector) -> np.ndarray:
        return np.floor(values(times)) if levels is None else np.searchsorted(levels, values(times), "right")

    near, apart = inner[(low < inner) & (inner < high)], separation(low, high)
    grid = np.unique(np.concatenate([np.linspace(low, high, _GRID + 1), near - apart, near + apart]))
    # A formula may cross a level and come back within one cell, but not without an extreme in between.
    slopes = np.sign(np.diff(values(grid)))
    turns = grid[1:-1][slopes[1:] != slopes[:-1]]
    grid = np.union1d(grid, _extremes(formula, turns[:_GRID], (high - low) / _GRID).clip(low, high))
    cells = np.array([grid[:-1], grid[1:], (bands := band(grid))[:-1], bands[1:]])
    for _ in range(46):
        left, right, first, last = cells[:, cells[2] != cells[3]]
        if left.size > _MOST_BREAKS:
            raise Unsolvable(
                "unverified", f"The formulas switch over {_MOST_BREAKS:,} times, too often to follow."
            )
        middle = (left + right) / 2
        between = band(middle)
        cells = np.hstack([[left, middle, first, between], [middle, right, between, last]])
    return cells[1, cells[2] != cells[3]]


def _extremes(formula: Node, centres: Vector, reach: float) -> Vector:
    found = []
    for sign in (-1, 1) if centres.size else ():
        best, width = centres, reach
        for _ in range(8):
            near = best[:, None] + width * np.linspace(-1, 1, 17)
            values = np.nan_to_num(sign * evaluate(formula, {TIME: near}), nan=np.inf)
            best, width = near[np.arange(len(near)), values.argmin(axis=1)], width / 8
        found.append(best)
    return np.concatenate([_NONE, *found])
