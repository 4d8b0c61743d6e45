"""Sensitivities and costates, against closed forms."""

import numpy as np
import pytest

from solver.driver import solve
from tests.support.control import mover, problem, solved, state
from tests.support.slopes import slopes_of

HELD, LINEAR = {"segments": 10}, {"segments": 10, "interpolation": "linear"}


def explained(fields, mesh):
    return solved(fields, mesh, restarts=0)


def short(entries):
    return {key.removeprefix("problem."): value for key, value in entries.items()}


def agrees(result, expected, share=1e-4):
    found = short(result["sensitivities"])
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=share, abs=1e-300)


@pytest.mark.parametrize(("length", "time"), [(1, 1), (1e-6, 1e-3), (1e5, 1e4)])
def test_least_effort_in_any_units(length, time):
    result = explained(mover(time, length, 20 * length / time**2), LINEAR)
    cost, t = 12 * length**2 / time**3, np.array(result["solution"]["t"])
    agrees(
        result,
        {
            "time.end": -3 * cost / time,
            "time.start": 3 * cost / time,
            "states.x.final": 2 * cost / length,
            "states.v.initial": -cost * time / length,
            "controls.u.max": 0,
        },
    )
    assert result["costates"]["x"] == pytest.approx(-2 * cost / length * np.ones(t.size), rel=1e-4)
    assert np.array(result["costates"]["v"]) * length / cost / time == pytest.approx(
        2 * t / time - 1, abs=1e-4
    )
    assert result["unexplained"] == {}


@pytest.mark.parametrize("mesh", [{"segments": 20}, {"segments": 2, "knots": "free"}, {"accuracy": 1e-5}])
def test_a_free_final_time(mesh):
    result = explained(mover((0.1, 10), force=1, running_cost=0, final_cost="tf"), mesh)
    agrees(
        result, {"controls.u.max": -0.5, "controls.u.min": 0.5, "states.x.final": 1, "time.end.max": 0}, 2e-3
    )
    t = np.array(result["solution"]["t"])
    assert result["costates"]["x"] == pytest.approx(-np.ones(t.size), abs=5e-3)
    assert result["costates"]["v"] == pytest.approx(t - 1, abs=5e-3)
    assert [effect["sentence"] for effect in result["effects"]] == [
        "1% more `x.final` lengthens the time by 0.5%.",
        "1% more `u.max` shortens the time by 0.25%.",
        "A 1% more negative `u.min` shortens the time by 0.25%.",
    ]


@pytest.mark.parametrize("mesh", [HELD, LINEAR])
def test_costates_across_a_jump(mesh):
    fields = problem(
        2, {"x": state(1, "u", final=0.5)}, {"u": (-9, 9)}, running_cost="u^2/2", parameters={"a": 3}
    )
    fields["time"]["events"] = [{"name": "kick", "at": 0.7, "jumps": {"x": "a*x"}}]
    result = explained(fields, mesh)
    values = {"parameters.a": 3, "time.events.0.at": 0.7, "time.end": 2, "states.x.initial": 1}
    agrees(
        result, slopes_of(lambda a, at, end, x: (a * x - 0.5) ** 2 / (2 * (a * a * at + end - at)), values)
    )
    t, after = np.array(result["solution"]["t"]), 2.5 / (9 * 0.7 + 1.3)
    before = np.arange(t.size) <= t.searchsorted(0.7)
    assert result["costates"]["x"] == pytest.approx(np.where(before, 3 * after, after), rel=1e-5)


def test_crossing_a_surface_where_the_rate_jumps():
    states = {"x": state(0, "where(x < b, slow, 2)*u", final=1)}
    fields = problem((0.1, 9), states, {"u": (0, 1)}, final_cost="tf", parameters={"b": 0.33, "slow": 0.5})
    result = explained(fields, HELD)
    values = {"parameters.b": 0.33, "parameters.slow": 0.5, "controls.u.max": 1}
    agrees(result, slopes_of(lambda b, slow, u: (b / slow + (1 - b) / 2) / u, values))
    assert result["costates"]["x"] == pytest.approx(
        np.where(np.array(result["solution"]["x"]) < 0.33, -2, -0.5)
    )


def test_the_price_of_wealth_when_maximising():
    fields = problem(30, {"b": state(100, "0.03*b - c", final=0)}, {"c": (0, 99)}, goal="maximize")
    result = explained(fields | {"running_cost": "exp(-0.05*t)*log(c)"}, {"accuracy": 1e-5})
    price = (1 - np.exp(-1.5)) / 5 * np.exp(-0.03 * np.array(result["solution"]["t"]))
    assert result["costates"]["b"] == pytest.approx(price, rel=1e-3)
    agrees(result, {"states.b.initial": price[0], "states.b.final": -price[-1]}, 1e-3)


def test_a_constrained_arc():
    """Bryson and Denham's problem, whose optimum is 4 / (9 max)."""
    states = {"x": state(0, "v", final=0, max=1 / 9), "v": state(1, "u", final=-1)}
    result = explained(problem(1, states, {"u": (-20, 20)}, running_cost="u^2/2"), {"accuracy": 1e-5})
    agrees(result, {"states.x.max": -36}, 2e-3)
    found = [np.interp([0.1, 0.5, 0.8], result["solution"]["t"], result["costates"][x]) for x in "xv"]
    assert np.ravel(found) == pytest.approx([18, 0, -18, 4.2, 0, 2.4], abs=0.05)


def test_a_control_that_rests_on_a_kink():
    """The least fuel is twice the cruising speed v, where v (end - v / force) = distance."""
    result = explained(mover(3, force=1, running_cost="abs(u)"), {"segments": 3, "knots": "free"})
    values = {"time.end": 3, "states.x.final": 1}
    agrees(result, slopes_of(lambda end, distance: end - np.sqrt(end**2 - 4 * distance), values), 1e-3)


def test_limits_on_an_integral_and_a_slope():
    fields = problem(2, {"x": state(0, "u")}, {"u": (-9, 9)}, final_cost="-x")
    result = explained(fields | {"constraints": [{"integral": "u^2", "max": 8}]}, HELD)
    agrees(result, slopes_of(lambda most, end: -np.sqrt(most * end), {"constraints.0.max": 8, "time.end": 2}))
    fields["controls"]["u"]["slope"] = {"max": 3}
    result = explained(fields | {"constraints": [{"path": "u", "at": 0, "equals": 0}]}, LINEAR)
    agrees(result, {"controls.u.slope.max": -2, "constraints.0.equals": -2})


def test_two_limits_that_bind_together_make_a_kink():
    fields = problem(2, {"x": state(0, "u")}, {"u": (0, 1)}, final_cost="-x")
    result = explained(fields | {"constraints": [{"path": "2*u", "max": 2}]}, HELD)
    assert short(result["sensitivities"])["controls.u.max"] is None
    assert "-2 just below this value, and 0 above" in short(result["unexplained"])["controls.u.max"]
    agrees(result, {"time.end": -1})
    assert result["costates"]["x"] == pytest.approx([-1] * 11)


def test_a_number_that_can_move_only_one_way_has_that_slope():
    fields = problem(1, {"x": state(1, "u", final=0, min=0)}, {"u": (-9, 9)}, running_cost="u^2")
    agrees(explained(fields, HELD), {"states.x.final": -2, "states.x.min": 0})


def test_a_step_in_time_on_a_knot_makes_a_kink():
    fields = problem(1, {"x": state(0, "u", final=1)}, {"u": (-9, 9)}, running_cost="where(t < a, 1, 4)*u^2")
    result = explained(fields | {"parameters": {"a": 0.5}}, HELD)
    assert set(short(result["unexplained"])) == {"parameters.a", "time.start", "time.end"}
    agrees(result, {"states.x.final": 3.2})


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"controls": {"u": {"values": [0, 1]}}}, "listed values"),
        ({"states": {"x": state(0.2, "u/2 - sign(x)")}}, "dry friction"),
        ({}, "conditions of an optimum"),
    ],
)
def test_where_there_are_none_the_result_says_why(change, reason):
    fields = problem(1, {"x": state(0, "u")}, {"u": (0, 1)}, running_cost="(x - 1)^2 + u^2") | change
    start = {"table": {"t": [0, 0.5, 1], "u": [0, 1, 1]}}
    result = solve({"problem": fields, "solver": {"start": start, "max_generations": 0}}).result
    assert result["costates"] is None
    assert set(result["sensitivities"].values()) == {None}
    assert result["unexplained"].keys() == {"costates", *result["sensitivities"]}
    assert all(reason in text for text in result["unexplained"].values())


def test_scenarios_have_slopes_and_costates_of_their_own():
    fields = problem(1, {"x": state(0, "k*u")}, {"u": (-9, 9)}, running_cost="u^2", final_cost="(x - 1)^2")
    scenarios = {"weak": {"parameters": {"k": 1}}, "strong": {"parameters": {"k": 3}, "weight": 3}}
    result = explained(fields | {"parameters": {"k": 1}, "scenarios": scenarios, "combine": "mean"}, HELD)
    values = {"scenarios.weak.parameters.k": 1, "scenarios.strong.parameters.k": 3}
    agrees(result, slopes_of(lambda a, b: 1 - (a + 3 * b) ** 2 / (16 + 4 * a * a + 12 * b * b), values))
    u = 10 / 32
    assert result["costates"]["x"] == pytest.approx([(u - 1) / 2] * 11, rel=1e-4)
    assert result["scenarios"]["strong"]["costates"]["x"] == pytest.approx([1.5 * (3 * u - 1)] * 11, rel=1e-4)


@pytest.mark.parametrize("combine", ["sum", "worst"])
def test_a_tuning_over_scenarios(combine):
    fields = problem(1, {"x": state(0, "k*p")}, {}, final_cost="(x - 1)^2", combine=combine)
    scenarios = {"weak": {"parameters": {"k": 1}}, "strong": {"parameters": {"k": 3}}}
    result = explained(fields | {"parameters": {"k": 1, "p": {"min": 0}}, "scenarios": scenarios}, HELD)
    best = {
        "sum": lambda a, b: (a - b) ** 2 / (a * a + b * b),
        "worst": lambda a, b: ((b - a) / (a + b)) ** 2,
    }
    values = {"scenarios.weak.parameters.k": 1, "scenarios.strong.parameters.k": 3}
    agrees(result, slopes_of(best[combine], values), 1e-3)
    assert "costates" not in result


def test_each_entry_of_a_long_vector_has_its_costate():
    """The sum of the final states is n·x₀·e⁻ᵏ plus the controls' share, so each costate is exp(k (t - 1))."""
    states = {"x": state("start", "u - k*x", size=20)}
    fields = problem(1, states, {"u": (-99, 99)}, running_cost="u^2", final_cost="sum(x)")
    result = explained(
        fields | {"parameters": {"k": 2, "start": 1}, "constraints": [{"integral": "u", "min": -9}]}, HELD
    )
    assert result["costates"]["x[13]"] == pytest.approx(
        np.exp(2 * np.array(result["solution"]["t"]) - 2), rel=1e-5
    )
    agrees(result, {"parameters.start": 20 * np.exp(-2), "constraints.0.min": 0})


def test_delays_on_a_state_and_a_control():
    """The costate λ is 1 for the last second, and falls towards that at the rate a. The best u is -b λ(t + ½) / 2."""
    fields = problem(2, {"x": state(1, "a*x(t - 1) + b*u(t - 0.5)")}, {"u": (-9, 9)}, running_cost="u^2")
    fields |= {"final_cost": "x", "parameters": {"a": 0.7, "b": 2}, "history": {"u": 0}}
    result = explained(fields, {"segments": 8})
    t = np.array(result["solution"]["t"])
    assert result["costates"] == {"x": pytest.approx(1 + 0.7 * np.maximum(1 - t, 0), rel=1e-5)}

    def best(a, b, x):
        means = 1 + a * np.maximum(1 - np.arange(0.625, 2, 0.25), 0)
        return x * (1 + 2 * a + a * a / 2) - b * b * np.sum(means**2) / 16

    agrees(result, slopes_of(best, {"parameters.a": 0.7, "parameters.b": 2, "states.x.initial": 1}))
    assert set(result["unexplained"]) == {"problem.time.start", "problem.time.end"}


def test_a_field_that_differs_between_scenarios_has_a_slope_but_no_effect_of_one_percent():
    fields = problem(1, {"x": state("dose", "u")}, {"u": (-9, 9)}, running_cost="u^2", final_cost="x")
    scenarios = {"low": {"parameters": {"dose": 1}}, "high": {"parameters": {"dose": 5}}}
    result = explained(fields | {"parameters": {"dose": 1}, "scenarios": scenarios}, HELD)
    agrees(result, {"states.x.initial": 2, "scenarios.high.parameters.dose": 1})
    assert [
        effect["value"] for effect in result["effects"] if "dose" in effect["name"] or "x" in effect["name"]
    ] == [5, 1]


def test_a_fit_that_rests_on_a_limit():
    t = np.array([1.0, 2, 3])
    fields = {"type": "control", "time": {"end": 4}, "states": {"x": state("a", "-k*x")}}
    fields |= {"parameters": {"a": 2, "k": {"min": 0, "max": 0.5}}, "fit": {"t": [*t], "x": [*np.exp(-t)]}}
    values = {"parameters.a": 2, "parameters.k.max": 0.5}
    expected = slopes_of(lambda a, k: np.sum((a * np.exp(-k * t) - np.exp(-t)) ** 2), values)
    agrees(explained(fields, HELD), expected | {"parameters.k.min": 0, "time.end": 0})


def test_a_variational_problem_that_is_solved_as_a_control_problem():
    """A simply supported beam under the load q has the energy -q² length⁵ / 240."""
    fields = {
        "type": "variational",
        "lagrangian": "y''^2/2 - q*y",
        "interval": [0, 2],
        "parameters": {"q": 3},
    }
    result = explained(fields | {"functions": {"y": {"start": 0, "end": 0}}}, {"segments": 16})
    expected = slopes_of(lambda q, length: -q * q * length**5 / 240, {"parameters.q": 3, "interval.1": 2})
    agrees(result, expected | {"functions.y.end": -3})
    assert "costates" not in result
