"""Every operation a `Node` can hold, defined by its NumPy form.

Truth is 1 or 0, and any number but 0 is true. NaN means undefined and spreads through comparisons too,
except where the other operand settles the answer: `x > 0 and log(x) < 1` is 0 for negative x.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    arity: int
    function: Callable[..., Any]


def _comparison(test: np.ufunc) -> Operation:
    return Operation(2, lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b)))


def _not(a: Any) -> Any:
    return np.where(np.isnan(a), np.nan, a == 0)


def _and(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, np.where(np.isnan(a) | np.isnan(b), np.nan, 1.0))


def _or(a: Any, b: Any) -> Any:
    return _not(_and(_not(a), _not(b)))


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
# These have one argument, and the same name in NumPy and in C.
ELEMENTARY = (
    *("sqrt", "cbrt", "exp", "expm1", "log", "log1p", "log2", "log10", "floor", "ceil"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
OPERATIONS: dict[str, Operation] = {
    **{name: Operation(1, getattr(np, name)) for name in ELEMENTARY},
    **{name: _comparison(test) for name, test in COMPARISONS.items()},
    "+": Operation(2, np.add),
    "-": Operation(2, np.subtract),
    "*": Operation(2, np.multiply),
    "/": Operation(2, np.divide),
    "^": Operation(2, np.power),
    "neg": Operation(1, np.negative),
    "abs": Operation(1, np.abs),
    "sign": Operation(1, np.sign),
    "min": Operation(2, np.minimum),
    "max": Operation(2, np.maximum),
    "atan2": Operation(2, np.arctan2),
    "hypot": Operation(2, np.hypot),
    "not": Operation(1, _not),
    "and": Operation(2, _and),
    "or": Operation(2, _or),
    "where": Operation(3, _where),
    # A `data` leaf, then an argument for each of its axes.
    "table": Operation(2, lambda table, *arguments: table(*arguments)),
    # Not in the language: its argument where that is finite, else 0.
    "finite": Operation(1, lambda a: np.where(np.isfinite(a), a, 0.0)),
}
