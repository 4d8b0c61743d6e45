"""Newton's problem for a plane body in a medium whose particles move, and so press on its rear too."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from solver.contracts import Parameter, ProblemType, Reference
from solver.curves.problems.envelopes import Body, Side, best_body, straight
from solver.curves.problems.problem import CurveProblem, Function
from solver.curves.problems.roots import rising_root
from solver.curves.problems.stretching import Slope, stretch_rate
from solver.fields import positive
from solver.formula import Node, Scope, apply, substitute
from solver.request import Table

_PRESSURES = {"front": "1/(1 + u^2) + 0.5", "rear": "0.5/(1 + u^2) - 0.5"}
_SEGMENT = Scope(
    ["x0", "x1", "front0", "front1", "rear0", "rear1"],
    definitions={"width": "x1 - x0", "front": "(front1 - front0) / width", "rear": "(rear1 - rear0) / width"},
)
# The default pressures' constants cancel; left in, they would swamp a slender body's resistance.
_DEFAULT_SEGMENT = _SEGMENT.parse("width * (1/(1 + front^2) + 0.5/(1 + rear^2))", "")
# Where the front pressure falls as fast as the rear's envelope does, at 1/4 (the paper's u*).
_CRITICAL_SLOPE = rising_root(lambda u: (1 + u * u) ** 2 - 8 * u, 1, 2)
# By the number of triangles and of trapezia in the outline.
_BODIES = {
    (0, 1): "trapezium",
    (1, 0): "triangle",
    (1, 1): "triangle and trapezium",
    (2, 0): "two triangles",
    (2, 1): "two triangles and a trapezium",
}


def parse(fields: Mapping[str, Any]) -> CurveProblem:
    height = positive(fields, "height")
    scope = Scope(["u"], {"height": height})
    front, rear = (
        scope.parse(fields.get(f"{side}_pressure", default), f"/problem/{side}_pressure")
        for side, default in _PRESSURES.items()
    )
    default = [front, rear] == [scope.parse(text, "") for text in _PRESSURES.values()]
    return CurveProblem(
        interval=(0.0, 1.0),
        functions=tuple(Function(side, start=0.0, min_slope=0.0, convex=True) for side in _PRESSURES),
        cost=_DEFAULT_SEGMENT if default else _segment_cost(front, rear),
        scope=Scope(["x"], {"height": height}),
        closed_form=True,
        total_end=height,
        sortable=True,
        known=lambda: _reference(_default_body(height) if default else best_body(front, rear, height)),
        slopes=partial(_slopes, fields, height),
    )


def _slopes(fields: Mapping[str, Any], height: float, table: Table, resistance: float) -> dict[str, Slope]:
    """The pressures may depend on the height too."""
    stretch = stretch_rate(
        lambda factor: parse({**fields, "height": height * factor}).cost, table, *_PRESSURES
    )
    return {"height": Slope(height, stretch / height)}


def _segment_cost(front: Node, rear: Node) -> Node:
    read = partial(_SEGMENT.parse, pointer="")
    # A pressure need not be defined for a slope that rounding has put just below 0.
    on_front = substitute(front, {"u": read("max(front, 0)")})
    on_rear = substitute(rear, {"u": read("max(rear, 0)")})
    return apply("*", read("width"), apply("+", on_front, on_rear))


def _default_body(height: float) -> Body:
    if height < 1:
        return Body(Side(height, 0.0, 1.0), straight(0.0), 1.5 - height / 2)
    if height <= _CRITICAL_SLOPE:
        return Body(straight(height), straight(0.0), 1 / (1 + height**2) + 0.5)
    if height < _CRITICAL_SLOPE + 1:
        rest = height - _CRITICAL_SLOPE
        return Body(
            straight(_CRITICAL_SLOPE), Side(rest, 0.0, 1.0), 1 / (1 + _CRITICAL_SLOPE**2) + 0.5 - rest / 4
        )

    def imbalance(rear: float) -> float:
        """p₊'(front) / p₋'(rear) − 1."""
        front = height - rear
        return 2 * front / rear * ((1 + rear**2) / (1 + front**2)) ** 2 - 1

    rear = rising_root(imbalance, max(1.0, height / 3), height / 2)
    front = height - rear
    return Body(straight(front), straight(rear), 1 / (1 + front**2) + 0.5 / (1 + rear**2))


def _reference(body: Body | None) -> Reference | None:
    if body is None:
        return None
    sides = (body.front, body.rear)
    triangles = sum(side.inner > 0 for side in sides)
    trapezia = sum(side.inner != side.outer for side in sides)
    return Reference(
        status="proved",
        objective=body.resistance,
        curve=lambda x: {"front": body.front.profile(x), "rear": body.rear.profile(x)},
        corners=tuple(side.corner for side in sides if side.corner < 1),
        details={
            "body": _BODIES[triangles, trapezia],
            "front_height": body.front.height,
            "rear_height": body.rear.height,
        },
    )


TYPE = ProblemType(
    name="newton-temperature",
    title="Newton's problem in a medium with temperature",
    statement="Find the convex plane body of half-width 1 and given height that meets the least resistance "
    "when the medium's particles move: minimise ∫ p₊(front') + p₋(rear') dx over [0, 1]. Each side starts "
    "at 0 and is increasing and convex, and front(1) + rear(1) = height.",
    parse=parse,
    parameters=(
        Parameter("height", "positive", 2, "The body's length along the flow, in half-widths."),
        Parameter(
            "front_pressure", "formula", _PRESSURES["front"], "The pressure on the front, in its slope u."
        ),
        Parameter(
            "rear_pressure", "formula", _PRESSURES["rear"], "The pressure on the rear, in its slope u."
        ),
    ),
    segments=31,
)
