"""`mesh.accuracy` gives the continuous problem's optimum, or says why it cannot."""

import math

import numpy as np
import pytest

from benchmarks.curve_known import KNOWN, PAPER
from solver.driver import Run, solve
from solver.parsing import parse_request
from tests.support.curves import ARC, solved, typed, with_solver

# Costs with kinks in the function take seconds, so the benchmark has those.
SLOW = {"two strings glued together", "free boundary", "double well", "load in step with the mesh"}
BOXED = {"start": 0, "end": 0, "min": -1, "max": 1}


def accurately(request, accuracy, **mesh):
    return {"problem": request["problem"], "mesh": {"accuracy": accuracy, **mesh}}


def check(name, accuracy, **mesh):
    known = KNOWN[name]
    result = solved(accurately({"problem": known.problem}, accuracy, **mesh), restarts=1)
    error = known.error(result["objective"])
    assert result["mesh"]["met"]
    assert result["mesh"]["segments"] == len(result["solution"]["x"]) - 1
    assert result["mesh"]["estimated_error"] <= accuracy
    assert error <= 2 * result["mesh"]["estimated_error"] + 1e-12
    return result


@pytest.mark.parametrize("name", [name for name in KNOWN if name not in SLOW])
def test_the_estimate_is_honest(name):
    check(name, 1e-5)


@pytest.mark.parametrize("accuracy", [1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize("name", PAPER)
def test_the_papers_problems(name, accuracy):
    assert check(name, accuracy)["warnings"] == []


def test_a_load_that_every_coarse_mesh_misses():
    check("load in step with the mesh", 1e-3)


@pytest.mark.parametrize("mesh", [{"segments": 1}, {"segments": 7, "knots": "free"}, {"segments": 3000}])
def test_any_mesh_will_do_to_start_from(mesh):
    check("brachistochrone", 1e-5, **mesh)


def test_a_bound_holds_between_the_knots():
    solution = check("obstacle", 1e-6)["solution"]
    x = np.linspace(-2, 2, 400_001)
    assert (1 - x**2 - np.interp(x, solution["x"], solution["y"])).max() <= 1e-6


def test_a_bound_that_only_a_finer_mesh_meets_can_make_a_problem_infeasible():
    request = typed("y'^2", start=0, end=0, min="1 - 500*abs(x - 1/pi)", slope={"max": 2})
    assert solve(accurately(request, 1e-4)).error["code"] == "infeasible"


def test_a_constraint_that_the_first_mesh_cannot_meet_is_not_infeasible():
    area = {"constraints": [{"integral": "y", "equals": 0.99}]}
    result = solved(accurately(typed("y'^2", start=0, end=0, max=1, fields=area), 1e-4))
    assert result["objective"] == pytest.approx(1600 / 9, rel=1e-4)


def test_an_end_rounded_past_its_bound_is_no_layer():
    result = solved(accurately(typed("y'^2 + y", start=0, end=0.333333, min="x/3"), 1e-5))
    assert result["mesh"]["met"]
    assert result["objective"] == pytest.approx(1 / 9 + 1 / 6, rel=1e-5)


def test_a_table_gets_knots_at_its_points_and_a_warning_beyond_them():
    table = {"k": {"points": [0, 0.37, 0.6, 0.65], "values": [1, 4, 4, 2], "interpolation": "constant"}}
    result = solved(accurately(typed("k(x) * y'^2", start=0, end=1, fields={"tables": table}), 1e-8))
    assert result["objective"] == pytest.approx(1 / (0.37 + 0.28 / 4 + 0.35 / 2), rel=1e-10)
    assert result["mesh"]["met"]
    assert len(result["warnings"]) == 1


def test_a_small_optimum_does_not_pass_for_0():
    result = solved(accurately(typed("1e-12*y'^2 + y^2", start=1), 1e-3))
    assert result["objective"] == pytest.approx(1e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("reason", "request_"),
    [
        ("Lavrentiev", typed("(y^3 - x)^2 * y'^6", start=0, end=1)),
        ("Lavrentiev", typed("100 + (y^3 - x)^2 * y'^6", (-1, 1), start=-1, end=1)),
        ("jump near x = 0", typed("100 + x*y'^2", start=1, end=0)),
        ("jump", typed("x^2 * y'^2", (-1, 1), start=-1, end=1)),
        ("jump", typed(f"y * {ARC}", (-1, 1), start=1, end=1, min=0)),
        ("jump near x = 1", typed("1 + y^2", start=0, end=1)),
        ("chatters", typed("(y'^2 - 1)^2 + y^2", start=0, end=0)),
        ("chatters", typed("1000 + (y'^2 - 1)^2 + (y - x/3)^2", start=0)),
    ],
)
def test_an_optimum_that_no_polyline_nears_is_not_met(reason, request_):
    result = solved(accurately(request_, 1e-4), restarts=2)
    assert not result["mesh"]["met"]
    assert any(reason in warning for warning in result["warnings"])


def test_an_accuracy_beyond_the_limit_of_segments_is_not_met():
    known = KNOWN["natural boundary"]
    result = solved(accurately({"problem": known.problem}, 1e-11), restarts=0)
    assert not result["mesh"]["met"]
    assert "20,000 segments" in result["warnings"][0]
    assert result["mesh"]["estimated_error"] == pytest.approx(known.error(result["objective"]), rel=1)


@pytest.mark.parametrize("accuracy", [None, 1e-4])
@pytest.mark.parametrize(
    "request_",
    [
        typed("-y'^2", **BOXED),
        typed("1e12 - y'^2", **BOXED),
        typed("1e9 - log(1 + y'^2)", **BOXED),
        typed("1e6 + y'^3", **BOXED),
        typed("1e9 - y'^2", start=0, end=1, shape=["increasing"]),
        typed("1e9 - y'^2", fields={"constraints": [{"integral": ARC, "max": 2}]}, **BOXED),
        typed("1e9 + y'*z'", functions={"y": BOXED, "z": BOXED}),
        typed("y*z' - z*y'", functions={"y": BOXED, "z": BOXED}),
        typed("1e6 + x^4*y'^2 - y", end=0),
    ],
)
def test_an_endless_gain_fails(request_, accuracy):
    request = accurately(request_, accuracy) if accuracy else request_
    assert solve(with_solver(request, restarts=0)).error["code"] == "unbounded"


@pytest.mark.parametrize(
    ("best", "request_"),
    [
        (-4, typed("-y'^2", slope={"min": -2, "max": 2}, **BOXED)),
        (-1, typed("-y'^2", fields={"constraints": [{"integral": "y'^2", "max": 1}]}, **BOXED)),
        (0, typed("-y'^2", start=0, end=0, shape=["increasing"])),
        (math.e, typed("exp(y*z)*(y*z' + z*y') + 1", functions=dict.fromkeys("yz", BOXED | {"end": 1}))),
    ],
)
def test_zigzags_that_gain_only_so_much_do_not_fail(best, request_):
    assert solved(request_, restarts=1)["objective"] == pytest.approx(best, abs=1e-6)


def test_a_weak_spot_that_even_meshes_cannot_resolve_is_no_endless_gain():
    result = solved({"problem": KNOWN["weak spot"].problem}, restarts=0)
    assert "does not resolve a narrow feature" in result["warnings"][0]


def test_a_fixed_mesh_recommends_accuracy():
    regulator = {"problem": KNOWN["long regulator"].problem}
    assert "mesh.accuracy" in solved(regulator)["warnings"][0]


def test_slices_and_resuming_change_no_bit_and_the_trace_spans_the_meshes():
    document = accurately({"problem": PAPER["newton"].problem}, 1e-6)
    request = parse_request(document)
    run = Run(request)
    while not run.finishing:
        run.advance(0)
    for _ in range(30):
        run.advance(0)
    run = Run(request, run.checkpoint())
    while not run.done:
        run.advance(0)
    assert run.outcome().result == solve(document).result
    assert (np.diff(run.trace()["generation"]) >= 0).all()
    assert run.trace()["objective"][-1] == run.outcome().result["objective"]


def test_a_rival_that_the_first_mesh_slights_wins():
    """Leaving 0 for the better valley at 1 takes two layers, which cost 1/6000 each but far more on 20 segments."""
    request = typed("1e-6*y'^2 + y^2*(1 - y)^2/4 - 0.0005*y^2*(3 - 2*y)", start=0, end=0)
    assert solved(request)["objective"] == pytest.approx(0, abs=1e-12)
    result = solved(accurately(request, 1e-4))
    assert result["objective"] < -1e-4
    assert result["mesh"]["met"]
