"""Integrands without a value at the start, as that of a descent from rest, on which no simulation can begin.

Near the start such an integrand goes as a power, c·d^-p, of the distance d. Over a first sliver of the interval it is
replaced by its mean there, which is its value at the sliver's end over 1 - p.
"""

from dataclasses import replace

import numpy as np

from solver.control.problems.algebra import ONE, ZERO, minus, plus, times
from solver.control.problems.problem import TIME
from solver.formula import Node, apply, evaluate_all, number, substitute, variable
from solver.variational.problem import TranslatedProblem

_SLIVER = (
    1e-8  # of the interval: the power law holds to about this share, and integrators can go on from there
)
_FEWEST_SLIVERS = 1e4
_STEEPEST = 0.9  # of the powers p that count as integrable; the integral diverges from 1
_BOUNDED = 0.1  # a power below this belongs to a bounded integrand, such as y*log(y), or to a logarithm
_PROBES = 16


def with_regular_start(problem: TranslatedProblem) -> TranslatedProblem:
    sliver, probes = times(number(_SLIVER), _length(problem)), _probes(problem)
    powers = []

    def regular(integrand: Node) -> Node:
        at_start, halfway, beyond = (
            _near_start(problem, integrand, times(number(s), sliver)) for s in (0, 0.5, 1)
        )
        alike = apply(">", times(halfway, beyond), ZERO)
        power = apply("where", alike, apply("log2", apply("/", halfway, beyond)), ZERO)
        first, later, found = evaluate_all([at_start, beyond, power], probes)
        found = found[np.isfinite(later)]
        if np.isfinite(first).any() or not found.size or found.max() > _STEEPEST:
            return integrand
        powers.append(found.max())
        inside = apply("<", variable(TIME), plus(problem.start, sliver))
        return apply("where", inside, apply("/", beyond, minus(ONE, power)), integrand)

    cost = regular(problem.running_cost)
    integrals = tuple(replace(one, integrand=regular(one.integrand)) for one in problem.integrals)
    singular, free = max(powers, default=0) > _BOUNDED, problem.free
    if singular and sliver.op == "number":  # the search must not shrink the interval into the sliver
        least = problem.start.value + _FEWEST_SLIVERS * sliver.value
        free = tuple(
            replace(v, lower=least, lower_node=number(least))
            if v.name == problem.end.name and v.lower < least
            else v
            for v in free
        )
    outputs = tuple(
        replace(one, formula=regular(one.formula)) if one.kind == "integral" else one
        for one in problem.outputs
    )
    return replace(
        problem, running_cost=cost, integrals=integrals, outputs=outputs, free=free, singular=singular
    )


def _length(problem: TranslatedProblem) -> Node:
    """For a free interval, a number within its range if it has one: a sliver that moves is far slower to solve."""
    for free in problem.free:
        if free.name == problem.end.name and problem.start.op == "number":
            shortest, longest = free.lower - problem.start.value, free.upper - problem.start.value
            if shortest > 0 or longest < np.inf:
                return number(np.clip(1, shortest, longest))
    return minus(problem.end, problem.start)


def _near_start(problem: TranslatedProblem, formula: Node, distance: Node) -> Node:
    """Its value at a small distance from the start, by Taylor's series of the functions."""
    middle = {s.name: plus(s.initial, times(times(number(0.5), distance), s.rate)) for s in problem.states}
    values = {s.name: plus(s.initial, times(distance, substitute(s.rate, middle))) for s in problem.states}
    return substitute(formula, values | {TIME: plus(problem.start, distance)})


def _probes(problem: TranslatedProblem) -> dict[str, np.ndarray]:
    """Unremarkable slopes and free values, within their ranges."""
    random, probes = np.random.default_rng(0), {}
    ranges = [(control.name, control.lower, control.upper) for control in problem.controls]
    ranges += [(value.name, value.lower, value.upper) for value in problem.free]
    for name, lower, upper in ranges:
        low = lower if lower > -np.inf else min(upper, 1) - 2
        probes[name] = random.uniform(low, upper if upper < np.inf else max(low, -1) + 2, _PROBES)
    return probes
