"""The objective of a stack of scenarios: the weighted sum of theirs, or the worst."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

from solver.control.problems.algebra import ZERO, plus, times
from solver.control.problems.problem import (
    ControlProblem,
    FreeValue,
    Integral,
    Limit,
    Sample,
)
from solver.control.problems.sharing import Stack, contents, named
from solver.errors import InvalidRequest
from solver.formula import Node, apply, number, substitute, variable
from solver.section import ABOVE, BELOW

WORST = "#worst"  # the free value that bounds every scenario's objective
_MOST_WORST_MEASUREMENTS = 2_000  # each is then a sample, and scoring takes the square of their number


@dataclass(frozen=True)
class WorstCase(Stack):
    """Its objective is its last free value, which no scenario's own objective may be worse than."""

    objectives: tuple[Node, ...] = ()  # the scenarios' own, as final formulas
    usual_costs: tuple[Node, Node] = (ZERO, ZERO)  # the means of their running and their final costs

    @cached_property
    def as_scored(self) -> ControlProblem:
        """A simulation needs no bound: it takes the worst objective itself, whatever the free value is."""
        worst = _balanced("max" if self.sign > 0 else "min", self.objectives)
        limits = (
            replace(each, bound=worst) if each.bound is self.final_cost else each
            for each in self.final_limits
        )
        return replace(self, final_cost=worst, final_limits=tuple(limits))

    @property
    def costs(self) -> tuple[Node, Node]:
        return self.usual_costs


def with_objective(stack: Stack) -> Stack:
    return _worst(stack, stack.parts) if stack.combine == "worst" else _weighted(stack, stack.parts)


def running_cost(stack: Stack, chosen: slice) -> Node:
    """What these scenarios add to the stack's running cost. In a worst case theirs are integrals instead."""
    costs = (part.running_cost for part in stack.parts[chosen])
    return ZERO if stack.combine == "worst" else _sum(zip(stack.shares[chosen], costs, strict=True))


def _weighted(stack: Stack, parts: Sequence[ControlProblem]) -> Stack:
    pairs = list(zip(stack.shares, parts, strict=True))
    firsts = accumulate((len(part.fit_times) for part in parts), initial=0)
    fit = (
        replace(series, weight=share * series.weight, rows=tuple(first + row for row in series.rows))
        for (share, part), first in zip(pairs, firsts, strict=False)
        for series in part.fit
    )
    return replace(
        stack,
        running_cost=running_cost(stack, slice(None)),
        final_cost=_sum((share, part.final_cost) for share, part in pairs),
        fit=tuple(series for series in fit if series.weight),
    )


def _worst(stack: Stack, parts: Sequence[ControlProblem]) -> WorstCase:
    if (count := sum(len(series.times) for part in parts for series in part.fit)) > _MOST_WORST_MEASUREMENTS:
        detail = (
            f"With controls, `worst` takes at most {_MOST_WORST_MEASUREMENTS:,} measurements, not {count:,}."
        )
        raise InvalidRequest.at("/problem/combine", detail)
    integrals = {
        cost: f"#cost {k}" for k, cost in enumerate(dict.fromkeys(part.running_cost for part in parts))
    }
    integrals.pop(ZERO, None)
    samples: list[Sample] = []
    limits: dict[Node, Limit] = {}
    for scenario, part in zip(stack.scenarios, parts, strict=True):
        running = variable(integrals[part.running_cost]) if part.running_cost in integrals else ZERO
        objective, label = plus(running, _at_end(part, samples)), f"the objective of {named(scenario.name)}"
        limits.setdefault(
            objective, Limit(objective, ABOVE if stack.sign > 0 else BELOW, variable(WORST), label)
        )
    running_mean = _sum((1 / len(parts), part.running_cost) for part in parts)
    final_mean = _sum((1 / len(parts), part.final_cost) for part in parts)
    return replace(
        WorstCase(**contents(stack), objectives=tuple(limits), usual_costs=(running_mean, final_mean)),
        running_cost=ZERO,
        final_cost=variable(WORST),
        fit=(),
        free=(*stack.free, FreeValue(WORST, -float("inf"), float("inf"), "combine")),
        samples=(*stack.samples, *samples),
        integrals=(*stack.integrals, *(Integral(name, cost) for cost, name in integrals.items())),
        final_limits=(*stack.final_limits, *limits.values()),
    )


def _at_end(problem: ControlProblem, samples: list[Sample]) -> Node:
    """The final cost and the misfit as one final formula. The samples that it reads are added to `samples`."""
    terms = [problem.final_cost]
    for series in problem.fit:
        for k, time in enumerate(series.times):
            cost = substitute(series.cost, {name: number(values[k]) for name, values in series.data.items()})
            samples.append(Sample(f"#miss {len(samples)}", cost, number(time)))
            terms.append(variable(samples[-1].name))
    return _balanced("+", terms)


def _sum(terms: Iterable[tuple[float, Node]]) -> Node:
    shares: dict[Node, float] = defaultdict(float)
    for share, term in terms:
        shares[term] += share
    return _balanced("+", [times(number(share), term) for term, share in shares.items()])


def _balanced(op: str, terms: Sequence[Node]) -> Node:
    """The terms joined in pairs: each node lists its variables, which along a chain would be quadratic."""
    if not (half := len(terms) // 2):
        return terms[0]
    first, second = _balanced(op, terms[:half]), _balanced(op, terms[half:])
    return plus(first, second) if op == "+" else apply(op, first, second)
