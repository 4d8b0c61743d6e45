"""A sheet's numbers as a request takes them: a starting table, measurements to fit, or a table of data."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from extremal.files.cells import is_number
from extremal.files.rows import Row, SheetError
from extremal.files.sheets import Sheet

Json = dict[str, Any]
Column = str | int  # its title, or its position counted from 1
Choice = Sequence[Column] | Mapping[str, Column] | None
USES = ("start", "fit", "table")

_UNIT = re.compile(r"\s*(?:\(.*\)|\[.*\]|/.*)$")
_TIME_UNIT = re.compile(
    r"(?i)\W*(?:[mµμnu]?s|sec(?:ond)?|min(?:ute)?|h|hr|hour|d|day|week|month|y|yr|year)s?\W*"
)
# Every title is matched against every name. No problem that the service takes comes near these.
_LONGEST_TITLE, _MOST_NAMES = 100, 1000
_BUILT_IN_COLUMNS = ("x", "y", "cx", "cy")


def read_csv(
    data: bytes,
    use: str,
    problem: Mapping[str, Any],
    *,
    name: str = "",
    columns: Choice = None,
    decimal: str | None = None,
) -> Json:
    """`name` is the table's. `columns` lists the file's columns to use, or gives one for each of our names."""
    if decimal not in (None, ".", ","):
        raise SheetError('`decimal` must be "." or ","', option="decimal")
    sheet = Sheet.of(data)
    if use == "table":
        return _table(
            sheet, name, list(columns.values()) if isinstance(columns, Mapping) else columns, decimal
        )
    chosen = _named_columns(sheet, use, problem, columns)
    mark = decimal or sheet.decimal_mark(chosen.values())
    return {ours: sheet.numbers(at, mark, gaps=use == "fit" and ours != "t") for ours, at in chosen.items()}


def _part(problem: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return problem[key] if isinstance(problem.get(key), Mapping) else {}


def _kind(problem: Mapping[str, Any]) -> str:
    """Its fields tell it too, so that a slip in `type` is left for the service to name."""
    written = str(problem.get("type")).lower()
    if written == "control" or not problem.keys().isdisjoint({"states", "controls", "fit"}):
        return "control"
    return "variational" if written == "variational" or "functions" in problem else "built-in"


def known_names(problem: Mapping[str, Any], use: str) -> list[str]:
    """The names that the columns of a `fit` or a `start` may have. The first is the axis."""
    axis = "t" if _kind(problem) == "control" else str(problem.get("variable") or "x")
    functions, events = _part(problem, "functions"), _part(problem, "time").get("events") or []
    names = [axis, *_part(problem, "states"), *_part(problem, "definitions")]
    if use == "fit":
        return names
    if _kind(problem) == "built-in":
        return list(_BUILT_IN_COLUMNS)
    names += [*_part(problem, "controls"), *functions, *(f"{name}'" for name in functions)]
    named = (
        [event.get("name") for event in events if isinstance(event, Mapping)]
        if isinstance(events, list)
        else []
    )
    return [*names, *_part(problem, "parameters"), *(name for name in named if isinstance(name, str))]


def _matches(title: str, names: Sequence[str]) -> list[str]:
    """As written if that is a name; else without its unit; else in any letter case."""
    title = unicodedata.normalize("NFKC", title)
    spellings = {name: unicodedata.normalize("NFKC", name) for name in names}
    bare = _UNIT.sub("", title[:_LONGEST_TITLE])
    for wanted, folded in ((title, False), (bare, False), (title.casefold(), True), (bare.casefold(), True)):
        if found := [
            name for name, plain in spellings.items() if wanted == (plain.casefold() if folded else plain)
        ]:
            return found
    return ["t"] if bare.casefold() == "time" and "t" in names else []


def _could_be_the_time(title: str, header: Row) -> bool:
    """Beside `Time (min)`, a column `t (C)` is a state T, while `t (s)` may be the time again."""
    clocks = [cell for cell in header.cells if _UNIT.sub("", cell[:_LONGEST_TITLE]).casefold() == "time"]
    if not clocks or title in clocks:
        return True
    unit = _UNIT.search(title[:_LONGEST_TITLE])
    return bool(_TIME_UNIT.fullmatch(unit[0])) if unit else header.filled > 2


def _names_for(title: str, header: Row, known: Sequence[str]) -> list[str]:
    found = _matches(title, known)
    if found == ["t"] and not _could_be_the_time(title, header):
        return _matches(title, [name for name in known if name != "t"])
    return found


def _column_called(sheet: Sheet, title: Column) -> int:
    if isinstance(title, int):
        if not 1 <= title <= sheet.width:
            raise SheetError(f"there is no column {title}: the file has {sheet.width}", option="columns")
        return title - 1
    for header in sheet.headers:
        bare = [_UNIT.sub("", cell[:_LONGEST_TITLE]) for cell in header.cells]
        for titles in (header.cells, bare):
            found = _matches(title, titles)
            if len(found) == 1 and titles.count(found[0]) == 1:
                return titles.index(found[0])
    raise SheetError(f'no one column is called "{title[:60]}"; {_listing(sheet)}', option="columns")


def _listing(sheet: Sheet) -> str:
    if not sheet.headers:
        return "the file has no row of names"
    return "the file has " + ", ".join(sheet.title(column)[:40] for column in range(min(sheet.width, 30)))


def _named_columns(sheet: Sheet, use: str, problem: Mapping[str, Any], choice: Choice) -> dict[str, int]:
    if isinstance(choice, Mapping):
        return {ours: _column_called(sheet, theirs) for ours, theirs in choice.items()}
    known = [name for name in known_names(problem, use)[:_MOST_NAMES] if len(name) <= _LONGEST_TITLE]
    if not sheet.headers:
        advice = (
            f"add a first row that names the columns, from {', '.join(known)}, or number them in `columns`"
        )
        raise SheetError(f"the columns have no names: {advice}", sheet.rows[0].line, "columns")
    header = max(sheet.headers, key=lambda row: (sum(bool(_matches(c, known)) for c in row.cells), row.line))
    # The service knows a built-in problem's columns, and names the fault of a problem that has no unknowns.
    unchecked = not any(_part(problem, part) for part in ("states", "functions", "definitions"))
    chosen: dict[str, int] = {}
    for column in [_column_called(sheet, title) for title in choice] if choice else range(sheet.width):
        title = header.cells[column]
        found = _names_for(title, header, known)
        if not found and unchecked and not sheet.is_text(column):
            found = [_UNIT.sub("", title[:_LONGEST_TITLE])]
        if len(found) == 1 and found[0] not in chosen:
            chosen[found[0]] = column
        elif found or not sheet.is_text(column):
            raise SheetError(_misfit(title, found, known), header.line, "columns")
    # An exported trajectory has the definitions too, which follow from the rest.
    derived = _part(problem, "definitions") if use == "start" else ()
    return {name: column for name, column in chosen.items() if name not in derived}


def _misfit(title: str, found: Sequence[str], known: Sequence[str]) -> str:
    cause = f'the column "{title[:60]}" is none of {", ".join(known)}'
    if found:
        cause = (
            f'"{title}" could be {" or ".join(found)}' if len(found) > 1 else f"two columns are {found[0]}"
        )
    return f'{cause}: rename it, or choose with the option `columns`, as in {{"t": "its title"}}'


def _table(sheet: Sheet, name: str, choice: Sequence[Column] | None, decimal: str | None) -> Json:
    """Points and values in two columns; or for two arguments a grid, or a row for each pair of points."""
    if not choice and _is_grid(sheet):
        return _grid(sheet, decimal or sheet.decimal_mark(range(sheet.width)))
    chosen = [_column_called(sheet, title) for title in choice] if choice else _table_columns(sheet, name)
    if len(chosen) not in (2, 3):
        cause = f'{_listing(sheet)}: say which to use with the option `columns`, as in ["points", "values"]'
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
    named = [at for at in numeric if any(_matches(header.cells[at], [name]) for header in sheet.headers)]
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
