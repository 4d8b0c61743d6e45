"""Poles of the formulas. No trajectory passes through one, but collocation sees only its points and can step over."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from solver.contracts import Vector
from solver.control.problems.problem import ControlProblem
from solver.formula import Node, apply, evaluate, evaluate_all, walk

_HALVINGS = 20  # of the gap between two points, in closing in on a divisor's zero
_TRIALS = 32
_GROWTH = 1e3  # of a formula on the way there. One that grows less has no pole, as with sin(x)/x


def crosses_a_pole(formulas: Sequence[Node], values: Mapping[str, Vector]) -> bool:
    """`values` has the formulas' inputs at successive points."""
    divisors = _divisors(tuple(formulas))
    for divisor, signs in zip(divisors, np.sign(evaluate_all(divisors, values)), strict=True):
        if (places := np.flatnonzero(signs[1:] * signs[:-1] < 0)).size:
            ends = {name: (column[places], column[places + 1]) for name, column in values.items()}
            near = np.abs(evaluate_all(formulas, _near_zero(divisor, ends, signs[places])))
            usual = np.abs(evaluate_all(formulas, values)).max(axis=1, keepdims=True)
            if (near > _GROWTH * usual + 1e-300).any():
                return True
    return False


@lru_cache(maxsize=4)
def kept_signs(problem: ControlProblem) -> dict[str, int]:
    """The states that keep the sign with which they start, as a mass or a radius does, since 0 is a pole for them."""
    divisors = {part for divisor in _divisors(tuple(problem.integrands)) for part in _factors(divisor)}
    jumping = {name for event in problem.events for name, value in event.jumps if name not in value.variables}
    names = sorted({name for formula in problem.integrands for name in formula.variables})
    random = np.random.default_rng(0)
    point = {
        name: random.choice([-1, 1, 1], _TRIALS) * 10 ** random.uniform(-2, 2, _TRIALS) for name in names
    }
    found = {}
    for state in problem.states:
        if state.initial.value and state.name not in jumping and any(d.name == state.name for d in divisors):
            using = [formula for formula in problem.integrands if state.name in formula.variables]
            near, nearer = (
                np.abs(
                    evaluate_all(using, point | {state.name: np.full(_TRIALS, share * state.initial.value)})
                )
                for share in (1e-9, 1e-9 / _GROWTH**2)
            )
            if (nearer > _GROWTH * near).any(axis=0).mean() > 0.3:
                found[state.name] = int(np.sign(state.initial.value))
    return found


def _factors(product: Node) -> list[Node]:
    """The parts that make it 0 when they are."""
    if product.op in ("*", "neg"):
        return [part for arg in product.args for part in _factors(arg)]
    inner = product.op == "/" or (product.op == "^" and product.args[1].value > 0)
    return _factors(product.args[0]) if inner else [product]


@lru_cache(maxsize=8)
def _divisors(formulas: tuple[Node, ...]) -> list[Node]:
    nodes = walk(formulas)
    found = [node.args[1] for node in nodes if node.op == "/"]
    found += [node.args[0] for node in nodes if node.op == "^" and node.args[1].value < 0]
    found += [apply("cos", node.args[0]) for node in nodes if node.op == "tan"]
    return [divisor for divisor in dict.fromkeys(found) if divisor.variables]


def _near_zero(divisor: Node, ends: Mapping[str, tuple[Vector, Vector]], signs: Vector) -> dict[str, Vector]:
    """By bisection between each pair of points, at the first of which the divisor has this sign."""
    share = np.full(signs.size, 0.5)
    for halving in range(2, _HALVINGS + 2):
        point = {name: first + share * (last - first) for name, (first, last) in ends.items()}
        share += np.where(np.sign(evaluate(divisor, point)) == signs, 1, -1) * 0.5**halving
    return point
