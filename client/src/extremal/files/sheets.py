"""A CSV file as spreadsheets save it: which rows are data, what the columns are called, and their numbers."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from extremal.errors import Refused
from extremal.files.decoding import DocumentError, decode

MOST_CELLS = 500_000  # a few seconds' work, and more than a request can hold
MOST_COLUMNS = 500
_TOO_LARGE = f"it has over {MOST_CELLS:,} cells or {MOST_COLUMNS} columns: save only those that are needed"
_SAMPLED_LINES = 200
# A comma comes after those that a file with decimal commas uses.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MISSING = frozenset(["", "-", "–", "—", "na", "n/a", "#n/a", "#nv", "nan", "null", "none"])
_SIGNS = str.maketrans("−–\u00a0\u202f’－．０１２３４５６７８９", "--  '-.0123456789")
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]++|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})++)(?:[{mark}][0-9]*+)?|[{mark}][0-9]++)"
        r"(?:[eE][-+]?[0-9]++)?"
    )
    for mark, group in (".,", ",.")
}


class SheetError(Refused):
    """`option` is the one that would settle it, if any: `columns` or `decimal`."""

    def __init__(self, cause: str, line: int | None = None, option: str | None = None) -> None:
        super().__init__(f"line {line}: {cause}" if line else cause)
        self.line, self.option = line, option


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


@dataclass(frozen=True)
class Sheet:
    """All of its rows have one width. No row or column is empty."""

    headers: list[Row]  # the rows of names above the data: none, one, or names and then units
    rows: list[Row]
    delimiter: str

    @classmethod
    def of(cls, data: bytes) -> Self:
        text = _text(data)
        declared = _DECLARED.match(text)
        delimiter = declared[1] if declared else _delimiter(text)
        rows = _rows(text, delimiter)[bool(declared) :]
        first = _first_data_row(rows)
        above = [row for row in rows[:first] if row.filled > 1][-2:]
        headers = [row for row in above if row.filled >= above[-1].filled]
        if (
            not headers
            and first
            and delimiter == ","
            and not any("." in "".join(r.cells) for r in rows[first:])
        ):
            cause = "one name stands above two columns: if the commas are decimal, add a column and use semicolons"
            raise SheetError(f"{cause}; if not, name each column", rows[first - 1].line)
        _check_widths(headers, rows[first:], delimiter)
        kept = _without_empty_columns(headers, rows[first:])
        return cls(kept[: len(headers)], kept[len(headers) :], delimiter)

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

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
                marks = [
                    mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell.translate(_SIGNS))
                ]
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
        plain = cell.translate(_SIGNS)
        if _NUMBERS[mark].fullmatch(plain):
            value = float(re.sub(rf"[^-+0-9eE{mark}]", "", plain).replace(",", "."))
            if math.isfinite(value):
                return value
        advice = "write plain numbers, without units; for a date or a time of day, the time since the start"
        raise SheetError(f'"{cell[:60]}" in {self.title(column)} is not a number: {advice}', row.line)


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell.translate(_SIGNS)) for pattern in _NUMBERS.values())


def looks_numeric(cell: str) -> bool:
    return cell.lstrip("-+−(")[:1].isdigit() or is_number(cell)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _text(data: bytes) -> str:
    if data.startswith(_WORKBOOKS):
        raise SheetError("this is a workbook or an archive: save the sheet as CSV")
    try:
        return decode(data)
    except DocumentError:
        # Excel's plain CSV is in a code page. Digits are the same in all, and a garbled name matches nothing.
        return decode(data.decode("cp1252", "replace").encode("utf-8-sig"))


def _delimiter(text: str) -> str:
    """The first that most lines with digits hold outside quotes, or else spaces."""
    lines = [line for line in text.split("\n") if re.search(r"\d", line) and not line.startswith("#")]
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines[-_SAMPLED_LINES:]]
    for delimiter in _DELIMITERS:
        # A tab that only pads a line, or follows another delimiter, is none.
        parting = re.compile(r"[^\s;|,]\s*\t|\t.*\t" if delimiter == "\t" else re.escape(delimiter))
        if 2 * sum(bool(parting.search(line[:2000].strip())) for line in sample) > len(sample):
            return delimiter
    return " "


def _rows(text: str, delimiter: str) -> list[Row]:
    if text.count(delimiter) + text.count("\n") > MOST_CELLS * (4 if delimiter == " " else 1):
        raise SheetError(_TOO_LARGE)
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    # A quote in a comment must not swallow the lines after it. NumPy writes its header as a comment.
    text = re.sub(
        r"(?m)^[#%](?![A-Z/0]+[!?]|N/?[AV]).*", lambda line: line[0].lstrip("#% ").replace('"', ""), text
    )
    text = re.sub(r"(?m)^```.*", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        raise SheetError(
            "a quotation mark is never closed, or this is not a CSV file", reader.line_num
        ) from None
    return [row for row in rows if row.filled]


def _first_data_row(rows: Sequence[Row]) -> int:
    """Any row with a number that could be data is taken as data, so that a slip in it is seen."""
    full = next((index for index, row in enumerate(rows) if row.numbers > 1), None)
    if full is None:
        last = f', and the last is "{", ".join(rows[-1].cells)[:60]}"' if rows else ""
        advice = "give columns of plain numbers, without units, with commas, semicolons or tabs between"
        raise SheetError(f"no row has two numbers{last}: {advice}")
    while full and rows[full - 1].numbers:
        full -= 1
    return full


def _check_widths(headers: Sequence[Row], rows: Sequence[Row], delimiter: str) -> None:
    width = max(len(row.cells) for row in headers or rows[:1])
    for row in rows:
        if any(row.cells[width:]):
            advice = ": with decimal commas, put semicolons between the columns" if delimiter == "," else ""
            raise SheetError(f"{row.filled} values, but {width} columns{advice}", row.line)
        if len(row.cells) < width and delimiter == " ":
            raise SheetError(f"{row.filled} values, but {width} columns: put commas between them", row.line)


def _without_empty_columns(headers: Sequence[Row], rows: Sequence[Row]) -> list[Row]:
    """The unnamed column of row numbers that pandas and R write goes too."""
    used = {column for row in (*headers[-1:], *rows) for column, cell in enumerate(row.cells) if cell}
    numbering = [[str(number) for number in range(first, first + len(rows))] for first in (0, 1)]
    if len(used) > 2 and headers and not headers[-1].cells[0] and [row.cells[0] for row in rows] in numbering:
        used.discard(0)
    if len(used) * len(rows) > MOST_CELLS or len(used) > MOST_COLUMNS:
        raise SheetError(_TOO_LARGE)
    columns = sorted(used)
    return [
        Row(row.line, [row.cells[column] if column < len(row.cells) else "" for column in columns])
        for row in (*headers, *rows)
    ]
