"""Poles of the formulas. No trajectory passes through one, but collocation sees only its points and can step over."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from solver.contracts import Vector
from solver.control.problems.algebra import ONE, derivatives
from solver.control.problems.problem import ControlProblem
from solver.formula import Node, apply, evaluate, evaluate_all, walk

_HALVINGS = 20  # of the gap between two points, in closing in on a divisor's zero
_TRIALS = 32
_ARITHMETIC = ("number", "variable", "+", "-", "neg", "*", "/")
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
def kept_ranges(problem: ControlProblem) -> dict[str, tuple[float, float]]:
    """The ranges that states cannot leave, as their ends are poles: 0 for m in F/m, or -K for S in S/(K + S).

    A jump may cross a pole, but one that starts from the state's value, as a mass's does, is taken to keep its sign.
    """
    jumps = [jump for event in problem.events for jump in event.jumps]
    starts = {s.name: s.initial.value for s in problem.states if s.initial.op == "number" and not s.echo}
    ranges: dict[str, tuple[float, float]] = {}
    for name, level in _zeros(problem.integrands):
        start = starts.get(name, level)
        crossed = any(state == name and (level or name not in value.variables) for state, value in jumps)
        if start != level and not crossed and _is_pole(problem.integrands, name, level, starts):
            lower, upper = ranges.get(name, (-np.inf, np.inf))
            ranges[name] = (max(lower, level), upper) if level < start else (lower, min(upper, level))
    return ranges


def _zeros(formulas: Sequence[Node]) -> Iterator[tuple[str, float]]:
    """Each variable and value at which a divisor that is affine in that variable alone is 0."""
    for part in dict.fromkeys(part for divisor in _divisors(tuple(formulas)) for part in _factors(divisor)):
        if len(part.variables) == 1 and all(node.op in _ARITHMETIC for node in walk([part])):
            (name,) = part.variables
            (slope,) = derivatives([part], {name: ONE})
            if slope.op == "number" and slope.value:
                yield name, -float(evaluate(part, {name: 0.0})) / slope.value + 0.0


def _is_pole(formulas: Sequence[Node], name: str, level: float, starts: Mapping[str, float]) -> bool:
    """Whether some formula grows without limit as the variable nears the level, for many values of the others.

    In half of the trials the other states are at their starts, since the formulas may overflow far from there.
    """
    using = [formula for formula in formulas if name in formula.variables]
    random = np.random.default_rng(0)
    point = {
        other: random.choice([-1, 1, 1], _TRIALS) * 10 ** random.uniform(-2, 2, _TRIALS)
        for other in sorted({other for formula in using for other in formula.variables})
    }
    for other in point.keys() & starts.keys():
        point[other][::2] = starts[other]
    start = starts[name]
    # Beside a level that is not 0, rounding limits how near a value can come.
    distance = np.copysign(max(1e-9 * abs(start - level), 1e-7 * abs(level)), start - level)
    near, nearer = (
        np.abs(evaluate_all(using, point | {name: np.full(_TRIALS, level + share * distance)}))
        for share in (1, _GROWTH**-2)
    )
    return bool((nearer > _GROWTH * near).any(axis=0).mean() > 0.3)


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
