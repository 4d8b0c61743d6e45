"""The names of the entries of vectors and matrices, which the service gives one by one: x[0] and K[0,1]."""

import re
from collections.abc import Iterable

Index = tuple[int, ...]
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
