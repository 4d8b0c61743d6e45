"""From a CSV file's bytes to its rows of cells: the encoding, the delimiter, quotation marks and comments."""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from extremal.errors import Refused
from extremal.files.cells import is_number
from extremal.files.decoding import DocumentError, decode

MOST_CELLS = 500_000  # a few seconds' work, and more than a request can hold
MOST_COLUMNS = 2_000  # the states, controls and definitions of the largest export
TOO_LARGE = f"it has over {MOST_CELLS:,} cells or {MOST_COLUMNS:,} columns: save only those that are needed"
_SAMPLED_LINES = 200
# A comma comes after those that a file with decimal commas uses.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A spreadsheet's error values, such as #N/A and #DIV/0!, are cells and start no comment.
_COMMENT_MARK = re.compile(r" *+(?:#(?![A-Z/0]+[!?]|N/?[AV])|%|//)[#%/ ]*+")
_OPEN_QUOTE = (
    'a quotation mark (") is not closed on this line, and would hide the rows after it: close or remove it'
)


class SheetError(Refused):
    """`option` is the one that would settle it, if any: `columns` or `decimal`."""

    def __init__(self, cause: str, line: int | None = None, option: str | None = None) -> None:
        super().__init__(f"line {line}: {cause}" if line else cause)
        self.line, self.option = line, option


class Row(NamedTuple):
    line: int
    cells: list[str]
    commented: bool = False

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


def rows_of(data: bytes) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter that parts their cells."""
    text = _text(data)
    declared = _DECLARED.match(text)
    delimiter = declared[1] if declared else _delimiter(text)
    if text.count(delimiter) + text.count("\n") > MOST_CELLS * (4 if delimiter == " " else 1):
        raise SheetError(TOO_LARGE)
    rows = list(_rows(text, delimiter))[bool(declared) :]
    return [row for row in rows if row.filled], delimiter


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
    lines = [line for line in text.split("\n") if re.search(r"\d", line) and not _COMMENT_MARK.match(line)]
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines[-_SAMPLED_LINES:]]
    for delimiter in _DELIMITERS:
        # A tab that only pads a line, or follows another delimiter, is none.
        parting = re.compile(r"[^\s;|,]\s*\t|\t.*\t" if delimiter == "\t" else re.escape(delimiter))
        if 2 * sum(bool(parting.search(line[:2000].strip())) for line in sample) > len(sample):
            return delimiter
    return " "


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """A row takes several lines where a quoted cell does. A comment always ends with its line."""
    lines = ((line.strip() if delimiter == " " else line) + "\n" for line in text.split("\n"))
    number = 1
    for line in lines:
        if mark := _COMMENT_MARK.match(line):
            cells, taken = _record(iter([line[mark.end() :]]), delimiter, number)
        else:
            cells, taken = _record(chain([line], lines), delimiter, number)
        if taken > 1 and any(_hides_a_row(cell, delimiter) for cell in cells):
            raise SheetError(_OPEN_QUOTE, number)
        if not line.startswith("```"):
            yield Row(number, [cell.strip() for cell in cells], commented=bool(mark))
        number += taken


def _record(lines: Iterator[str], delimiter: str, number: int) -> tuple[list[str], int]:
    """The cells of the first record, and how many lines it took."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        raise SheetError(_OPEN_QUOTE if reader.line_num > 1 else "this is not a CSV file", number) from None


def _hides_a_row(cell: str, delimiter: str) -> bool:
    """Whether a later line of a quoted cell would pass for data, as the lines of a real note do not."""
    for line in cell.split("\n")[1:]:
        parts = [part.strip(' "') for part in line.split(delimiter)]
        if sum(map(is_number, parts)) > 1 or (len(parts) > 1 and is_number(parts[0])):
            return True
    return False
