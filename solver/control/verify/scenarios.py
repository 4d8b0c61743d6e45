"""The verdict on a problem with scenarios, put together from a verdict on each of them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver.contracts import Verdict, Work
from solver.control.model.candidate import Candidate
from solver.control.problems.problem import ControlProblem, Scenario
from solver.control.problems.sharing import ScenarioProblem, Stack, named
from solver.errors import Unsolvable
from solver.formula import substitute_all, variable

_FIGURES = re.compile(r"(?<![\w\[])[-+]?\d[\d.]*(?:e[-+]?\d+)?")
_OTHERS_NAMED = 3  # of the scenarios that share a warning; the rest are counted


def verify_each(problem: ControlProblem, verify: Callable[[Scenario], Work[Verdict]]) -> Work[Verdict]:
    """`verify` judges one scenario as an ordinary problem. The objective is recombined from its verdicts."""
    verdicts = []
    for scenario in problem.scenarios:
        try:
            verdicts.append((yield from verify(scenario)))
        except Unsolvable as error:
            raise Unsolvable(error.code, f"In {named(scenario.name)}: {error.message}") from None
        yield
    broken = [verdict for verdict in verdicts if not verdict.feasible]
    resolutions = [verdict.resolution for verdict in verdicts]
    return Verdict(
        verdicts[0].table,
        problem.combined([verdict.objective for verdict in verdicts]),
        violation=max(verdict.violation for verdict in verdicts),
        feasible=not broken,
        agreed=all(verdict.agreed for verdict in verdicts),
        checks=_checks(problem, verdicts),
        warnings=list(_warnings(problem.scenarios, verdicts)),
        resolution=_error_bound(problem, resolutions),
        fields=_fields(problem, verdicts),
        marginal=bool(broken) and all(verdict.marginal for verdict in broken),
        pressed=list(dict.fromkeys(label for verdict in broken for label in verdict.pressed)),
    )


def part_of(stack: Stack, candidate: Candidate, scenario: Scenario) -> Candidate:
    """One scenario's share of a candidate of the stack, on the rows that lie within its own time."""
    problem, names = scenario.problem, stack.names[scenario.name]
    columns = {state: k for k, state in enumerate(stack.state_names)}
    free = {name: variable(names[name]) for name in problem.free_names}
    marks = np.array([candidate.row_of(stack, time) for time in substitute_all([*problem.named_times], free)])
    first, last = marks[:2]
    rows = slice(first, last + 1)
    return replace(
        candidate,
        times=candidate.times[rows],
        states=candidate.states[rows, [columns[names[state]] for state in problem.state_names]],
        controls=candidate.controls[rows],
        free=candidate.free[list(scenario.places)],
        marks=marks - first,
        jumps=candidate.jumps[first:last],
    )


def _error_bound(problem: ControlProblem, errors: Sequence[float]) -> float:
    """Of the combined objective, from those of the scenarios' own."""
    return max(errors) if problem.combine == "worst" else float(np.dot(problem.shares, errors))


def _fields(problem: ControlProblem, verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """Those of the first scenario, with the shared values as `parameters`, and an entry for each scenario."""
    pairs = list(zip(problem.scenarios, verdicts, strict=True))
    shared = _shared_parameters(problem, pairs)
    entries = {}
    for scenario, verdict in pairs:
        chosen = verdict.fields.get("parameters", {})
        own = {name: value for name, value in chosen.items() if name not in shared or name in scenario.own}
        entries[scenario.name] = {
            "objective": verdict.objective,
            "violation": verdict.violation,
            "feasible": verdict.feasible,
            "weight": scenario.weight,
            "solution": dict(verdict.table),
            **_with_parameters(verdict.fields, own),
        }
    worst = max(entries, key=lambda name: problem.sign * entries[name]["objective"])
    return _with_parameters(verdicts[0].fields, shared) | {"scenarios": entries, "worst_scenario": worst}


def _with_parameters(fields: Mapping[str, Any], parameters: Mapping[str, float]) -> dict[str, Any]:
    others = {key: value for key, value in fields.items() if key != "parameters"}
    return {"parameters": parameters, **others} if parameters else others


def _shared_parameters(
    problem: ControlProblem, pairs: Sequence[tuple[Scenario, Verdict]]
) -> dict[str, float]:
    """The free parameters that are no scenario's own, and the events that all scenarios have at one time.

    A free parameter that every scenario replaces has no effect, and is given as its value nearest to 0.
    """
    values: dict[str, set[float]] = defaultdict(set)
    for scenario, verdict in pairs:
        for name, value in verdict.fields.get("parameters", {}).items():
            values[name] |= set() if name in scenario.own else {value}
    count = problem.shared if isinstance(problem, ScenarioProblem) else 0
    unused = {v.name: min(max(0.0, v.lower), v.upper) for v in problem.free[:count] if v.name[0] != "#"}
    return unused | {name: found.pop() for name, found in values.items() if len(found) == 1}


def _checks(problem: ControlProblem, verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """Of each check, the least favourable outcome."""
    checks = dict(verdicts[0].checks)
    every = [verdict.checks for verdict in verdicts]
    if "integration_error" in checks:
        errors = [each["integration_error"] for each in every]
        checks["integration_error"] = None if None in errors else _error_bound(problem, errors)
    if "simulation" in checks:
        simulations = (each["simulation"] for each in every)
        checks["simulation"] = max(
            simulations, key=lambda one: (one["method"] != "whole", one["largest_gap"])
        )
    if "between_knots" in checks:
        reports = [each["between_knots"] for each in every]
        worst = int(np.argmax([report["violation"] for report in reports]))
        checks["between_knots"] = reports[worst] | {"share": max(report["share"] for report in reports)}
        if reports[worst]["violation"]:
            checks["between_knots"]["scenario"] = problem.scenarios[worst].name
    return checks


def _warnings(scenarios: Sequence[Scenario], verdicts: Sequence[Verdict]) -> Iterator[str]:
    """Warnings that differ only in their figures are given once, for the scenario that misses its limits most."""

    def gravity(pair: tuple[Scenario, Verdict]) -> tuple[float, float]:
        verdict = pair[1]
        between = verdict.checks.get("between_knots", {}).get("violation", 0.0)
        return 0.0 if verdict.feasible else -verdict.violation, -between

    kinds: dict[tuple[str, int], dict[str, str]] = defaultdict(dict)
    for scenario, verdict in sorted(zip(scenarios, verdicts, strict=True), key=gravity):
        seen: dict[str, int] = defaultdict(int)
        for warning in verdict.warnings:
            kind = _FIGURES.sub("", warning)
            seen[kind] += 1
            kinds[kind, seen[kind]][scenario.name] = warning
    for said in kinds.values():
        (name, warning), *others = said.items()
        if len(said) == len(scenarios) and len(set(said.values())) == 1:
            yield warning
        else:
            yield f"In {named(name)}: {warning}{_likewise([other for other, _ in others])}"


def _likewise(names: Sequence[str]) -> str:
    if not names:
        return ""
    listed = ", ".join(f"'{name}'" for name in names[:_OTHERS_NAMED])
    more = f" and {len(names) - _OTHERS_NAMED} more" if len(names) > _OTHERS_NAMED else ""
    return f" It is much the same in {listed}{more}."
