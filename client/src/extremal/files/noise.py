"""The columns of a fit that hold the standard deviation of a series, and which series each belongs to."""

import re
from collections.abc import Mapping, Sequence

from extremal.files.rows import Row, SheetError
from extremal.files.sheets import Sheet
from extremal.files.titles import LONGEST_TITLE, Names, unit_of, without_unit

# "Error" and "±" are not among them, since they are as often the half width of an interval.
_WORD = r"(?:sigma|σ|sd|std|st(?:d|andard)?[ ._]*dev(?:iation)?\.?|se|sem|standard error)"
_QUANTITY = r"(\w+?(?:\[[0-9, ]+\])?)"
_UNIT = r"\s*([(\[/].*)?"
_ALONE = re.compile(rf"{_WORD}(){_UNIT}", re.IGNORECASE)
_OF_A_SERIES = [
    re.compile(form + _UNIT, re.IGNORECASE)
    for form in (
        rf"{_QUANTITY}[ ._:-]+{_WORD}",
        rf"{_QUANTITY}\s*\({_WORD}\)",
        rf"{_WORD}(?: of |[ ._:-]+){_QUANTITY}",
        rf"{_WORD}\s*\({_QUANTITY}\)",
    )
]
_VALUES = re.compile(rf"(?:{_QUANTITY}[ ._:-]+)?(?:values?|mean){_UNIT}", re.IGNORECASE)
_ADVICE = 'say which with the option `columns`, as in {"t": 1, "y": {"values": 2, "sigma": 3}}'


def is_sigma(title: str, header: Row, known: Names) -> bool:
    """A user's own `sigma` or `y_sd` stays theirs, and `y (SD)` is y itself unless another column is."""
    if _read(title, known) is None:
        return False
    found = known.matches(title)
    if not found or not _OF_A_SERIES[1].fullmatch(title[:LONGEST_TITLE]):
        return not found
    return sum(known.matches(cell) == found for cell in header.cells) > 1


def values_in(title: str, known: Names) -> list[str]:
    """The series of a column such as `y values`. A plain `values` needs a problem with only one quantity."""
    if not (match := _VALUES.fullmatch(title[:LONGEST_TITLE])):
        return []
    return known.matches(match[1]) if match[1] else known.names[1:] if len(known.names) == 2 else []


def _read(title: str, known: Names) -> tuple[str | None, str] | None:
    """The series that a column of sigmas names, if it names one, and its unit."""
    for pattern in _OF_A_SERIES:
        if (match := pattern.fullmatch(title[:LONGEST_TITLE])) and len(found := known.matches(match[1])) == 1:
            return found[0], unit_of(match[2] or "")
    return (None, unit_of(title)) if _ALONE.fullmatch(title[:LONGEST_TITLE]) else None


def paired(
    sheet: Sheet, header: Row, sigmas: Sequence[int], chosen: Mapping[str, int], known: Names
) -> dict[str, int]:
    """The columns `sigmas` under the names `y.sigma`, given the columns that were `chosen` for the series."""
    series = {column: name for name, column in chosen.items() if name != "t"}
    found: dict[str, int] = {}
    for column in sigmas:
        title = header.cells[column]
        name, unit = _read(title, known) or (None, "")
        name = name or _neighbour(column, series, sigmas)
        if name not in series.values() or f"{name}.sigma" in found:
            cause = f'it is not clear which measurements "{title[:60]}" belongs to'
            raise SheetError(f"{cause}: {_ADVICE}", header.line, "columns")
        _check_units(sheet, header, (chosen[str(name)], column), unit)
        found[f"{name}.sigma"] = column
    return found


def _neighbour(column: int, series: Mapping[int, str], sigmas: Sequence[int]) -> str | None:
    """A plain `sigma` is that of the only series, or of the one on its left if each is followed by its own."""
    if len(series) == 1:
        return next(iter(series.values()))
    return series.get(column - 1) if {place + 1 for place in series} <= set(sigmas) else None


def _check_units(sheet: Sheet, header: Row, columns: tuple[int, int], unit: str) -> None:
    """A sigma in per cent, or in another unit than its series, would be taken at its face value."""
    title = header.cells[columns[0]]
    theirs = unit_of(title.partition("]")[2] if re.match(r"\w+\[[0-9]", title) else title)
    if header is not sheet.headers[-1] and not unit:
        theirs, unit = (sheet.headers[-1].cells[column].strip(" ()[]") for column in columns)
    if unit and unit != theirs and (theirs or "%" in unit):
        cause = f"{without_unit(title)} and its sigma have different units, since the sigma is in {unit}"
        raise SheetError(
            f"{cause}: give both in one, or choose the `columns` if they are", header.line, "columns"
        )
