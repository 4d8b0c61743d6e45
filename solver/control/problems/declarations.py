"""The names and sizes of a control problem's unknowns, which are held to their limits before anything is expanded."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from solver.control.problems.choices import MOST_FREE
from solver.control.problems.guards import TIME
from solver.errors import InvalidRequest, pointer
from solver.formula import Scope, check_name, limits
from solver.formula.arrays import Shape
from solver.formula.tokens import NAME, normalised
from solver.section import Section

MOST_STATES = 1_000
MOST_CONTROLS = 200
_MOST = {"states": MOST_STATES, "controls": MOST_CONTROLS, "parameters": MOST_FREE}


class Declarations(NamedTuple):
    variables: dict[str, str]  # the time, the states and the controls, each with its pointer
    shapes: dict[str, Shape]  # of those, and of the free parameters, that have a `size`
    ties: frozenset[str]  # the keys of the parameters that give sizes


def declarations(problem: Section, keys: Mapping[str, str]) -> Declarations:
    """`keys` is as a `Scope` takes it."""
    variables = _variables(problem)
    groups = {group: list(_unknowns(problem.part(group), group)) for group in _MOST}
    sizes = [size for members in groups.values() for _, member in members for size in _sizes(member).values()]
    scope = Scope((), _needed(problem.part("parameters"), sizes), keys=keys, room=limits.CONTROL)
    shapes = {}
    for group, members in groups.items():
        count = 0
        for name, member in members:
            if member.has("size"):
                shapes[name] = _shape(member, scope, group)
            count += math.prod(shapes.get(name, ()))
            if count > _MOST[group]:
                raise _too_many(member, group, count)
    return Declarations(variables, shapes, frozenset(scope.numbers))


def _variables(problem: Section) -> dict[str, str]:
    curve_fit = problem.has("fit") and not problem.part("controls").fields
    if not curve_fit and not problem.part("states").fields:
        example = '{"x": {"initial": 0, "rate": "u"}}'
        detail = (
            f"Give 1 to {MOST_STATES:,} states, such as {example}. Only a fit with no controls may have none."
        )
        raise problem.refuse("states", detail)
    declared = {TIME: "/problem/time"}
    for group in ("states", "controls"):
        for name in sorted(problem.part(group).fields):
            place = pointer("problem", group, name)
            check_name(name, place)
            if name in declared:
                owner = "the time" if name == TIME else "a state"
                raise InvalidRequest.at(place, f"'{name}' is already the name of {owner}. Choose another.")
            declared[name] = place
    return declared


def _unknowns(members: Section, group: str) -> Iterator[tuple[str, Section]]:
    names = sorted(members.fields)
    return ((name, members.part(name)) for name in names if group != "parameters" or members.is_free(name))


def _sizes(member: Section) -> dict[str, Any]:
    """What `size` gives for each axis, by its pointer."""
    size, place = member.fields.get("size"), member.place_of("size")
    if isinstance(size, list):
        return {f"{place}/{axis}": each for axis, each in enumerate(size)}
    return {} if size is None else {place: size}


def _needed(parameters: Section, formulas: list[Any]) -> dict[str, Any]:
    """The parameters that the formulas use, directly or through one another."""
    written = {normalised(name): name for name in parameters.fields}
    needed, pending = {}, list(formulas)
    while pending:
        formula = pending.pop()
        if isinstance(formula, list):
            pending += formula
        for word in NAME.findall(formula[: limits.LENGTH]) if isinstance(formula, str) else ():
            if (name := written.pop(normalised(word), None)) is not None:
                needed[name] = parameters.setting(name)
                pending.append(needed[name])
    return needed


def _shape(member: Section, scope: Scope, group: str) -> Shape:
    sizes = _sizes(member)
    if not 1 <= len(sizes) <= (2 if group == "parameters" else 1):
        matrix = (
            ", or [rows, columns]" if group == "parameters" else f". A matrix of {group} is one long vector"
        )
        raise member.refuse("size", f"Give the number of entries{matrix}.")
    shape = []
    for place, size in sizes.items():
        value = scope.constant(size, place)
        if not (value.is_integer() and 1 <= value <= _MOST[group]):
            detail = f"A size is a whole number from 1 to {_MOST[group]:,}, not {value:.12g}."
            raise InvalidRequest.at(place, detail)
        shape.append(int(value))
    return tuple(shape)


def _too_many(member: Section, group: str, count: int) -> InvalidRequest:
    what = "free parameters" if group == "parameters" else group
    detail = f"Give at most {_MOST[group]:,} {what}, counting each entry of a vector. These come to {count:,} or more."
    return InvalidRequest.at(member.place_of("size") if member.has("size") else f"/problem/{group}", detail)
