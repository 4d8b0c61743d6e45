"""Drains as collocation needs them: with a finite slope at 0, and defined a little beyond it."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.problems.algebra import ONE, ZERO, derivatives, rebuilt, times
from solver.control.problems.drains import pulls
from solver.control.problems.problem import ControlProblem
from solver.formula import Node, apply, evaluate, evaluate_all, number, walk

_TINY = number(1e-100)
_TRIALS = 200
_STEP = 1e-9  # of a trial's distance from where its level is 0


class Drains(NamedTuple):
    roots: dict[Node, Node]  # each as an odd function, whose one corner is that of `hypot`
    levels: list[Node]  # that must be kept from going negative


def continued(problem: ControlProblem) -> Drains:
    """A root stays as it is where the moment of leaving or reaching 0 counts, since that depends on its exact shape."""
    found, rates = Drains({}, []), [state.rate for state in problem.states]
    for root, pull in pulls(rates, problem.state_names).items():
        sizes = (f for f in _factors(root.args[0]) if f.op == "abs" and f.variables & {*problem.state_names})
        inside = {size: size.args[0] for size in sizes}
        (level,), power = rebuilt(root.args[:1], inside), 0.5 if root.op == "sqrt" else root.args[1].value
        fills = np.any(evaluate(pull, _trials(problem, [1])) > 0)
        overdrawn = _overdrawn(problem, root, level)
        if fills or (not overdrawn and _ends_dry(problem, level)):
            continue
        odd = times(level, apply("^", apply("hypot", level, _TINY), number(power - 1)))
        found.roots[root] = apply("abs", odd) if inside else odd
        for difference in inside.values():
            found.roots.update(_signed(problem, root, apply("sign", difference), odd))
        found.levels.extend([level] * overdrawn)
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
    above, below = (np.isnan(_near_dry(problem, level, speed, step)) for step in (_STEP, -_STEP))
    return bool(np.any(falls & (above != below)))


def _ends_dry(problem: ControlProblem, level: Node) -> bool:
    """Whether a final limit asks for the level to be 0."""
    for limit in problem.final_limits:
        at, above, below = (_near_dry(problem, level, limit.excess, step) for step in (0.0, _STEP, -_STEP))
        if np.mean(np.abs(at) < np.abs(above - below)) > 0.3:
            return True
    return False


def _near_dry(problem: ControlProblem, level: Node, formula: Node, step: float) -> Vector:
    """The formula at trial points, in which one state has been moved to where the level is 0, and a step on."""
    name, point = min(level.variables.intersection(problem.state_names)), _trials(problem, [-1, 1])
    with np.errstate(all="ignore"):
        distance = np.divide(*evaluate_all([level, *derivatives([level], {name: ONE})], point))
        return evaluate(formula, point | {name: point[name] - distance * (1 + step)})


def _trials(problem: ControlProblem, signs: list[int]) -> dict[str, Vector]:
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
