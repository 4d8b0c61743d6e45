"""The names of the entries of vectors and matrices, which the service gives one by one: x[0] and K[0,1]."""

import re
from collections.abc import Iterable, Mapping
from itertools import product

from extremal.text import number

Index = tuple[int, ...]
_MOST_WRITTEN = 24  # entries of one vector or matrix
# A free initial value has its time after its index, as in x[2](0).
_ENTRY = re.compile(r"(.+)\[([0-9]{1,9})(?:,([0-9]{1,9}))?\](\(0\))?")


def split_name(name: str) -> tuple[str, Index]:
    """The name of an entry's vector or matrix, and its index. A scalar's index is empty."""
    if not (match := _ENTRY.fullmatch(name)):
        return name, ()
    return match[1] + (match[4] or ""), tuple(int(part) for part in match.group(2, 3) if part)


def entry_name(name: str, index: Index) -> str:
    return f"{name}[{','.join(map(str, index))}]"


def grouped(names: Iterable[str]) -> dict[str, list[str]]:
    """For each scalar, vector or matrix among the names, its entries, with x[2] before x[10]."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(split_name(name)[0], []).append(name)
    return {name: sorted(group, key=split_name) for name, group in groups.items()}


def in_order(names: Iterable[str]) -> list[str]:
    """The names as they came, but with each vector's entries together and in their natural order."""
    return [name for group in grouped(names).values() for name in group]


def written_out(values: Mapping[str, float | None], digits: int = 6) -> dict[str, str]:
    """Each scalar, vector or matrix as text, such as [[1, 0], [0, 1]]. A long one is cut short."""

    def text(name: str, entries: list[str]) -> str:
        rows: dict[Index, list[str]] = {}
        for entry in entries[:_MOST_WRITTEN]:
            rows.setdefault(split_name(entry)[1][:-1], []).append(number(values[entry], digits))
        axes = 0 if entries == [name] else len(split_name(entries[0])[1])
        inner = "], [".join(", ".join(row) for row in rows.values())
        more = f", ... ({len(entries):,} entries)" if entries[_MOST_WRITTEN:] else ""
        return "[" * axes + inner + more + "]" * axes

    return {name: text(name, entries) for name, entries in whole_groups(values).items()}


def whole_groups(names: Iterable[str]) -> dict[str, list[str]]:
    """As `grouped`, but where some entries of a vector are missing, each of the others stands by itself."""
    found: dict[str, list[str]] = {}
    for name, entries in grouped(names).items():
        indices = [split_name(entry)[1] for entry in entries]
        is_whole = indices == list(product(*(range(last + 1) for last in indices[-1])))
        found |= {name: entries} if is_whole else {entry: [entry] for entry in entries}
    return found


def assignments(values: Mapping[str, float | None]) -> str:
    return ", ".join(f"{name} = {text}" for name, text in written_out(values).items())
