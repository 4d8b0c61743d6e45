"""The smooth piece of its range that each control value is in.

A formula such as abs(u) bends at a value of the control, and optima often rest there. A local model treats
that value as a bound, and a control that presses against it may try the other side next.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from solver.contracts import Vector
from solver.control.model.layout import Layout
from solver.control.search.local.local_model import Box


def pieces(layout: Layout, breaks: Sequence[Mapping[float, bool]], vector: Vector, upward: np.ndarray) -> Box:
    """`upward` gives the side of a value on a bend. Values keep clear of a jump, or stay right on it."""
    box = Box(layout.lower.copy(), layout.upper.copy())
    for k, points in enumerate(breaks):
        values, lower, upper = (layout.controls(each)[:, k] for each in (vector, *box))
        up = layout.controls(upward)[:, k].astype(bool)
        least, most = lower[0], upper[0]
        for point, jumps in points.items():
            if jumps or least < point < most:
                gap = 1e-12 * max(most - least, abs(point)) * jumps
                above = (values > point) | ((values == point) & (up | jumps))
                below = (values < point) | ((values == point) & (~up | jumps))
                lower[above] = np.maximum(lower, np.minimum(point + gap, values))[above]
                upper[below] = np.minimum(upper, np.maximum(point - gap, values))[below]
    return box
