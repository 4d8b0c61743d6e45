"""Reading a request's tables and columns of data. Rows count from 1 in messages, and from 0 in pointers."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from solver.errors import InvalidRequest, pointer
from solver.formula.tables import INTERPOLATIONS, DataTable, interpolate

MOST_TABLES = 100
MOST_VALUES = 250_000  # in all of a problem's tables: 28 years of hours, or a grid of 500 by 500


def read_tables(given: Mapping[str, Any]) -> list[DataTable]:
    if len(given) > MOST_TABLES:
        raise InvalidRequest.at("/problem/tables", f"At most {MOST_TABLES} tables, not {len(given)}.")
    tables, room = [], MOST_VALUES
    for name in sorted(given):
        table, place = given[name], pointer("problem", "tables", name)
        # Scenarios pass on the tables that they share, already read.
        tables.append(table if isinstance(table, DataTable) else _table(name, table, place, room))
        room -= tables[-1].values.size
    return tables


def check_rising(points: Sequence[float], place: str, if_repeated: str) -> None:
    if not points:
        raise InvalidRequest.at(place, "This list is empty: it has no row 1.")
    check_finite(points, place)
    for row in np.flatnonzero(np.diff(points) <= 0)[:1].tolist():
        before, point = points[row : row + 2]
        detail = f"Row {row + 2} ({point:.12g}) is below row {row + 1} ({before:.12g}). Sort the rows in rising order."
        if point == before:
            detail = f"Row {row + 2} repeats row {row + 1} ({point:.12g}). {if_repeated}"
        raise InvalidRequest.at(f"{place}/{row + 1}", detail)


def check_length(values: Sequence[Any], count: int, place: str, of: str) -> None:
    if len(values) != count:
        row = min(len(values), count) + 1
        fault = f"row {row} has no value" if len(values) < count else f"row {row} is too many"
        detail = f"There are {len(values):,} values for {count:,} {of}: {fault}."
        raise InvalidRequest.at(place, detail)


def check_finite(values: Sequence[Any], place: str) -> None:
    for row, value in enumerate(values):
        if not isinstance(value, int | float) or not math.isfinite(value):
            kind = "has no value" if value is None else "must be one finite number"
            raise InvalidRequest.at(f"{place}/{row}", f"Row {row + 1} {kind}.")


def _table(name: str, fields: Mapping[str, Any], place: str, room: int) -> DataTable:
    interpolation = fields.get("interpolation") or "linear"
    if interpolation not in INTERPOLATIONS:
        raise InvalidRequest.at(f"{place}/interpolation", f"Must be one of {', '.join(INTERPOLATIONS)}.")
    axes, values = _axes(fields.get("points") or [], f"{place}/points"), fields.get("values") or []
    if math.prod(map(len, axes)) > room:
        raise InvalidRequest.at(place, f"A problem's tables have at most {MOST_VALUES:,} values in all.")
    if len(axes) == 1:
        check_length(values, len(axes[0]), f"{place}/values", "points")
        check_finite(values, f"{place}/values")
    else:
        _check_grid(values, len(axes[0]), len(axes[1]), f"{place}/values")
    with suppress(ValueError):  # how a spline reports an overflow
        table = interpolate(name, axes, values, interpolation)
        if np.isfinite(table.coefficients).all():
            return table
    raise InvalidRequest.at(place, "This table is too steep to interpolate. Choose other units.")


def _axes(points: Sequence[Any], place: str) -> list[Sequence[float]]:
    nested = bool(points) and all(isinstance(axis, list) for axis in points)
    if nested and len(points) > 2:
        detail = (
            f"A table has one or two arguments, not {len(points)}. `points` lists the argument alone, "
            "or holds one list for each of the two; what the table gives goes under `values`."
        )
        raise InvalidRequest.at(place, detail)
    axes = {f"{place}/{index}": axis for index, axis in enumerate(points)} if nested else {place: points}
    for where, axis in axes.items():
        check_rising(axis, where, 'Give each point once. For steps, write "interpolation": "constant".')
        if len(axis) < 2:
            raise InvalidRequest.at(where, "A table needs at least 2 points: row 2 is missing.")
    return list(axes.values())


def _check_grid(values: Sequence[Any], rows: int, columns: int, place: str) -> None:
    if len(values) != rows or not all(isinstance(row, list) for row in values):
        odd = next((i for i, row in enumerate(values) if not isinstance(row, list)), min(len(values), rows))
        detail = f"Give a list of {columns} values for each of the first argument's {rows} points: see row {odd + 1}."
        raise InvalidRequest.at(place, detail)
    for index, row in enumerate(values):
        if len(row) != columns:
            detail = f"Row {index + 1} has {len(row)} values, but the second argument has {columns} points."
            raise InvalidRequest.at(f"{place}/{index}", detail)
        for column, value in enumerate(row):
            if not isinstance(value, int | float) or not math.isfinite(value):
                detail = f"Row {index + 1} needs a finite number in column {column + 1}."
                raise InvalidRequest.at(f"{place}/{index}/{column}", detail)
