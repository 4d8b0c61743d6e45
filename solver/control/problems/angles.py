"""Controls that are angles. Their bounds are a seam and not a wall, though a descent would stop at either."""

from collections.abc import Sequence

import numpy as np

from solver.contracts import Vector
from solver.formula import Node, evaluate_all

_TURNS = (2 * np.pi, 360.0)
_SAMPLES = 64


def period(formulas: Sequence[Node], name: str, lower: float, upper: float) -> float:
    """A full turn, if the control's range spans one and no formula can tell it from none; else 0."""
    turns = [turn for turn in _TURNS if turn * (1 - 1e-12) <= upper - lower < np.inf]
    if not turns:
        return 0.0
    random, names = np.random.default_rng(0), sorted({each for node in formulas for each in node.variables})
    point = {each: 10 ** random.uniform(-1, 2, _SAMPLES) for each in names}
    point[name] = random.uniform(lower, upper, _SAMPLES)

    def values(shift: float) -> Vector:
        return np.array(evaluate_all(formulas, point | {name: point[name] + shift}))

    def same(shift: float) -> bool:
        return np.allclose(values(0), values(shift), rtol=1e-9, atol=0, equal_nan=True)

    using = [name in node.variables for node in formulas]
    defined = np.isfinite(values(0)[using]).any(axis=1).all()
    return next((turn for turn in turns if defined and same(turn) and not same(0.3 * turn)), 0.0)


def wrapped(values: Vector, lower: float, upper: float, turn: float) -> Vector:
    """Angles outside their bounds, brought within them."""
    outside = (values < lower) | (values > upper)
    return (values - outside * turn * np.round((values - (lower + upper) / 2) / turn)).clip(lower, upper)
