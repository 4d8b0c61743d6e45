"""What one cell of a CSV file holds: a number as spreadsheets write them, a missing value or text."""

import math
import re

_MISSING = frozenset(["", "-", "–", "—", "na", "n/a", "#n/a", "#nv", "nan", "null", "none"])
_SIGNS = str.maketrans("−–\u00a0\u202f’－．０１２３４５６７８９", "--  '-.0123456789")
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]++|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})++)(?:[{mark}][0-9]*+)?|[{mark}][0-9]++)"
        r"(?:[eE][-+]?[0-9]++)?"
    )
    for mark, group in (".,", ",.")
}


def number_in(cell: str, mark: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is no finite number."""
    plain = cell.translate(_SIGNS)
    if not _NUMBERS[mark].fullmatch(plain):
        return None
    value = float(re.sub(rf"[^-+0-9eE{mark}]", "", plain).replace(",", "."))
    return value if math.isfinite(value) else None


def decimal_marks(cell: str) -> list[str]:
    """The decimal marks with which the cell is a number."""
    return [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell.translate(_SIGNS))]


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell.translate(_SIGNS)) for pattern in _NUMBERS.values())


def looks_numeric(cell: str) -> bool:
    return cell.lstrip("-+−(")[:1].isdigit() or is_number(cell)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING
