"""Which family solves a variational problem."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from solver.contracts import Problem
from solver.curves.problems import variational
from solver.formula import Node, number
from solver.section import Section
from solver.variational.translation import translate


def parse(fields: Mapping[str, Any]) -> Problem:
    problem = variational.read(fields)
    used = {name for formula in _formulas(problem) for name in formula.variables}
    smooth = [
        name
        for name, function in variational.functions(problem).items()
        if f"{name}''" in used or function.has("start_slope") or function.has("end_slope")
    ]
    if smooth or not _is_local(problem):
        return translate(variational.read(fields, keys={}), smooth)
    return variational.curve_problem(problem)


def _formulas(problem: Section) -> Iterator[Node]:
    yield from problem.scope.definitions.values()
    yield from (problem.formula(key, sampled=True) for key in ("lagrangian", "final_cost"))
    for constraint in problem.constraints():
        yield from (constraint.formula(kind, sampled=True) for kind in ("path", "final", "integral"))
        yield from constraint.bounds(sampled=True).values()
    for function in variational.functions(problem).values():
        yield from function.end_bounds("end").values()


def _is_local(problem: Section) -> bool:
    """Whether it is a sum over the segments of a fixed interval, which the search over curves relies on."""
    ranges = (
        function.is_free(key) and function.end_bounds(key)
        for function in variational.functions(problem).values()
        for key in ("start", "end")
    )
    return not (
        problem.scope.free
        or problem.scope.samples
        or problem.part("interval").is_free("0")
        or problem.formula("final_cost", sampled=True) is not number(0)
        or any(ranges)
        or any(one.has(key) for one in problem.constraints() for key in ("path", "final", "at", "during"))
    )


TYPE = replace(variational.TYPE, parse=parse)
