"""Controls that are angles. Their bounds are a seam and not a wall, though a descent would stop at either."""

from collections.abc import Sequence

import numpy as np

from solver.contracts import Vector
from solver.control.model.layout import Layout
from solver.control.problems.problem import TIME, Control, ControlProblem
from solver.formula import Node, evaluate_all

_TURNS = (2 * np.pi, 360.0)
_SAMPLES = 64


def period(problem: ControlProblem, formulas: Sequence[Node], control: Control) -> float:
    """A full turn, if the control's range about spans one and no formula can tell it from none; else 0."""
    turns = [turn for turn in _TURNS if 0.99 * turn <= control.upper - control.lower]
    if not turns:
        return 0.0
    random = np.random.default_rng(0)
    point = {TIME: random.uniform(problem.start, problem.latest_end, _SAMPLES)}
    point |= {c.name: random.uniform(c.lower, c.upper, _SAMPLES) for c in problem.controls}
    point |= {
        s.name: s.initial + (abs(s.initial) or 1) * random.normal(size=_SAMPLES) for s in problem.states
    }

    def values(shift: float) -> Vector:
        shifted = point | {control.name: point[control.name] + shift}
        return np.array([np.broadcast_to(value, _SAMPLES) for value in evaluate_all(formulas, shifted)])

    def same(shift: float) -> bool:
        return np.allclose(values(0), values(shift), rtol=1e-9, atol=0, equal_nan=True)

    return next((turn for turn in turns if same(turn) and not same(0.3 * turn)), 0.0)


def unwound(values: Vector, turn: float) -> Vector:
    """Without leaps across the seam, so that neighbours can be averaged."""
    return np.unwrap(values, period=turn) if turn else values


def rewind(layout: Layout, periods: Sequence[float], vector: Vector) -> None:
    """Bring unwound angles back within their bounds: all by the same turns, and then those still outside."""
    for values, control, turn in zip(
        layout.controls(vector).T, layout.problem.controls, periods, strict=True
    ):
        if turn:
            middle = (control.lower + control.upper) / 2
            values -= turn * np.round((values.mean() - middle) / turn)
            outside = (values < control.lower) | (values > control.upper)
            values -= outside * turn * np.round((values - middle) / turn)


def across_seam(layout: Layout, periods: Sequence[float], vector: Vector) -> Vector:
    """Constant angles that rest on a bound, a turn away from it."""
    if layout.linear or not any(periods):
        return vector
    moved = vector.copy()
    values, lower, upper = (layout.controls(each) for each in (moved, layout.lower, layout.upper))
    values += np.array(periods) * ((values == lower) * 1.0 - (values == upper))
    return layout.clip(moved)
