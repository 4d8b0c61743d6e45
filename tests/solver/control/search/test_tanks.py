"""Flows that go with the root of a level, where the optimum runs a tank dry or levels two out."""

import math

import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from solver.driver import solve
from tests.support.control import problem, solved, state

OPEN = {"u": (0, 1)}


def doubts(result):
    return [warning for warning in result["warnings"] if "may exist" in warning]


@pytest.mark.parametrize(
    ("outflow", "best"),
    [
        ("sqrt(h)", 2 / 3),
        ("sqrt(max(h, 0))", 2 / 3),
        ("where(h > 0, sqrt(h), 0)", 2 / 3),
        ("0.25*sqrt(2*9.81*h)", 2 / 3 / (0.25 * math.sqrt(19.62))),
        ("h^(2/3)", 3 / 4),
    ],
)
def test_a_tank_is_left_to_run_dry(outflow, best):
    result = solved(problem(5, {"h": state(1, f"u - {outflow}")}, OPEN, running_cost="h + u^2"), {}, seed=0)
    assert result["objective"] == pytest.approx(best, rel=1e-7)
    assert not doubts(result)


def test_an_empty_tank_is_filled_at_the_last_moment():
    fields = problem(5, {"h": state(0, "u - sqrt(h)", final=0.5)}, OPEN, running_cost="u")
    result = solved(fields, {"accuracy": 1e-3})
    assert result["mesh"]["met"]
    assert result["objective"] == pytest.approx(quad(lambda h: 1 / (1 - math.sqrt(h)), 0, 0.5)[0], rel=1e-3)


def test_a_valve_has_the_optimum_of_the_same_problem_without_a_root():
    tank = problem(5, {"h": state(1, "-u*sqrt(h)")}, OPEN, running_cost="h + 0.1*u^2")
    linear = problem(5, {"s": state(1, "-u/2")}, OPEN, running_cost="s^2 + 0.1*u^2")
    result = solved(tank, {})
    assert result["objective"] == pytest.approx(solved(linear, {})["objective"], rel=1e-7)
    assert not doubts(result)


@pytest.mark.parametrize(
    ("rate", "best", "close"),
    [
        ("-u - 0.3*sqrt(h)", 2 * (1 / 0.3 - math.log(1.3) / 0.09), 1e-6),
        ("-u*sqrt(h)", 2, 1e-3),  # the last 1e-6 of the level, which is the tolerance, takes that long
    ],
)
def test_a_tank_is_emptied_in_the_least_time(rate, best, close):
    fields = problem((0.1, 20), {"h": state(1, rate, final=0)}, OPEN, final_cost="t")
    assert solved(fields, {}, restarts=5)["objective"] == pytest.approx(best, rel=close)


def test_a_pump_stops_when_the_tank_is_dry_though_no_bound_says_so():
    fields = problem(2, {"h": state(1, "-u - 0.3*sqrt(h)")}, OPEN, running_cost="h")
    result, least = solved(fields, {"segments": 40}), quad(lambda h: h / (1 + 0.3 * math.sqrt(h)), 0, 1)[0]
    assert least < result["objective"] < 1.002 * least


def test_a_tank_that_must_be_overdrawn_is_undefined():
    fields = problem(5, {"h": state(1, "u - 2 - sqrt(h)")}, OPEN, running_cost="u")
    outcome = solve({"problem": fields, "solver": {"seed": 1, "restarts": 0}})
    assert outcome.error["code"] == "undefined"


@pytest.mark.parametrize(
    "flow", ["0.5*sign(a - b)*sqrt(4*abs(a - b))", "where(a > b, sqrt(a - b), -sqrt(b - a))"]
)
def test_two_tanks_are_left_to_level_out(flow):
    """Any inflow only adds to b. The root of the difference falls from √0.8 at the rate 1."""
    states = {"a": state(1, "u - q"), "b": state(0.2, "q")}
    fields = problem(4, states, OPEN, running_cost="b + u^2", definitions={"q": flow})
    result = solved(fields, {}, restarts=2)
    assert result["objective"] == pytest.approx(2.4 - 0.8**1.5 / 6, rel=1e-7)


def test_capital_that_yields_its_root_is_used_up():
    """Ramsey's growth model, against shooting on its Euler equation."""

    def rates(t, y):
        output = math.sqrt(max(y[0], 1e-14))
        return [output - y[1], y[1] / (2 * output), math.log(y[1])]

    def used_up(t, y):
        return y[0] - 1e-12

    def path(consumption):
        return solve_ivp(rates, (0, 3), [1, consumption, 0], events=used_up, rtol=1e-10, atol=1e-13)

    used_up.terminal = True
    best = path(brentq(lambda first: path(first).t[-1] - 2, 0.3, 2)).y[2, -1]
    states = {"k": state(1, "sqrt(k) - c", final=0)}
    fields = problem(2, states, {"c": (0.01, 20)}, goal="maximize", running_cost="log(c)")
    result = solved(fields, {"accuracy": 1e-4})
    assert result["mesh"]["met"]
    assert result["objective"] == pytest.approx(best, rel=1e-4)
