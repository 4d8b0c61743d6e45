"""Which bounds a result says that it rests on, and what an infeasible job tells its user."""

import pytest

from solver.driver import solve
from tests.support.candidates import candidate, state, stated, verdict


def limits_named(found):
    return [warning.split(", ")[1].split(" =")[0] for warning in found.warnings if "at its limit" in warning]


@pytest.mark.parametrize(("leak", "named"), [(0, True), (2e-9, True), (3e-6, True), (5e-5, False)])
def test_a_small_value_is_at_its_limit_only_if_the_limit_would_do_as_well(leak, named):
    parameters = {"dose": {"min": 0}, "leak": {"min": 0, "max": 1}, "seed": {"min": 0, "max": 1}}
    problem = stated(1, {"x": state("1e9*seed", "1e9*dose - leak*x")}, parameters=parameters)
    found = verdict(problem, candidate(problem, [0, 1], free=[1e-9, leak, 2e-9]))
    assert limits_named(found) == ["parameters.leak.min"] * named


def test_a_small_value_that_a_constraint_needs_is_not_at_its_limit():
    states = {"x": state(0, "1e9*k", final=1)}
    problem = stated(1, states, parameters={"k": {"min": 0}}, running_cost="1")
    found = verdict(problem, candidate(problem, [0, 1], free=[1e-9]))
    assert (found.feasible, found.warnings) == (True, [])


def test_a_control_in_small_units_does_not_rest_on_zero():
    problem = stated(2, {"x": state(0, "u")}, {"u": {"min": 0}})
    assert verdict(problem, candidate(problem, [0, 1, 2], u=[1e-9, 3e-9, 3e-9])).warnings == []


@pytest.mark.parametrize(("end", "named"), [(2e-9, []), (5e-9 - 1e-16, ["time.end.max"])])
def test_a_time_is_measured_against_the_duration(end, named):
    problem = stated({"min": 0, "max": 5e-9}, {"x": state(0, "1")})
    assert limits_named(verdict(problem, candidate(problem, [0, end], free=[end]))) == named


@pytest.mark.parametrize(
    ("rate", "control", "warned"), [("u", {}, True), ("u", {"slope": {"max": 1}}, False), ("1", {}, False)]
)
def test_a_jump_that_gets_a_control_for_free_is_pointed_out(rate, control, warned):
    events = [{"name": "kick", "at": 1, "jumps": {"x": "x + u"}}]
    problem = stated(2, {"x": state(0, rate)}, {"u": control}, events)
    found = verdict(problem, candidate(problem, [0, 1, 1, 2], linear=True, u=1))
    assert [warning[:36] for warning in found.warnings] == ["The jump at kick reads the control u"] * warned


def test_the_worst_miss_is_the_largest_beside_its_own_constraint():
    states = {"a": state(0, "1e6*u", final=1.001e6), "x": state(0, "u", final=3)}
    problem = stated(1, states, {"u": {}})
    found = verdict(problem, candidate(problem, [0, 1], u=1))
    assert found.warnings == ["final x = 3 is broken by 2.", "final a = 1.001e+06 is broken by 1e+03."]


def test_only_limits_with_nothing_to_spare_hold_an_infeasible_solution_back():
    states = {"x": state(0, "u + w", final=9, min=0), "y": state(0, "w", max=0.5)}
    controls = {"u": {"min": -1, "max": 1}, "w": {"min": -1, "max": 1}}
    budgets = [{"integral": "u", "max": 2}, {"integral": "w", "max": 2}]
    problem = stated({"min": 1, "max": 2}, states, controls, constraints=budgets)
    found = verdict(problem, candidate(problem, [0, 1, 2], free=[2], u=1, w=0.25))
    assert found.pressed == ["time.end.max = 2", "the max of u (1)", "y <= 0.5", "integral u <= 2"]


def test_an_infeasible_job_leads_with_the_miss_and_says_what_to_change():
    problem = {
        "type": "control",
        "time": {"end": {"min": 1, "max": 2}},
        "states": {"x": state(0, "u", final=3)},
        "controls": {"u": {"min": -1, "max": 1}},
        "final_cost": "tf",
    }
    error = solve({"problem": problem, "mesh": {"segments": 2}, "solver": {"restarts": 0}}).error
    assert error["code"] == "infeasible"
    assert error["message"].startswith("final x = 3 is broken by 1. The problem appears to be infeasible")
    assert "holds it back: time.end.max = 2, the max of u (1)." in error["message"]
