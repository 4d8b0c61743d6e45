"""Where formulas have kinks and jumps, so that integrators can split there."""

import random
from collections.abc import Collection, Iterable

from solver.formula.nodes import Node, apply, data, number, walk
from solver.formula.operations import COMPARISONS

_LOGICAL = frozenset({*COMPARISONS, "and", "or", "not"})


def switches(nodes: Iterable[Node], moving: Collection[str]) -> list[Node]:
    """Piecewise-constant, finite formulas that change wherever `nodes` change branch as `moving` vary."""
    found = (switch for node in walk(nodes) for switch in _switches_of(node))
    return [apply("finite", node) for node in dict.fromkeys(found) if not node.variables.isdisjoint(moving)]


def branch_signature(nodes: Iterable[Node], moving: Collection[str]) -> Node | None:
    """One number that changes when any of the `switches` does; None for smooth formulas."""
    weights = random.Random(0)  # unrelated weights, so that simultaneous changes do not cancel
    terms = [apply("*", number(1 + weights.random()), switch) for switch in switches(nodes, moving)]
    return apply("+", *terms) if terms else None


def _switches_of(node: Node) -> list[Node]:
    match node.op:
        case "<" | "<=" | ">" | ">=" | "sign" | "floor" | "ceil":
            return [node]
        case "==" | "!=":
            return [apply("sign", apply("-", *node.args))]
        case "min" | "max":
            return [apply("<", *node.args)]
        case "abs" | "atan2":  # atan2's cut is half of the line on which its first argument is 0
            return [apply("<", node.args[0], number(0))]
        case "table":
            return _table_switches(*node.args)
        case "where":
            return _truth_switches(node.args[:1])
        case "and" | "or" | "not":
            return _truth_switches(node.args)
    return []


def _table_switches(leaf: Node, *arguments: Node) -> list[Node]:
    found = []
    for axis, argument in enumerate(arguments):
        found.append(apply("table", data(leaf.table.cells(axis)), argument))
        if leaf.table.interpolation != "constant":
            found.append(apply("<", argument, number(leaf.table.points[axis][0])))
    return found


def _truth_switches(conditions: Iterable[Node]) -> list[Node]:
    """A logical condition has switches of its own; a plain number switches at 0."""
    return [apply("sign", condition) for condition in conditions if condition.op not in _LOGICAL]
