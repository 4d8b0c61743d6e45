"""Formulas made from the problem's own, for its simulation."""

from collections import Counter
from collections.abc import Mapping, Sequence

from solver.control.problems.algebra import ONE, ZERO, plus, times
from solver.control.problems.guards import KINKS, TIME
from solver.control.problems.sparsity import partial
from solver.formula import Node, apply, walk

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


def rounding_bounds(roots: Sequence[Node], given: Mapping[str, Node]) -> list[Node]:
    """Of each root, to first order and in units of the last place of 1. Those of some variables are `given`."""
    bounds: dict[Node, Node] = {}
    for node in walk(roots):
        if node.op == "where":
            bounds[node] = apply("where", node.args[0], bounds[node.args[1]], bounds[node.args[2]])
            continue
        bounds[node] = given.get(node.name) or (apply("abs", node) if node.variables else ZERO)
        for place, arg in enumerate(node.args):
            if bounds[arg] is not ZERO:
                steepness = ONE if node.op in ("+", "-", "neg") else apply("abs", partial(node, place))
                bounds[node] = plus(bounds[node], times(steepness, bounds[arg]))
    return [bounds[root] for root in roots]


def balanced(roots: Sequence[Node]) -> list[Node]:
    """With each long sum added up in pairs, so that NumPy can do many of its additions at once."""
    nodes = walk(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    inner = {node.args[0] for node in nodes if node.op == "+" == node.args[0].op and uses[node.args[0]] == 1}
    new: dict[Node, Node] = {}
    for node in (node for node in nodes if node not in inner):
        if node.op != "+":
            changed = any(new[arg] is not arg for arg in node.args)
            new[node] = apply(node.op, *(new[arg] for arg in node.args)) if changed else node
            continue
        terms, first = [new[node.args[1]]], node.args[0]
        while first in inner:
            terms.append(new[first.args[1]])
            first = first.args[0]
        terms = [new[first], *terms[::-1]]
        while len(terms) > 1:
            terms = [apply("+", *terms[k : k + 2]) for k in range(0, len(terms), 2)]
        new[node] = terms[0]
    return [new[root] for root in roots]
