"""Problems with no controls and no measurements: values to tune, times to choose, and plain simulations."""

import math

import pytest

from tests.support.control import state
from tests.support.fits import POSITIVE, outcome, result

FEW = {"restarts": 3}
FADING = {"time": {"end": 1}, "states": {"x": state(1, "-x")}}


def test_with_nothing_to_choose_the_problem_is_simulated_and_scored():
    found = result(**FADING, running_cost="x")
    assert (found["objective"], found["warnings"]) == (pytest.approx(1 - math.exp(-1), rel=1e-9), [])
    assert found["solution"]["x"][10] == pytest.approx(math.exp(-0.5), rel=1e-9)


def test_a_free_time_is_sought_over_the_whole_horizon():
    """Only a window that covers part of a brief, late pulse changes the cost at all."""
    found = result(
        time={"start": 2000, "end": 2100},
        parameters={"opening": "free"},
        states={"caught": state(0, "where(opening < t < opening + 2, max(0, 1 - (t - 2083)^2/4), 0)")},
        goal="maximize",
        final_cost="caught",
    )
    assert (found["parameters"]["opening"], found["objective"]) == pytest.approx((2082, 11 / 6), rel=1e-6)


def test_a_threshold_is_sought_over_the_range_of_its_state():
    states = {"heat": state(293, "where(heat < level, 3, 0) - 0.2*(heat - 290)")}
    found = result(
        time={"end": 10},
        parameters={"level": "free"},
        states=states,
        running_cost="(heat - 300)^2",
        solver=FEW,
    )
    assert found["parameters"]["level"] == pytest.approx(300, abs=1e-3)


def test_an_optimum_on_a_kink_is_reached():
    parameters = {"a": "free", "b": "free"}
    found = result(
        **FADING, parameters=parameters, final_cost="abs(a - x) + 3*abs(a + b - 1) + max(a, b)/10", solver=FEW
    )
    assert found["objective"] == pytest.approx((1 - math.exp(-1)) / 10, rel=1e-6)


def test_the_worst_of_several_plants_is_minimised():
    scenarios = {
        name: {"parameters": {"gain": gain}} for name, gain in (("weak", 1), ("usual", 2), ("strong", 4))
    }
    found = result(
        time={"end": 1},
        parameters={"gain": 1, "push": {"min": 0, "max": 10}},
        states={"x": state(0, "gain*push")},
        final_cost="(x - 1)^2",
        scenarios=scenarios,
        combine="worst",
        solver=FEW,
    )
    assert (found["parameters"]["push"], found["objective"]) == pytest.approx((0.4, 0.36), rel=1e-6)


def test_more_equalities_than_values_are_met_where_they_agree():
    states = {"x": state(20, "q - k*(x - 10)")}
    parameters = {"q": {"min": 0, "max": 20}, "k": {"min": 0.2, "max": 1}}
    constraints = [{"path": "x", "equals": 20}]
    found = result(
        time={"end": 10},
        parameters=parameters,
        states=states,
        constraints=constraints,
        running_cost="q",
        solver=FEW,
    )
    assert found["parameters"] == pytest.approx({"q": 2, "k": 0.2}, rel=1e-5)


@pytest.mark.parametrize(
    ("limits", "cost"), [("free", "a + x"), (POSITIVE, "log(a) + x"), ({"min": 0, "max": 3}, "x/(a - 1)")]
)
def test_a_cost_with_no_floor_is_unbounded(limits, cost):
    assert outcome(**FADING, parameters={"a": limits}, final_cost=cost).error["code"] == "unbounded"


def test_a_cost_that_only_nears_its_floor_is_not_unbounded():
    found = result(
        time={"end": 1},
        parameters={"a": POSITIVE},
        states={"x": state(1, "-a*x")},
        running_cost="x^2",
        solver=FEW,
    )
    assert found["objective"] < 1e-6
    assert any("runs to infinity" in warning for warning in found["warnings"])
