"""`mesh.accuracy` on control problems with closed-form answers: the error is as small as the result says."""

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


def test_an_infimum_that_only_an_impulse_attains_is_not_called_met():
    fields = problem(1, {"x": state(1, "u")}, {}, running_cost="x^2") | {"controls": {"u": {}}}
    outcome = solve({"problem": fields, "mesh": {"accuracy": 1e-4}, "solver": {"restarts": 0}})
    result = outcome.result
    assert outcome.error or not result["mesh"]["met"] or result["objective"] < 2e-4


@pytest.mark.parametrize("mesh", [{"segments": 10}, {"accuracy": 1e-4}])
@pytest.mark.parametrize("constant", [0, 1e6])
def test_an_endless_gain_by_zigzags_fails(mesh, constant):
    fields = problem(1, {"x": state(0, "u", min=-1, max=1)}, {}, running_cost=f"{constant} - u^2")
    document = {"problem": fields | {"controls": {"u": {}}}, "mesh": mesh, "solver": {"restarts": 0}}
    assert solve(document).error["code"] == "unbounded"
