"""What is known of a formula's curvature and range, and how each operation passes that on.

These are the composition rules of disciplined convex programming (Grant, Boyd and Ye, 2006). Where a formula is
undefined, a convex one counts as +∞ and a concave one as -∞, so a rule must also keep the set on which it is defined
convex.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.formula import DataTable
from solver.formula.operations import COMPARISONS, OPERATIONS

INF = math.inf


class Shape(NamedTuple):
    """What holds for certain, wherever the formula is defined. The default knows nothing."""

    low: float = -INF
    high: float = INF
    convex: bool = False
    concave: bool = False
    given: bool = False  # it depends on no unknown, though it may on the time
    square: bool = False  # it is the square of a convex function that is never negative, as x² + y² is

    @property
    def affine(self) -> bool:
        return self.convex and self.concave


def given(low: float, high: float) -> Shape:
    if not low <= high:  # one of them is undefined
        low, high = -INF, INF
    return Shape(low, high, convex=True, concave=True, given=True, square=low >= 0)


def unknown(low: float = -INF, high: float = INF) -> Shape:
    """A value that the search chooses, or one that is affine in those."""
    return Shape(low, high, convex=True, concave=True)


def negated(a: Shape) -> Shape:
    return Shape(-a.high, -a.low, convex=a.concave, concave=a.convex)


def added(a: Shape, b: Shape) -> Shape:
    convex, concave = a.convex and b.convex, a.concave and b.concave
    return Shape(a.low + b.low, a.high + b.high, convex, concave, square=a.square and b.square)


def multiplied(a: Shape, b: Shape) -> Shape:
    corners = [x * y if x and y else 0.0 for x in (a.low, a.high) for y in (b.low, b.high)]
    product = Shape(min(corners), max(corners))
    factor, other = (a, b) if a.given else (b, a)
    if not factor.given:
        return product
    keeps, flips = factor.low >= 0, factor.high <= 0
    return product._replace(
        convex=other.affine or (keeps and other.convex) or (flips and other.concave),
        concave=other.affine or (keeps and other.concave) or (flips and other.convex),
        square=keeps and other.square,
    )


def raised(base: Shape, power: float) -> Shape:
    """A fixed power. One that is not whole is undefined for a negative base."""
    if power == 1:
        return base
    if power == 0 or not math.isfinite(power):
        return Shape()
    if power % 2 == 0:
        base = _absolute(base)
    elif power % 2 == 1 and base.low < 0:
        return negated(raised(negated(base), power)) if base.high <= 0 else Shape()
    result = _monotone(base, lambda x: np.power(x, power), power > 0, -1 if 0 < power < 1 else 1, edge=0.0)
    if power < 0 and base.low == -INF:  # in IEEE arithmetic, any negative power of -∞ is 0
        result = result._replace(low=0.0)
    if power < 0 and power % 2 == 1 and base.low == 0:  # and 1/0 may be either infinity, as 0 has a sign
        result = result._replace(low=-INF)
    if power == 0.5 and base.square:
        return result._replace(convex=True)
    return result._replace(square=power >= 2 and result.convex)


def operated(op: str, *args: Shape) -> Shape:
    """The shape of any operation but a table's, from those of its arguments."""
    if op in _RISING:
        edge, bend = _RISING[op]
        result = _monotone(args[0], OPERATIONS[op].function, True, bend, edge)
    else:
        result = _RULES[op](*args) if op in _RULES else Shape(*_RANGES.get(op, ()))
    if all(arg.given for arg in args):
        return given(result.low, result.high)
    return result if result.low <= result.high else Shape()


def looked_up(table: DataTable, *args: Shape) -> Shape:
    spread = 0.0
    if table.interpolation == "cubic":
        spread = _cubic_spread(table) if len(args) == 1 else INF
    low, high = float(table.values.min()) - spread, float(table.values.max()) + spread
    if all(arg.given for arg in args):
        return given(low, high)
    if len(args) > 1 or table.interpolation != "linear":
        return Shape(low, high)
    (points,), (argument,) = table.points, args
    slopes = np.pad(table.coefficients[:, 1], 1)  # it is level beyond its ends
    met = slopes[np.searchsorted(points, argument.low, "right") : np.searchsorted(points, argument.high) + 1]
    bends, rises, falls = np.diff(met), bool((met >= 0).all()), bool((met <= 0).all())
    upward, downward = _followed(argument, rises, falls), _followed(argument, falls, rises)
    return Shape(low, high, upward and bool((bends >= 0).all()), downward and bool((bends <= 0).all()))


def _cubic_spread(table: DataTable) -> float:
    """How far a spline can stray from its chords: an eighth of its largest second derivative times the cell²."""
    widths, terms = np.diff(table.points[0]), table.coefficients
    second = np.maximum(np.abs(2 * terms[:, 2]), np.abs(2 * terms[:, 2] + 6 * terms[:, 3] * widths))
    return float((second * widths**2).max() / 8)


def _followed(inner: Shape, rises: bool, falls: bool) -> bool:
    """Whether a convex function that rises or falls like this stays convex when it is applied to `inner`."""
    return inner.affine or (rises and inner.convex) or (falls and inner.concave)


def _monotone(inner: Shape, function: Callable[[float], float], rises: bool, bend: int, edge: float) -> Shape:
    """A function that is convex (`bend` 1), concave (-1) or neither (0), and is undefined below `edge`."""
    with np.errstate(all="ignore"):
        ends = sorted(float(function(max(end, edge) + 0.0)) for end in (inner.low, inner.high))
    whole = inner.low >= edge or inner.concave  # so that the set on which it is defined is convex
    convex = whole and bend > 0 and _followed(inner, rises, not rises)
    concave = whole and bend < 0 and _followed(inner, not rises, rises)
    return Shape(ends[0], ends[1], convex, concave)


def _absolute(a: Shape) -> Shape:
    if a.low >= 0 or a.high <= 0:
        return a if a.low >= 0 else negated(a)
    return Shape(0.0, max(-a.low, a.high), convex=a.affine)


def _larger(a: Shape, b: Shape) -> Shape:
    return Shape(max(a.low, b.low), max(a.high, b.high), convex=a.convex and b.convex)


def _divided(a: Shape, b: Shape) -> Shape:
    quotient = multiplied(a, operated("^", b, given(-1.0, -1.0)))
    return quotient._replace(convex=True) if a.square and b.concave and b.low >= 0 else quotient


def _power(base: Shape, exponent: Shape) -> Shape:
    if exponent.given and exponent.low == exponent.high:
        return raised(base, exponent.low)
    if base.given and base.low > 0:
        return operated("exp", operated("*", operated("log", base), exponent))
    return Shape()


def _chosen(condition: Shape, a: Shape, b: Shape) -> Shape:
    convex, concave = condition.given and a.convex and b.convex, condition.given and a.concave and b.concave
    return Shape(min(a.low, b.low), max(a.high, b.high), convex, concave)


# For each function that rises throughout: the argument below which it is undefined, and how it bends.
_RISING = {
    **dict.fromkeys(("exp", "expm1"), (-INF, 1)),
    **dict.fromkeys(("log", "log2", "log10"), (0.0, -1)),
    "log1p": (-1.0, -1),
    **dict.fromkeys(("tanh", "atan", "sinh", "asinh", "cbrt", "floor", "ceil", "sign"), (-INF, 0)),
}
_RANGES = {
    **dict.fromkeys(("sin", "cos"), (-1.0, 1.0)),
    **dict.fromkeys((*COMPARISONS, "and", "or", "not"), (0.0, 1.0)),
}
_RULES: dict[str, Callable[..., Shape]] = {
    "+": added,
    "-": lambda a, b: added(a, negated(b)),
    "neg": negated,
    "*": multiplied,
    "/": _divided,
    "^": _power,
    "sqrt": lambda a: raised(a, 0.5),
    "abs": _absolute,
    "max": _larger,
    "min": lambda a, b: negated(_larger(negated(a), negated(b))),
    "hypot": lambda a, b: raised(added(raised(a, 2), raised(b, 2)), 0.5),
    "cosh": lambda a: _monotone(_absolute(a), np.cosh, True, 1, -INF),
    "where": _chosen,
}
