"""A CSV file as a parameter: one row or column is a vector, and a block of numbers is a matrix."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import dropwhile, pairwise
from typing import Any

from extremal.files.cells import decimal_marks, is_missing, is_number, looks_numeric
from extremal.files.rows import Row, SheetError, rows_of
from extremal.files.sheets import Sheet, without_empty_columns, without_title
from extremal.files.titles import Column, Names, column_called, part_of
from extremal.text import plural

Shape = tuple[int, ...]
# What stands where a number was meant: infinity, or a spreadsheet's error value.
_SPOILT = re.compile(r"(?i)[-+]?(?:inf(?:inity)?|∞)|#.*")


def read_array(
    data: bytes,
    name: str,
    problem: Mapping[str, Any],
    columns: Sequence[Column] | None,
    decimal: str | None,
    size: int | Sequence[int] | None,
) -> Any:
    """A number, a list, or a list of rows. Where the file leaves the shape open, the formulas may settle it."""
    wanted = _wanted(size)
    as_matrix = len(wanted) == 2 if wanted else _is_used_as_matrix(name, problem)
    sheet = _unnumbered(_sheet(data, decimal, as_matrix), wanted)
    chosen = [column_called(sheet, title) for title in columns] if columns else _own_columns(sheet, name)
    mark = decimal or sheet.decimal_mark(chosen)
    rows = [list(row) for row in zip(*(sheet.numbers(column, mark) for column in chosen), strict=True)]
    found = (len(rows), len(chosen))
    shape = wanted or _natural_shape(found, name, problem)
    if shape != found and not (1 in found and len(shape) < 2 and math.prod(shape) == math.prod(found)):
        raise SheetError(f"it holds {found[0]} × {found[1]} numbers, but `size` is {size}", option="size")
    flat = [value for row in rows for value in row]
    return rows if len(shape) == 2 else flat if shape else flat[0]


def _wanted(size: Any) -> Shape:
    sides = [] if size is None else size if isinstance(size, list | tuple) else [size]
    if len(sides) > 2 or not all(
        isinstance(side, int | float) and side >= 1 and side % 1 == 0 for side in sides
    ):
        raise SheetError("`size` must be a whole number, or two for a matrix, as in [3, 1]", option="size")
    return tuple(map(int, sides))


def _sheet(data: bytes, decimal: str | None, as_matrix: bool) -> Sheet:
    every_row, delimiter = rows_of(data)
    rows = [row for row in every_row if not row.commented]
    rows = without_title(rows) if delimiter == " " else rows
    body = list(dropwhile(_is_heading, rows))
    if not body:
        raise SheetError("it holds no numbers, comments aside")
    above = rows[: len(rows) - len(body)]
    if delimiter == "," and _is_one_column(above, body, decimal, as_matrix):
        body, delimiter = [Row(row.line, [",".join(row.cells)]) for row in body], ";"
    width = max(len(row.cells) for row in body)
    if delimiter == " " and (short := next((row for row in body if len(row.cells) < width), None)):
        raise SheetError(f"{plural(short.filled, 'value')}, but another row has {width}", short.line)
    _check_no_empty_column(body)
    headers = [row for row in above[-1:] if len(row.cells) == width and row.filled >= body[0].filled - 1]
    kept = without_empty_columns(headers, body)
    sheet = Sheet(kept[: len(headers)], kept[len(headers) :], delimiter)
    if sheet.width == 1:
        _check_no_gaps(body, every_row)
    return sheet


def _is_heading(row: Row) -> bool:
    """A row of missing values or mistyped numbers is none, so that the slip is seen."""
    return not any(map(_is_meant_as_number, row.cells)) and not all(map(is_missing, row.cells))


def _is_meant_as_number(cell: str) -> bool:
    return looks_numeric(cell) or bool(_SPOILT.fullmatch(cell))


def _is_one_column(above: Sequence[Row], body: Sequence[Row], decimal: str | None, as_matrix: bool) -> bool:
    """Whether lines such as 1,5 are numbers with decimal commas, rather than rows of two."""
    if decimal == "." or not all("," in decimal_marks(",".join(row.cells)) for row in body):
        return False
    if any(len(row.cells) > 2 or "," in "".join(row.cells) for row in body):
        return False
    if decimal == ",":
        return True
    has_two_names = bool(above) and above[-1].filled == 2
    if has_two_names or len(body) == 1 or (as_matrix and all(len(row.cells) == 2 for row in body)):
        return False
    row = next(row for row in body if len(row.cells) == 2)
    cause = f"{','.join(row.cells)} may be one number or two"
    raise SheetError(f'{cause}: give the option `decimal`, "," for one or "." for two', row.line, "decimal")


def _check_no_empty_column(body: Sequence[Row]) -> None:
    """Dropping one between two columns of numbers would move the entries after it."""
    used = {column for row in body for column, cell in enumerate(row.cells) if cell}
    numeric = {column for row in body for column, cell in enumerate(row.cells) if looks_numeric(cell)}
    if empty := set(range(min(numeric, default=0), max(numeric, default=0))) - used:
        raise SheetError(f"column {min(empty) + 1} is empty: fill it in, or delete it", body[0].line)


def _check_no_gaps(body: Sequence[Row], every_row: Sequence[Row]) -> None:
    """An empty cell of a single column is an empty line. Some programs put one after every row."""
    lines = [row.line for row in every_row if body[0].line <= row.line <= body[-1].line]
    steps = [(after - before, before + 1) for before, after in pairwise(lines)]
    if len({step for step, _ in steps}) > 1:
        raise SheetError("this entry is empty: fill it in, or delete the line", max(steps)[1])


def _unnumbered(sheet: Sheet, wanted: Shape) -> Sheet:
    """The sheet without the numbers 0, 1, 2 that pandas and spreadsheets put above the columns."""
    top, *rest = sheet.rows
    if sheet.headers or not rest:
        return sheet
    if sheet.width > 1 and not is_number(top.cells[0]) and _counts(top.cells[1:]):
        sides = [row.cells[0] for row in rest]
        if _counts(sides) or (not top.cells[0] and not any(map(looks_numeric, sides))):
            return Sheet([top], rest, sheet.delimiter).without([0])
    if not _counts(top.cells) or top.cells[0] != "0":
        return sheet
    if wanted:
        is_extra = (len(rest), sheet.width) in (wanted, (*wanted, 1), (1, *wanted))
        return Sheet([top], rest, sheet.delimiter) if is_extra else sheet
    # pandas writes every number of a table of floats with a point, and so 0 as 0.0.
    cells = [cell for row in rest for cell in row.cells]
    if all("." in cell or "e" in cell for cell in cells) and any(cell.endswith(".0") for cell in cells):
        cause = "this row may hold values or the numbers of the columns"
        raise SheetError(f"{cause}: delete it, or give the option `size`", top.line, "size")
    return sheet


def _counts(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(first + at) for at in range(len(cells))] for first in (0, 1))


def _own_columns(sheet: Sheet, name: str) -> list[int]:
    """The one that has the parameter's name, or else all but those of labels and notes."""
    numeric = [column for column in range(sheet.width) if not _is_labels(sheet, column)]
    own = Names([name], [name])
    titled = [at for at in numeric if sheet.headers and own.matches(sheet.title(at)) == [name]]
    return titled if len(titled) == 1 else numeric


def _is_labels(sheet: Sheet, column: int) -> bool:
    """Text amid the numbers is a slip, such as a symbol in a matrix, and so is a column of missing values."""
    cells = [cell for cell in sheet.cells(column) if cell]
    is_outer = sheet.width > 1 and column in (0, sheet.width - 1)
    if not is_outer or any(map(_is_meant_as_number, cells)) or (cells and all(map(is_missing, cells))):
        return False
    # A single row has no other to show that its first cell is a label, so that must be a plain name.
    return len(sheet.rows) > 1 or not any(" " in cell and re.search(r"\d", cell) for cell in cells)


def _formulas(value: Any) -> str:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list):
        return "\0".join(_formulas(item) for item in value if not isinstance(item, float))
    return value if isinstance(value, str) else ""


def _is_used_as_matrix(name: str, problem: Mapping[str, Any]) -> bool:
    word = rf"(?<!\w){re.escape(name)}(?!\w)"
    uses = rf"{word}\s*(?:@|\[[^\[\],]*,)|(?:@|(?:solve|transpose)\()\s*{word}"
    return bool(re.search(uses, _formulas(problem)))


def _natural_shape(found: Shape, name: str, problem: Mapping[str, Any]) -> Shape:
    """A column stays a matrix where it multiplies a vector of one entry, as B does in `B @ u`."""
    if 1 not in found:
        return found
    factors = re.findall(rf"(?<!\w){re.escape(name)}\s*@\s*(\w+)", _formulas(problem))
    declared = {**part_of(problem, "states"), **part_of(problem, "controls")}
    if found[1] == 1 and any(part_of(declared, factor).get("size") == 1 for factor in factors):
        return found
    return (math.prod(found),) if found != (1, 1) or _is_used_as_matrix(name, problem) else ()
