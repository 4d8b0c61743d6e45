"""What a request writes beside a file's name."""

from collections.abc import Iterator
from typing import Any

from extremal.entries import entry_name, grouped
from extremal.files.columns import Choice
from extremal.files.rows import MOST_COLUMNS, SheetError
from extremal.files.titles import Json


def choice_of(columns: Any) -> Choice:
    """The option `columns`, with one title for each name."""
    if isinstance(columns, dict):
        columns = {name: title for pair in columns.items() for name, title in _one_by_one(*pair)}
    titles = list(columns.values()) if isinstance(columns, dict) else columns
    if columns is None:
        return None
    if not isinstance(titles, list) or set(map(type, titles)) - {str, int} or len(titles) > MOST_COLUMNS:
        raise SheetError("`columns` must list titles or positions, or give one for each name")
    return columns


def _one_by_one(name: str, titles: Any) -> Iterator[tuple[str, Any]]:
    """`columns` may give a vector a list of columns, and a series its `values` and its `sigma`."""
    parts = (
        titles if isinstance(titles, dict) and titles.keys() <= {"values", "sigma"} else {"values": titles}
    )
    for part, given in parts.items():
        suffix = "" if part == "values" else f".{part}"
        if isinstance(given, list):
            yield from ((entry_name(name, (index,)) + suffix, title) for index, title in enumerate(given))
        else:
            yield name + suffix, given


def with_settings(numbers: Any, written: Json, use: str) -> Json:
    """What the request writes beside the file's name, such as a table's interpolation or a series' scale."""
    if use == "array":
        raise SheetError(f"`{min(written)}` is not an option here; there are columns, decimal and size")
    joined, entries = dict(numbers), grouped(numbers)
    for name, settings in written.items():
        if use != "fit" or not isinstance(settings, dict) or "values" in settings:
            joined = _merged(joined, {name: settings})
            continue
        if name not in numbers and name not in entries:
            raise SheetError(f"the request has settings for {name}, but no column holds it")
        for entry in entries.get(name, [name]):
            series = joined[entry] if isinstance(joined[entry], dict) else {"values": joined[entry]}
            joined[entry] = _merged(series, settings)
    return joined


def _merged(from_file: Json, written: Json) -> Json:
    if both := from_file.keys() & written.keys():
        raise SheetError(f"it gives `{min(both)}`, and so does the request: keep one")
    return from_file | written
