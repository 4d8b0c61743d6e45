"""A table of text, which each medium lays out in its own way."""

import textwrap
from collections.abc import Collection, Sequence
from typing import NamedTuple

from extremal.text import safe

PROSE = ("Note", "Values")  # the headings of columns that hold words, and not figures


class Table(NamedTuple):
    """The first column names each row. `notes` are sentences that follow it, or stand alone under the title."""

    title: str
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    def without_blanks(self, blank: Collection[str] = ("",)) -> "Table":
        """The table without the columns in which no row has anything."""
        kept = [at for at in range(len(self.headings)) if any(row[at] not in blank for row in self.rows)]
        return self._replace(
            headings=[self.headings[at] for at in kept], rows=[[row[at] for at in kept] for row in self.rows]
        )

    def is_numeric(self, column: int) -> bool:
        return column > 0 and self.headings[column] not in PROSE

    def lines(self, width: int = 100) -> list[str]:
        """The table in a font of fixed width. A last column of words and the notes wrap at `width`."""
        rows = [[safe(cell) for cell in row] for row in (self.headings, *self.rows)] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [safe(self.title)]
        for row in rows:
            *first, last = (
                cell.rjust(widths[at]) if self.is_numeric(at) else cell.ljust(widths[at])
                for at, cell in enumerate(row)
            )
            lead = "  " + "".join(f"{cell}  " for cell in first)
            is_prose = not self.is_numeric(len(first)) and last.strip()
            lines += _wrapped(lead, last, width) if is_prose else [(lead + last).rstrip()]
        return lines + [line for note in self.notes for line in _wrapped("  ", safe(note), width)]


def _wrapped(lead: str, text: str, width: int) -> list[str]:
    first, *rest = textwrap.wrap(text, max(width - len(lead), 24)) or [""]
    return [lead + first, *(" " * len(lead) + line for line in rest)]
