"""By how much a curve breaks a rule, and whether that counts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.curves.model.rules import ROUNDING
from solver.curves.problems.problem import Function
from solver.errors import Unsolvable
from solver.formula import Node, evaluate
from solver.kernels.jit import Floats

# In tiny units an absolute tolerance says nothing, so a violation must also be under this share of its size.
_LOOSE = 1e-3


class Violation(NamedTuple):
    """By how much one rule is broken. `size` is the scale of what it limits, and `noise` its rounding error."""

    rule: str
    amount: float
    size: float
    noise: float

    def within(self, tolerance: float) -> bool:
        return self.amount <= max(min(tolerance, max(tolerance, _LOOSE) * self.size), self.noise)


def function_violations(
    function: Function, axis: str, x: Floats, y: Floats, scale: float, slack: float
) -> Iterator[Violation]:
    """One function's ends, bounds, shapes and slope limits, at the knots."""
    noise = 64 * ROUNDING * float(np.abs(y).max()) + slack
    for rule, excess in _excesses(function, axis, x, y):
        yield Violation(f"{rule} of {function.name}", max(0.0, float(np.max(excess))), scale, noise)
    if function.sloped:
        widths = np.diff(x)
        slopes = np.diff(y) / widths
        amount = max(0.0, function.min_slope - slopes.min(), slopes.max() - function.max_slope)
        blur = (noise + 64 * ROUNDING * np.abs(slopes * x[1:]).max()) / widths.min()
        yield Violation(f"the slope limits of {function.name}", float(amount), scale / (x[-1] - x[0]), blur)


def _excesses(function: Function, axis: str, x: Floats, y: Floats) -> Iterator[tuple[str, Floats]]:
    if function.start is not None:
        yield "the start", abs(y[0] - function.start)
    if function.end is not None:
        yield "the end", abs(y[-1] - function.end)
    if function.lower is not None:
        yield "the lower bound", bound_values(function, function.lower, axis, x) - y
    if function.upper is not None:
        yield "the upper bound", y - bound_values(function, function.upper, axis, x)
    if (function.convex or function.concave) and len(x) > 2:
        above = y[1:-1] - y[:-2] - (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]) * (y[2:] - y[:-2])
        yield "the shape", np.maximum(function.convex * above, function.concave * -above)


def bound_values(function: Function, limit: Node, axis: str, x: Floats) -> Floats:
    values = evaluate(limit, {axis: x})
    if np.isnan(values).any():
        raise Unsolvable(
            "undefined",
            f"A bound of {function.name} is undefined at {axis} = {x[np.isnan(values)][0]:.6g}. "
            "Give it a value on the whole interval, with where(condition, a, b) if need be.",
        )
    return values
