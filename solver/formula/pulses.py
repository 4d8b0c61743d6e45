"""Narrow smooth pulses and fronts along an axis, which an integrator could step over without a sign of error.

However narrow exp(-(t - 9)²) is, its argument is broad, so a coarse look at the argument finds it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from solver.formula.evaluation import evaluate
from solver.formula.nodes import Node, apply, constant_value, number, variable, walk
from solver.kernels.jit import Floats

_GRID = 1024
_MOST_FLANKS = 64
_WIDTHS = 2.0 ** np.arange(-36, -4)  # that count as narrow, in shares of the interval


def pulse_flanks(formulas: Sequence[Node], axis: str, low: float, high: float) -> list[float]:
    """A point on each flank of each pulse. A step that ends there sees the pulse."""
    flanks: dict[float, None] = {}
    for depth in dict.fromkeys(_depths(formulas, axis)):
        with np.errstate(all="ignore"):
            flanks |= dict.fromkeys(_flanks(depth, axis, low, high).tolist())
    return sorted(list(flanks)[:_MOST_FLANKS])


def kinks_at(places: Sequence[float], axis: str) -> list[Node]:
    """Formulas that make an integrator stop at these places."""
    return [apply("abs", apply("-", variable(axis), number(place))) for place in places]


def has_bumps(formulas: Sequence[Node], names: Sequence[str]) -> bool:
    """Whether a bell curve depends on these variables, so that only a trajectory can show where it lies."""

    def squares(node: Node) -> bool:
        even = node.op == "^" and (constant_value(node.args[1]) or 1) % 2 == 0
        return (even or node.op == "abs" or node.args[:1] * 2 == node.args) and moves(node)

    def moves(node: Node) -> bool:
        return bool(node.args) and not node.variables.isdisjoint(names)

    bells = (node for node in walk(formulas) if node.op in ("exp", "cosh", "tanh") and moves(node))
    return any(node.op != "exp" or any(map(squares, walk(node.args))) for node in bells)


def _depths(formulas: Sequence[Node], axis: str) -> Iterator[Node]:
    """Formulas in the axis alone that are least at a pulse's centre, and larger by 1 on its flanks."""
    for node in walk(formulas):
        if axis not in node.variables:
            continue
        if node.op == "exp" and node.variables == {axis}:
            yield apply("neg", *node.args)
        elif node.op in ("exp", "cosh", "tanh", "atan"):
            yield from (apply("abs", part) for part in _parts(node.args[0], axis))
        elif node.op == "/" or (node.op == "^" and (constant_value(node.args[1]) or 0) < 0):
            if (divisor := node.args[node.op == "/"]).variables == {axis}:
                yield apply("log", apply("abs", divisor))
        elif node.op == "^" and node.variables == {axis}:
            yield apply("neg", apply("*", node.args[1], apply("log", apply("abs", node.args[0]))))


def _parts(formula: Node, axis: str) -> list[Node]:
    """Its largest parts that depend on the axis alone."""
    mixed = [node for node in walk([formula]) if node.variables != {axis}]
    return [part for part in (formula, *(a for node in mixed for a in node.args)) if part.variables == {axis}]


def _flanks(depth: Node, axis: str, low: float, high: float) -> Floats:
    def at(x: Floats) -> Floats:
        return np.nan_to_num(evaluate(depth, {axis: x.clip(low, high)}), nan=np.inf, neginf=-np.inf)

    grid, reach = np.linspace(low, high, _GRID + 1, retstep=True)
    values = np.pad(at(grid), 1, constant_values=np.inf)
    centres = grid[(values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])][:_MOST_FLANKS]
    for _ in range(8):
        near = centres[:, None] + reach * np.linspace(-1, 1, 33)
        centres, reach = near[np.arange(len(near)), at(near).argmin(axis=1)].clip(low, high), reach / 16
    found = []
    for side in (-1, 1):
        ladder = centres[:, None] + side * (high - low) * _WIDTHS
        # Rung 0 comes out for a broad pulse, where no rung is deep enough, and for a pole, where all are.
        rungs = (at(ladder) > at(centres)[:, None] + 1).argmax(axis=1)
        found.append(ladder[np.arange(len(ladder)), rungs - 1][rungs > 0])
    flanks = np.concatenate(found)
    return flanks[(low < flanks) & (flanks < high)]
