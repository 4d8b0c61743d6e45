"""From a request's JSON document, whose types the API has checked, to a `Request`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import cycle
from typing import Any

import numpy as np

from solver.contracts import Order, Problem, Reference, Request, Vector
from solver.errors import NEEDS_CONTROLS, InvalidRequest, pointer
from solver.formula import Node, evaluate
from solver.formula.arrays import described, entries, entry_names
from solver.formula.names import listing
from solver.registry import PROBLEMS, STRATEGY_NAMES, family_of, strategy_for
from solver.request import Mesh, Options, Table

Document = Mapping[str, Any]
Columns = Mapping[str, Sequence[float]]
_ORDERS = {
    "increasing": ", in strictly increasing order",
    "jumps": ", in increasing order; only the two sides of a jump share one",
    "any": "",
}


def parse_request(document: Document, start: Columns | None = None) -> Request:
    """`start` is the solution of the job that `solver.start.job` names, its parameters as constant columns."""
    fields = _problem_fields(document)
    kind = PROBLEMS[fields["type"]]
    problem = kind.parse(fields)
    solver = _given(document.get("solver"))
    table = _start(problem, solver.pop("start", {}), start)
    options = Options(**solver)
    if options.strategy not in STRATEGY_NAMES:
        raise InvalidRequest.at("/solver/strategy", f"Must be one of: {', '.join(STRATEGY_NAMES)}.")
    defaults: dict[str, Any] = {"segments": kind.segments, "knots": kind.knots}
    if table is not None and problem.axis in table and options.max_generations == 0:
        defaults = _own_mesh(table[problem.axis], problem.order)
    mesh = problem.mesh(Mesh(**(defaults | _given(document.get("mesh")))))
    strategy_for(problem, mesh, options)
    supplied = _supplied(problem, _given(document.get("exact")))
    return Request(
        problem, mesh, options, table, supplied, _feedback(problem, fields, document.get("feedback"))
    )


def completed(document: Document, request: Request) -> dict[str, Any]:
    """The document with its defaults filled in."""
    options = _given(asdict(request.options))
    budget = strategy_for(request.problem, request.mesh, request.options).generations
    if budget is not None:
        options.setdefault("max_generations", budget)
    return {
        **document,
        "problem": _problem_fields(document),
        "mesh": _given(asdict(request.mesh)),
        "solver": _given(document.get("solver")) | options,
    }


def _given(fields: Document | None) -> dict[str, Any]:
    return {name: value for name, value in (fields or {}).items() if value is not None}


def _problem_fields(document: Document) -> dict[str, Any]:
    fields = _given(document["problem"])
    if fields.get("type") not in PROBLEMS:
        raise InvalidRequest.at("/problem/type", f"Must be one of: {', '.join(PROBLEMS)}.")
    defaults = {parameter.name: parameter.default for parameter in PROBLEMS[fields["type"]].parameters}
    return {"type": fields["type"], **_given(defaults), **fields}


def _feedback(problem: Problem, fields: Document, asked: Document | bool | None) -> Any:
    if asked is None or asked is False:
        return None
    if (read := family_of(problem).feedback) is None:
        raise InvalidRequest.at("/feedback", NEEDS_CONTROLS)
    return read(problem, fields, {} if asked is True else asked)


def _own_mesh(knots: Vector, order: Order) -> dict[str, Any]:
    """A table that is only evaluated keeps its own knots, unless the request says otherwise."""
    if order == "any":
        return {"segments": len(knots) - 1, "knots": "free"}
    widths = np.diff(np.unique(knots))
    even = np.allclose(widths, widths.mean(), rtol=1e-9, atol=0)
    return {"segments": len(widths), "knots": "uniform" if even else "free"}


def _start(problem: Problem, start: Document, from_job: Columns | None) -> Table | None:
    columns = start.get("table", from_job)
    if columns is None:
        return _constant_columns(problem, start, 1) or None
    own = "table" in start

    def refuse(column: str, detail: str) -> InvalidRequest:
        place = pointer("solver", "start", "table", column) if own else "/solver/start/job"
        return InvalidRequest.at(place, detail if own else f"That job's solution cannot be used. {detail}")

    known = (problem.axis, *problem.columns, *problem.chosen, *family_of(problem).further_columns(problem))
    for name in (problem.axis, *problem.unknowns):
        if name not in columns:
            raise refuse(
                name, f"The column '{name}' is missing; the table has {', '.join(columns) or 'none'}."
            )
    for name in columns:
        if own and name not in known:
            raise refuse(name, f"This problem has no column '{name}'; it has {', '.join(known)}.")
    table = {name: np.array(columns[name], float) for name in known if name in columns}
    knots = table[problem.axis]
    if not _in_order(knots, problem.order):
        raise refuse(problem.axis, f"'{problem.axis}' needs at least two values{_ORDERS[problem.order]}.")
    for name, column in table.items():
        if len(column) != len(knots):
            raise refuse(name, f"'{name}' has {len(column)} values, but '{problem.axis}' has {len(knots)}.")
        if not np.isfinite(column).all():
            raise refuse(name, f"'{name}' holds a value that is not a finite number.")
    if fault := family_of(problem).start_fault(problem, table):
        raise refuse(*fault)
    return table | _constant_columns(problem, start, len(knots))


def _constant_columns(problem: Problem, start: Document, rows: int) -> dict[str, Vector]:
    values = _by_entry(start.get("parameters") or {}, problem)
    for name in values:
        if name not in problem.chosen:
            detail = (
                f"The search chooses no '{name}'; it chooses {', '.join(problem.chosen) or 'no parameter'}."
            )
            raise InvalidRequest.at(pointer("solver", "start", "parameters", name), detail)
    return {name: np.full(rows, float(value)) for name, value in values.items()}


def _by_entry(parameters: Document, problem: Problem) -> dict[str, float]:
    """With a free vector's list of values under the names of its entries."""
    found: dict[str, float] = {}
    for name, given in parameters.items():
        shape, values = problem.scope.shape(name), np.array(given, object)
        if values.shape not in ((), shape) or any(isinstance(value, list) for value in values.flat):
            detail = f"'{name}' is {described(shape)}: give values of that shape, or one for every entry."
            raise InvalidRequest.at(pointer("solver", "start", "parameters", name), detail)
        found |= zip(entry_names(name, shape), np.broadcast_to(values, shape).flat, strict=True)
    return found


def _in_order(knots: Vector, order: Order) -> bool:
    if len(knots) < 2 or order == "any":
        return len(knots) >= 2
    least = np.diff(knots).min()
    return bool(least > 0 or (order == "jumps" and least == 0 and knots[0] < knots[-1]))


def _supplied(problem: Problem, exact: Document) -> Reference | None:
    if not exact:
        return None
    objective = (
        problem.scope.constant(exact["objective"], "/exact/objective") if "objective" in exact else None
    )
    formulas: dict[str, Node] = {}
    for name, text in sorted(exact.get("solution", {}).items()):
        place = pointer("exact", "solution", name)
        shape = problem.scope.shape(name)
        if not set(names := entry_names(name, shape)) <= set(problem.columns):
            raise InvalidRequest.at(
                place, f"The solution has no column '{name}': {listing(problem.columns)}."
            )
        nodes = entries(problem.scope.parse_as(shape, text, place, allowed=[problem.axis]))
        formulas |= zip(names, cycle(nodes), strict=False)

    def curve(points: Vector) -> Table:
        return {name: evaluate(formula, {problem.axis: points}) for name, formula in formulas.items()}

    return Reference("supplied", objective, curve if formulas else None)
