"""The search finds optima that one descent misses, and says how far to trust it."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks.control import PUBLISHED
from solver.control.model.sizes import drawn_free
from solver.control.problems.control import parse
from solver.driver import Run, solve
from solver.parsing import parse_request
from tests.support.control import mover, problem, solved, state


def test_an_optimum_that_rests_on_an_unstable_equilibrium():
    states = {"x": state(0, "6*sin(x) + w"), "y": state(0, "2*sin(x) - y^3", final=0)}
    cost = "1.35 + 0.1*w^2 + 0.3*x^2 - cos(3*x) + y^2 + y^4"
    fields = problem(1, states, {"u": (-1, 1)}, running_cost=cost, definitions={"w": "3*(u - 0.56)"})
    assert solved(fields, {"segments": 20})["objective"] == pytest.approx(0.35, rel=1e-8)


@pytest.mark.parametrize(("place", "steepness", "bound"), [(6, 4, 30), (-5, 9, 10), (4, 30, 10)])
def test_a_narrow_well_far_from_an_easy_one(place, steepness, bound):
    """The best control is steady, so a scan of its values gives the optimum."""
    wells = f"1 - 3*exp(-{steepness}*(x - ({place}))^2) - 0.5*exp(-x^2)"
    fields = problem(1, {"x": state(0, "u")}, {"u": (-bound, bound)}, running_cost="u^2/20", final_cost=wells)
    u = np.linspace(-10, 10, 200_001)
    best = (u**2 / 20 + 1 - 3 * np.exp(-steepness * (u - place) ** 2) - 0.5 * np.exp(-(u**2))).min()
    assert solved(fields, {"segments": 20})["objective"] == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("name", ["mountain-car", "cart-pole"])
def test_a_published_problem_with_close_rivals(name):
    case = PUBLISHED[name]
    result = solve(case["request"] | {"solver": {"seed": 1}}).result
    assert result["objective"] == pytest.approx(case["best"], rel=1e-6)


def test_a_bound_a_million_times_too_wide_does_not_matter():
    def saver(most):
        fields = problem(
            10, {"b": state(100, "0.05*b - c", final=0)}, {"c": (0, most)}, running_cost="-log(c)"
        )
        return solved(fields, {"segments": 20}, restarts=0)["objective"]

    assert saver(1e8) == pytest.approx(saver(100), rel=1e-8)


@pytest.mark.parametrize("least", [0, 1e-9, 1e-4])
def test_a_bound_that_only_keeps_a_value_from_zero_leaves_its_guess_in_the_middle(least):
    fields = mover(parameters={"p": {"min": least, "max": 1}}, final_cost="p")
    assert drawn_free(parse(fields), None) == pytest.approx([0.5], abs=0.1)


@pytest.mark.parametrize("restarts", [0, 1, 2])
def test_as_few_descents_as_were_asked_for_give_no_warning_if_they_agree(restarts):
    result = solved(mover(running_cost="u^2 + cos(x)"), {"segments": 20}, restarts=restarts)
    assert not any("better optimum may exist" in warning for warning in result["warnings"])
    assert not result["checks"]["convex"]


def test_a_step_at_a_fixed_time_stays_there_when_the_end_is_free():
    """At a price of 1 until 0.7 and 4 afterwards, the cost is 1/(0.7 + (tf - 0.7)/4) + tf/4, least at tf = 1.9."""
    fields = problem(
        (0.1, 9), {"x": state(0, "u", final=1)}, {"u": (0, 9)}, running_cost="where(t < 0.7, 1, 4)*u^2 + 0.25"
    )
    result = solved(fields, {"segments": 19}, restarts=0)
    assert (result["objective"], result["solution"]["t"][-1]) == pytest.approx((1.475, 1.9), rel=1e-6)


def test_running_out_of_time_is_not_called_infeasibility():
    document = PUBLISHED["shuttle"]["request"] | {"solver": {"max_seconds": 1e-3}}
    message = solve(document).error["message"]
    assert "time limit" in message
    assert "appears to be infeasible" not in message


def test_a_descent_can_be_cancelled_halfway():
    run = Run(parse_request(PUBLISHED["truck-trailer"]["request"]))
    for _ in range(2):
        run.advance(0)
    assert run.progress()["generation"] == 0
    run.stop()
    while not run.done:
        run.advance()
    assert run.outcome().result["stop_reason"] == "cancelled"


def test_only_a_search_loads_casadi():
    code = "import sys, service.api, solver.registry; sys.exit('casadi' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
