"""The scenarios of a problem as one ordinary problem, with shared controls and free values.

Whatever is the same in several scenarios is stated once. That makes the problem smaller, and it keeps a limit on a
state that they share from becoming many equal constraints, whose multipliers would be arbitrary.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from solver.control.problems.algebra import ZERO
from solver.control.problems.combining import running_cost, with_objective
from solver.control.problems.constants import parting
from solver.control.problems.problem import (
    TIME,
    ControlProblem,
    Event,
    Limit,
    Sample,
    Scenario,
)
from solver.control.problems.renaming import substituted, with_formulas
from solver.control.problems.sharing import ScenarioProblem, Stack, check_stackable, contents, named
from solver.control.problems.twins import variable_names
from solver.formula import Node, apply, literal, substitute, variable

Item = TypeVar("Item")


def state_columns(problem: ControlProblem) -> list[str]:
    """The columns in which a starting table may give each scenario's own states."""
    return [f"{each.name}.{state}" for each in problem.scenarios for state in each.problem.state_names]


def stacked(problem: ControlProblem) -> ControlProblem:
    """The problem itself if it has no scenarios or is a stack.

    Raises `InvalidRequest` for what only scenarios with no controls may do, such as to choose times of their own.
    """
    if not isinstance(problem, ScenarioProblem) or isinstance(problem, Stack):
        return problem
    check_stackable(problem.scenarios)
    start, end = _span([scenario.problem for scenario in problem.scenarios])
    problems = [_over(scenario.problem, start, end) for scenario in problem.scenarios]
    names, ties = variable_names(problem, problems)
    known: dict[object, str] = {}
    parts = [_in_names(*pair, known) for pair in zip(problems, names.values(), strict=True)]
    stack = Stack(**contents(problem), names=names, parts=tuple(parts))
    stack = replace(
        stack,
        start=start,
        end=end,
        states=tuple({state.name: state for part in parts for state in part.states}.values()),
        path_limits=_limits(problem.scenarios, [part.path_limits for part in parts]),
        final_limits=_limits(problem.scenarios, [part.final_limits for part in parts]),
        events=tuple(_events(parts)),
        samples=_once(sample for part in parts for sample in part.samples),
        integrals=_once(integral for part in parts for integral in part.integrals),
        ties=problem.ties | ties | _tied_equalities(parts),
        fit_times=tuple(time for part in parts for time in part.fit_times),
    )
    return with_objective(stack)


def dynamics_of(stack: Stack, chosen: slice) -> ControlProblem:
    """As much of the stack as a simulation of these scenarios needs. Its events have the stack's rows."""
    names = {name for scenario in stack.scenarios[chosen] for name in stack.names[scenario.name].values()}
    others = set(stack.state_names) - names
    return ControlProblem(
        stack.scope,
        stack.sign,
        stack.start,
        stack.end,
        tuple(state for state in stack.states if state.name in names),
        stack.controls,
        running_cost=running_cost(stack, chosen),
        final_cost=ZERO,
        path_limits=tuple(limit for limit in stack.path_limits if limit.during),
        free=stack.free,
        events=tuple(
            replace(event, jumps=tuple(jump for jump in event.jumps if jump[0] in names))
            for event in stack.events
        ),
        samples=tuple(sample for sample in stack.samples if sample.time.variables),
        integrals=tuple(each for each in stack.integrals if each.integrand.variables.isdisjoint(others)),
    )


def _once(items: Iterable[Item]) -> tuple[Item, ...]:
    return tuple(dict.fromkeys(items))


def _span(problems: Sequence[ControlProblem]) -> tuple[Node, Node]:
    starts, ends = ([getattr(problem, key) for problem in problems] for key in ("start", "end"))
    return min(starts, key=lambda time: time.value), max(ends, key=lambda time: time.value)


def _over(problem: ControlProblem, start: Node, end: Node) -> ControlProblem:
    """The same problem over a longer time, during the rest of which nothing changes and nothing counts."""
    now, first, last = variable(TIME), problem.start, problem.end
    inside = [
        apply(op, now, own)
        for op, own, all_ in ((">=", first, start), ("<", last, end))
        if own.value != all_.value
    ]
    if not inside:
        return problem

    def gated(rate: Node) -> Node:
        return apply("where", apply("and", *inside), rate, ZERO)

    def at_last(formula: Node) -> Node:
        return substitute(formula, {TIME: last})

    return replace(
        problem,
        states=tuple(replace(state, rate=gated(state.rate)) for state in problem.states),
        running_cost=gated(problem.running_cost),
        final_cost=at_last(problem.final_cost),
        integrals=tuple(replace(each, integrand=gated(each.integrand)) for each in problem.integrals),
        path_limits=tuple(replace(each, during=each.during or (first, last)) for each in problem.path_limits),
        final_limits=with_formulas(problem.final_limits, at_last),
        samples=(*problem.samples, Sample("#first row", now, first), Sample("#last row", now, last)),
    )


def _in_names(problem: ControlProblem, names: Mapping[str, str], known: dict[object, str]) -> ControlProblem:
    """`known` gathers the names of samples and integrals by what they hold, so that equal ones are one."""
    held = _substituted((problem.samples, problem.integrals), names)
    names = dict(names)
    for each in (*held[0], *held[1]):
        names[each.name] = known.setdefault(replace(each, name=""), f"#{type(each).__name__} {len(known)}")
    keys = ("states", "running_cost", "final_cost", "path_limits", "final_limits", "events", "fit")
    new = dict(zip(keys, _substituted(tuple(getattr(problem, key) for key in keys), names), strict=True))
    new |= {"samples": held[0], "integrals": held[1], "free": problem.free}
    for key in ("states", "samples", "integrals", "free"):
        new[key] = tuple(replace(each, name=names[each.name]) for each in new[key])
    new["events"] = tuple(
        replace(event, jumps=tuple((names[state], value) for state, value in event.jumps))
        for event in new["events"]
    )
    return replace(problem, **new)


def _substituted(part: Any, names: Mapping[str, str]) -> Any:
    return substituted(part, {old: variable(new) for old, new in names.items() if old != new})


def _limits(scenarios: Sequence[Scenario], limits: Sequence[Sequence[Limit]]) -> tuple[Limit, ...]:
    """One that not all scenarios have is labelled with the first that does."""
    owners: dict[object, dict[str, Limit]] = defaultdict(dict)
    for scenario, own in zip(scenarios, limits, strict=True):
        for limit in own:
            owners[_identity(limit)][scenario.name] = limit
    firsts = ((*next(iter(versions.items())), len(versions)) for versions in owners.values())
    return tuple(
        limit if count == len(scenarios) else replace(limit, label=f"{limit.label} in {named(name)}")
        for name, limit, count in firsts
    )


def _identity(limit: Limit) -> object:
    """Equalities are one if their numbers are equal, whichever fields those came from."""
    return limit if limit.side else (literal(limit.excess), limit.during, limit.label)


def _tied_equalities(parts: Sequence[ControlProblem]) -> set[str]:
    """The keys that would make two equalities of one."""
    firsts: dict[object, Node] = {}
    equalities = (limit for part in parts for limit in part.limits if not limit.side)
    return {
        key
        for limit in equalities
        for key in parting(firsts.setdefault(_identity(limit), limit.excess), limit.excess)
    }


def _events(parts: Sequence[ControlProblem]) -> Iterator[Event]:
    """In order. A time that the search chooses is the same in all scenarios, and fixed ones lie between those."""
    fixed: dict[float, list[Event]] = defaultdict(list)
    for versions in zip(*(part.events for part in parts), strict=True):
        if versions[0].time.op == "number":
            for event in versions:
                fixed[event.time.value].append(event)
        else:
            yield from (_as_one(fixed.pop(time)) for time in sorted(fixed))
            yield _as_one(versions)
    yield from (_as_one(fixed[time]) for time in sorted(fixed))


def _as_one(events: Sequence[Event]) -> Event:
    return replace(events[0], jumps=tuple(dict(jump for event in events for jump in event.jumps).items()))
