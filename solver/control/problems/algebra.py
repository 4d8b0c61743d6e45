"""Rewriting formulas: derivatives, and taking constant parts out of a loop."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

from solver.formula import Node, apply, data, number, variable, walk

ZERO, ONE = number(0), number(1)


def times(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return ZERO
    return b if a is ONE else a if b is ONE else apply("*", a, b)


def plus(a: Node, b: Node) -> Node:
    return b if a is ZERO else a if b is ZERO else apply("+", a, b)


def minus(a: Node, b: Node) -> Node:
    return a if b is ZERO else apply("-", a, b)


def _over(a: Node, b: Node) -> Node:
    return apply("/", a, b)


def _square(a: Node) -> Node:
    return apply("*", a, a)


def _inverse_root(a: Node) -> Node:
    return _over(ONE, apply("sqrt", a))


# The partial derivatives of f = op(a, b). Operations that are not here are piecewise constant.
_PARTIALS: dict[str, Callable[..., tuple[Node, ...]]] = {
    "+": lambda f, a, b: (ONE, ONE),
    "-": lambda f, a, b: (ONE, number(-1)),
    "*": lambda f, a, b: (b, a),
    "/": lambda f, a, b: (_over(ONE, b), apply("neg", _over(f, b))),
    "^": lambda f, a, b: (times(b, apply("^", a, minus(b, ONE))), times(f, apply("log", a))),
    "neg": lambda f, a: (number(-1),),
    "abs": lambda f, a: (apply("sign", a),),
    "min": lambda f, a, b: (apply("<", a, b), apply(">=", a, b)),
    "max": lambda f, a, b: (apply(">", a, b), apply("<=", a, b)),
    "hypot": lambda f, a, b: (_over(a, f), _over(b, f)),
    "atan2": lambda f, a, b: tuple(_over(c, plus(_square(a), _square(b))) for c in (b, apply("neg", a))),
    "sqrt": lambda f, a: (_over(number(0.5), f),),
    "cbrt": lambda f, a: (_over(number(1 / 3), _square(f)),),
    "exp": lambda f, a: (f,),
    "expm1": lambda f, a: (plus(f, ONE),),
    "log": lambda f, a: (_over(ONE, a),),
    "log1p": lambda f, a: (_over(ONE, plus(a, ONE)),),
    "log2": lambda f, a: (_over(number(1 / math.log(2)), a),),
    "log10": lambda f, a: (_over(number(1 / math.log(10)), a),),
    "sin": lambda f, a: (apply("cos", a),),
    "cos": lambda f, a: (apply("neg", apply("sin", a)),),
    "tan": lambda f, a: (plus(ONE, _square(f)),),
    "asin": lambda f, a: (_inverse_root(minus(ONE, _square(a))),),
    "acos": lambda f, a: (apply("neg", _inverse_root(minus(ONE, _square(a)))),),
    "atan": lambda f, a: (_over(ONE, plus(ONE, _square(a))),),
    "sinh": lambda f, a: (apply("cosh", a),),
    "cosh": lambda f, a: (apply("sinh", a),),
    "tanh": lambda f, a: (minus(ONE, _square(f)),),
    "asinh": lambda f, a: (_inverse_root(plus(_square(a), ONE)),),
    "acosh": lambda f, a: (_inverse_root(minus(_square(a), ONE)),),
    "atanh": lambda f, a: (_over(ONE, minus(ONE, _square(a))),),
}


def _table_slope(call: Node, axis: int) -> Node:
    table, arguments = call.args[0].table, call.args[1:]
    if table.interpolation == "constant":
        return ZERO
    x, (low, high) = arguments[axis], map(number, table.points[axis][[0, -1]])
    inside = apply("and", apply(">=", x, low), apply("<=", x, high))
    return apply("where", inside, apply("table", data(table.slope(axis)), *arguments), ZERO)


def derivatives(roots: Sequence[Node], velocities: Mapping[str, Node]) -> list[Node]:
    """How fast each root changes when variables change at the given rates. An infinite slope counts as 0."""
    found: dict[Node, Node] = {}
    for node in walk(roots):
        inner = [found[arg] for arg in node.args]
        total = velocities.get(node.name, ZERO)
        if any(rate is not ZERO for rate in inner):
            if node.op == "where":
                total = apply("where", node.args[0], inner[1], inner[2])
            elif node.op == "table":
                for axis, rate in enumerate(inner[1:]):
                    total = plus(total, times(_table_slope(node, axis), rate))
            elif node.op in _PARTIALS:
                for partial, rate in zip(_PARTIALS[node.op](node, *node.args), inner, strict=True):
                    bounded = partial if node.op == "*" else apply("finite", partial)
                    total = plus(total, times(bounded, rate))
        found[node] = total
    return [found[root] for root in roots]


def rewritten(roots: Sequence[Node], change: Callable[[Node, Node], Node]) -> list[Node]:
    """From the leaves up. `change` gets each part as it was, and as it is with its arguments rewritten."""
    new: dict[Node, Node] = {}
    for node in walk(roots):
        new[node] = change(node, apply(node.op, *(new[arg] for arg in node.args)) if node.args else node)
    return [new[root] for root in roots]


def rebuilt(roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """With whole parts replaced."""
    return rewritten(roots, replacements.get) if replacements else list(roots)


def settled_exponents(roots: Sequence[Node]) -> list[Node]:
    """With whole and half exponents as literals: such powers are quicker, and defined where others are not."""

    def settled(old: Node, node: Node) -> Node:
        return apply("^", node.args[0], number(node.args[1].value)) if old in powers else node

    powers = {n for n in walk(roots) if n.op == "^" and n.args[1].origin and n.args[1].value % 0.5 == 0}
    return rewritten(roots, settled) if powers else list(roots)


def hoisted(roots: Sequence[Node], moving: Collection[str]) -> tuple[list[Node], dict[str, Node]]:
    """The roots with each largest part that is free of `moving` made a variable, and those parts by name.

    A number that came from the request is such a part. A literal stays where it is.
    """
    roots = settled_exponents(roots)
    new: dict[Node, Node] = {}
    parts: dict[Node, str] = {}

    def placed(node: Node) -> Node:
        if not (node.args or node.origin) or node in new:
            return new.get(node, node)
        return variable(parts.setdefault(node, f"#part{len(parts)}"))

    for node in walk(roots):
        if node.args and not node.variables.isdisjoint(moving):
            new[node] = apply(node.op, *map(placed, node.args))
    return [placed(root) for root in roots], {name: node for node, name in parts.items()}


def is_affine(formula: Node, names: Collection[str]) -> bool:
    """Whether its slopes in these variables are free of them."""
    slopes = (derivatives([formula], {name: ONE})[0] for name in formula.variables.intersection(names))
    return all(slope.variables.isdisjoint(names) for slope in slopes)
