"""What each free value of a problem with no controls does, as far as its formulas show."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from solver.control.problems.guards import compared
from solver.control.problems.problem import TIME, ControlProblem, Scenario
from solver.formula import Node, apply, variable, walk

_NONLINEAR = 2


class Threshold(NamedTuple):
    """A free value that shifts where `gap`, a formula in the time or the states, passes through 0."""

    name: str
    gap: Node


def simulated_names(problem: ControlProblem) -> set[str]:
    """The variables on which the simulation depends. Any other free value only changes what is read from it."""
    jumps = (value for event in problem.events for _, value in event.jumps)
    formulas = [*problem.integrands, *problem.named_times, *jumps, *(s.initial for s in problem.states)]
    return _names(
        [*formulas, *(part for echo in problem.echoes.values() for part in (echo.source, echo.lag))]
    )


def linear_places(scenarios: Sequence[Scenario]) -> list[int]:
    """Free values in which all fitted formulas are jointly affine, and which only the fit uses.

    Where a product allows only one of two, the one nearer the formula's top is taken.
    """
    depths: dict[int, int] = {}
    users: dict[int, list[Scenario]] = {}
    for scenario in scenarios:
        problem, found = scenario.problem, _depths([series.value for series in scenario.problem.fit])
        for name, place in zip(problem.free_names, scenario.places, strict=True):
            if name in found:
                depths[place] = max(depths.get(place, 0), found[name])
                users.setdefault(place, []).append(scenario)
    chosen: set[int] = set()
    for place in sorted(depths.keys() - _used_beyond_fit(scenarios), key=lambda each: (depths[each], each)):
        if all(_fit_is_affine(scenario, chosen | {place}) for scenario in users[place]):
            chosen.add(place)
    return sorted(chosen)


def noise_factors(scenarios: Sequence[Scenario]) -> list[int]:
    """For each series of each scenario, the free value that does nothing but multiply sigmas, or else -1."""
    excluded = _used_beyond_fit(scenarios)
    sigmas = []
    for scenario in scenarios:
        places = dict(zip(scenario.problem.free_names, scenario.places, strict=True))
        for series in scenario.problem.fit:
            excluded |= {places[name] for name in series.value.variables if name in places}
            names = series.deviation.variables & places.keys()
            excluded |= {places[name] for name in names if not _is_factor(name, series.deviation)}
            sigmas.append({places[name] for name in names})
    excluded |= {place for each in sigmas if len(each - excluded) > 1 for place in each}
    return [min(each - excluded, default=-1) for each in sigmas]


def thresholds(problem: ControlProblem) -> list[Threshold]:
    """The free values that are subtracted from the time, or are compared with the time or with a state."""
    moving = {TIME, *problem.state_names}
    gaps = [apply("-", variable(TIME), time) for time in list(problem.named_times)[2:] if time.variables]
    for node in walk(problem.formulas):
        if pair := compared(node):
            gaps.append(apply("-", *pair))
        elif node.op in ("+", "-") and node.variables & moving == {TIME}:
            gaps.append(node)
    fitted = {series.value for series in problem.fit}
    known = moving | set(problem.free_names)
    found: dict[str, Threshold] = {}
    for gap in (
        gap for gap in gaps if gap.variables & moving and gap.variables <= known and gap not in fitted
    ):
        for name in sorted(gap.variables - moving):
            if name not in found and _is_shift(name, gap, moving):
                found[name] = Threshold(name, gap)
    return list(found.values())


def _is_shift(name: str, gap: Node, moving: Collection[str]) -> bool:
    """Whether the gap is affine in the value, with a slope that does not change along the trajectory."""
    products = (node for node in walk([gap]) if node.op in ("*", "/") and name in node.variables)
    return _degree(gap, {name}) == 1 and all(node.variables.isdisjoint(moving) for node in products)


def _used_beyond_fit(scenarios: Sequence[Scenario]) -> set[int]:
    used = set()
    for scenario in scenarios:
        problem = scenario.problem
        formulas = [problem.final_cost, *(limit.excess for limit in problem.limits)]
        names = simulated_names(problem) | _names([*formulas, *(sample.value for sample in problem.samples)])
        used |= {
            place for name, place in zip(problem.free_names, scenario.places, strict=True) if name in names
        }
    return used


def _fit_is_affine(scenario: Scenario, places: Collection[int]) -> bool:
    problem = scenario.problem
    names = {name for name, place in zip(problem.free_names, scenario.places, strict=True) if place in places}
    return all(_degree(series.value, names) < _NONLINEAR for series in problem.fit)


def _degree(formula: Node, names: Collection[str]) -> int:
    """0 if the formula is free of these variables, 1 if it is affine in them, and else more."""
    found: dict[Node, int] = {}
    for node in walk([formula]):
        inner = [found[arg] for arg in node.args]
        if not any(inner):
            found[node] = int(node.name in names)
        elif node.op in ("+", "-", "neg") or (node.op == "where" and not inner[0]):
            found[node] = max(inner)
        elif node.op == "*" or (node.op == "/" and not inner[1]):
            found[node] = min(sum(inner), _NONLINEAR)
        else:
            found[node] = _NONLINEAR
    return found[formula]


def _is_factor(name: str, formula: Node) -> bool:
    while formula.op in ("*", "/"):
        holders = [arg for arg in formula.args if name in arg.variables]
        if len(holders) != 1 or (formula.op == "/" and holders[0] is not formula.args[0]):
            return False
        formula = holders[0]
    return formula.name == name


def _depths(formulas: Sequence[Node]) -> dict[str, int]:
    """For each variable, the most products and functions between it and the top of a formula."""
    depths = dict.fromkeys(formulas, 0)
    for node in reversed(walk(formulas)):
        for arg in node.args:
            depths[arg] = max(depths.get(arg, 0), depths[node] + (1 if node.op in ("*", "/") else 2))
    return {node.name: depth for node, depth in depths.items() if node.op == "variable"}


def _names(formulas: Sequence[Node]) -> set[str]:
    return {name for formula in formulas for name in formula.variables}
