"""Printing. Every string passes through `safe`, and none is read as rich markup."""

import json
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from extremal.text import safe

_STATUS_STYLES = {"succeeded": "green", "failed": "red", "cancelled": "yellow", "running": "cyan"}
_UNLIMITED = 10_000


class Column(NamedTuple):
    title: str
    read: Callable[[Any], str]
    numeric: bool = False
    wraps: bool = False


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")
    # Files and pipes get whole lines.
    width = None if stream.isatty() else _UNLIMITED
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def styled(text: object, style: str = "") -> Text:
    return Text(safe(text), style)


def status(name: str) -> Text:
    return styled(name, _STATUS_STYLES.get(name, ""))


def say(*parts: str | Text, stderr: bool = False) -> None:
    line = Text.assemble(*(part if isinstance(part, Text) else styled(part) for part in parts))
    console(stderr=stderr).print(line, soft_wrap=True)


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, value in facts:
        grid.add_row(styled(label), styled(value))
    _print_trimmed(grid)


def print_table(columns: Sequence[Column], rows: Sequence[Any], *, keep: int | None = None) -> None:
    """Columns beyond the terminal's width go in a further table; with `keep`, all but so many are dropped."""
    width, least = console().width, keep or 2
    fitting = (n for n in range(len(columns), least, -1) if _least_width(columns[:n], rows) <= width)
    shown = next(fitting, least)
    _print_trimmed(_table(columns[:shown], rows, width))
    if columns[shown:] and not keep:
        say()
        print_table([columns[0], *columns[shown:]], rows)


def _table(shown: Sequence[Column], rows: Sequence[Any], width: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    fits = _least_width(shown, rows) <= width
    for column in shown:
        # Folded rather than cut: half a number or id would be taken for the whole.
        table.add_column(
            styled(column.title),
            justify="right" if column.numeric else "left",
            overflow="fold",
            no_wrap=fits and not column.wraps,
        )
    for row in rows:
        table.add_row(*(_cell(column, row) for column in shown))
    return table


def _cell(column: Column, row: Any) -> Text:
    value = column.read(row)
    return status(value) if column.title == "Status" else styled(value)


def _width(column: Column, rows: Sequence[Any]) -> int:
    longest = max(len(cell) for cell in (column.title, *(safe(column.read(row)) for row in rows)))
    return min(longest, 18) if column.wraps else longest


def _least_width(columns: Sequence[Column], rows: Sequence[Any]) -> int:
    return sum(_width(column, rows) + 2 for column in columns) - 2


def _print_trimmed(table: Table) -> None:
    output = console()
    with output.capture() as captured:
        output.print(table)
    output.file.write("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()))
