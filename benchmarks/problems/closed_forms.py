"""Control problems whose continuous optimum is known in closed form."""

from math import cos, log, pi, sqrt, tanh
from typing import Any, NamedTuple


class Known(NamedTuple):
    kind: str
    problem: dict[str, Any]
    exact: float
    size: float = 0.0  # of the cost's terms, where the optimum is 0

    def error(self, objective: float) -> float:
        return abs(objective - self.exact) / (abs(self.exact) or self.size)


def _state(initial: float, rate: str, **more: float) -> dict[str, Any]:
    return {"initial": initial, "rate": rate, **more}


def _problem(end: Any, states: dict[str, Any], u: dict[str, float], **more: Any) -> dict[str, Any]:
    return {"type": "control", "time": {"end": end}, "states": states, "controls": {"u": u}, **more}


def _mass(start: tuple[float, float], end: tuple[float, float], **limits: dict[str, float]) -> dict[str, Any]:
    """x'' = u, between two pairs of a position and a speed."""
    return {
        "x": _state(start[0], "v", final=end[0], **limits.get("x", {})),
        "v": _state(start[1], "u", final=end[1], **limits.get("v", {})),
    }


def _regulator(kind: str, a: float, b: float, end: float) -> Known:
    """x' = ax + bu from 1. The value solves Riccati's equation."""
    rate = sqrt(a * a + b * b)
    problem = _problem(end, {"x": _state(1, f"{a}*x + {b}*u")}, {}, running_cost="x^2 + u^2")
    return Known(kind, problem, tanh(rate * end) / (rate - a * tanh(rate * end)))


def _bryson_denham(limit: float, exact: float) -> Known:
    states = _mass((0, 1), (0, -1), x={"max": limit})
    return Known("state constraint", _problem(1, states, {}, running_cost="u^2/2"), exact)


_UNIT, _SHARE, _FREE = {"min": -1, "max": 1}, {"min": 0, "max": 1}, {"min": 0.1, "max": 20}
_TOUCH = 1 - sqrt(0.75)  # where a taut string leaves the parabola

KNOWN = {
    "regulator": _regulator("smooth", 0, 1, 1),
    "unstable regulator": _regulator("smooth", 2, 1, 10),
    "saver": Known(
        "smooth",
        _problem(
            10, {"x": _state(100, "0.05*x - u", final=0)}, {"min": 0}, goal="maximize", running_cost="log(u)"
        ),
        10 * log(10) + 2.5,
    ),
    "Dido's shore": Known(
        "smooth",
        _problem(pi, {"y": _state(0, "sin(u)", final=0)}, {"min": -2, "max": 2}, running_cost="-y*cos(u)"),
        -pi / 2,
    ),
    "saturated regulator": Known(
        "corner",
        _problem(20, {"x": _state(1, "u")}, {"min": -0.5, "max": 0.5}, running_cost="x^2 + u^2"),
        13 / 12,
    ),
    "step in a price": Known(
        "corner",
        _problem(1, {"x": _state(0, "u", final=1)}, {}, running_cost="where(t < 1/pi, 1, 4)*u^2"),
        4 / (1 + 3 / pi),
    ),
    "least time": Known(
        "bang-bang", _problem(_FREE, _mass((1, 1), (0, 0)), _UNIT, final_cost="t"), 1 + 2 * sqrt(1.5)
    ),
    "least fuel": Known(
        "bang-bang", _problem(3, _mass((0, 0), (1, 0)), _UNIT, running_cost="abs(u)"), 3 - sqrt(5)
    ),
    "pumped swing": Known(
        "bang-bang",
        _problem(10, {"x": _state(0, "v"), "v": _state(0, "u - x")}, _UNIT, goal="maximize", final_cost="x"),
        7 + cos(10),
    ),
    "soft landing": Known(
        "bang-bang",
        _problem(
            _FREE,
            {"h": _state(10, "v", final=0, min=0), "v": _state(-2, "u - 1.5", final=0)},
            {"min": 0, "max": 3},
            running_cost="u",
        ),
        sqrt(68),
    ),
    "run to rest": Known(
        "singular arc", _problem(sqrt(3), {"x": _state(1, "u")}, _UNIT, running_cost="x^2"), 1 / 3
    ),
    "fishery": Known(
        "singular arc",
        _problem(
            5, {"x": _state(0.25, "x*(1 - x - u)", final=0.5)}, _SHARE, goal="maximize", running_cost="u*x"
        ),
        (5 - log(3)) / 4,
    ),
    "Bryson-Denham, an arc": _bryson_denham(0.12, 4 / (9 * 0.12)),
    "Bryson-Denham, a touch": _bryson_denham(0.2, 2 + 6 * (1 - 4 * 0.2) ** 2),
    "speed limit": Known(
        "state constraint",
        _problem(_FREE, _mass((0, 0), (1, 0), v={"max": 0.6}), _UNIT, final_cost="t"),
        1 / 0.6 + 0.6,
    ),
    "string over a parabola": Known(
        "state constraint",
        _problem(
            2,
            {"x": _state(0, "u", final=0)},
            {},
            running_cost="u^2",
            constraints=[{"path": "x + 2*(t - 1)^2", "min": 0.5}],
        ),
        32 * _TOUCH**2 * (1 - 2 * _TOUCH / 3),
    ),
    "cheap control": _regulator("layer", 0, 1000, 1),
    "stiff regulator": _regulator("layer", -1000, 1000, 1),
    "turnpike": Known(
        "layer",
        _problem(1000, {"x": _state(1.5, "u - x", final=1)}, {}, running_cost="x^2 + u^2"),
        2.25 * (sqrt(2) - 1) + sqrt(2) + 1,
    ),
    "brachistochrone": Known(
        "free time",
        _problem(
            _FREE,
            {"x": _state(0, "v*sin(u)", final=1), "v": _state(0, "9.81*cos(u)")},
            {"min": 0, "max": 3},
            final_cost="t",
        ),
        sqrt(pi / 9.81),
    ),
    "time against energy": Known(
        "free time", _problem(_FREE, _mass((0, 0), (1, 0)), {}, running_cost="1 + u^2/2"), 4 / 3 * 18**0.25
    ),
    "exact tracking": Known(
        "optimum of 0",
        _problem(3, {"x": _state(0, "u")}, {}, running_cost="(x - sin(t))^2 + (u - cos(t))^2"),
        0.0,
        size=3.0,
    ),
    "cancelling terms": Known(
        "optimum of 0",
        _problem(1, {"x": _state(1, "u")}, {}, running_cost="x^2 + u^2", final_cost="-tanh(1)"),
        0.0,
        size=tanh(1),
    ),
}
