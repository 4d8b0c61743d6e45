"""Cavities through the driver: searches, given walls and refusals."""

import json
from pathlib import Path

import numpy as np
import pytest

from solver.cavity.model.wall import from_table, is_symmetric
from solver.driver import Run, solve
from solver.errors import InvalidRequest
from solver.parsing import parse_request
from tests.support.cavities import DOUBLE_PARABOLA, KNOWN, cavity, evaluation, polygon, start

EXAMPLES = Path(__file__).parents[3] / "examples"
ONE_RACE = {"restarts": 0}
LOPSIDED = polygon((0.2, 0.6))


def solved(request):
    outcome = solve(request)
    assert outcome.error is None
    return outcome.result


def rectangle(depth):
    """A particle comes straight back if it meets the sides an odd number of times."""
    sine = (np.arange(10**6) + 0.5) / 10**6
    odd = 1 - np.abs(1 - 2 * depth * np.tan(np.arcsin(sine)) % 2)
    return 1.5 * np.mean(odd + (1 - odd) * (1 - sine**2))


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text(encoding="utf-8"))


def test_the_example_finds_the_double_parabola():
    result = solved(example("cavity"))
    assert result["objective"] == pytest.approx(1.4964997, abs=3e-5)
    assert from_table(result["solution"]) == pytest.approx(DOUBLE_PARABOLA, abs=2e-3)
    assert result["checks"]["restarts"]["reached_best"] >= 2
    assert not result["checks"]["perturbation"]["improved"]
    assert result["bounds"] == {"upper_bound": 1.5, "best_published": 1.4965, "flat_wall": 1}
    assert result["warnings"] == []


def test_four_lines_overhang():
    result = solved(cavity(4, ONE_RACE, walls="lines"))
    assert result["objective"] > 1.46370
    assert result["solution"]["x"][1] < -0.7


def test_the_best_triangle_without_symmetry_is_isosceles():
    result = solved(cavity(2, ONE_RACE, walls="lines", symmetric=False))
    assert result["objective"] == pytest.approx(1.426211, abs=2e-5)
    assert from_table(result["solution"])[1, :2] == pytest.approx([0, 0.5596], abs=5e-3)


def test_the_depth_holds_where_it_binds():
    result = solved(cavity(2, ONE_RACE | {"strategy": "cma"}, walls="lines", depth=0.5))
    assert result["objective"] == pytest.approx(2**0.5, abs=2e-5)
    assert max(result["solution"]["y"]) <= 0.5


@pytest.mark.parametrize("segments", [1, 2])
def test_the_least_resistance_of_few_lines_is_the_flat_walls(segments):
    result = solved(cavity(segments, ONE_RACE, walls="lines", goal="minimize"))
    assert result["objective"] == pytest.approx(1, abs=1e-5)
    assert ["flat wall" in warning for warning in result["warnings"]] == [True] * (segments - 1)


def test_four_arcs_go_below_the_flat_wall():
    assert solved(cavity(4, ONE_RACE, goal="minimize"))["objective"] < 0.9995


def test_a_start_of_another_kind_is_improved_into_the_kind_asked_for():
    given = {"start": start(DOUBLE_PARABOLA), **ONE_RACE}
    result = solved(cavity(2, given, walls="lines"))
    assert result["objective"] == pytest.approx(1.426211, abs=2e-5)


def test_a_resumed_search_goes_on_bit_for_bit():
    request = parse_request(cavity(3, {"max_generations": 2200, "seed": 5}, walls="lines"))
    whole, resumed, resumptions = Run(request), Run(request), 0
    while not whole.finishing:
        whole.advance()
    while not resumed.finishing:
        for _ in range(11):
            resumed.advance(0)
        resumed, resumptions = Run(request, resumed.checkpoint()), resumptions + 1
    assert resumptions > 10
    assert resumed.preview() == whole.preview()
    assert resumed.trace()["sigma"][:300] == whole.trace()["sigma"][:300]


@pytest.mark.parametrize("limit", [{"max_generations": 3}, {"max_generations": 0}, {"target": 1.3}])
def test_a_search_that_stops_early_still_gives_a_wall_as_asked(limit):
    result = solved(cavity(3, limit, walls="lines"))
    wall = from_table(result["solution"])
    assert len(wall) == 4
    assert is_symmetric(wall)
    assert result["objective"] >= limit.get("target", 1)


def test_a_wall_is_evaluated_as_it_is_given():
    table = {"x": [-0.5, -0.5, 0.5, 0.5], "y": [0, 0.1, 0.1, 0]}
    result = solved(cavity(solver={"start": {"table": table}, "max_generations": 0}))
    assert result["solution"] == table | {"cx": [-0.5, 0, 0.5, 0.5], "cy": [0.05, 0.1, 0.05, 0]}
    assert result["objective"] == pytest.approx(rectangle(0.1), abs=1e-5)
    assert result["checks"]["tracing"]["error"] <= 1e-5
    assert result["checks"]["perturbation"]["improved"]
    assert result["warnings"] == []


@pytest.mark.parametrize(
    ("wall", "fields", "words"),
    [(LOPSIDED, {}, "not symmetric"), (DOUBLE_PARABOLA, {"walls": "lines"}, "not made of lines")],
)
def test_a_wall_that_the_search_could_not_make_is_evaluated_with_a_warning(wall, fields, words):
    result = solved(evaluation(wall, **fields))
    assert result["solution"] == start(wall)["table"]
    assert words in result["warnings"][0]


def test_paths_obey_the_law_of_reflection():
    for path in solved(evaluation(KNOWN["flat"][0]))["paths"]:
        (before, after), (_, height, _) = np.diff(path["x"]) / np.diff(path["y"]), path["y"]
        assert (after, height) == pytest.approx((-before, 0), abs=1e-4)


@pytest.mark.parametrize(
    ("wall", "words"),
    [
        (polygon((0.4, 1), (-0.4, 1)), "pieces 1 and 3 meet"),
        (polygon((0, -0.2)), "reaches y = -0.2"),
        (polygon((0, 0.5)), "by 0.1"),
    ],
)
def test_a_wall_that_breaks_the_rules_fails(wall, words):
    error = solve(evaluation(wall, depth=0.4 if len(wall) == 3 else 3)).error
    assert error["code"] == "infeasible"
    assert words in error["message"]


def given(**table):
    return cavity(solver={"start": {"table": table}})


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (given(x=[0.5, 0, -0.5], y=[0, 1, 0]), r"table/x: .* not from \(0.5, 0\)"),
        (given(x=[-0.5, 0, 0, 0.5], y=[0, 1, 1, 0]), "Rows 2 and 3"),
        (given(x=[-0.5, 0.5], y=[0, 0], cx=[0, 0.5]), "table/cy: Give both"),
        (given(x=[-0.5, 1e308, 0.5], y=[0, 1, 0]), "too long"),
        (cavity(depth=1e9), "/problem/depth"),
        (cavity(300), "/mesh/segments"),
        (cavity(100), "can only be evaluated"),
        (cavity(solver={"offspring": 1}), "offspring from 2"),
        (cavity(solver={"strategy": "plain"}), "auto, cma"),
        (cavity() | {"mesh": {"accuracy": 1e-3}}, "/mesh/accuracy"),
        (cavity() | {"mesh": {"interpolation": "linear"}}, "/mesh/interpolation"),
    ],
)
def test_refusals(request_, words):
    with pytest.raises(InvalidRequest, match=words):
        parse_request(request_)


@pytest.mark.parametrize(("name", "value"), [("cavity-greatest", 1.49818), ("cavity-least", 0.99403)])
def test_the_best_walls_have_the_values_in_the_manual(name, value):
    result = solved(example(name))
    assert result["objective"] == pytest.approx(value, abs=1e-5)
    assert result["warnings"] == []
