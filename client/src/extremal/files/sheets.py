"""A CSV file as spreadsheets save it: which rows are data, what the columns are called, and their numbers."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from typing import Self

from extremal.files.cells import decimal_marks, is_missing, looks_numeric, number_in
from extremal.files.rows import MOST_CELLS, MOST_COLUMNS, TOO_LARGE, Row, SheetError, rows_of

__all__ = ["Sheet", "SheetError", "without_empty_columns", "without_title"]


@dataclass(frozen=True)
class Sheet:
    """All of its rows have one width. No row or column is empty."""

    headers: list[Row]  # the rows of names above the data: none, one, or names and then units
    rows: list[Row]
    delimiter: str

    @classmethod
    def of(cls, data: bytes) -> Self:
        every_row, delimiter = rows_of(data)
        rows = [row for row in every_row if not row.commented]
        if delimiter == " ":
            rows = without_title(rows)
        first = _first_data_row(rows)
        headers = _headers(rows[:first], rows[first], every_row)
        if (
            not headers
            and first
            and delimiter == ","
            and not any("." in "".join(r.cells) for r in rows[first:])
        ):
            cause = "one name stands above two columns: if the commas are decimal, add a column and use semicolons"
            raise SheetError(f"{cause}; if not, name each column", rows[first - 1].line)
        _check_widths(headers, rows[first:], delimiter)
        kept = without_empty_columns(headers, rows[first:])
        return cls(kept[: len(headers)], kept[len(headers) :], delimiter)

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def without(self, columns: Collection[int]) -> Self:
        def cut(rows: list[Row]) -> list[Row]:
            kept = [column for column in range(self.width) if column not in columns]
            return [Row(row.line, [row.cells[column] for column in kept]) for row in rows]

        return replace(self, headers=cut(self.headers), rows=cut(self.rows))

    def title(self, column: int) -> str:
        return (self.headers[0].cells[column] if self.headers else "") or f"column {column + 1}"

    def is_text(self, column: int) -> bool:
        """Such as notes beside the data. One cell that starts with a digit makes it mistyped numbers."""
        cells = [cell for cell in self.cells(column) if not is_missing(cell)]
        return not any(map(looks_numeric, cells))

    def decimal_mark(self, columns: Iterable[int]) -> str:
        """The one that some number proves. Raises where 1.234 could be either of two numbers."""
        proofs: dict[str, tuple[int, str]] = {}
        doubt = None
        for line, cell in ((row.line, row.cells[column]) for column in columns for row in self.rows):
            if "." in cell or "," in cell:
                marks = decimal_marks(cell)
                if len(marks) == 1:
                    proofs.setdefault(marks[0], (line, cell))
                elif marks and not (self.delimiter in ", " and "." in cell):
                    doubt = doubt or (line, cell)
        if len(proofs) > 1:
            (_, one), (line, other) = sorted(proofs.values())
            raise SheetError(f"{other} and the earlier {one} have different decimal marks: use one", line)
        if doubt and not proofs:
            whole = re.sub("[.,]", "", doubt[1])
            cause = f'{doubt[1]} may be {whole} or a fraction: give the option `decimal`, "." or ","'
            raise SheetError(cause, doubt[0], "decimal")
        return next(iter(proofs), ".")

    def numbers(self, column: int, mark: str, *, gaps: bool = False) -> list[float | None]:
        return [self._number(row, column, mark, gaps) for row in self.rows]

    def _number(self, row: Row, column: int, mark: str, gaps: bool) -> float | None:
        cell = row.cells[column]
        if is_missing(cell):
            if gaps:
                return None
            raise SheetError(f"{self.title(column)} has no value: fill it in, or delete the row", row.line)
        if (value := number_in(cell, mark)) is not None:
            return value
        advice = "write plain numbers, without units; for a date or a time of day, the time since the start"
        raise SheetError(f'"{cell[:60]}" in {self.title(column)} is not a number: {advice}', row.line)


def without_title(rows: list[Row]) -> list[Row]:
    """Where spaces part the cells, a sentence above the table would pass for a row of many columns."""

    def is_sentence(row: Row) -> bool:
        wordy = 2 * row.numbers < row.filled and not looks_numeric(row.cells[0])
        return wordy and row.numbers > 0 and row.filled != rows[-1].filled

    return list(dropwhile(is_sentence, rows))


def _first_data_row(rows: Sequence[Row]) -> int:
    """Any row with a number that could be data is taken as data, so that a slip in it is seen."""
    full = next((index for index, row in enumerate(rows) if row.numbers > 1), None)
    if full is None:
        raise SheetError(_why_no_data(rows))
    while full and rows[full - 1].numbers:
        full -= 1
    return full


def _why_no_data(rows: Sequence[Row]) -> str:
    if not rows or not any(map(looks_numeric, rows[-1].cells)):
        return "no row has two numbers, comments aside: put rows of numbers below the names of the columns"
    if rows[-1].filled == rows[-1].numbers == 1:
        return "it has only one column: give the times or points in one, and the values beside them"
    advice = "give columns of plain numbers, without units, with commas, semicolons or tabs between"
    return f'no row has two numbers, and the last is "{", ".join(rows[-1].cells)[:60]}": {advice}'


def _headers(above: Sequence[Row], first: Row, every_row: Sequence[Row]) -> list[Row]:
    """The rows of names. NumPy writes them as a comment, which counts if no other row names the columns."""
    named = [row for row in above if row.filled > 1]
    if not any(row.filled >= first.numbers for row in named):
        comments = [row for row in every_row if row.commented and row.line < first.line and not row.numbers]
        named = [row for row in comments if _names_each_column(row, first)] or named
    return [row for row in named[-2:] if row.filled >= named[-1].filled]


def _names_each_column(comment: Row, first: Row) -> bool:
    return comment.filled > 1 and (comment.filled == first.filled or len(comment.cells) == len(first.cells))


def _check_widths(headers: Sequence[Row], rows: Sequence[Row], delimiter: str) -> None:
    width = max(len(row.cells) for row in headers or rows[:1])
    for row in rows:
        if any(row.cells[width:]):
            advice = ": with decimal commas, put semicolons between the columns" if delimiter == "," else ""
            raise SheetError(f"{row.filled} values, but {width} columns{advice}", row.line)
        if len(row.cells) < width and delimiter == " ":
            raise SheetError(f"{row.filled} values, but {width} columns: put commas between them", row.line)


def without_empty_columns(headers: Sequence[Row], rows: Sequence[Row]) -> list[Row]:
    """The unnamed column of row numbers that pandas and R write goes too."""
    used = {column for row in (*headers[-1:], *rows) for column, cell in enumerate(row.cells) if cell}
    numbering = [[str(number) for number in range(first, first + len(rows))] for first in (0, 1)]
    if len(used) > 2 and headers and not headers[-1].cells[0] and [row.cells[0] for row in rows] in numbering:
        used.discard(0)
    if len(used) * len(rows) > MOST_CELLS or len(used) > MOST_COLUMNS:
        raise SheetError(TOO_LARGE)
    columns = sorted(used)
    return [
        Row(row.line, [row.cells[column] if column < len(row.cells) else "" for column in columns])
        for row in (*headers, *rows)
    ]
