"""Formulas' values and sparse gradients at many points, by forward differentiation on arrays."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from solver.control.problems.algebra import ONE, derivatives
from solver.control.problems.guards import KINKS
from solver.formula import Node, apply, evaluate_all, variable, walk
from solver.formula.operations import COMPARISONS, OPERATIONS

# By each variable, and by each number that came from the request. An entry broadcasts to the points' shape.
Gradient = dict[Node, Any]

JUMPS = frozenset({*COMPARISONS, "sign", "floor", "ceil"})
MIDDLE_POINT = 2  # of the four points of an interval: the one furthest from both ends
_INWARD = 1e-3  # of the way to the middle point: far enough to leave a kink on which the interval ends


class Differentiated(NamedTuple):
    values: list[Any]
    gradients: list[Gradient]


def differentiated(
    roots: Sequence[Node], inputs: Mapping[str, Any], by: Collection[str] = (), numbers: bool = False
) -> Differentiated:
    """The roots' values, and their gradients by the variables in `by` and, if asked, by the request's numbers.

    Inputs with two axes hold a row of four points for each interval. An interval may end on a kink or a jump,
    so each of its points takes the branch that holds in its middle.
    """
    nodes = walk(roots)
    last_use = {arg: node for node in nodes for arg in node.args} | dict.fromkeys(roots)
    values: dict[Node, Any] = {}
    gradients: dict[Node, Gradient] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if not node.args:
                values[node] = _leaf(node, inputs)
                gradients[node] = {node: 1.0} if node.name in by or (numbers and node.origin) else {}
                continue
            args = [values[arg] for arg in node.args]
            jumps = is_jump(node)
            values[node] = OPERATIONS[node.op].function(*(map(_at_middle, args) if jumps else args))
            inner = [gradients[arg] for arg in node.args]
            gradients[node] = _chained(node, values[node], args, inner) if any(inner) and not jumps else {}
            for arg in node.args:
                if last_use[arg] is node and arg in values:
                    del values[arg], gradients[arg]
    return Differentiated([values[root] for root in roots], [gradients[root] for root in roots])


def is_jump(node: Node) -> bool:
    """Whether the operation is constant between the surfaces on which it jumps."""
    return node.op in JUMPS or (node.op == "table" and node.args[0].table.interpolation == "constant")


def _leaf(node: Node, inputs: Mapping[str, Any]) -> Any:
    if node.op == "data":
        return node.table
    return inputs[node.name] if node.name else np.float64(node.value)


def _at_middle(value: Any) -> Any:
    return value[:, MIDDLE_POINT, None] if np.ndim(value) == 2 and value.shape[1] > 1 else value


def _chained(node: Node, value: Any, args: list[Any], inner: list[Gradient]) -> Gradient:
    if node.op == "where":
        chosen, (_, first, second) = args[0] != 0, inner
        return {
            leaf: np.where(chosen, first.get(leaf, 0.0), second.get(leaf, 0.0)) for leaf in first | second
        }
    total: Gradient = {}
    for place, gradient in enumerate(inner):
        if gradient:
            partial = _partial(node, place, value, args)
            for leaf, slope in gradient.items():
                term = slope if partial is None else slope * partial
                total[leaf] = total[leaf] + term if leaf in total else term
    return total


def _partial(node: Node, place: int, value: Any, args: list[Any]) -> Any:
    """The operation's derivative by one argument, or None for 1. An infinite slope counts as 0."""
    match node.op, place:
        case ("+", _) | ("-", 0):
            return None
        case ("-" | "neg", _):
            return -1.0
        case ("*", _):
            return args[1 - place]
        case ("/", _):
            return -value / args[1] if place else 1 / args[1]
        case ("^", 0) if node.args[1].value >= 1:
            return args[1] * args[0] ** (args[1] - 1)
        case ("^", 1):  # a negative base has a power only for whole exponents, and so no slope in them
            return np.where(args[0] == 0, 0.0, value * np.log(args[0]))
    leaf = node.args[0] if node.op == "table" else None
    if leaf or node.op in KINKS:
        args = [arg + _INWARD * (_at_middle(arg) - arg) for arg in args[bool(leaf) :]]
    formula = _partial_formulas(node.op, leaf, len(args))[place - bool(leaf)]
    return evaluate_all([formula], {f"#{k}": arg for k, arg in enumerate(args)})[0]


@lru_cache(maxsize=128)
def _partial_formulas(op: str, leaf: Node | None, count: int) -> list[Node]:
    arguments = [variable(f"#{k}") for k in range(count)]
    alone = apply(op, *([leaf] if leaf else []), *arguments)
    return [derivatives([alone], {argument.name: ONE})[0] for argument in arguments]
