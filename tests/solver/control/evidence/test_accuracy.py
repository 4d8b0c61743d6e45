"""`mesh.accuracy` on control problems with closed-form answers: the error is as small as the result says."""

import math

import pytest

from benchmarks.problems.closed_forms import KNOWN
from solver.driver import solve
from tests.support.control import example, problem, solved, state


@pytest.mark.parametrize(
    ("name", "accuracy"),
    [
        ("regulator", 1e-8),
        ("step in a price", 1e-8),
        ("least time", 1e-6),
        ("least fuel", 1e-6),
        ("fishery", 1e-6),
        ("stiff regulator", 1e-3),
        ("turnpike", 1e-4),
        ("exact tracking", 1e-6),
    ],
)
def test_the_true_error_is_within_the_accuracy(name, accuracy):
    known = KNOWN[name]
    result = solved(known.problem, {"accuracy": accuracy}, restarts=0)
    assert result["mesh"]["met"]
    assert known.error(result["objective"]) <= 2 * accuracy


def test_a_bound_holds_between_the_knots():
    result = solved(example("control-state-bound")["problem"], {"accuracy": 1e-6}, restarts=0)
    assert result["objective"] == pytest.approx(4, rel=2e-6)
    assert result["checks"]["between_knots"]["share"] <= 1e-6


def test_a_layer_that_coarse_meshes_agree_to_miss_is_found():
    """Doing nothing costs 1/2, and halving segments of 500 gains under a thousandth of that."""
    fields = problem(1e4, {"x": state(1, "u - x")}, {"u": (-9, 9)}, running_cost="x^2 + u^2")
    assert solved(fields, {"accuracy": 1e-2}, restarts=0)["objective"] == pytest.approx(2**0.5 - 1, rel=2e-2)


def regulator(end, initial, rate, running_cost="x^2 + u^2", **more):
    fields = problem(end, {"x": state(initial, rate)}, {}, running_cost=running_cost, **more)
    return fields | {"controls": {"u": {}}}


@pytest.mark.parametrize(
    ("fields", "best"),
    [
        (regulator(200, 1, "x + u"), 1 + 2**0.5),
        (regulator(20, 1, "5*x + u"), 5 + 26**0.5),
        (regulator(4, 1, "u", final_cost="1e9*x^2"), 1 / math.tanh(4)),
        (regulator(10, 1, "u", final_cost="1e14*x^2"), 1 / math.tanh(10)),
        (regulator(10, 300.01, "u", "((x - 300)^2 + u^2)/2"), 5e-5 * math.tanh(10)),
        (regulator(10, 1e6 + 1, "u", "(x - 1e6)^2 + u^2"), math.tanh(10)),
    ],
)
def test_an_optimum_far_below_every_trial_is_not_taken_for_zero(fields, best):
    result = solved(fields, {"accuracy": 1e-6}, restarts=0)
    assert result["mesh"]["met"]
    assert result["objective"] == pytest.approx(best, rel=1e-6)


def test_a_coarse_mesh_is_pointed_out_under_unstable_dynamics():
    result = solved(regulator(20, 1, "5*x + u"), {"segments": 20}, restarts=0)
    assert any("The mesh's own error" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    "fields",
    [
        regulator(6, 0, "5*x + u"),
        regulator(6, 300, "u", "(x - 300)^2 + u^2"),
        regulator(6, 1, "u - x", "abs(u)"),
        problem(6, {"x": state(1, "u - x")}, {"u": (0, 1)}, running_cost="u^2"),
        problem(6, {"x": state(1, "u")}, {"u": (-1, 1)}, final_cost="x^2"),
    ],
)
def test_an_optimum_of_zero_is_met(fields):
    result = solved(fields, {"accuracy": 1e-6}, restarts=0)
    assert result["mesh"]["met"]
    assert result["objective"] == pytest.approx(0, abs=1e-12)


def test_a_finer_mesh_that_misses_the_constraints_does_not_replace_a_feasible_answer():
    states = {"x": state(0, "v", final=2), "v": state(0, "u - 0.7*sign(v)", final=0)}
    result = solved(problem((1, 9), states, {"u": (-1, 1)}, final_cost="t"), {"accuracy": 1e-4}, restarts=0)
    error = abs(result["objective"] / math.sqrt(4 / 0.3 + 4 / 1.7) - 1)
    assert error <= min(result["mesh"]["estimated_error"], 1e-4)


def test_an_optimum_at_a_cusp_of_the_switching_curve():
    states = {"x": state(10, "v", final=0), "v": state(0, "u - x", final=0)}
    result = solved(problem((14, 20), states, {"u": (-1, 1)}, final_cost="t"), {"accuracy": 1e-4}, restarts=0)
    assert result["mesh"]["met"]
    assert result["objective"] == pytest.approx(5 * math.pi, rel=1e-4)


def test_the_mesh_error_does_not_rest_on_a_value_that_no_control_attains():
    """Through the dead zone the optimum is 8, at u = 4 for half the time. Relaxed kinks would do it for nothing."""
    states = {"x": state(0, "sign(u)*max(abs(u) - 2, 0)", final=1)}
    start = {"table": {"t": [0, 0.5, 1], "u": [4, 0, 0]}}
    fields = problem(1, states, {"u": (-5, 5)}, running_cost="u^2")
    result = solved(fields, {"segments": 2}, start=start, max_generations=0)
    assert result["objective"] == pytest.approx(8)
    assert result["checks"]["mesh_error"] == {"estimate": None, "segments": 4, "objective": None}


def test_an_infimum_that_only_an_impulse_attains_is_not_called_met():
    fields = problem(1, {"x": state(1, "u")}, {}, running_cost="x^2") | {"controls": {"u": {}}}
    result = solved(fields, {"accuracy": 1e-4}, restarts=0)
    assert not result["mesh"]["met"]
    assert result["warnings"][0].startswith("The accuracy of 0.0001 was not reached")


@pytest.mark.parametrize("mesh", [{"segments": 10}, {"accuracy": 1e-4}])
@pytest.mark.parametrize("constant", [0, 1e6])
def test_an_endless_gain_by_zigzags_fails(mesh, constant):
    fields = problem(1, {"x": state(0, "u", min=-1, max=1)}, {}, running_cost=f"{constant} - u^2")
    document = {"problem": fields | {"controls": {"u": {}}}, "mesh": mesh, "solver": {"restarts": 0}}
    assert solve(document).error["code"] == "unbounded"
