"""A fit's estimates, their correlations, its alternatives and its residuals."""

import math
from collections.abc import Iterator
from itertools import combinations

from extremal.connection import Json
from extremal.entries import in_order
from extremal.findings.tables import Table
from extremal.scenarios import fits_in
from extremal.text import MISSING, number

_MOST_ESTIMATES = 20  # in the first view
_MOST_CORRELATED = 10  # values, beyond which a list of the strong pairs is easier to read than the matrix
_STRONG = 0.95  # a correlation at which neither value means much without the other
_MOST_STRONG = 5  # pairs in the first view
_DIGITS = 6


def in_brief(job: Json) -> Iterator[Table]:
    if not (uncertainty := job["result"].get("uncertainty")) or not uncertainty["estimates"]:
        return
    table = estimates(uncertainty)
    notes = []
    if (more := len(table.rows) - _MOST_ESTIMATES) > 0:
        notes.append(f"The view `fit` has {more} more.")
    if strong := _strong_pairs(uncertainty):
        pairs = "; ".join(f"{a} and {b} ({value:.3f})" for a, b, value in strong[:_MOST_STRONG])
        notes.append(f"Strongly correlated: {pairs}{'; and more' if strong[_MOST_STRONG:] else ''}.")
    yield table._replace(rows=table.rows[:_MOST_ESTIMATES], notes=notes)
    yield from alternatives(uncertainty)


def in_full(job: Json) -> Iterator[Table]:
    result = job["result"]
    if (uncertainty := result.get("uncertainty")) and uncertainty["estimates"]:
        yield estimates(uncertainty)
        yield from _correlations(uncertainty)
        yield from alternatives(uncertainty)
    for name, fit in fits_in(result).items():
        yield _measurements(fit, f"Measurements of {name}" if name else "Measurements")


def misfit(fit: Json) -> float | None:
    """The root mean square of all residuals, in standard deviations. It is None for a fit without sigmas."""
    if "sigma" not in fit:
        return None
    shares = [
        residual / sigma
        for name, residuals in fit["residuals"].items()
        for residual, sigma in zip(residuals, fit["sigma"][name], strict=True)
        if residual is not None and sigma
    ]
    return math.hypot(*shares) / math.sqrt(len(shares)) if shares else None


def estimates(uncertainty: Json) -> Table:
    def row(name: str) -> list[str]:
        error, interval = uncertainty["standard_errors"][name], uncertainty["intervals"][name]
        value, reason = uncertainty["estimates"][name], uncertainty["reasons"].get(name, "")
        digits = _digits(value, error)
        ends = " to ".join(number(end, digits) for end in interval) if interval else "none"
        return [name, number(value, digits), number(error, 3), ends, reason]

    headings = ["Name", "Estimate", "Std. error", "95% interval", "Note"]
    return Table("Estimates", headings, list(map(row, in_order(uncertainty["estimates"])))).without_blanks()


def _digits(value: float, error: float | None) -> int:
    """Enough to reach the third digit of the standard error, so that the ends of an interval differ."""
    if not error or not value:
        return _DIGITS
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 3, 3), 12)


def alternatives(uncertainty: Json) -> Iterator[Table]:
    """Each with the values in which it differs from the estimates."""
    best = uncertainty["estimates"]

    def values(other: Json) -> str:
        shown = {name: number(other[name], 4) for name in in_order(other)}
        return ", ".join(f"{name} = {text}" for name, text in shown.items() if text != number(best[name], 4))

    rows = [
        [str(place), number(other["objective"], _DIGITS), values(other["parameters"])]
        for place, other in enumerate(uncertainty["alternatives"], 1)
    ]
    if rows:
        yield Table("Other values that fit about as well", ["#", "Objective", "Values"], rows)


def _strong_pairs(uncertainty: Json) -> list[tuple[str, str, float]]:
    names, values = uncertainty["correlation"]["names"], uncertainty["correlation"]["values"]
    pairs = ((names[i], names[j], values[i][j]) for i, j in combinations(range(len(names)), 2))
    return sorted((pair for pair in pairs if abs(pair[2]) >= _STRONG), key=lambda pair: -abs(pair[2]))


def _correlations(uncertainty: Json) -> Iterator[Table]:
    names, values = uncertainty["correlation"]["names"], uncertainty["correlation"]["values"]
    if 1 < len(names) <= _MOST_CORRELATED:
        rows = [[name, *(f"{value:.3f}" for value in row)] for name, row in zip(names, values, strict=True)]
        yield Table("Correlations", ["Name", *names], rows)
    elif strong := _strong_pairs(uncertainty):
        rows = [[f"{a}, {b}", f"{value:.3f}"] for a, b, value in strong]
        yield Table(f"Correlations of at least {_STRONG} in size", ["Pair", "Correlation"], rows)


def _measurements(fit: Json, title: str) -> Table:
    """The rows as they were given. Results of earlier releases have no residuals."""
    parts = {"measured": "Measured", "fitted": "Fitted", "residuals": "Residual", "sigma": "Sigma"}
    parts = {part: heading for part, heading in parts.items() if part in fit}
    rows = [
        [name, number(time), *(number(fit[part][name][row], _DIGITS) for part in parts)]
        for name in in_order(fit["measured"])
        for row, time in enumerate(fit["t"])
        if fit["measured"][name][row] is not None
    ]
    scaled = {name: scale for name, scale in fit.get("scales", {}).items() if scale != "linear"}
    notes = [f"Residuals and sigmas of {name} are on the {scale} scale." for name, scale in scaled.items()]
    return Table(title, ["Series", "t", *parts.values()], rows, notes).without_blanks((MISSING,))
