"""Numbers for people, and other people's text made harmless for a terminal."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

MISSING = "-"
_MOST_LISTED = 30
# Control characters, which start escape sequences, and the marks that reorder a line.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def safe(text: object) -> str:
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def number(value: float | None, digits: int = 10) -> str:
    return MISSING if value is None else f"{value:.{digits}g}"


def small(value: float | None) -> str:
    """An error or a spread, of which only the size matters."""
    if value is None:
        return MISSING
    return f"{value:.2e}" if value else "0"


def count(value: float | None) -> str:
    return MISSING if value is None else f"{round(value):,}"


def plural(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    shown = [name[:64] for name in names]
    return ", ".join(shown[:_MOST_LISTED]) + (" and more" if len(shown) > _MOST_LISTED else "")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return MISSING
    if seconds < 0.9995:
        return f"{round(1000 * seconds, 2):.3g} ms"
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:,.0f} s"


def moment(time: str) -> str:
    return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M}"


def words(name: str) -> str:
    return name.replace("_", " ")


def standing(item: Mapping[str, Any]) -> tuple[float, str]:
    """Of a job or a study that has not ended: the share of its work that is done, and a few words."""
    if counts := item.get("counts"):
        ended = counts["total"] - counts.get("queued", 0) - counts.get("running", 0)
        return ended / counts["total"], f"{ended} of {counts['total']} jobs ended"
    progress = item["progress"] or {}
    if item["status"] == "queued" or progress.get("objective") is None:
        return progress.get("fraction") or 0, item["status"]
    best = f"generation {count(progress.get('generation'))}, best {number(progress['objective'])}"
    return progress.get("fraction") or 0, best
