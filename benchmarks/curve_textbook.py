"""Textbook problems with closed-form answers, typed as on paper. The tests solve them too."""

from math import asinh, e, log, pi, sinh, sqrt, tanh
from typing import Any, NamedTuple

from benchmarks.own import Json


class Case(NamedTuple):
    problem: Json
    objective: float
    curve: Json  # empty if the optimum is not unique, or has no explicit form
    mesh_error: float  # allowed in the objective: relative, or absolute where that is 0
    mesh: Json


def case(
    lagrangian: str,
    interval: list[Any],
    y: Json | None,
    objective: float,
    curve: Json | str | None,
    mesh_error: float,
    segments: int = 40,
    knots: str = "uniform",
    **fields: Any,
) -> Case:
    problem = {"type": "variational", "lagrangian": lagrangian, "interval": interval, "functions": {"y": y}}
    curves = {"y": curve} if isinstance(curve, str) else curve or {}
    return Case(problem | fields, objective, curves, mesh_error, {"segments": segments, "knots": knots})


def ends(start: float | str, end: float | str, **more: Any) -> Json:
    return {"start": start, "end": end, **more}


def integral(integrand: str, **limits: float | str) -> Json:
    return {"integral": integrand, **limits}


def dido(size: float) -> Case:
    return case(
        "y",
        [-size, size],
        ends(0, 0),
        (pi / 2 - 1) * size**2,
        "sqrt(2*a^2 - x^2) - a",
        1e-3,
        goal="maximize",
        parameters={"a": size},
        constraints=[integral(ARC, equals="a*pi/sqrt(2)")],
    )


def cable(tension: float, load: float, span: float) -> Case:
    return case(
        "T/2 * y'^2 + w*y",
        [0, span],
        ends(0, 0),
        -(load**2) * span**3 / (24 * tension),
        "w/(2*T) * x*(x - L)",
        7e-4,
        parameters={"T": tension, "w": load, "L": span},
    )


ARC = "sqrt(1 + y'^2)"
MEAN = (e - 2) / (e - 1)  # of the exponential density cut off at 1

CASES = {
    "hyperbolic sine": case("y'^2 + y^2", [0, 1], ends(0, 1), 1 / tanh(1), "sinh(x)/sinh(1)", 2e-5),
    "oscillator of zero action": case("y'**2 - y**2", [0, "pi/2"], ends(0, 1), 0, "sin(x)", 2e-4),
    "cubic": case("y'^2 + 12*x*y", [0, 1], ends(0, 1), 4.2, "x^3", 2e-4),
    "natural boundary": case("y'^2/2 - y", [0, 1], {"start": 0}, -1 / 6, "x - x^2/2", 2e-4),
    "both ends free": case("y'^2 + y^2 - 2*y*cos(x)", [0, "pi"], {}, -pi / 4, "cos(x)/2", 4e-4),
    "hyperbolic geodesic": case(f"{ARC} / y", [-1, 1], ends(1, 1), 2 * asinh(1), "sqrt(2 - x^2)", 2e-4),
    "cake eating": case(
        "exp(-0.1*x) * ln(-y')",
        [0, 10],
        ends(1, 0),
        10 * ((1 - 1 / e) * log(0.1 / (1 - 1 / e)) - 1 + 2 / e),
        "(exp(1 - x/10) - 1) / (e - 1)",
        2e-5,
        goal="maximize",
    ),
    "level brachistochrone": case(
        "sqrt((1 + y'^2) / (2*9.81*y))",
        [0, 100],
        ends(0, 0),
        sqrt(2 * pi * 100 / 9.81),
        None,
        1e-3,
        knots="free",
    ),
    # Integral constraints
    "dido": dido(1),
    "catenary": case(
        f"y * {ARC}",
        [-1, 1],
        ends("cosh(1)", "cosh(1)"),
        1 + sinh(2) / 2,
        "cosh(x)",
        2e-4,
        constraints=[integral(ARC, equals=2 * sinh(1))],
    ),
    "lowest eigenvalue": case(
        "y'^2",
        [0, "pi"],
        ends(0, 0),
        1,
        None,
        6e-4,
        constraints=[integral("y^2", equals=1)],
    ),
    "greatest entropy": case(
        "-y*log(y)",
        [0, 1],
        {"min": 0},
        MEAN + log(1 - 1 / e),
        "exp(-x) / (1 - 1/e)",
        2e-5,
        goal="maximize",
        constraints=[integral("y", equals=1), integral("x*y", equals=MEAN)],
    ),
    "one of two inequalities active": case(
        "y'^2",
        [0, 1],
        ends(0, 0),
        12,
        "6*x*(1 - x)",
        7e-4,
        constraints=[integral("y", min=1, max=3), integral("y^2", max=5)],
    ),
    "energy budget": case(
        "y",
        [0, 1],
        ends(0, 0),
        1,
        "6*x*(1 - x)",
        4e-4,
        goal="maximize",
        constraints=[integral("y'^2", max=12)],
    ),
    # Bounds, slopes and shapes
    "sagging onto a floor": case(
        "y'^2/2 + 8*y", [-1, 1], ends(1, 1, min=0), 16 / 3, "4*max(abs(x) - 0.5, 0)^2", 1.3e-3
    ),
    "area under a ceiling": case(
        "y'^2",
        [0, 1],
        ends(0, 0, max=1.2),
        15.36,
        "1.2 - 19.2*max(abs(x - 0.5) - 0.25, 0)^2",
        3e-3,
        constraints=[integral("y", equals=1)],
    ),
    "tent": case(
        "y", [0, 2], ends(0, 0, slope={"min": -1, "max": 1}), 1, "1 - abs(x - 1)", 1e-6, goal="maximize"
    ),
    "plastic torsion with a given volume": case(
        "y'^2",
        [-1, 1],
        ends(0, 0, slope={"min": -2, "max": 2}),
        16 / 3,
        "where(abs(x) < 0.5, 1.5 - 2*x^2, 2 - 2*abs(x))",
        1e-3,
        constraints=[integral("y", equals="11/6")],
    ),
    "increasing fit": case("(y - x^2)^2", [-1, 1], {"shape": ["increasing"]}, 0.1125, "max(x, 0.5)^2", 1e-5),
    "decreasing fit": case("(y - x^2)^2", [-1, 1], {"shape": ["decreasing"]}, 0.1125, "min(x, -0.5)^2", 1e-5),
    "concave fit": case("(y - x^2)^2", [0, 1], {"shape": ["concave"]}, 1 / 180, "x - 1/6", 1e-6),
    "convex envelope": case(
        "y",
        [-2, 2],
        {"max": "(x^2 - 1)^2", "shape": ["convex"]},
        76 / 15,
        "max(x^2 - 1, 0)^2",
        9e-3,
        goal="maximize",
    ),
    "concave density of greatest mean": case(
        "x*y",
        [0, 1],
        {"min": 0, "shape": ["concave"]},
        2 / 3,
        "2*x",
        1e-6,
        goal="maximize",
        constraints=[integral("y", equals=1)],
    ),
    # Several functions
    "straight line in space": case(
        "sqrt(1 + y'^2 + z'^2)",
        [0, 2],
        None,
        7,
        {"y": "1.5*x", "z": "3*x"},
        1e-6,
        functions={"y": ends(0, 3), "z": ends(0, 6)},
    ),
    "closed curve of greatest area": case(
        "(u*v' - v*u') / 2",
        [0, "2*pi"],
        None,
        pi,
        None,
        3e-3,
        goal="maximize",
        functions={"u": ends(0, 0), "v": ends(0, 0)},
        constraints=[integral("u'^2 + v'^2", equals="2*pi")],
    ),
    # Kinks and jumps
    "layered conductor": case("(1 + floor(x)) * y'^2", [0, 3], ends(0, 1), 6 / 11, None, 1e-6, 5, "free"),
    "lifeguard": case(
        f"where(y > 0, 3, 4) * {ARC}",
        [0, 7],
        ends(3, -4),
        35,
        "min(3 - 0.75*x, (4 - x)*4/3)",
        1e-6,
        4,
        "free",
    ),
    "total variation": case("abs(y') + 16*(y - x)^2", [0, 1], {}, 2 / 3, "min(max(x, 0.25), 0.75)", 1e-6),
    "least absolute line": case(
        "abs(y - x^2)", [0, 1], {"shape": ["convex", "concave"]}, 1 / 16, "x - 3/16", 1e-6, 10
    ),
    "free boundary": case("y'^2 + 4*(y > 0)", [0, 1], ends(1, 0, min=0), 4, "max(1 - 2*x, 0)", 1e-6, 20),
    "two strings glued together": case(
        "abs(y - z) + y'^2 + z'^2 - y/2",
        [0, 1],
        None,
        -1 / 384,
        dict.fromkeys("yz", "x*(1 - x)/16"),
        2.6e-3,
        20,
        functions={"y": ends(0, 0), "z": ends(0, 0)},
    ),
    "double well": case("(y'^2 - 1)^2", [0, 1], ends(0, 0), 0, None, 1e-9, 20),
    # Units
    "bridge cable": cable(tension=2e9, load=5e4, span=2000),
    "nanowire": cable(tension=1e-9, load=1e-5, span=1e-6),
    "dido in micrometres": dido(1e-6),
    "dido in megametres": dido(1e6),
    "electron in a box": case(
        "hbar^2/(2*m) * y'^2",
        [0, 1e-9],
        ends(0, 0),
        (1.055e-34 * pi / 1e-9) ** 2 / (2 * 9.109e-31),
        None,
        6e-4,
        parameters={"hbar": 1.055e-34, "m": 9.109e-31},
        constraints=[integral("y^2", equals=1)],
    ),
    "far from the origin": case(
        "y'^2 + (y - 1e6)^2", [2000, 2001], ends(1e6, 1e6 + 1), 1 / tanh(1), None, 2e-5
    ),
}
