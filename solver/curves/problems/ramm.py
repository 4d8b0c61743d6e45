"""Ramm's problem: the quickest descent among convex curves between the floor and the chord."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from solver.contracts import Parameter, ProblemType, Reference
from solver.curves.problems.bead import Cycloid, segment_time
from solver.curves.problems.problem import CurveProblem, Function
from solver.curves.problems.stretching import Slope, stretch_rate
from solver.fields import positive
from solver.formula import Scope, number
from solver.request import Table

_TOUCHDOWN = math.pi / 2  # where the cycloid from (0, 1) is tangent to the floor


def parse(fields: Mapping[str, Any]) -> CurveProblem:
    b, g = positive(fields, "b"), positive(fields, "g")
    scope = Scope(["x"], {"b": b, "g": g})
    chord = scope.parse("1 - x/b", "/problem/b")
    return CurveProblem(
        interval=(0.0, b),
        functions=(Function("y", 1.0, 0.0, lower=number(0), upper=chord, convex=True),),
        cost=segment_time(1.0, g),
        scope=scope,
        closed_form=True,
        known=partial(_reference, b, g),
        slopes=partial(_slopes, b, g),
    )


def _slopes(b: float, g: float, table: Table, time: float) -> dict[str, Slope]:
    stretch = stretch_rate(lambda _: segment_time(1.0, g), table, "x")
    return {"b": Slope(b, stretch / b), "g": Slope(g, -time / (2 * g))}


def _reference(b: float, g: float) -> Reference:
    cycloid = Cycloid.through((0.0, 1.0), (min(b, _TOUCHDOWN), 0.0))
    along_floor = max(0.0, b - _TOUCHDOWN)
    return Reference(
        status="conjectured" if along_floor else "proved",
        objective=cycloid.time(g) + along_floor / math.sqrt(2 * g),
        curve=lambda x: {"y": cycloid.height(x).clip(min=0)},
        corners=(_TOUCHDOWN,) if along_floor else (),
        details={"case": _case(b), "comparison": _comparison(b, g)},
    )


def _case(b: float) -> str:
    if b > _TOUCHDOWN:
        return "b > pi/2: cycloid, then the floor"
    return "b < 4/3: cycloid" if b < 4 / 3 else "4/3 <= b <= pi/2: cycloid"


def _comparison(b: float, g: float) -> dict[str, float]:
    """Ramm's T₀, T_P and T(P_br), and the larger of the first two, which no admissible curve exceeds."""
    times = {"chord": 2 * math.hypot(1, b), "corner": 2 + b}
    times["upper_bound"] = max(times.values())
    if b >= _TOUCHDOWN:  # else the polygon's corner lies beyond the end
        times["polygon"] = math.hypot(2, math.pi) + b - _TOUCHDOWN
    return {name: time / math.sqrt(2 * g) for name, time in times.items()}


TYPE = ProblemType(
    name="ramm",
    title="Ramm's restricted brachistochrone",
    statement="Find the quickest descent from (0, 1) to (b, 0) among convex curves with 0 ≤ y ≤ 1 − x/b. For "
    "b ≤ π/2 it is the cycloid; beyond that, Ramm conjectured the cycloid to (π/2, 0) and then the floor.",
    parse=parse,
    parameters=(
        Parameter("b", "positive", 2, "The horizontal distance to the end; the drop is 1."),
        Parameter("g", "positive", 9.8, "The acceleration of gravity."),
    ),
)
