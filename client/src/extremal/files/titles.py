"""Which of a problem's names a column's title stands for."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from extremal.entries import entry_name
from extremal.files.rows import Row, SheetError
from extremal.files.sheets import Sheet
from extremal.text import listed

Json = dict[str, Any]
Column = str | int  # its title, or its position counted from 1

_UNIT = re.compile(r"\s*(?:\(.*\)|\[.*\]|/.*)$")
_INDEXED = re.compile(r"(\w+) ?\[ *([0-9]{1,9}) *(?:, *([0-9]{1,9}) *)?\](.*)")
_TIME_UNIT = re.compile(
    r"(?i)\W*(?:[mµμnu]?s|sec(?:ond)?|min(?:ute)?|h|hr|hour|d|day|week|month|y|yr|year)s?\W*"
)
# No name that the service takes comes near this, and the patterns above are slow on far longer text.
LONGEST_TITLE = 100


def without_unit(title: str) -> str:
    return _UNIT.sub("", title[:LONGEST_TITLE])


def unit_of(title: str) -> str:
    unit = _UNIT.search(title[:LONGEST_TITLE])
    return unit[0].strip(" ()[]/") if unit else ""


class Names:
    """The names that columns may have. `indexed` are those whose entries may have columns too, such as x[0]."""

    def __init__(self, names: Iterable[str], indexed: Collection[str] = ()) -> None:
        self.names = list(names)
        self._indexed = set(indexed)
        self._exact: dict[str, list[str]] = {}
        self._folded: dict[str, list[str]] = {}
        for name in self.names:
            plain = unicodedata.normalize("NFKC", name)
            self._exact.setdefault(plain, []).append(name)
            self._folded.setdefault(plain.casefold(), []).append(name)

    def matches(self, title: str) -> list[str]:
        """As written if that is a name; else without its unit; else in any letter case."""
        title = unicodedata.normalize("NFKC", title)
        bare = without_unit(title)
        return (
            self._exact.get(title)
            or self._entries(title[:LONGEST_TITLE])
            or self._exact.get(bare)
            or self._folded.get(title.casefold())
            or self._folded.get(bare.casefold())
            or (["t"] if bare.casefold() == "time" and "t" in self._exact else [])
        )

    def matches_beside(self, title: str, header: Row) -> list[str]:
        """Beside `Time (min)`, a column `t (C)` is a state T, while `t (s)` may be the time again."""
        found = self.matches(title)
        if found == ["t"] and not _could_be_the_time(title, header):
            return [name for name in self._folded["t"] if name != "t" and without_unit(title) in "tT"]
        return found

    def _entries(self, title: str) -> list[str]:
        if not (match := _INDEXED.fullmatch(title)) or without_unit(match[4]):
            return []
        index = tuple(int(part) for part in match.group(2, 3) if part)
        wholes = self._exact.get(match[1]) or self._folded.get(match[1].casefold(), [])
        return [entry_name(name, index) for name in wholes if name in self._indexed]


def _could_be_the_time(title: str, header: Row) -> bool:
    clocks = [cell for cell in header.cells if without_unit(cell).casefold() == "time"]
    if not clocks or title in clocks:
        return True
    unit = _UNIT.search(title[:LONGEST_TITLE])
    return bool(_TIME_UNIT.fullmatch(unit[0])) if unit else header.filled > 2


def column_called(sheet: Sheet, title: Column, option: str = "columns") -> int:
    """`option` is the one that gave the title."""
    if isinstance(title, int):
        if not 1 <= title <= sheet.width:
            raise SheetError(f"there is no column {title}: the file has {sheet.width}", option=option)
        return title - 1
    for header in sheet.headers:
        # The index of an entry is no unit: x[1] is never the column x[0].
        indexed = _INDEXED.fullmatch(title[:LONGEST_TITLE])
        for titles in (header.cells, [without_unit(cell) for cell in header.cells]):
            found = Names(titles).matches(title)
            if len(found) == 1 and not (indexed and "[" not in found[0]):
                return titles.index(found[0])
        starting = [at for at, cell in enumerate(header.cells) if indexed and cell.startswith(title)]
        if len(starting) == 1:
            return starting[0]
    raise SheetError(f'no one column is called "{title[:60]}"; {listing(sheet)}', option=option)


def listing(sheet: Sheet) -> str:
    if not sheet.headers:
        return "the file has no row of names"
    return f"the file has {listed(map(sheet.title, range(sheet.width)))}"


def part_of(problem: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return problem[key] if isinstance(problem.get(key), Mapping) else {}
