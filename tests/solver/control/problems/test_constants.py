"""Fixed numbers remember their fields, and requests keep their meaning."""

import math
from typing import Any

import pytest

from solver.control.problems.algebra import hoisted
from solver.control.problems.constants import slopes, templates
from solver.control.problems.control import parse
from solver.control.problems.guards import guarded
from solver.formula import evaluate_all, number, variable, walk
from solver.variational.choice import parse as parse_variational

M, K, END = "problem.parameters.m", "problem.parameters.k", "problem.time.end"


def cart(m: float = 2, k: float = 3, **fields: Any) -> dict[str, Any]:
    return {
        "parameters": {"m": m, "k": k},
        "time": {"end": 10},
        "states": {"x": {"initial": 0, "rate": "(u - k*x)/m", "final": 1}},
        "controls": {"u": {"min": -1, "max": "m*k", "slope": {"max": 4}}},
        "running_cost": "u^2",
    } | fields


def test_every_fixed_number_is_listed_by_its_key() -> None:
    assert parse(cart(constraints=[{"path": "x", "max": 5, "during": [1, 2]}])).numbers == {
        M: 2,
        K: 3,
        END: 10,
        "problem.states.x.initial": 0,
        "problem.states.x.final": 1,
        "problem.controls.u.min": -1,
        "problem.controls.u.max": 6,
        "problem.controls.u.slope.max": 4,
        "problem.constraints.0.max": 5,
        "problem.constraints.0.during.0": 1,
        "problem.constraints.0.during.1": 2,
    }


def test_a_field_written_in_parameters_has_their_slopes_and_its_own() -> None:
    (control,) = parse(cart()).controls
    assert slopes(control.upper_node) == {"problem.controls.u.max": 1, M: 3, K: 2}
    assert control.min_slope_node is None


def test_a_field_can_be_given_another_key() -> None:
    assert parse(cart(), keys={"/problem/parameters/m": "mass"}).numbers["mass"] == 2


@pytest.mark.parametrize(("m", "k"), [(1, 0), (3, 3), (0.5, -1)])
def test_problems_of_one_shape_share_their_templates(m: float, k: float) -> None:
    problem = parse(cart(m, k))
    found = templates(problem.formulas)
    assert found.roots == templates(parse(cart()).formulas).roots
    point = {"x": 0.3, "u": 0.7}
    inputs = dict(zip(found.numbers, found.values, strict=True))
    assert evaluate_all(found.roots, point | inputs) == evaluate_all(problem.formulas, point)


def test_hoisting_takes_out_the_numbers_but_for_whole_exponents() -> None:
    (cost,), parts = hoisted([parse(cart(running_cost="k*u^m")).running_cost], ["u"])
    assert [part.value for part in parts.values()] == [3]
    assert [node for node in walk([cost]) if node.op == "number"] == [number(2)]


def test_an_exponent_of_a_half_keeps_its_origin() -> None:
    cost = parse(cart(m=0.5, running_cost="u^m")).running_cost
    assert [slopes(node) for node in templates([cost], exponents=True).numbers.values()] == [{M: 1}]


def test_a_narrowed_range_follows_the_number_that_narrowed_it() -> None:
    time = {"end": 10, "events": [{"name": "a", "at": {"min": "m"}}, {"name": "b", "at": "free"}]}
    _, last = parse(cart(time=time)).free
    assert (last.lower, last.upper) == (2, 10)
    assert slopes(last.lower_node) == {M: 1, "problem.time.events.0.at.min": 1}
    assert slopes(last.upper_node) == {END: 1}


def test_equal_times_are_one_time_and_are_tied() -> None:
    problem = parse(cart(final_cost="x(10)", constraints=[{"path": "x", "max": 5, "during": ["m", 10]}]))
    assert problem.final_cost is variable("x")
    assert [time.value for time in problem.named_times] == [0, 10, 2]
    assert problem.named_times[number(2)] == 2
    assert problem.tied == {END, "problem.constraints.0.during.1"}


def test_times_that_move_together_are_not_tied() -> None:
    assert parse(cart(time={"end": "m"}, final_cost="x(tf) + x(0)")).tied == set()


def test_equal_bounds_are_an_equality() -> None:
    problem = parse(cart(constraints=[{"final": "u", "min": "m", "max": "m"}]))
    assert problem.final_limits[-1].side == 0
    assert problem.tied == {"problem.constraints.0.min", "problem.constraints.0.max"}


def test_a_choice_on_its_edge_is_tied() -> None:
    assert parse(cart(running_cost="where(m == 2, u^2, 0) + where(k > 1, x, 0)")).tied == {M}


@pytest.mark.parametrize("formula", ["abs(m - 2)", "sqrt(m - 2)", "floor(m)", "max(m, 2)"])
def test_a_kink_has_no_slope(formula: str) -> None:
    found = slopes(parse(cart(running_cost=f"{formula} + k")).running_cost)
    assert math.isnan(found[M])
    assert found[K] == 1


def test_a_surface_has_one_mode_however_its_level_is_written() -> None:
    cost = parse(cart(k=0, running_cost="(2*x > k) + (0 > x) + (k < -x)")).running_cost
    _, (guard,) = guarded([cost], ["x"])
    assert guard.level == ("x", 0)
    assert evaluate_all([guard.value], {"x": 1})[0] > 0


def test_only_a_translated_variational_problem_has_origins() -> None:
    fields = {"interval": [0, 1], "parameters": {"m": 2}, "lagrangian": "m*y'^2"}
    fields["functions"] = {"y": {"start": 0, "end": 1, "slope": {"max": 3}}}
    assert not any(node.origin for node in walk([parse_variational(fields).cost]))
    problem = parse_variational(fields | {"final_cost": "y"})
    assert problem.numbers["problem.functions.y.end"] == problem.numbers["problem.interval.1"] == 1
    assert slopes(problem.controls[0].upper_node) == {"problem.functions.y.slope.max": 1}
