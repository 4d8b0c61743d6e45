"""The verifier shares its rewriting of drains, surfaces and breaks in time with the search, so a fault in those would
fool both. SciPy sees only the plain equations, written again in Python.
"""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support.candidates import candidate, state, stated, verdict

CONTROLS = [0.9, -0.4, 0.2, 1.3]  # one for each second
POINTS, VALUES = [0, 0.55, 1.3, 2.05, 3.7], [0.2, 1.4, -0.6, 0.9, 0.1]
TABLES = {
    "ramps": {"points": POINTS, "values": VALUES},
    "stairs": {"points": POINTS, "values": VALUES, "interpolation": "constant"},
}


def root(level):
    return math.sqrt(max(level, 0.0))


def stairs(argument):
    return VALUES[max(np.searchsorted(POINTS, argument, "right") - 1, 0)]


def flow(difference):
    return math.copysign(root(abs(difference)), difference)


# No motion slides along a jump, where SciPy would chatter; closed forms test that.
# The rates of x and y as formulas, and as a function of t, x, y and u. Both states start at 0.5.
DRAINS = {
    "a tank runs dry and fills again": (
        ("max(u, 0)^2 - 2*sqrt(x)", "sqrt(x)"),
        lambda t, x, y, u: (max(u, 0) ** 2 - 2 * root(x), root(x)),
    ),
    "one tank drains into another": (
        ("-1.5*x^0.7", "1.5*x^0.7 - abs(u)*sqrt(y)"),
        lambda t, x, y, u: (-1.5 * max(x, 0) ** 0.7, 1.5 * max(x, 0) ** 0.7 - abs(u) * root(y)),
    ),
    "a pipe reverses": (
        ("u - sign(x - y)*sqrt(abs(x - y))", "sign(x - y)*sqrt(abs(x - y))"),
        lambda t, x, y, u: (u - flow(x - y), flow(x - y)),
    ),
    "a root fills its own level": (
        ("u^2*sqrt(x)", "-sqrt(x)*y"),
        lambda t, x, y, u: (u**2 * root(x), -root(x) * y),
    ),
}
SURFACES = {
    "a saturation and a dead zone": (
        ("y", "clip(3*(u - x), -1, 1) - max(abs(y) - 0.2, 0)*sign(y)"),
        lambda t, x, y, u: (y, np.clip(3 * (u - x), -1, 1) - max(abs(y) - 0.2, 0) * np.sign(y)),
    ),
    "one surface written three ways": (
        ("y", "u - where(2*x > 1.4, 3*x, x) + (0.7 - x < 0) - sign(-(x - 0.7)/3)/4 - 2*x"),
        lambda t, x, y, u: (y, u - (3 * x - 1.25 if x > 0.7 else x + 0.25) - 2 * x),
    ),
    "a moving surface inside a condition": (
        ("where(x > sin(t) and not y < 0, 0.3, -0.5) + 2*cos(3*t)", "u - min(x, y)"),
        lambda t, x, y, u: (
            (0.3 if x > math.sin(t) and y >= 0 else -0.5) + 2 * math.cos(3 * t),
            u - min(x, y),
        ),
    ),
    "steps and a table in a state": (
        ("1 + floor(2*x)/4", "stairs(x) + ramps(x)*u"),
        lambda t, x, y, u: (1 + math.floor(2 * x) / 4, stairs(x) + np.interp(x, POINTS, VALUES) * u),
    ),
}
BREAKS = {
    "tables of a warped time": (
        ("stairs(t^2/4) - x", "ramps(4 - t)*u"),
        lambda t, x, y, u: (stairs(t**2 / 4) - x, np.interp(4 - t, POINTS, VALUES) * u),
    ),
    "a square wave and stairs": (
        ("sign(sin(5*t)) - x", "ceil(1.7*t)*u - y"),
        lambda t, x, y, u: (np.sign(math.sin(5 * t)) - x, math.ceil(1.7 * t) * u - y),
    ),
    "windows that end on a knot and beside one": (
        ("(1 <= t < 2.001)*u", "where(3 - t > 0, x, -x) + abs(t - 1.999)"),
        lambda t, x, y, u: ((1 <= t < 2.001) * u, (x if t < 3 else -x) + abs(t - 1.999)),
    ),
    "a narrow pulse": (
        ("30*exp(-((t - 1.37)/0.01)^2) - x", "x*u"),
        lambda t, x, y, u: (30 * math.exp(-(((t - 1.37) / 0.01) ** 2)) - x, x * u),
    ),
}
CASES = DRAINS | SURFACES | BREAKS


def by_scipy(rates):
    """The states at each second. Short steps and a tight tolerance find the jumps without being told of them."""
    rows = [np.array([0.5, 0.5])]
    for span, u in zip(pairwise(range(len(CONTROLS) + 1)), CONTROLS, strict=True):
        run = solve_ivp(
            lambda t, z, u=u: rates(t, *z, u), span, rows[-1], rtol=1e-10, atol=1e-11, max_step=0.01
        )
        rows.append(run.y[:, -1])
    return np.array(rows)


@pytest.mark.parametrize("name", CASES)
def test_the_verifier_agrees_with_scipy(name):
    (first, second), rates = CASES[name]
    problem = stated(
        len(CONTROLS), {"x": state(0.5, first), "y": state(0.5, second)}, {"u": {}}, tables=TABLES
    )
    table = verdict(problem, candidate(problem, range(len(CONTROLS) + 1), u=[*CONTROLS, 0])).table
    assert np.column_stack([table["x"], table["y"]]) == pytest.approx(by_scipy(rates), rel=3e-8, abs=1e-7)


def test_a_long_table_is_crossed_in_brief_steps_as_exactly():
    times = np.linspace(0, 1, 10_001)
    values = np.random.default_rng(0).normal(size=times.size)
    tables = {"noise": {"points": times.tolist(), "values": values.tolist()}}
    states = {"x": state(0, "noise(t) + abs(y)"), "y": state(-1, "y + 2")}
    problem = stated(1, states, tables=tables)
    area = 2 * math.log(2) - 1 + math.e - 2 - 2 * (1 - math.log(2))
    found = verdict(problem, candidate(problem, [0, 1]))
    assert found.objective == pytest.approx(np.trapezoid(values, times) + area, abs=1e-11)
