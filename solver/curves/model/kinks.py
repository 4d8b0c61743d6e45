"""The kinks and jumps of formulas: how near they are, and the formulas with them rounded off."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from solver.formula import Node, apply, constant_value, number, variable, walk

_ORDERINGS = {">": 1, ">=": 1, "<": -1, "<=": -1}
_FACTORED = {"*": 2, "/": 1, "^": 1, "neg": 1, "abs": 1, "sqrt": 1}  # how many arguments can make it 0
_HALF, _ONE = number(0.5), number(1)


class Smoothed(NamedTuple):
    formulas: list[Node]
    switches: list[Node]  # each kink or jump lies where one of these is 0
    widths: list[str]  # the variable that says, for each, over how much of it the rounding spreads


def _switch(node: Node, args: Sequence[Node]) -> Node | None:
    if node.op in ("abs", "sign"):
        return args[0]
    return apply("-", *args) if node.op in ("min", "max", *_ORDERINGS) else None


def pole_signs(formulas: Sequence[Node]) -> list[Node]:
    """The sign of each factor of a divisor. Cut where one changes, an integrator meets the pole at an end."""
    pending, factors = [], {}
    for node in walk(formulas):
        if node.op == "/" or (node.op == "^" and (constant_value(node.args[1]) or 0) < 0):
            pending.append(node.args[node.op == "/"])
        elif node.op == "tan":
            pending.append(apply("cos", *node.args))
    while pending:
        factor = pending.pop()
        if factor not in factors:
            factors[factor] = factor.op not in (*_FACTORED, "exp", "cosh")
            pending += factor.args[: _FACTORED.get(factor.op, 0)]
    return [apply("sign", factor) for factor, simple in factors.items() if simple]


def jump_margin(formulas: Sequence[Node], moving: Collection[str]) -> Node | None:
    """A product that falls to 0 wherever a formula jumps; None if none does."""
    jumps = [
        node for node in walk(formulas) if node.op in ("sign", *_ORDERINGS) and node.variables & set(moving)
    ]
    margins = [apply("abs", switch) for node in jumps if (switch := _switch(node, node.args))]
    return apply("*", *margins) if margins else None


def smoothed(formulas: Sequence[Node], moving: Collection[str], most: int) -> Smoothed:
    """Round off up to `most` of the kinks and jumps that move with the given variables."""
    result, new, fuzzy = Smoothed([], [], []), {}, set()
    for node in walk(formulas):
        if node.variables.isdisjoint(moving) or not node.args:
            new[node] = node
            continue
        args = [new[arg] for arg in node.args]
        if (switch := _switch(node, args)) and len(result.widths) < most:
            result.switches.append(_switch(node, node.args) or switch)
            result.widths.append(f"~{len(result.widths)}")
            new[node] = _rounded(node.op, args, switch, variable(result.widths[-1]))
            fuzzy |= {node} if node.op in _ORDERINGS else set()
        elif node.op in ("and", "or", "not") and fuzzy.intersection(node.args):
            new[node] = _fuzzy_logic(
                node.op, [new[a] if a in fuzzy else apply("!=", a, number(0)) for a in node.args]
            )
            fuzzy.add(node)
        elif node.op == "where" and node.args[0] in fuzzy:
            new[node] = _blend(args, apply("where", node.args[0], *args[1:]))
        else:
            new[node] = apply(node.op, *args)
    result.formulas.extend(new[formula] for formula in formulas)
    return result


def _rounded(op: str, args: Sequence[Node], switch: Node, width: Node) -> Node:
    if op in ("abs", "min", "max"):
        size = apply("sqrt", apply("+", apply("*", switch, switch), apply("*", width, width)))
        return (
            size
            if op == "abs"
            else apply("*", _HALF, apply("+" if op == "max" else "-", apply("+", *args), size))
        )
    step = apply("tanh", apply("/", switch, width))
    return step if op == "sign" else apply("+", _HALF, apply("*", number(0.5 * _ORDERINGS[op]), step))


def _fuzzy_logic(op: str, truths: Sequence[Node]) -> Node:
    if op == "not":
        return apply("-", _ONE, truths[0])
    both = apply("*", *truths)
    return both if op == "and" else apply("-", apply("+", *truths), both)


def _blend(args: Sequence[Node], sharp: Node) -> Node:
    """Mix the branches of a `where`, but only where both are defined."""
    truth, taken, other = args
    mixed = apply("+", other, apply("*", truth, apply("-", taken, other)))
    return apply("where", apply("finite", apply("+", apply("*", number(0), mixed), _ONE)), mixed, sharp)
