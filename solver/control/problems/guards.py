"""The surfaces on which dynamics jump or bend.

Each surface is the zero of a guard. Its side is held in a mode, a variable that is -1, 0 or 1 and that an
integrator changes only where it has located a crossing. Between crossings the dynamics are then smooth.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from solver.control.problems.algebra import ZERO, minus, times
from solver.formula import Node, apply, literal, number, variable, walk
from solver.formula.operations import COMPARISONS

TIME = "t"
KINKS = frozenset({"abs", "min", "max"})
_TRUTHS = frozenset({*COMPARISONS, "and", "or", "not"})


@dataclass(frozen=True)
class Guard:
    mode: str
    value: Node
    level: tuple[str, float] | None  # the variable and its value, for a surface as plain as v = 0


def sides(a: Node, b: Node) -> tuple[Node, Node, int]:
    """a - b, stripped of constant factors: the two terms that remain, and the sign of the factors."""
    if a.op == "number" and b.op != "number":
        first, second, sign = sides(b, a)
        return first, second, -sign
    sign = 1
    while b.op == "number" and b.value == 0 and not b.origin:
        factor = next((arg for arg in a.args[a.op == "/" :] if arg.op == "number" and arg.value), None)
        if a.op == "neg":
            a, sign = a.args[0], -sign
        elif a.op in ("*", "/") and factor is not None:
            a, sign = a.args[a.args[0] is factor], sign if factor.value > 0 else -sign
        elif a.op == "-":
            first, second, inner = sides(*a.args)
            return first, second, sign * inner
        elif a.op == "+" and factor is not None:
            return a.args[a.args[0] is factor], apply("neg", factor), sign
        else:
            return a, ZERO, sign
    return a, b, sign


def compared(node: Node) -> tuple[Node, Node] | None:
    """The two values whose order decides the node's branch."""
    if node.op in ("sign", "abs"):
        return node.args[0], ZERO
    return (node.args[0], node.args[1]) if node.op in COMPARISONS or node.op in KINKS else None


def _level(a: Node, b: Node) -> tuple[str, float] | None:
    return (a.name, b.value) if a.op == "variable" and b.op == "number" else None


class _Modes:
    def __init__(self) -> None:
        self.guards: dict[tuple[Node, Node], Guard] = {}

    def of(self, left: Node, right: Node) -> Node:
        """The sign of left - right. However a surface is written, it must get only one mode."""
        a, b, sign = sides(literal(left), literal(right))
        if (b, a) in self.guards:
            a, b, sign = b, a, -sign
        first, second, way = sides(left, right)  # the same surface, with the origins of its numbers
        value = minus(first, second) if way == sign else minus(second, first)
        guard = self.guards.setdefault((a, b), Guard(f"#mode{len(self.guards)}", value, _level(a, b)))
        return times(number(sign), variable(guard.mode))


def guarded(roots: Sequence[Node], moving: Collection[str]) -> tuple[list[Node], list[Guard]]:
    """The roots with their jumps written in modes, and the guards, inner ones first.

    A kink gets a guard, so that steps end on it, but keeps its own formula, which is defined on both sides.
    What switches in time alone gets none: see `timing`.
    """
    new: dict[Node, Node] = {}
    modes, moving = _Modes(), frozenset(moving)
    for node in walk(roots):
        if not node.args or node.variables.isdisjoint(moving) or node.variables == {TIME}:
            new[node] = node
            continue
        rebuilt = new[node] = apply(node.op, *(new[arg] for arg in node.args))
        pair = compared(rebuilt)
        if pair is None or rebuilt.variables.isdisjoint(moving) or pair[0].op in _TRUTHS:
            continue
        mode = modes.of(*pair)
        if node.op not in KINKS:
            new[node] = mode if node.op == "sign" else apply(node.op, mode, ZERO)
    return [new[root] for root in roots], list(modes.guards.values())
