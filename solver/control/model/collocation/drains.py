"""Drains as collocation needs them: with a finite slope at 0, and defined a little beyond it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.problems.algebra import ONE, ZERO, derivatives, rebuilt, times
from solver.control.problems.drains import pulls
from solver.control.problems.problem import ControlProblem
from solver.control.problems.sharing import Stack
from solver.formula import Node, apply, evaluate, evaluate_all, number, walk

_TINY = number(1e-100)
_TRIALS = 200
_STEP = 1e-9  # of a trial's distance from where its level is 0


class Drains(NamedTuple):
    roots: dict[Node, Node]  # each as an odd function, whose one corner is that of `hypot`
    levels: list[Node]  # that must be kept from going negative


@lru_cache(maxsize=4)  # a job transcribes its problem many times
def continued(problem: ControlProblem) -> Drains:
    if isinstance(problem, Stack):  # taken whole, each drain would be tried against every scenario
        parts = [continued(part) for part in problem.parts]
        roots = {root: odd for part in parts for root, odd in part.roots.items()}
        return Drains(roots, list(dict.fromkeys(level for part in parts for level in part.levels)))
    found, states = Drains({}, []), problem.state_names
    for root, pull in pulls([state.rate for state in problem.states], states, problem.repeated).items():
        kinks = (f for f in _factors(root.args[0]) if f.op == "abs" and f.variables.intersection(states))
        inside = {kink: kink.args[0] for kink in kinks}
        (level,), power = rebuilt(root.args[:1], inside), 0.5 if root.op == "sqrt" else root.args[1].value
        if _overdrawn(problem, root, level):
            found.levels.append(level)
        elif _fills(problem, root, level, pull) or _ends_dry(problem, level):
            continue  # the root alone decides when the level leaves or reaches 0, so its exact shape counts
        if not _has_pole(problem, root):
            odd = times(level, apply("^", apply("hypot", level, _TINY), number(power - 1)))
            found.roots[root] = apply("abs", odd) if inside else odd
            for difference in inside.values():
                found.roots.update(_signed(problem, root, apply("sign", difference), odd))
    return found


def _signed(problem: ControlProblem, root: Node, sign: Node, odd: Node) -> dict[Node, Node]:
    """In a flow such as sign(p)*sqrt(abs(p)), the jump and the kink cancel."""
    return {
        node: rebuilt([node], {root: odd, sign: ONE})[0]
        for node in walk(problem.formulas)
        if {root, sign} <= _factors(node)
    }


def _overdrawn(problem: ControlProblem, root: Node, level: Node) -> bool:
    """Whether something else, such as a pump, can draw the level below 0, where the rates are undefined."""
    (speed,) = derivatives([level], {state.name: state.rate for state in problem.states})
    falls = _near_dry(problem, level, rebuilt([speed], {root: ZERO})[0], 0.0) < 0
    rates = apply("+", *(state.rate for state in problem.states))
    above, below = (np.isnan(_near_dry(problem, level, rates, step)) for step in (_STEP, -_STEP))
    return bool(np.any(falls & (above != below)))


def _fills(problem: ControlProblem, root: Node, level: Node, pull: Node) -> bool:
    """Whether it can drive the level away from 0, while other states, such as a valve's opening, are positive."""
    pull = times(pull, apply(">", root.args[0], ZERO))
    return any(np.any(_near_dry(problem, level, pull, step, [1]) > 0) for step in (_STEP, -_STEP))


def _has_pole(problem: ControlProblem, root: Node) -> bool:
    point = _trials(problem, [1])
    dry, wet = (evaluate_all(rebuilt(problem.formulas, {root: value}), point) for value in (ZERO, ONE))
    return any(np.any(np.isinf(a) & np.isfinite(b)) for a, b in zip(dry, wet, strict=True))


def _ends_dry(problem: ControlProblem, level: Node) -> bool:
    """Whether a final limit asks for the level to be 0."""
    for limit in problem.final_limits:
        at, above, below = (_near_dry(problem, level, limit.excess, step) for step in (0.0, _STEP, -_STEP))
        if np.mean(np.abs(at) < np.abs(above - below)) > 0.3:
            return True
    return False


def _near_dry(
    problem: ControlProblem, level: Node, formula: Node, step: float, signs: Sequence[int] = (-1, 1)
) -> Vector:
    """The formula at trial points, in which one state has been moved to where the level is 0, and a step on."""
    name, point = min(level.variables.intersection(problem.state_names)), _trials(problem, signs)
    with np.errstate(all="ignore"):
        distance = np.divide(*evaluate_all([level, *derivatives([level], {name: ONE})], point))
        return evaluate(formula, point | {name: point[name] - distance * (1 + step)})


def _trials(problem: ControlProblem, signs: Sequence[int]) -> dict[str, Vector]:
    random = np.random.default_rng(0)
    bounds = {control.name: (control.lower, control.upper) for control in problem.controls}
    bounds |= {value.name: (value.lower, value.upper) for value in problem.free}
    return {
        name: (random.choice(signs, _TRIALS) * 10 ** random.uniform(-4, 4, _TRIALS)).clip(
            *bounds.get(name, (-np.inf, np.inf))
        )
        for name in sorted(
            {name for formula in problem.formulas for name in formula.variables} | {*problem.state_names}
        )
    }


def _factors(product: Node) -> set[Node]:
    """Those of its numerator, with the products among them."""
    found, pending = set(), [product]
    while pending:
        if (node := pending.pop()) not in found:
            found.add(node)
            pending += {"*": node.args, "/": node.args[:1], "neg": node.args}.get(node.op, ())
    return found
