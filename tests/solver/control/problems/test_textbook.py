"""Problems from textbooks and public collections, each with several features, written as a new user would."""

from math import log, pi, sqrt

import pytest

from tests.support.control import example, finished, solved, state


def control(end, states, controls=None, events=None, **more):
    time = {"end": end, "events": events}
    return {"type": "control", "time": time, "states": states, "controls": controls, **more}


def rest_to_rest(distance):
    return {"x": state(0, "v", final=distance), "v": state(0, "u", final=0)}


LINEAR = {"interpolation": "linear"}
PINENE = {
    "t": [1230, 3060, 4920, 7800, 10680, 15030, 22620, 36420],
    "y1": [88.35, 76.4, 65.1, 50.4, 37.5, 25.9, 14.0, 4.5],
    "y2": [7.3, 15.6, 23.1, 32.9, 42.7, 49.1, 57.4, 63.1],
    "y3": [2.3, 4.5, 5.3, 6.0, 6.0, 5.9, 5.1, 3.8],
    "y4": [0.4, 0.7, 1.1, 1.5, 1.9, 2.2, 2.6, 2.9],
    "y5": [1.75, 2.8, 5.8, 9.3, 12.0, 17.0, 21.0, 25.7],
}
# The problem, its mesh, the known value and the relative tolerance.
PROBLEMS = {
    "the period of van der Pol's oscillator": (
        control(
            {"min": 5, "max": 8},
            {"x": state({"min": 1}, "v", final="x(0)"), "v": state(0, "(1 - x^2)*v - x", final=0)},
            final_cost="tf",
        ),
        {},
        6.6632868593,
        1e-6,
    ),
    "Hohmann's transfer": (
        control(
            "arrival + 1",
            {
                "r": state(1, "vr", final=2),
                "vr": state(0, "vt^2/r - 1/r^2", final=0),
                "vt": state("1 + first", "-vr*vt/r", final="sqrt(1/2)"),
            },
            events=[{"name": "arrival", "at": {"min": 1, "max": 10}, "jumps": {"vt": "vt + second"}}],
            parameters={"first": {"min": 0}, "second": {"min": 0}},
            final_cost="first + second",
        ),
        {},
        sqrt(4 / 3) - 1 + sqrt(1 / 2) - sqrt(1 / 3),
        1e-5,
    ),
    "the longest throw with one bounce": (
        control(
            "free",
            {
                "x": state(0, "cos(angle)"),
                "h": state(0, "w", final=0, min=0),
                "w": state("sin(angle)", "-1"),
            },
            events=[{"name": "impact", "at": "free", "jumps": {"w": "-0.8*w"}}],
            parameters={"angle": {"min": 0, "max": "pi/2"}},
            constraints=[{"path": "h", "at": "impact", "equals": 0}],
            goal="maximize",
            final_cost="x",
        ),
        {},
        1.8,
        1e-5,
    ),
    "the isomerisation of pinene (COPS)": (
        control(
            36420,
            {
                "y1": state(100, "-(p1 + p2)*y1"),
                "y2": state(0, "p1*y1"),
                "y3": state(0, "p2*y1 - (p3 + p4)*y3 + p5*y5"),
                "y4": state(0, "p3*y3"),
                "y5": state(0, "p4*y3 - p5*y5"),
            },
            parameters={f"p{i}": {"min": 0} for i in range(1, 6)},
            fit=PINENE,
        ),
        {},
        19.8721,
        1e-5,
    ),
    "biochemical oxygen demand (NIST BoxBOD)": (
        control(
            10,
            {"left": state("total", "-k*left")},
            parameters={"total": "free", "k": "free"},
            definitions={"used": "left(0) - left"},
            fit={"t": [1, 2, 3, 5, 7, 10], "used": [109, 149, 149, 191, 213, 224]},
        ),
        {},
        1168.0088766,
        1e-7,
    ),
    "wheat trading without short sales (Sethi and Thompson)": (
        control(
            3,
            {"cash": state(10, "-wheat/2 - price(t)*bought"), "wheat": state(1, "bought", min=0, max="inf")},
            {"bought": {"min": -1, "max": 1}},
            tables={"price": {"points": [0, 2, 3], "values": [7, 3, 4]}},
            goal="maximize",
            final_cost="cash + price(tf)*wheat",
        ),
        {"segments": 30},
        16.05,
        1e-6,
    ),
    "the quickest move with limited jerk": (
        control(
            {"min": 0},
            rest_to_rest(2),
            {"u": {"slope": {"min": -1, "max": 1}}},
            constraints=[{"path": "u", "at": 0, "equals": 0}, {"final": "u", "equals": 0}],
            final_cost="tf",
        ),
        {},
        4,
        1e-5,
    ),
    "time and fuel with a three-way thruster (Athans and Falb)": (
        control("free", rest_to_rest(1), {"u": {"values": [-1, 0, 1]}}, running_cost="1 + abs(u)"),
        {},
        2 * sqrt(3),
        1e-5,
    ),
    "an heir who cannot borrow": (
        control(
            10,
            {"wealth": state(5, "-spent", min=0, final={"min": 0})},
            {"spent": {"min": 0}},
            events=[{"name": "legacy", "at": 5, "jumps": {"wealth": "wealth + 15"}}],
            goal="maximize",
            running_cost="log(spent)",
        ),
        LINEAR,
        5 * log(3),
        1e-6,
    ),
    "periodic tracking by a first-order lag": (
        control(
            "2*pi",
            {"x": state("free", "u - x")},
            {"u": {}},
            constraints=[{"final": "x - x(0)", "equals": 0}],
            running_cost="(x(t) - sin(t))^2 + u(t)^2",
        ),
        LINEAR,
        2 * pi / 3,
        2e-5,
    ),
    "the least time on a budget of energy": (
        control(
            "free",
            rest_to_rest({"min": 1}),
            {"u": {"min": "-inf", "max": "inf"}},
            constraints=[{"integral": "u^2", "max": 1.5}],
            final_cost="tf",
        ),
        LINEAR,
        2,
        1e-5,
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_known_value(name):
    problem, mesh, value, tolerance = PROBLEMS[name]
    assert solved(problem, mesh)["objective"] == pytest.approx(value, rel=tolerance)


@pytest.mark.parametrize("name", ["battery", "wind", "staging", "waypoint", "peak", "ramp", "on-off", "fit"])
def test_example(name):
    outcome = finished(example(f"control-{name}") | {"solver": {"seed": 1}})
    assert outcome.error is None
    assert outcome.result["exact"]["relative_error"] < 1e-6
    assert (outcome.result["exact"]["max_deviation"] or 0) < 1e-3
    assert not [warning for warning in outcome.result["warnings"] if "at its limit" in warning]
