"""From a study's `base` or `jobs`, and its `vary`, to the requests of its jobs."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import permutations, product
from typing import Any

from service.api.analysis.differences import label_of
from service.api.schemas.requests import LONGEST_NAME
from service.api.schemas.values import shown
from solver.errors import Fault, InvalidRequest, pointer
from solver.formula.arrays import split_name
from solver.formula.tokens import NAME, normalised

MOST_AXES = 20
MOST_SCENARIOS = 5_000  # that a study has to read, which takes some milliseconds for each
_SEED = "solver.seed"
_SCENARIOS = "problem.scenarios."
_NAMED = (["problem", "parameters"], ["problem", "definitions"], ["problem", "tables"])


@dataclass(frozen=True)
class Axis:
    """One entry of `vary`."""

    name: str  # dotted, as in mesh.segments
    place: str  # its pointer in the study
    values: list[Any]
    scenario: str | None = None  # the one whose field this is; its name may hold dots

    @property
    def path(self) -> list[str]:
        if self.scenario is None:
            return self.name.split(".")
        return [
            "problem",
            "scenarios",
            self.scenario,
            *self.name[len(_SCENARIOS + self.scenario) :].split(".")[1:],
        ]


@dataclass(frozen=True)
class Variant:
    document: dict[str, Any]
    origin: str  # the pointer of the request that it was made from
    choices: tuple[tuple[Axis, int], ...]

    @property
    def values(self) -> dict[str, Any]:
        return {axis.name: axis.values[index] for axis, index in self.choices}

    @property
    def family(self) -> tuple[str | int, ...]:
        """The same for variants that differ in their seeds alone."""
        return self.origin, *(index for axis, index in self.choices if axis.name != _SEED)

    @property
    def label(self) -> str:
        return label_of(self.values)

    def located(self, fault: Fault) -> Fault:
        """A fault of this job's request, pointing at the part of the study that caused it."""
        for axis, index in self.choices:
            target = pointer(*axis.path)
            if (fault.pointer + "/").startswith(target + "/"):
                if fault.detail.startswith("Unknown field") and fault.pointer == target:
                    return replace(fault, pointer=axis.place)
                return replace(fault, pointer=f"{axis.place}/{index}{fault.pointer.removeprefix(target)}")
            if fault.detail.startswith("Unknown field") and target.startswith(fault.pointer + "/"):
                return replace(fault, pointer=axis.place)
        return replace(fault, pointer=self.origin + fault.pointer)


def axes_of(study: Mapping[str, Any]) -> list[Axis]:
    axes = []
    for axis in _axes(study.get("vary", {}), ()):
        if not axis.values:
            raise InvalidRequest.at(axis.place, "Give at least one value.")
        axis = _in_scenario(axis, study)
        if not all(axis.path) or len(axis.path) > 8:
            raise InvalidRequest.at(
                axis.place, "Name a field of the request, as in mesh.segments or problem.g."
            )
        axes.append(axis)
        if len(axes) > MOST_AXES:
            raise InvalidRequest.at("/vary", f"A study can vary at most {MOST_AXES} fields.")
    for inner, outer in permutations(axes, 2):
        if inner.path[: len(outer.path)] == outer.path:
            raise InvalidRequest.at(inner.place, f"This is also set by {shown(outer.name)}: vary only one.")
    # In a fixed order, so that the jobs do not depend on the order of the keys, and seeds stand together.
    return sorted(axes, key=lambda axis: (axis.name == _SEED, axis.path[0] != "problem", axis.name))


def expand(study: Mapping[str, Any], axes: list[Axis], most_jobs: int, most_bytes: int) -> list[Variant]:
    """Every request with every combination of values, the last axis changing fastest."""
    origins = _origins(study)
    _check_size(origins, axes, most_jobs, most_bytes)
    _check_names_are_used(origins, axes)
    variants = [
        _variant(request, origin, tuple(zip(axes, indices, strict=True)))
        for origin, request in origins.items()
        for indices in product(*(range(len(axis.values)) for axis in axes))
    ]
    _check_scenarios(variants)
    return variants


def _axes(vary: Mapping[str, Any], above: tuple[str, ...]) -> Iterator[Axis]:
    """MATLAB's field names hold no dots, so {"mesh": {"segments": [...]}} is the same as mesh.segments."""
    for key, values in vary.items():
        keys = (*above, key)
        if isinstance(values, dict) and values:
            yield from _axes(values, keys)
            continue
        yield Axis(".".join(keys), pointer("vary", *keys), values if isinstance(values, list) else [values])


def _object(value: Any, key: str) -> dict[str, Any]:
    """A part of a request that has not been checked yet; empty unless it is an object."""
    found = value.get(key) if isinstance(value, dict) else None
    return found if isinstance(found, dict) else {}


def _scenarios_of(request: Any) -> dict[str, Any]:
    return _object(_object(request, "problem"), "scenarios")


def _in_scenario(axis: Axis, study: Mapping[str, Any]) -> Axis:
    """A misspelt scenario would be a valid new one, so an axis may only change those that a request has."""
    if not axis.name.startswith(_SCENARIOS):
        return axis
    known = [name for request in _origins(study).values() for name in _scenarios_of(request)]
    found = [name for name in known if f"{axis.name}.".startswith(f"{_SCENARIOS}{name}.")]
    if not found:
        detail = "The request has no such scenario. To vary which there are, vary `problem.scenarios` whole."
        raise InvalidRequest.at(axis.place, detail)
    return replace(axis, scenario=max(found, key=len))


def _origins(study: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    if ("base" in study) == bool(study.get("jobs")):
        raise InvalidRequest.at("", "Give either 'base', one request to vary, or 'jobs', a list of requests.")
    if "base" in study:
        return {"/base": study["base"]}
    return {pointer("jobs", index): request for index, request in enumerate(study["jobs"])}


def _check_size(origins: Mapping[str, Any], axes: list[Axis], most_jobs: int, most_bytes: int) -> None:
    """Count first: a few short lists can stand for more jobs than memory holds."""
    factors = [len(origins), *(len(axis.values) for axis in axes)]
    count = math.prod(factors)
    if count > most_jobs:
        sum_shown = " × ".join(str(factor) for factor in factors if factor > 1)
        detail = f"This makes {sum_shown} jobs, and a study holds at most {most_jobs} on this service."
        raise InvalidRequest.at("/vary" if axes else "/jobs", detail)
    parts = [list(origins.values()), *(axis.values for axis in axes)]
    if count * sum(len(json.dumps(part)) / len(part) for part in parts) > most_bytes:
        raise InvalidRequest.at(
            "", f"Its {count} requests together pass {most_bytes} bytes: split the study."
        )


def _check_scenarios(variants: list[Variant]) -> None:
    count = sum({variant.family: len(_scenarios_of(variant.document)) for variant in variants}.values())
    if count > MOST_SCENARIOS:
        detail = f"Its jobs have {count:,} scenarios in all, and a study holds {MOST_SCENARIOS:,}: split it."
        raise InvalidRequest.at("", detail)


def _check_names_are_used(origins: Mapping[str, Any], axes: list[Axis]) -> None:
    """A misspelt parameter would be a valid new one, and every job would solve the same problem."""
    named = [axis for axis in axes if len(axis.path) >= 3 and axis.path[:2] in _NAMED]
    sources = [[request.get("problem"), request.get("exact")] for request in origins.values()]
    used = set(_names_in([sources, [axis.values for axis in axes]])) if named else set()
    used |= {
        normalised(split_name(axis.path[2])[0])
        for axis in axes
        if axis.path[:2] == ["problem", "fit"] and axis.path[2:]
    }
    for axis in named:
        _check_not_replaced(axis, origins)
        if normalised(name := axis.path[2]) not in used:
            guess = next(
                (f" Did you mean '{one}'?" for one in sorted(used) if one.lower() == name.lower()), ""
            )
            raise InvalidRequest.at(
                axis.place, f"No formula uses {shown(name)}, so varying it changes nothing.{guess}"
            )


def _check_not_replaced(axis: Axis, origins: Mapping[str, Any]) -> None:
    """Varying a parameter or a table would change nothing if every scenario gave its own."""
    _, group, name = axis.path[:3]
    cases = list(map(_scenarios_of, origins.values()))
    if all(cases) and all(name in _object(scenario, group) for case in cases for scenario in case.values()):
        example = f"{_SCENARIOS}{next(iter(cases[0]))}.{group}.{name}"
        detail = (
            f"Every scenario replaces {shown(name)}, so varying it changes nothing. Vary {shown(example)}."
        )
        raise InvalidRequest.at(axis.place, detail)


def _names_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield from map(normalised, NAME.findall(value))
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _names_in(item)
        if isinstance(value, dict) and isinstance(value.get("fit"), dict):  # its keys may be definitions
            yield from (normalised(split_name(name)[0]) for name in value["fit"])


def _variant(request: dict[str, Any], origin: str, choices: tuple[tuple[Axis, int], ...]) -> Variant:
    for axis, index in choices:
        request = _with(request, axis, 0, axis.values[index])
    variant = Variant(request, origin, choices)
    if choices and not request.get("name"):
        return replace(variant, document={**request, "name": variant.label[:LONGEST_NAME]})
    return variant


def _with(node: Any, axis: Axis, depth: int, value: Any) -> Any:
    """A copy of `node` with the value at the axis's path; all else is shared."""
    if depth == len(axis.path):
        return value
    key, parent = axis.path[depth], ".".join(axis.path[:depth])
    if key.isascii() and key.isdigit() and len(key) < 6 and f"{parent}." != _SCENARIOS:
        items = [node] if isinstance(node, dict) else node  # MATLAB writes a list of one as its item
        if not isinstance(items, list) or int(key) >= len(items):
            detail = f"The request must give '{parent}' as a list with an item {key}; items count from 0."
            raise InvalidRequest.at(axis.place, detail)
        return [
            _with(item, axis, depth + 1, value) if at == int(key) else item for at, item in enumerate(items)
        ]
    if node in (None, []):
        node = {}
    if not isinstance(node, dict):
        raise InvalidRequest.at(axis.place, f"'{parent}' is {shown(node)}, which has no field {shown(key)}.")
    return {**node, key: _with(node.get(key), axis, depth + 1, value)}
