"""A CSV file as a request takes it: a starting table, measurements to fit, a table of data or a parameter."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from extremal.entries import in_order, split_name
from extremal.files.arrays import read_array
from extremal.files.cells import decimal_marks, number_in
from extremal.files.columns import Choice, known_names, named_columns
from extremal.files.options import choice_of, with_settings
from extremal.files.rows import SheetError
from extremal.files.sheets import Sheet
from extremal.files.tables import read_table
from extremal.files.titles import Json, column_called, part_of
from extremal.text import listed

__all__ = ["USES", "known_names", "read_csv"]

USES = ("start", "fit", "table", "array")


def read_csv(
    data: bytes,
    use: str,
    problem: Mapping[str, Any],
    *,
    name: str = "",
    columns: Any = None,
    decimal: str | None = None,
    where: Mapping[str, Any] | None = None,
    size: int | Sequence[int] | None = None,
    settings: Json | None = None,
) -> Any:
    """`name` is the table's or the parameter's. `settings` are fields of the request that join the numbers.

    The other keywords are the options in docs/files.md.
    """
    if decimal not in (None, ".", ","):
        raise SheetError('`decimal` must be "." or ","', option="decimal")
    choice = choice_of(columns)
    in_turn = list(choice.values()) if isinstance(choice, Mapping) else choice
    if use == "array":
        numbers = read_array(data, name, problem, in_turn, decimal, size)
    elif use == "table":
        numbers = read_table(_sheet(data, problem, where, choice), name, in_turn, decimal)
    else:
        numbers = _named(_sheet(data, problem, where, choice), use, problem, choice, decimal)
    return with_settings(numbers, settings, use) if settings else numbers


def _sheet(data: bytes, problem: Mapping[str, Any], where: Mapping[str, Any] | None, choice: Choice) -> Sheet:
    sheet = Sheet.of(data)
    if not where:
        _check_one_scenario(sheet, problem)
        return sheet
    sheet = _rows_where(sheet, where)
    # Positions in `columns` count the file's own columns.
    return sheet if choice else sheet.without([column_called(sheet, title) for title in where])


def _named(sheet: Sheet, use: str, problem: Mapping[str, Any], columns: Choice, decimal: str | None) -> Json:
    chosen = named_columns(sheet, use, problem, columns)
    if use == "start" and not isinstance(columns, Mapping):
        # An exported trajectory has the definitions too, which follow from the rest.
        derived = part_of(problem, "definitions")
        chosen = {ours: at for ours, at in chosen.items() if split_name(ours)[0] not in derived}
    mark = decimal or sheet.decimal_mark(chosen.values())
    numbers = {
        ours: sheet.numbers(chosen[ours], mark, gaps=use == "fit" and ours != "t")
        for ours in in_order(chosen)
    }
    return _with_sigmas(numbers, sheet) if use == "fit" else numbers


def _rows_where(sheet: Sheet, where: Mapping[str, Any]) -> Sheet:
    """The rows of one experiment, from a file of several."""
    if not isinstance(where, Mapping) or not set(map(type, where.values())) <= {str, int, float}:
        raise SheetError('`where` must give a title and a value, as in {"dose": 10}', option="where")
    for title, wanted in where.items():
        column = column_called(sheet, title, "where")
        mark = sheet.decimal_mark([column]) if not isinstance(wanted, str) else "."
        rows = [row for row in sheet.rows if _holds(row.cells[column], wanted, mark)]
        if blank := next((row for row in sheet.rows if not row.cells[column]), None):
            raise SheetError(f"{sheet.title(column)} is empty: fill it in on every row", blank.line)
        if not rows:
            present = listed(dict.fromkeys(sheet.cells(column)))
            raise SheetError(
                f"no row has {wanted} in {sheet.title(column)}; it has {present}", option="where"
            )
        sheet = replace(sheet, rows=rows)
    return sheet


def _holds(cell: str, wanted: Any, mark: str) -> bool:
    """A number is compared by its value, so that 2 finds 2.0."""
    if isinstance(wanted, str) or not decimal_marks(cell):
        return _label(cell) == _label(str(wanted))
    return number_in(cell, mark) == wanted


def _label(text: str) -> str:
    """The same label, however its letters' case and width, its spaces and a final full stop were typed."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\0", "").casefold().split()).rstrip(".")


def _check_one_scenario(sheet: Sheet, problem: Mapping[str, Any]) -> None:
    """A column of scenarios' names would pass for notes, and all their rows for one experiment."""
    scenarios = {_label(str(name)) for name in part_of(problem, "scenarios")}
    for column in range(sheet.width) if scenarios else ():
        named = [cell for cell in dict.fromkeys(sheet.cells(column)) if _label(cell) in scenarios]
        if len(named) > 1 and not all(map(decimal_marks, named)):
            example = f'{{"{sheet.title(column)}": "{named[0]}"}}'
            advice = f"give each scenario its own rows with the option `where`, as in {example}"
            raise SheetError(f"it has rows of the scenarios {listed(named)}: {advice}", option="where")


def _with_sigmas(numbers: Json, sheet: Sheet) -> Json:
    """The columns `y` and `y.sigma` become one series."""
    fit = {name: column for name, column in numbers.items() if not name.endswith(".sigma")}
    for name in (name.removesuffix(".sigma") for name in numbers if name not in fit):
        if name not in fit or name == "t":
            raise SheetError(f"`columns` gives a sigma of {name}, which is not measured", option="columns")
        values, sigmas = numbers[name], numbers[f"{name}.sigma"]
        for row, value, sigma in zip(sheet.rows, values, sigmas, strict=True):
            if value is not None and (sigma is None or sigma <= 0):
                raise SheetError(f"{name} is measured here, so its sigma must be a number above 0", row.line)
        fit[name] = {"values": values, "sigma": sigmas}
    return fit
