"""Problems that are shown to be convex, those that must not be, and the soundness of the rules on random formulas."""

import random
from itertools import pairwise

import numpy as np
import pytest

from solver.control.problems.convexity import Curvature, is_convex
from solver.control.problems.shapes import given, unknown
from solver.formula import Node, apply, data, evaluate, number, variable
from solver.formula.operations import OPERATIONS
from solver.formula.tables import interpolate
from solver.parsing import parse_request

TABLES = {
    "price": {"points": [0, 1, 2], "values": [3, 1, 2]},
    "signed": {"points": [0, 1, 2], "values": [3, -1, 2]},
    "dipping": {"points": [0, 0.1, 0.2, 2], "values": [9, 0.1, 0.1, 0.1], "interpolation": "cubic"},
}
BASE = {
    "type": "control",
    "time": {"end": 2},
    "states": {"x": {"initial": 1, "rate": "v", "min": 0}, "v": {"initial": "free", "rate": "u - sin(t)*x"}},
    "controls": {"u": {}, "c": {"min": 0, "max": 2}},
    "tables": TABLES,
    "running_cost": "u^2",
}
UNSTEERED = {"controls": {}, "running_cost": "x^2"}


def convex(**fields: object) -> bool:
    return is_convex(parse_request({"problem": BASE | fields}).problem)


def moving(rate: str) -> dict[str, object]:
    return {"states": {"x": {"initial": 1, "rate": rate}}}


def event(at: object, jump: str) -> dict[str, object]:
    return {"time": {"end": 2, "events": [{"name": "kick", "at": at, "jumps": {"v": jump}}]}}


@pytest.mark.parametrize(
    "cost",
    [
        "signed(t)*u + price(t)*abs(u)",
        "(x - sin(t))^4/(1 + t) + exp(-t)*u*u",
        "max(0, 1 - x)^2 + max(u, 2*u, v)",
        "sqrt(1 + u^2 + v^2) + hypot(x, v, u)",
        "exp(-t)*(x^2 - x*v + v^2) + abs(u)",
        "x*(2*x + v) + v*(x + 0.5*v)",
        "1e12*x^2 + 2*x*v + 1.1e-12*v^2",
        "c^3 + 1/c + u^2/c - sqrt(x) - log(1 + x - v^2)",
        "where(t < 1, u^2, cosh(u)) + 2^x + price(c)",
    ],
)
def test_a_convex_cost_is_recognised_in_either_sense(cost):
    assert convex(running_cost=cost)
    assert convex(running_cost=f"-({cost})", goal="maximize")
    assert not convex(running_cost=cost, goal="maximize")


@pytest.mark.parametrize(
    "cost",
    [
        "signed(t)*u^2",
        "dipping(t)*u^2",
        "x^3",  # its bound holds only at the knots
        "1/x",
        "(x^2 - 1)^2",
        "(x^2 - 1)^1.5",
        "x^2 + 2.001*x*v + v^2",
        "1e12*x^2 + 2*x*v + 0.9e-12*v^2",
        "x^2 + t*2*x*v + v^2",
        "where(x > 0, u^2, 2*u^2)",
        "price(u)",  # it is level beyond its ends
        "sqrt(abs(u))",
        "min(u^2, 1)",
    ],
)
def test_a_cost_that_is_not_convex_is_not_called_so(cost):
    assert not convex(running_cost=cost)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"running_cost": "exp(-0.05*t)*log(c)", "goal": "maximize"}, True),
        (moving("signed(t)*x + where(t < 1, u, -u)/2"), True),
        (moving("x*u"), False),
        (moving("abs(u)"), False),
        (moving("-k*x + u") | {"parameters": {"k": "free"}}, False),
        (moving("k*t + u") | {"parameters": {"k": "free"}}, True),
        (moving("u - x(t - 0.5)"), True),
        (moving("u - x(t - 0.5)^2"), False),
        (moving("-x(t - lag)") | UNSTEERED | {"parameters": {"lag": {"min": 0.1, "max": 1}}}, False),
        (moving("k - x(t - 1)") | UNSTEERED | {"parameters": {"k": "free"}}, True),
        ({"time": {"end": "free"}}, False),
        ({"controls": {"u": {"values": [0, 1]}}}, False),
        (event(1, "x - 0.5*v"), True),
        (event(1, "v^2"), False),
        (event("free", "-v"), False),
        ({"constraints": [{"path": "u^2 + c^2", "max": 1}, {"integral": "abs(u)", "max": 3}]}, True),
        ({"constraints": [{"path": "u^2 + c^2", "min": 1}]}, False),
        ({"constraints": [{"integral": "u^2", "equals": 1}]}, False),
        ({"constraints": [{"path": "x^2", "at": 1, "max": 1}, {"final": "x - x(0.5)", "equals": 0}]}, True),
        ({"constraints": [{"path": "x^2", "at": 1, "min": 1}]}, False),
        ({"final_cost": "x(1)^2 - x(1)*x + x^2"}, True),
        ({"final_cost": "x(1)*x"}, False),
        ({"fit": {"t": [1, 2], "x": [0.5, 0.2]}}, True),
        ({"fit": {"t": [1, 2], "x": {"values": [0.5, 0.2], "sigma": [0.1, 0.3]}}}, True),
        ({"fit": {"t": [1, 2], "x": {"values": [0.5, 0.2], "scale": "log"}}}, False),
        ({"fit": {"t": [1, 2], "y": [0.5, 0.2]}, "definitions": {"y": "x^2"}}, False),
    ],
)
def test_every_part_of_a_problem_counts(fields, expected):
    assert convex(**fields) is expected


@pytest.mark.parametrize(("weight", "expected"), [(2, True), (-2, False)])
def test_every_scenario_counts(weight, expected):
    scenarios = {"first": {}, "second": {"parameters": {"w": weight}}}
    assert convex(running_cost="w*u^2", parameters={"w": 1}, scenarios=scenarios) is expected


@pytest.mark.parametrize(("coupling", "expected"), [(-1.0, True), (-1.001, False)])
def test_a_form_in_a_thousand_states(coupling, expected):
    states = [variable(f"x{i}") for i in range(1000)]
    squares = [apply("^", state, number(2)) for state in states]
    products = [apply("*", number(coupling), a, b) for a, b in pairwise(states)]
    curvature = Curvature({state.name: unknown() for state in states})
    assert curvature.of(apply("+", *squares, *products)).convex is expected


RANGES = {"t": (0.0, 2.0), "x": (-3.0, 3.0), "y": (-3.0, 3.0), "p": (0.0, 2.0), "n": (-2.0, -0.5)}
NUMBERS = (-2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4)
COMMON = ("+", "-", "*", "/", "^", "^", "max", "min", "abs", "sqrt", "exp", "log", "table")


def random_formula(draw: random.Random, depth: int) -> Node:
    if depth == 0 or draw.random() < 0.15:
        return variable(draw.choice(list(RANGES))) if draw.random() < 0.7 else number(draw.choice(NUMBERS))
    op = draw.choice(COMMON if draw.random() < 0.8 else sorted(OPERATIONS))
    args = [random_formula(draw, depth - 1) for _ in range(OPERATIONS[op].arity)]
    if op == "^" and draw.random() < 0.8:
        args[1] = number(draw.choice(NUMBERS))
    if op == "*" and draw.random() < 0.3:
        args.append(args[-1])
    if op == "table":
        kind = draw.choice(["linear", "linear", "cubic", "constant"])
        args[0] = data(interpolate("f", [[-2, 0, 1, 2]], draw.choices(NUMBERS, k=4), kind))
    return apply(op, *args)


def test_what_is_claimed_of_a_random_formula_holds_at_random_points():
    draw, generator, curved = random.Random(0), np.random.default_rng(0), 0
    ends = {name: generator.uniform(low, high, (2, 300)) for name, (low, high) in RANGES.items()}
    ends["t"][1] = ends["t"][0]
    points = {name: np.vstack([pair, pair.mean(axis=0)]) for name, pair in ends.items()}
    shapes = {name: (given if name == "t" else unknown)(*span) for name, span in RANGES.items()}
    for _ in range(4000):
        formula = random_formula(draw, draw.choice([2, 3, 4]))
        shape = Curvature(shapes).of(formula)
        values = np.broadcast_to(evaluate(formula, points), (3, 300))
        finite = values[np.isfinite(values)]
        slack = 1e-9 * (1 + np.abs(finite))
        assert ((shape.low <= finite + slack) & (finite - slack <= shape.high)).all()
        first, last, middle = values[:, (np.abs(values[:2]) < 1e100).all(axis=0)]
        sag, slack = (first + last) / 2 - middle, 1e-9 * (1 + np.abs(first) + np.abs(last))
        assert not shape.convex or (sag >= -slack).all()
        assert not shape.concave or (sag <= slack).all()
        curved += shape.convex != shape.concave
    assert curved > 500
