"""What a problem asks of each column, as numbers. The request may give any of them as a formula."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.errors import InvalidRequest
from solver.formula import Node, evaluate, number
from solver.formula.arrays import entries
from solver.trajectory import Solution

Written = Mapping[str, Any]
_CURVE_POINTS = 201  # of a bound that varies along the axis


class _Demand(NamedTuple):
    """A column is held to `value` from `start` to `end`, which are one point for a target."""

    name: str
    side: str  # equals, min or max
    value: Node
    start: float
    end: float


def limits_of(solution: Solution) -> dict[str, Any]:
    bounds: dict[str, list[dict[str, list[float | None]]]] = {}
    targets: dict[str, dict[str, list[Any]]] = {}
    for name, side, formula, start, end in (*_declared(solution), *_constrained(solution)):
        places = np.linspace(start, end, _CURVE_POINTS if start < end else 1)
        values = _values(solution, formula, places)
        if not (np.isfinite(values).any() and np.isfinite(places).all()):
            continue
        if start < end:
            bounds.setdefault(name, []).append(_line(places, values))
        else:
            target = targets.setdefault(name, {"at": [], "values": [], "sides": []})
            target["at"].append(start)
            target["values"].append(float(values[0]))
            target["sides"].append(side)
    events = (event["name"] for event in _listed(solution.written.get("time", {}).get("events")))
    times = {name: solution.parameters[name] for name in events if name in solution.parameters}
    return {"bounds": bounds, "targets": targets, "events": times}


def _declared(solution: Solution) -> Iterator[_Demand]:
    first, last = solution.knots[[0, -1]].tolist()
    for section in ("states", "controls", "functions"):
        for name, fields in (solution.written.get(section) or {}).items():
            yield from _demands(solution, name, fields, first, last)
            yield from _demands(solution, name, fields.get("final"), last, last)


def _constrained(solution: Solution) -> Iterator[_Demand]:
    """Of the constraints on a column itself, rather than on a formula of several."""
    first, last = solution.knots[[0, -1]].tolist()
    for constraint in _listed(solution.written.get("constraints")):
        name = str(constraint.get("path", constraint.get("final"))).strip()
        if not all(
            entry in solution.table or entry in solution.definitions for entry in solution.entries([name])
        ):
            continue
        at = last if "final" in constraint else constraint.get("at")
        times = (at, at) if at is not None else constraint.get("during", (first, last))
        start, end = (
            float(_values(solution, _nodes(solution, time)[0], solution.knots[:1])[0]) for time in times
        )
        yield from _demands(solution, name, constraint, start, end)


def _demands(solution: Solution, name: str, demand: Any, start: float, end: float) -> Iterator[_Demand]:
    """For a scalar, or for each entry of a vector."""
    names = solution.entries([name])
    if isinstance(demand, list):
        for entry, item in zip(names, demand, strict=False):
            yield from _demands(solution, entry, item, start, end)
        return
    for side, formula in _sides(demand):
        items = np.array(formula, object).ravel() if isinstance(formula, list) else [formula]
        nodes = [node for item in items for node in _nodes(solution, item)]
        for entry, node in zip(names, nodes * len(names) if len(nodes) == 1 else nodes, strict=False):
            yield _Demand(entry, side, node, start, end)


def _sides(demand: Any) -> list[tuple[str, Any]]:
    if isinstance(demand, Mapping):
        return [(side, demand[side]) for side in ("equals", "min", "max") if demand.get(side) is not None]
    return [] if demand is None else [("equals", demand)]


def _listed(items: Any) -> list[Written]:
    return [items] if isinstance(items, Mapping) else list(items or ())


def _nodes(solution: Solution, formula: Any) -> list[Node]:
    """Those of a scalar or a vector formula. A word such as "free" or "inf" is NaN."""
    try:
        return entries(solution.problem.scope.parse_any(formula, ""))
    except InvalidRequest:
        return [number(np.nan)]


def _values(solution: Solution, node: Node, places: Vector) -> Vector:
    """NaN for what is no curve over the axis, such as a formula in other columns."""
    if node.op == "number":
        return np.full(len(places), node.value)
    known = {**solution.parameters, "tf": solution.knots[-1], solution.axis: places}
    return evaluate(node, dict.fromkeys(node.variables, np.nan) | known)


def _line(places: Vector, values: Vector) -> dict[str, list[float | None]]:
    kept = [0, -1] if (values == values[0]).all() else slice(None)
    finite = [value if np.isfinite(value) else None for value in values[kept].tolist()]
    return {"at": places[kept].tolist(), "values": finite}
