"""Roots that bring their own argument to 0 in finite time, as the outflow sqrt(h) empties a tank.

At 0 such dynamics are infinitely stiff, and just beyond it undefined, so no step is short enough. But a drain only
draws trajectories together: changing it below some level puts no state out by more than that level.
"""

from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType

from solver.control.problems.algebra import ONE, ZERO, derivatives, plus, rebuilt, times
from solver.formula import Node, apply, literal, number, substitute, variable, walk

# Shares of a level's size. Below the first it has run dry. By the second a pump may overdraw it, as any limit.
DRY, OVERDRAFT = 1e-11, 1e-6
_DRY, _OVERDRAFT, _ROOT = variable("#dry"), variable("#overdraft"), variable("#root")
_DELAYED = number(-1e-300)  # stands for the pull of a root that only repeats a drain
_NONE: Mapping[str, Node] = MappingProxyType({})


def settings(states: Sequence[str]) -> list[str]:
    """The variables that `shut_off` adds: each state's size, and the two shares."""
    return [*map(_size, states), _DRY.name, _OVERDRAFT.name]


def pulls(
    rates: Sequence[Node], states: Sequence[str], repeated: Mapping[str, Node] = _NONE
) -> dict[Node, Node]:
    """For each root of a level or a difference in pressure, what one unit of it adds to its own argument's rate.

    One that does not act on it in proportion, as in a denominator, counts as filling, so that it is kept exact.
    The root of a delayed level drains if that of the level itself may. `repeated` gives the echoes' sources.
    """
    found, own = {}, dict(zip(states, rates, strict=True))
    for root in walk(rates):
        fractional = root.op == "sqrt" or (root.op == "^" and 0 < root.args[1].value < 1)
        if fractional and _reach(root.args[0], own) is not ZERO:
            levels = [name for name in root.args[0].variables if name in own]
            marked = rebuilt([own[name] for name in levels], {root: _ROOT})
            speed = derivatives(root.args[:1], dict(zip(levels, marked, strict=True)))
            (pull,) = derivatives(speed, {_ROOT.name: ONE})
            found[root] = ONE if literal(pull) is ZERO or _ROOT.name in pull.variables else pull
    for root in (root for root in found if not root.variables.isdisjoint(repeated)):
        present = found.get(substitute(root, repeated), ONE)
        if present.variables or present.value < 0:
            found[root] = _DELAYED
    return found


def shut_off(
    integrands: Sequence[Node], states: Sequence[str], repeated: Mapping[str, Node] = _NONE
) -> list[Node]:
    """For a simulation: the root of a dry level is 0, unless it fills that level. The states' rates come first.

    The motion then slides along the dry level, and passes on exactly what flows in.
    """
    shut = {}
    for root, pull in pulls(integrands[: len(states)], states, repeated).items():
        level, reach = root.args[0], _reach(root.args[0], states)
        if pull is _DELAYED:  # a dry level rests on its own threshold, so its echo needs a higher one
            reach = times(number(2), _reach(substitute(level, repeated), states))
        closed = apply("and", apply("<", level, times(_DRY, reach)), apply("<=", pull, ZERO))
        flow = times(apply(root.op, apply("max", level, ZERO), *root.args[1:]), apply("not", closed))
        undefined_if_overdrawn = apply("*", ZERO, apply("sqrt", plus(level, times(_OVERDRAFT, reach))))
        shut[root] = plus(flow, undefined_if_overdrawn)
    return rebuilt(integrands, shut)


def _size(state: str) -> str:
    return f"#size {state}"


def _reach(formula: Node, states: Collection[str]) -> Node:
    """The most that a formula changes when each state does by its size; 0 unless it is piecewise linear in them."""
    found: dict[Node, Node] = {}
    for node in walk([formula]):
        moving = [arg for arg in node.args if found[arg] is not ZERO]
        if not moving:
            found[node] = variable(_size(node.name)) if node.name in states else ZERO
        elif node.op in ("+", "-", "neg", "abs", "min", "max"):
            found[node] = apply("+", *(found[arg] for arg in moving))
        elif len(moving) == 1 and (node.op == "*" or (node.op == "/" and moving[0] is node.args[0])):
            factor = apply("abs", node.args[node.args[0] is moving[0]])
            found[node] = apply(node.op, found[moving[0]], factor)
        else:
            return ZERO
    return found[formula]
