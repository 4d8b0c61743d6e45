"""A sheet's numbers as a table of data, with one argument or two."""

from collections.abc import Sequence
from typing import Any

from extremal.files.cells import is_number
from extremal.files.rows import SheetError
from extremal.files.sheets import Sheet
from extremal.files.titles import Column, Json, Names, column_called, listing


def read_table(sheet: Sheet, name: str, choice: Sequence[Column] | None, decimal: str | None) -> Json:
    """Points and values in two columns; or for two arguments a grid, or a row for each pair of points."""
    if not choice and _is_grid(sheet):
        return _grid(sheet, decimal or sheet.decimal_mark(range(sheet.width)))
    chosen = [column_called(sheet, title) for title in choice] if choice else _table_columns(sheet, name)
    if len(chosen) not in (2, 3):
        cause = f'{listing(sheet)}: say which to use with the option `columns`, as in ["points", "values"]'
        raise SheetError(cause, option="columns")
    mark = decimal or sheet.decimal_mark(chosen)
    *points, values = (sheet.numbers(column, mark) for column in chosen)
    return {"points": points[0], "values": values} if len(points) == 1 else _pivoted(sheet, points, values)


def _is_grid(sheet: Sheet) -> bool:
    """The second argument's points stand where the columns' names would, beside a corner that is no number."""
    named = any(header.filled == sheet.width for header in sheet.headers)
    first, *others = map(is_number, sheet.cells(0))
    return sheet.width > 2 and not named and not first and any(others)


def _table_columns(sheet: Sheet, name: str) -> list[int]:
    numeric = [column for column in range(sheet.width) if not sheet.is_text(column)]
    named = [at for at in numeric if any(Names([name]).matches(header.cells[at]) for header in sheet.headers)]
    repeats = [len(set(sheet.cells(column))) < len(sheet.rows) for column in numeric]
    if len(named) == 1 and len(numeric) == 2:
        return [*(column for column in numeric if column not in named), *named]
    if len(numeric) == 2 or (len(numeric) == 3 and all(repeats[:2]) and named in ([], numeric[2:])):
        return numeric
    return []


def _grid(sheet: Sheet, mark: str) -> Json:
    top = Sheet(sheet.headers, sheet.rows[:1], sheet.delimiter)
    body = Sheet(sheet.headers, sheet.rows[1:], sheet.delimiter)
    across = [top.numbers(column, mark)[0] for column in range(1, sheet.width)]
    columns = [body.numbers(column, mark) for column in range(1, sheet.width)]
    return {
        "points": [body.numbers(0, mark), across],
        "values": [list(row) for row in zip(*columns, strict=True)],
    }


def _pivoted(sheet: Sheet, points: Sequence[Sequence[Any]], values: Sequence[Any]) -> Json:
    cells = {}
    for row, first, second, value in zip(sheet.rows, *points, values, strict=True):
        if (first, second) in cells:
            raise SheetError(f"a second value for the points {first:g} and {second:g}: keep one", row.line)
        cells[first, second] = value
    down, across = (sorted(set(column)) for column in points)
    if absent := next(((a, b) for a in down for b in across if (a, b) not in cells), None):
        cause = f"no row has the points {absent[0]:g} and {absent[1]:g}: a table of two arguments needs every pair"
        raise SheetError(f"{cause}; for one argument, choose two `columns`", option="columns")
    return {"points": [down, across], "values": [[cells[a, b] for b in across] for a in down]}
