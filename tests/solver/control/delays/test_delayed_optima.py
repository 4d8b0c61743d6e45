"""Whole jobs with delays."""

import math

import numpy as np
import pytest

from solver.parsing import parse_request
from solver.registry import family_of
from tests.support.control import problem, solved, state

FREE = {"u": ("-inf", "inf")}


def test_a_delayed_control_reaches_the_closed_form_to_its_accuracy():
    """Nothing acts for 0.6, and the rest is the regulator of an integrator, which costs tanh of its length."""
    fields = problem(2, {"x": state(1, "u(t - 0.6)")}, FREE, history={"u": 0}, running_cost="x^2 + u^2")
    result = solved(fields, {"accuracy": 1e-6})
    assert result["objective"] == pytest.approx(0.6 + math.tanh(1.4), rel=1e-6)
    assert list(result["solution"]) == ["t", "x", "u"]
    assert "delays" in result["unexplained"]["problem.time.end"]


def test_an_accuracy_finds_a_thin_layer_in_which_a_delayed_control_leaves_its_bound():
    states = {"x": state(2, "-1.3*x(t - 1.1) + u(t - 0.35)")}
    fields = problem(5, states, {"u": (-0.6, 0.6)}, history={"u": 0}, running_cost="x^2 + u^2")
    assert solved(fields, {"accuracy": 1e-5})["objective"] < solved(fields, {"segments": 300})["objective"]


def test_scenarios_share_a_control_across_delays_that_fall_between_the_knots():
    """x(2) is linear in the controls: each counts for as long as its segment acts before the end."""
    lags = {"none": 0, "short": 0.3, "long": 0.85}
    fields = problem(
        2,
        {"x": state(1, "u(t - dead)")},
        FREE,
        parameters={"dead": 0},
        history={"u": 0},
        running_cost="u^2",
        final_cost="10*x^2",
        scenarios={name: {"parameters": {"dead": lag}} for name, lag in lags.items()},
    )
    acting = (2 - np.array([*lags.values()])[:, None] - 0.25 * np.arange(8)).clip(0, 0.25)
    best = np.linalg.solve(10 * acting.T @ acting + 0.75 * np.eye(8), -10 * acting.sum(axis=0))
    assert solved(fields, {"segments": 8})["solution"]["u"][:-1] == pytest.approx(best, abs=1e-6)


def test_a_fit_finds_a_free_delay_and_its_curve_reads_the_past():
    def seen(times):
        return np.exp(-0.5 * np.maximum(times - 1.3, 0))

    times = np.arange(0.5, 5, 0.5)
    fields = {
        "type": "control",
        "parameters": {"k": {"min": 0}, "lag": {"min": 0, "max": 4}},
        "states": {"x": state(1, "-k*x")},
        "definitions": {"seen": "x(t - lag)"},
        "fit": {"t": times.tolist(), "seen": seen(times).tolist()},
    }
    result = solved(fields, {})
    assert result["parameters"] == pytest.approx({"k": 0.5, "lag": 1.3}, abs=1e-6)
    request, rows = parse_request({"problem": fields}), len(result["solution"]["t"])
    table = {name: np.array(column) for name, column in result["solution"].items()}
    table |= {name: np.full(rows, value) for name, value in result["parameters"].items()}
    places = np.array([0, 1, 2, 2.1, 4.5])
    (echo,) = request.problem.repeated
    sampled = family_of(request.problem).sample(request.problem, request.mesh, table, places)
    assert sampled[echo] == pytest.approx(seen(places), abs=1e-6)
