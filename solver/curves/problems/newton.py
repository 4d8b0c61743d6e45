"""Newton's body of revolution of least resistance.

Beyond a flat nose the optimum is x = c (1 + u²)² / u, y = c (¾u⁴ + u² − ln u − 7/4), for slopes u ≥ 1.
It is written in v = u − 1 and powers of 1/u, so that very flat and very slender bodies keep their digits.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from solver.contracts import Parameter, ProblemType, Reference, Vector
from solver.curves.problems.problem import CurveProblem, Function
from solver.curves.problems.roots import rising_root
from solver.curves.problems.stretching import Slope, stretch_rate
from solver.fields import positive
from solver.formula import Scope
from solver.request import Table

# (x₁² − x₀²) / (2 (1 + slope²)), with one division.
_SEGMENT = Scope(["x0", "x1", "y0", "y1"]).parse(
    "(x0 + x1) * (x1 - x0)^3 / (2 * ((x1 - x0)^2 + (y1 - y0)^2))", ""
)


def parse(fields: Mapping[str, Any]) -> CurveProblem:
    radius, height = positive(fields, "radius"), positive(fields, "height")
    return CurveProblem(
        interval=(0.0, radius),
        functions=(Function("y", 0.0, height, min_slope=0.0),),
        cost=_SEGMENT,
        scope=Scope(["x"], {"radius": radius, "height": height}),
        closed_form=True,
        sorting_helps=True,
        known=partial(_reference, radius, height),
        slopes=partial(_slopes, radius, height),
    )


def _slopes(radius: float, height: float, table: Table, resistance: float) -> dict[str, Slope]:
    """The resistance grows as the square of all lengths together."""
    stretch = stretch_rate(lambda _: _SEGMENT, table, "y")
    return {
        "radius": Slope(radius, (2 * resistance - stretch) / radius),
        "height": Slope(height, stretch / height),
    }


def _run(v: Any) -> Any:
    """x/c − 4: how far beyond the nose."""
    return v / (1 + v) * (4 + v * (8 + v * (4 + v)))


def _rise(v: Any) -> Any:
    """y / (c u⁴)."""
    w = 1 / (1 + v)
    return v * w * (1 + w) * (0.75 + 1.75 * w * w) - np.log1p(v) * w**4


def _slenderness(v: float) -> float:
    """y/x, which lies between v/2 and v."""
    return float((1 + v) * _rise(v) / (1 + (1 + v) ** -2) ** 2)


def _profile(radius: float, height: float, last: float, x: Vector) -> Table:
    run = np.maximum(0, _run(last) * (x / radius) - 4 * ((radius - x) / radius))
    v = np.minimum(run / 4, np.cbrt(run))  # above the root of a convex function, so Newton's method descends
    for _ in range(8):
        v -= (_run(v) - run) / (3 * (1 + v) ** 2 + 2 - (1 + v) ** -2)
    y = height * ((1 + v) / (1 + last)) ** 4 * (_rise(v) / _rise(last))
    return {"y": np.where(x >= radius, height, y)}


def _reference(radius: float, height: float) -> Reference:
    ratio = height / radius
    last = ratio * rising_root(lambda factor: _slenderness(factor * ratio) / ratio - 1, 0.5, 2)
    u, t = 1 + last, (1 + last) ** -2
    # The nose's 8c² and the integral of x x' / (1 + u²) du make c² (¾u⁴ + 5u²/2 + ln u + 17/4 + 1/(2u²)).
    resistance = (radius / u) ** 2 * (0.75 + t * (2.5 + t * (math.log(u) + 4.25 + t / 2))) / (1 + t) ** 4
    nose = 4 * radius / (4 + _run(last))
    details = {"nose_radius": nose, "largest_slope": u}
    return Reference("proved", resistance, partial(_profile, radius, height, last), (nose,), details)


TYPE = ProblemType(
    name="newton",
    title="Newton's body of least resistance",
    statement="Find the body of revolution of given radius and height that meets the least resistance in a "
    "rare medium: minimise ∫ x / (1 + y'²) dx with y(0) = 0, y(radius) = height and y' ≥ 0.",
    parse=parse,
    parameters=(
        Parameter("radius", "positive", 1, "The radius of the body's base."),
        Parameter("height", "positive", 2, "The body's length along the flow."),
    ),
)
