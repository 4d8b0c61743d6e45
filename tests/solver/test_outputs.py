"""Named figures of a solution, against their closed forms."""

import math

import pytest

from solver.driver import solve
from solver.errors import InvalidRequest
from solver.parsing import parse_request
from tests.support.control import mover, problem, solved, state

# Pushed by u = 1 from rest, x = 1 - cos t. Its peak at t = pi lies between the knots.
SPRING = problem(4, {"x": state(0, "v"), "v": state(0, "u - x")}, {"u": (-2, 2)}, running_cost="u^2")
PUSH = {"t": [0, 2, 4], "u": [1, 1, 1]}
LINE = {"type": "variational", "lagrangian": "y'^2", "interval": [0, 2], "functions": {"y": {}}}
TENT = {"x": [0, 1, 2], "y": [0, 2, 1]}


def evaluated(fields, table, outputs, **start):
    solver = {"start": {"table": table, **start}, "max_generations": 0}
    outcome = solve({"problem": fields | {"outputs": outputs}, "solver": solver})
    assert outcome.error is None, outcome.error
    return outcome.result


def check(fields, table, cases, tolerance=1e-8, **start):
    """`cases` maps each kind and formula to its value, or to None."""
    outputs = {f"{kind} {formula}": {kind: formula} for kind, formula in cases}
    result = evaluated(fields, table, outputs, **start)
    expected = [value and pytest.approx(value, rel=tolerance) for value in cases.values()]
    assert [value and round(value, 10) for value in result["outputs"].values()] == expected
    assert list(result["outputs"]) == list(outputs)
    return result


def test_each_kind_of_a_control_problem_is_exact_between_the_knots():
    cases = {
        ("largest", "x"): 2,
        ("smallest", "v"): math.sin(4),
        ("largest", "-abs(t - 0.777)"): 0,
        ("largest", "where(t < 1, x, 0)"): 1 - math.cos(1),
        ("largest", "exp(-1e8*(t - 1.234)^2)"): 1,
        ("integral", "abs(v)"): 3 + math.cos(4),
        ("integral", "x > 1"): 4 - math.pi / 2,
        ("final", "x(1.5) + x(2) + tf*u"): 6 - math.cos(1.5) - math.cos(2),
    }
    assert check(SPRING, PUSH, cases)["solution"]["t"] == PUSH["t"]


def test_an_undefined_output_is_null_and_leaves_the_others():
    cases = {
        ("integral", "sqrt(v)"): None,
        ("largest", "1/(t - 1.1)^2"): None,
        ("largest", "log(v)"): None,
        ("final", "log(v)"): None,
        ("smallest", "1/(t - 1.1)^2"): 1 / 2.9**2,
        ("integral", "u"): 4,
    }
    warnings = check(SPRING, PUSH, cases)["warnings"]
    assert (
        "The output 'final log(v)' is undefined or infinite along this solution, so it is null." in warnings
    )


def test_both_sides_of_a_jump_count():
    events = [{"name": "kick", "at": 1, "jumps": {"x": "x - 3"}}]
    fields = problem(2, {"x": state(0, "u")}, {"u": (-2, 2)}, running_cost="u^2")
    fields["time"]["events"] = events
    cases = {("largest", "x"): 1, ("smallest", "x"): -2, ("final", "x(kick)"): 1, ("integral", "x"): -1}
    check(fields, {"t": [0, 1, 2], "u": [1, 1, 1]}, cases)


def test_outputs_do_not_change_the_problem():
    outputs = {"late": {"final": "x(5)"}, "time": {"final": "tf"}, "energy": {"integral": "u^2"}}
    fields = mover(end=(0.5, 9), force=1, running_cost="1", outputs=outputs)
    result = solved(fields, {"segments": 4}, restarts=0)
    assert result["outputs"] == {"late": None, "time": pytest.approx(2), "energy": pytest.approx(2)}


def test_each_scenario_has_its_own():
    fields = SPRING | {"parameters": {"k": 1}, "scenarios": {"soft": {}, "stiff": {"parameters": {"k": 4}}}}
    fields["states"] = {"x": state(0, "v"), "v": state(0, "u - k*x")}
    result = check(fields, PUSH, {("largest", "x"): 2})
    assert result["scenarios"]["stiff"]["outputs"] == pytest.approx({"largest x": 0.5})


def test_delayed_values_and_vectors_may_enter():
    fields = SPRING | {"history": {"u": 0}, "definitions": {"both": "[x, v]"}}
    cases = {
        ("largest", "x(t - 0.5)"): 2,
        ("integral", "u(t - 1)"): 3,
        ("final", "x(t - 1)"): 1 - math.cos(3),
        ("largest", "norm(both)"): 2,
    }
    check(fields, PUSH, cases)


def test_a_curve_fit_has_them_over_the_range_of_its_data():
    outputs = {"root": {"final": "-b/a"}, "area": {"integral": "y"}, "top": {"largest": "y*(3 - y)"}}
    fields = {"type": "control", "parameters": {"a": "free", "b": "free"}, "definitions": {"y": "a*t + b"}}
    result = solved(fields | {"fit": {"t": [3, -1, 2], "y": [7, -1, 5]}, "outputs": outputs}, {})
    assert result["outputs"] == pytest.approx({"root": -0.5, "area": 12, "top": 2.25})


def test_unstable_dynamics_give_them_segment_by_segment():
    outputs = {"cost": {"integral": "x^2 + u^2"}, "top": {"largest": "x"}}
    fields = problem(1, {"x": state(1, "40*x + u")}, {"u": (-999, 999)}, running_cost="x^2 + u^2")
    result = solved(fields | {"outputs": outputs}, {"segments": 40}, restarts=0)
    assert result["checks"]["simulation"]["method"] == "by_segment"
    assert result["outputs"] == pytest.approx({"cost": result["objective"], "top": 1})


def test_a_polygon_has_them():
    cases = {
        ("integral", "sqrt(1 + y'^2)"): math.sqrt(5) + math.sqrt(2),
        ("integral", "1/sqrt(y)"): math.sqrt(2) + 2 * (math.sqrt(2) - 1),
        ("integral", "y'*cos(2*pi*x)"): 0,
        ("largest", "y*(1.3 - y)"): 0.65**2,
        ("smallest", "y'"): -1,
        ("final", "y + y(0.25) + y'"): 0.5,
        ("integral", "1/y"): None,
        ("largest", "1/y"): None,
    }
    check(LINE, TENT, cases)


def test_a_smooth_curve_has_them_on_an_axis_of_any_name():
    fields = LINE | {"lagrangian": "y''^2", "parameters": {"t": "free"}, "final_cost": "t^2"}
    cases = {
        ("largest", "y"): 2 / math.sqrt(27),
        ("integral", "y''^2"): 96,
        ("smallest", "y''"): -12,
        ("final", "t*x + y(0.5)"): 6.375,
        ("integral", "1/sqrt(x)"): 2 * math.sqrt(2),
    }
    table = {"x": [0, 1, 2], "y": [0, 0, -6], "y'": [1, -2, -11]}  # y = x - x^3
    check(fields, table, cases, 1e-7, parameters={"t": 3})


@pytest.mark.parametrize(
    ("fields", "output", "place", "said"),
    [
        (SPRING, {}, "", "exactly one of `integral`, `largest`, `smallest`, `final`"),
        (SPRING, {"integral": "u", "final": "x"}, "", "exactly one"),
        (SPRING, {"largest": "y"}, "/largest", "Unknown name 'y'"),
        (SPRING, {"final": "x(5)"}, "/final", "x(5) lies outside"),
        (LINE, {"integral": "y''^2"}, "/integral", "straight between knots"),
    ],
)
def test_faults_point_at_the_output(fields, output, place, said):
    with pytest.raises(InvalidRequest) as refusal:
        parse_request({"problem": fields | {"outputs": {"a/b": output}}})
    (fault,) = refusal.value.faults
    assert (fault.pointer, said in fault.detail) == (f"/problem/outputs/a~1b{place}", True)
