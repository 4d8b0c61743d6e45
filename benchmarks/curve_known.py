"""Curve problems whose continuous optimum has a closed form: the textbook's, and those that strain a mesh."""

from math import atan, pi, sqrt, tan, tanh
from typing import Any, NamedTuple

from benchmarks.curve_textbook import ARC, CASES, ends
from benchmarks.own import Json
from solver.parsing import parse_request


class Known(NamedTuple):
    problem: Json
    objective: float
    terms: float = 0.0  # the size of the cost's terms, against which an optimum of 0 is judged

    def error(self, objective: float) -> float:
        return abs(objective - self.objective) / (abs(self.objective) or self.terms)


def built_in(kind: str, **parameters: Any) -> Known:
    problem = {"type": kind, **parameters}
    reference = parse_request({"problem": problem}).problem.reference()
    if reference is None or reference.objective is None:
        raise ValueError(f"{problem} has no known optimum.")
    return Known(problem, reference.objective)


def typed(lagrangian: str, interval: list[Any], y: Json, objective: float, **fields: Any) -> Known:
    problem = {"type": "variational", "lagrangian": lagrangian, "interval": interval, "functions": {"y": y}}
    return Known(problem | fields, objective)


PAPER = {kind: built_in(kind) for kind in ("brachistochrone", "ramm", "newton", "newton-temperature")}
_DIP = 1e-5  # the half-width of a weak spot in a conductor
KNOWN = {
    **PAPER,
    **{name: Known(case.problem, case.objective, 1.0) for name, case in CASES.items()},
    "dipping brachistochrone": built_in("brachistochrone", start=[0, 1], end=[20, 0]),
    "long floor": built_in("ramm", b=30),
    "blunt body": built_in("newton", height=0.3),
    "nearly flat body": built_in("newton", height=0.01219, radius=1.25318),
    "slender body": built_in("newton", height=20),
    "trapezium": built_in("newton-temperature", height=0.437),
    "typed Newton": typed(
        "x / (1 + y'^2)", [0, 1], ends(0, 2, shape=["increasing"]), PAPER["newton"].objective
    ),
    "vertical start": typed("sqrt((1 + y'^2)/y)", [0, 1], {"start": 0}, sqrt(2 * pi)),
    "cube-root tangent": typed("y^4 * y'^2", [0, 1], ends(0, 1), 1 / 9),
    "obstacle": typed("y'^2", [-2, 2], ends(0, 0, min="1 - x^2"), 16 * sqrt(3) - 80 / 3),
    "step as an obstacle": typed(
        "y'^2", [0, 1], ends(0, 0, min="abs(x - 0.37) < 1e-3"), 1 / 0.369 + 1 / 0.629
    ),
    "spike as an obstacle": typed(
        "y'^2", [0, 1], ends(0, 0, min="1 - 500*abs(x - 1/pi)"), pi + pi / (pi - 1)
    ),
    "lopsided tent": typed("-y", [0, 1], ends(0, 0, slope={"min": -1, "max": "pi"}), -pi / (2 + 2 * pi)),
    "free boundary off the knots": typed("y'^2 + 3.73*(y > 0)", [0, 1], ends(1, 0, min=0), 2 * sqrt(3.73)),
    "long regulator": typed("y'^2 + y^2", [0, 1e4], {"start": 1}, 1.0),
    "two boundary layers": typed("1e-8*y'^2 + (y - 1)^2", [0, 1], ends(0, 0), 2e-4),
    "layer at a free end": typed("1e-8*y'^2 + y^2 + 2e-4*y' + 1", [0, 1], {}, 1 - 2e-4),
    "inner layer": typed("1e-6*y'^2 + (y - sign(x - 1/pi))^2", [0, 1], {}, 2e-3 * tanh(1e3 / pi)),
    "weak spot": typed(
        "y'^2 / (1 + 1/d / (1 + ((x - 0.3)/d)^2))",
        [0, 1],
        ends(0, 1),
        1 / (1 + atan(0.7 / _DIP) + atan(0.3 / _DIP)),
        parameters={"d": _DIP},
    ),
    "point load": typed(
        "y'^2/2 - y*1e6*exp(-pi*(1e6*(x - 0.25))^2)", [0, 1], ends(0, 0), 1e-6 / (sqrt(8) * pi) - 3 / 32
    ),
    "load in step with the mesh": typed(
        "y'^2/2 + y - 400*y*cos(80*pi*x)",
        [0, 1],
        ends(0, 0),
        -1 / 24 - (5 / pi) ** 2 / 4 - 400 / (80 * pi) ** 2,
    ),
    "near a conjugate point": typed("y'^2 - y^2", [0, 3], ends(0, 1), 1 / tan(3)),
    "discounting": typed("exp(-3*x) * (y'^2 + 4*y^2)", [0, 20], {"start": 1}, 1.0),
    "refraction": typed(f"where(x < 3, 4, 3) * {ARC}", [0, 6], ends(0, 6.25), 30.0),
}
