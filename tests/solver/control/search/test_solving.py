"""What a control job promises: units, checks, warm starts, checkpoints and honest failures."""

import math

import numpy as np
import pytest

from solver.driver import Run, solve
from solver.parsing import parse_request
from tests.support.control import example, finished, mover, problem, solved, state

LINEAR = {"segments": 6, "interpolation": "linear"}


@pytest.mark.parametrize("strategy", ["auto", "cma"])
@pytest.mark.parametrize("segments", [1, 2, 7])
def test_each_strategy_finds_the_least_energy(strategy, segments):
    result = solved(mover(), LINEAR | {"segments": segments}, strategy=strategy, seed=0, restarts=1)
    assert result["objective"] == pytest.approx(12, rel=1e-6)
    assert result["checks"]["search"].get("local_model", False) == (strategy == "auto")


@pytest.mark.parametrize(
    ("end", "distance", "force"), [(1, 1e-9, 2e-8), (1e-6, 1e-9, 1e5), (1e4, 1e6, 1), (1, 1, 1e6)]
)
def test_units_and_wide_bounds_do_not_matter(end, distance, force):
    result = solved(mover(end, distance, force), LINEAR, restarts=2)
    assert result["objective"] / (12 * distance**2 / end**3) == pytest.approx(1, rel=1e-6)
    assert result["solution"]["x"][-1] / distance == pytest.approx(1, rel=1e-6)


def test_the_least_fuel_rests_on_the_kink_of_its_cost():
    result = solved(mover(4, 3, 1, running_cost="abs(u)"), {"segments": 20}, restarts=1)
    assert result["objective"] == pytest.approx(2, rel=1e-6)
    assert result["solution"]["u"][5:15] == pytest.approx([0] * 10, abs=1e-5)


def test_the_search_finds_controls_that_keep_the_state_finite():
    fields = problem(3, {"x": state(1, "x^2 + u")}, {"u": (-5, 5)}, running_cost="(x^2 + u)^2 + (x - 1)^2")
    assert solved(fields, {"segments": 10}, restarts=1)["solution"]["u"] == pytest.approx([-1] * 11, abs=1e-4)


def test_a_path_constraint_holds_on_both_sides_of_a_jump():
    limit = [{"path": "u + t", "max": 3}]
    fields = problem(
        2, {"x": state(0, "u")}, {"u": (0, 5)}, goal="maximize", final_cost="x", constraints=limit
    )
    assert solved(fields, {"segments": 2}, restarts=0)["solution"]["u"] == pytest.approx([2, 1, 1])


def test_checks_report_what_happens_between_knots_and_what_the_mesh_costs():
    fields = example("control-state-bound")["problem"]
    result = solved(fields, {"segments": 20}, restarts=1)
    t, x, v, u = (np.array(result["solution"][name])[:, None] for name in "txvu")
    s = np.linspace(0, t[1, 0], 500)
    between = (x + v * s + u * s**2 / 2)[:-1].max() - 1 / 9
    checks = result["checks"]
    assert checks["between_knots"]["violation"] == pytest.approx(between, rel=0.02)
    assert any("x <= 0.111111 holds at the knots" in warning for warning in result["warnings"])
    assert checks["mesh_error"]["estimate"] == pytest.approx(result["objective"] - 4, rel=0.25)
    assert checks["perturbation"]["trials"] > 20
    assert checks["perturbation"]["improved"] == 0


def test_perturbations_expose_a_feasible_start_that_is_not_optimal():
    table = {"t": [0, 0.25, 0.5, 0.75, 1], "u": [4, 4, -4, -4, -4]}
    outcome = finished({"problem": mover(), "solver": {"start": {"table": table}, "max_generations": 0}})
    assert outcome.result["objective"] == pytest.approx(16)
    assert outcome.result["checks"]["perturbation"]["improved"] > 0


def test_a_users_exact_solution_is_compared():
    exact = {"objective": 12, "solution": {"u": "6 - 12*t", "x": "3*t^2 - 2*t^3"}}
    result = solve({"problem": mover(), "mesh": LINEAR, "solver": {"restarts": 0}, "exact": exact}).result
    assert result["exact"]["sampled_objective"] == pytest.approx(12)
    assert result["exact"]["max_deviation"] < 1e-3


def test_disagreement_makes_the_search_integrate_more_finely():
    # x falls to 1e-12 of its peak, where the search's first tolerance says little about its logarithm.
    fields = problem(1, {"x": state(1, "-28*u*x")}, {"u": (0, 2)}, running_cost="14*u^2", final_cost="log(x)")
    result = solved(fields, {"segments": 2}, restarts=0)
    assert result["checks"]["refinements"] > 0
    assert result["objective"] == pytest.approx(-14, rel=1e-7)


@pytest.mark.parametrize("start", [0, 0.1])
def test_a_warm_start_from_a_new_state_is_quicker_and_as_good(start):
    document = example("control-van-der-pol")
    earlier = solve(document | {"solver": {"restarts": 0}}).result["solution"]
    document["problem"]["time"] = {"start": start, "end": start + 2}
    for name in "xv":
        document["problem"]["states"][name]["initial"] = earlier[name][1] + 0.01
    cold, warm = (
        solve(document).result,
        finished(document | {"solver": {"start": {"job": "a"}}}, earlier).result,
    )
    assert warm["objective"] == pytest.approx(cold["objective"], rel=1e-7)
    assert warm["generations"] == 3
    assert cold["generations"] >= 6


def test_a_start_from_an_earlier_window_is_read_at_the_same_times():
    fields = problem(4, {"x": state(0, "u")}, {"u": (0, 9)}, final_cost="x") | {
        "time": {"start": 1, "end": 4}
    }
    start = {"table": {"t": [0, 1, 2, 3], "u": [5, 6, 7, 7]}}
    result = finished({"problem": fields, "solver": {"start": start, "max_generations": 0}}).result
    assert result["solution"]["u"] == [6, 7, 7, 7]


def test_a_start_outside_the_bounds_is_reported_and_not_repaired():
    fields = problem(1, {"x": state(0, "u")}, {"u": (0, 1)}, final_cost="x")
    start = {"table": {"t": [0, 1], "u": [3, 3]}}
    outcome = finished({"problem": fields, "solver": {"start": start, "max_generations": 0}})
    assert outcome.error["code"] == "infeasible"
    assert (outcome.result["objective"], outcome.result["violation"]) == pytest.approx((3, 2))


def reversed_keys(value):
    return {key: reversed_keys(value[key]) for key in reversed(value)} if isinstance(value, dict) else value


def test_the_order_of_keys_does_not_matter():
    document = example("control-orbit") | {"mesh": {"segments": 5}, "solver": {"restarts": 0}}
    assert solve(reversed_keys(document)).result == solve(document).result


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("control-aircraft", {"restarts": 2}),
        ("control-friction", {"restarts": 3}),
        ("control-moon-landing", {"strategy": "cma", "restarts": 1}),
    ],
)
def test_checkpoints_and_progress_reports_do_not_change_the_result(name, solver):
    document = example(name) | {"solver": {"seed": 3, **solver}}
    request = parse_request(document)
    run, resumes, due = Run(request), 0, 0
    while not run.done:
        run.advance(0)
        run.preview()
        if (generation := run.progress()["generation"]) > due and not run.finishing:
            run.advance(0)  # perhaps into the middle of a descent
            run, resumes, due = Run(request, run.checkpoint()), resumes + 1, 1.3 * generation
    assert resumes >= 2
    assert run.outcome().result == solve(document).result


def scalar(end, initial, rate, bounds, **more):
    return problem(end, {"x": state(initial, rate)}, {"u": bounds}, **more)


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        (mover(force=1), "infeasible", "infeasible"),
        (mover(distance=1e-9, force=1e-9), "infeasible", "infeasible"),
        (mover(constraints=[{"path": "x", "min": 0.5}]), "infeasible", "initial state breaks path x >= 0.5"),
        (scalar(1, -1, "sqrt(x) + u", (0, 1), final_cost="x"), "undefined", "t = 0"),
        (scalar(1, 0, "u", (0, 1), final_cost="log(-1 - x)"), "undefined", "final cost"),
        (scalar(3, 1, "x^2 + u", (0, 1), final_cost="x"), "divergent", "grows without limit"),
        (scalar(3, 1, "exp(x) + sign(x) + u", (0, 1), final_cost="x"), "divergent", "grows without limit"),
        (scalar(1, 0.5, "x^2 + u", (0, 5), final_cost="x", goal="maximize"), "unbounded", "above"),
        (scalar(1, 0, "u", (0, 1), running_cost="log(u)"), "unbounded", "below"),
    ],
)
def test_a_problem_without_an_answer_fails_and_says_why(fields, code, words):
    error = solve({"problem": fields, "mesh": {"segments": 3}, "solver": {"restarts": 0}}).error
    assert error["code"] == code
    assert words in error["message"]


def test_the_nearest_solution_names_the_constraints_that_it_breaks():
    result = solve({"problem": mover(force=1), "mesh": {"segments": 3}, "solver": {"restarts": 0}}).result
    assert not result["feasible"]
    assert any(warning.startswith("final x = 1 is broken") for warning in result["warnings"])


def test_a_cancelled_run_keeps_a_verified_solution():
    run = Run(parse_request(example("control-stirred-tank")))
    while not run.progress()["generation"]:
        run.advance(0)
    run.stop()
    while not run.done:
        run.advance()
    assert run.outcome().result["stop_reason"] == "cancelled"
    assert 0.1355 < run.outcome().result["objective"] < math.inf
