"""Formulas made from the problem's own, for its simulation."""

from collections.abc import Sequence

from solver.control.problems.algebra import ONE, ZERO, derivatives, plus, times
from solver.control.problems.guards import KINKS, TIME
from solver.formula import Node, apply, substitute_all, variable, walk

_TOTAL = frozenset({"+", "-", "*", "neg", "where", "sin", "cos", "exp", "tanh", *KINKS})  # defined everywhere


def branched(roots: Sequence[Node]) -> list[Node]:
    """Kinks written with `where`, so that a step can run past one smoothly and then be cut back to it.

    Those under a root, a logarithm or the like stay, since their other branch may lie outside its domain.
    """
    nodes = walk(roots)
    if not any(node.op in KINKS for node in nodes):
        return list(roots)
    kept, new = set(walk(arg for node in nodes for arg in _restricted(node))), dict[Node, Node]()
    for node in nodes:
        args = [new[arg] for arg in node.args]
        if node in kept or not args or node.variables == {TIME}:
            new[node] = node
        elif node.op == "abs":
            new[node] = apply("where", apply("<", args[0], ZERO), apply("neg", args[0]), args[0])
        elif node.op in KINKS:
            new[node] = apply("where", apply("<" if node.op == "min" else ">", *args), *args)
        else:
            new[node] = apply(node.op, *args)
    return [new[root] for root in roots]


def _restricted(node: Node) -> tuple[Node, ...]:
    """The arguments that may not take every value."""
    whole_power = node.op == "^" and node.args[1].value > 0 and node.args[1].value.is_integer()
    return () if node.op in _TOTAL or whole_power else node.args[node.op == "/" :]


def rounding_bounds(roots: Sequence[Node]) -> list[Node]:
    """Of each root, to first order and in units of the last place of 1."""
    bounds: dict[Node, Node] = {}
    for node in walk(roots):
        if node.op == "where":
            bounds[node] = apply("where", node.args[0], bounds[node.args[1]], bounds[node.args[2]])
            continue
        bounds[node] = apply("abs", node) if node.variables else ZERO
        for place, arg in enumerate(node.args):
            if bounds[arg] is not ZERO:
                bounds[node] = plus(bounds[node], times(_steepness(node, place), bounds[arg]))
    return [bounds[root] for root in roots]


def _steepness(node: Node, place: int) -> Node:
    """The size of an operation's derivative by one of its arguments."""
    if node.op in ("+", "-", "neg"):
        return ONE
    names = {f"#argument {i}": arg for i, arg in enumerate(node.args)}
    alone = apply(node.op, *(variable(name) if arg.variables else arg for name, arg in names.items()))
    return apply("abs", *substitute_all(derivatives([alone], {f"#argument {place}": ONE}), names))
