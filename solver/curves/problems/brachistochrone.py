"""The curve of quickest descent between two points."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from solver.contracts import Parameter, ProblemType, Reference
from solver.curves.problems.bead import Cycloid, Point, segment_time
from solver.curves.problems.problem import CurveProblem, Function
from solver.curves.problems.stretching import Slope, stretch_rate
from solver.errors import InvalidRequest
from solver.fields import check_resolved, in_range, positive
from solver.formula import Scope, number
from solver.request import Table

_END = "/problem/end"


def parse(fields: Mapping[str, Any]) -> CurveProblem:
    start, end, g = _point(fields, "start"), _point(fields, "end"), positive(fields, "g")
    _check_reachable(start, end, g)
    return CurveProblem(
        interval=(start[0], end[0]),
        functions=(Function("y", start[1], end[1], upper=number(start[1])),),
        cost=segment_time(start[1], g),
        scope=Scope(["x"], {"g": g}),
        closed_form=True,
        known=partial(_reference, start, end, g),
        slopes=partial(_slopes, start, end, g),
        # Between level ends the bead never starts along a single segment.
        fewest_segments=2 if start[1] == end[1] else 1,
    )


def _point(fields: Mapping[str, Any], name: str) -> Point:
    if len(fields[name]) != 2 or not all(map(math.isfinite, fields[name])):
        raise InvalidRequest.at(f"/problem/{name}", "Must be a point, [x, y], of two finite numbers.")
    return float(fields[name][0]), float(fields[name][1])


def _check_reachable(start: Point, end: Point, g: float) -> None:
    width, drop = end[0] - start[0], start[1] - end[1]
    if drop < 0:
        detail = f"The end (y = {end[1]:g}) is above the start (y = {start[1]:g})"
        raise InvalidRequest.at(_END, f"{detail}: a bead at rest cannot reach it. The y axis points up.")
    if width < 0:
        mirrored = f"[{start[0] - width:.12g}, {end[1]:.12g}]"
        detail = f"The end must be to the right of the start. Mirror it: an end at {mirrored} takes as long."
        raise InvalidRequest.at(_END, detail)
    if width == 0:
        detail = (
            f"The end must be to the right of the start. Straight down takes {math.sqrt(2 * drop / g):.9g}."
        )
        raise InvalidRequest.at(_END, detail if drop else "The end is the start. Put it to the right.")
    in_range(width, _END, "horizontal distance between the ends")
    in_range(max(width, drop), _END, "drop")
    check_resolved(width, start[0], _END)
    check_resolved(max(width, drop), start[1], _END)


def _slopes(start: Point, end: Point, g: float, table: Table, time: float) -> dict[str, Slope]:
    """The time grows as the root of all lengths together. Between level ends its slope by the drop is infinite."""
    stretch = stretch_rate(lambda _: segment_time(start[1], g), table, "x")
    by_width = stretch / (end[0] - start[0])
    by_drop = (time / 2 - stretch) / (start[1] - end[1]) if start[1] > end[1] else math.nan
    return {
        "start.0": Slope(start[0], -by_width),
        "start.1": Slope(start[1], by_drop),
        "end.0": Slope(end[0], by_width),
        "end.1": Slope(end[1], -by_drop),
        "g": Slope(g, -time / (2 * g)),
    }


def _reference(start: Point, end: Point, g: float) -> Reference:
    cycloid = Cycloid.through(start, end)
    details = {
        "radius": cycloid.radius,
        "angle": cycloid.angle,
        "dips": cycloid.angle > math.pi * (1 + 1e-12),
    }
    return Reference("proved", cycloid.time(g), lambda x: {"y": cycloid.height(x)}, details=details)


TYPE = ProblemType(
    name="brachistochrone",
    title="The brachistochrone",
    statement="Find the curve along which a bead, sliding from rest without friction, gets from start to end "
    "soonest: minimise ∫ √((1 + y'²) / (2g (y₀ − y))) dx. The optimum is a cycloid.",
    parse=parse,
    parameters=(
        Parameter("start", "point", [0, 10], "Where the bead starts, at rest: [x, y], with y pointing up."),
        Parameter("end", "point", [10, 0], "Where it arrives: to the right of the start, and not above it."),
        Parameter("g", "positive", 9.8, "The acceleration of gravity."),
    ),
)
