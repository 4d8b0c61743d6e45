"""Kinds of problem that defeat a plain descent: unstable dynamics, angles, small basins and extreme sizes."""

import math
import re

import numpy as np
import pytest

from solver.driver import Run, solve
from solver.parsing import parse_request
from tests.support.control import mover, problem, solved, state


def regulator(end, rate=2):
    return problem(end, {"x": state(1, f"{rate}*x + u")}, {"u": (-10, 10)}, running_cost="x^2 + u^2")


def riccati(end, segments, rate=2):
    """The regulator's optimum with constant controls, by dynamic programming."""
    nodes, weights = np.polynomial.legendre.leggauss(20)
    width, cost = end / segments, 0.0
    rises = np.exp(rate * width * np.append((nodes + 1) / 2, 1))
    responses = np.column_stack([rises, (rises - 1) / rate])
    stage = responses[:-1].T * (width * weights / 2) @ responses[:-1] + np.diag([0, width])
    for _ in range(segments):
        total = stage + cost * np.outer(responses[-1], responses[-1])
        cost = total[0, 0] - total[0, 1] ** 2 / total[1, 1]
    return cost


def test_a_regulator_whose_disturbances_grow_ten_million_times():
    result = solved(regulator(8), {"segments": 17}, restarts=2)
    assert result["objective"] == pytest.approx(riccati(8, 17), rel=1e-6)
    assert result["checks"]["mesh_error"]["objective"] == pytest.approx(riccati(8, 34), rel=1e-5)
    assert [warning[:20] for warning in result["warnings"]] == ["The mesh's own error"]


def test_an_optimum_that_no_single_simulation_can_follow_is_verified_by_segment():
    result = solved(regulator(24), {"segments": 12})
    assert result["objective"] == pytest.approx(riccati(24, 12), rel=1e-6)
    assert result["checks"]["simulation"]["method"] == "by_segment"
    assert any("needs feedback" in warning for warning in result["warnings"])


def test_a_pendulum_is_kept_upright_and_not_swung_round():
    # The value is that of collocation with IPOPT.
    states = {"x": state(0.2, "v", final=0), "v": state(0, "20*sin(x) + u", final=0)}
    fields = problem(3, states, {"u": (-10, 10)}, running_cost="x^2 + 0.1*u^2")
    assert solved(fields, {"segments": 30}, restarts=1)["objective"] == pytest.approx(0.73337302, rel=1e-6)


def test_a_search_on_unstable_dynamics_resumes_bit_for_bit():
    document = {"problem": regulator(5), "mesh": {"segments": 7}, "solver": {"seed": 2, "restarts": 2}}
    request = parse_request(document)
    run, due = Run(request), 0
    while not run.done:
        run.advance(0)
        if run.progress()["generation"] > due and not run.finishing:
            run, due = Run(request, run.checkpoint()), run.progress()["generation"] + 4
    assert run.outcome().result == solve(document).result


def test_an_angle_passes_through_the_seam_of_its_bounds():
    fields = problem(
        1, {"x": state(0, "cos(a - 2 - 2*t)")}, {"a": ("-pi", "pi")}, goal="maximize", final_cost="x"
    )
    start = {"table": {"t": [0, 1], "a": [3, 3]}}
    result = solved(fields, {"segments": 10}, start=start, restarts=0)
    assert result["objective"] == pytest.approx(math.sin(0.1) / 0.1, rel=1e-8)


def test_a_final_value_too_large_for_the_tolerance_is_met_to_rounding():
    result = solved(mover(1e4, 1e11, 2e4), {"segments": 6, "interpolation": "linear"}, restarts=1)
    assert result["objective"] == pytest.approx(12e22 / 1e12, rel=1e-8)
    assert result["violation"] < 0.1
    assert (result["violation"] > 1e-6) == any("is rounding" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("lack", "words"), [(1e-8, "edge of feasibility"), (1e-2, "appears to be infeasible")]
)
def test_a_large_final_value_that_is_out_of_reach_fails_and_a_near_miss_is_called_one(lack, words):
    fields = mover(1e4, 1e11, 4000 * (1 - lack))
    error = solve({"problem": fields, "mesh": {"segments": 2}, "solver": {"seed": 1, "restarts": 0}}).error
    assert error["code"] == "infeasible"
    assert words in error["message"]


def test_the_tolerance_that_a_near_miss_suggests_solves_the_problem():
    result = solved(mover(1e4, 1e11, 4000 * (1 - 1e-8)), {"segments": 2}, restarts=0, tolerance=1e4)
    assert result["objective"] == pytest.approx(4000**2 * 1e4, rel=1e-6)


@pytest.mark.parametrize(("cost", "limit"), [("u^2", "max = 3"), ("1e3", "min = 0.5"), ("u^2 + 9", None)])
def test_a_final_time_on_its_limit_is_pointed_out(cost, limit):
    warnings = solved(mover((0.5, 3), running_cost=cost), {"segments": 10}, restarts=0)["warnings"]
    assert re.findall(r"time\.end\.(\w+ = [\d.]*\d)", " ".join(warnings)) == ([limit] if limit else [])


def test_a_bump_that_the_search_steps_over_is_not_left_out_of_the_objective():
    fields = problem(1, {"x": state(0, "u")}, {"u": (0, 2)}, running_cost="1e3*exp(-1e6*(x - 0.37)^2)")
    start = {"table": {"t": [0, 1], "u": [1, 1]}}
    result = solved(fields, {"segments": 1}, start=start, max_generations=0)
    assert result["objective"] == pytest.approx(math.sqrt(math.pi))


def test_a_final_cost_that_cancels_to_rounding_is_verified():
    """Each segment lasts one period of the oscillator, so no constant force moves its end."""
    states = {"x": state(0, "v"), "v": state(0, "u - 4*x")}
    fields = problem(8 * math.pi, states, {"u": (-1, 1)}, final_cost="x")
    assert solved(fields, {"segments": 8}, restarts=0)["objective"] == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("width", [1e-9, 1e-12, 1e-15])
def test_limits_that_all_but_coincide_act_as_one(width):
    limits = [{"integral": "1 + v", "min": 2, "max": 2 + width}]
    states = {"x": state(0, "v"), "v": state(0, "u", final=0), "y": state(1, "w", min=1, max=1 + width)}
    fields = problem(1, states, {"u": (-20, 20), "w": (-1, 1)}, running_cost="u^2 + w^2", constraints=limits)
    found = solved(fields, {"segments": 40, "interpolation": "linear"})
    assert found["objective"] == pytest.approx(12, rel=1e-5)


def test_a_mesh_far_finer_than_the_scouts_gets_its_own_optimum():
    """With n constant pieces the least cost is 12 n²/(n² - 1)."""
    found = solved(mover(), {"segments": 500, "interpolation": "constant"}, restarts=0)
    assert found["objective"] == pytest.approx(12 * 500**2 / (500**2 - 1), rel=1e-8)
