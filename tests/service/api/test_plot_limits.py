"""GET /v1/jobs/{id}/limits: formulas of a request as the numbers that a plot draws."""

import numpy as np
import pytest

from tests.support.api import CART, LINE, WAIT, evaluation


def limits(http, request):
    job = http.post("/v1/jobs", json=request, headers=WAIT).raise_for_status().json()
    return http.get(f"/v1/jobs/{job['id']}/limits").raise_for_status().json()


def test_bounds_and_targets_are_evaluated(http):
    problem = CART | {
        "states": {"x": {"initial": 0, "rate": "u", "final": "top/2", "max": "top"}},
        "parameters": {"top": "sqrt(4)"},
        "constraints": [{"path": "x", "min": "-1/4"}, {"path": "x + u", "max": 9}],
    }
    found = limits(http, evaluation(problem, {"t": [0, 1], "u": [1, 1]}))
    levels = {name: [line["values"] for line in lines] for name, lines in found["bounds"].items()}
    assert levels == {"x": [[2, 2], [-0.25, -0.25]], "u": [[-5, -5], [5, 5]]}
    assert found["targets"] == {"x": {"at": [1], "values": [1], "sides": ["equals"]}}


def test_a_limit_on_a_final_value_is_told_from_a_required_one(http):
    problem = CART | {"states": {"x": {"initial": 0, "rate": "u", "final": {"min": 0.5}}}}
    found = limits(http, evaluation(problem, {"t": [0, 1], "u": [1, 1]}))
    assert found["targets"] == {"x": {"at": [1], "values": [0.5], "sides": ["min"]}}


def test_a_curved_bound_is_sampled(http):
    problem = LINE | {"functions": {"y": {"min": "-x^2"}}}
    (line,) = limits(http, evaluation(problem, {"x": [0, 1], "y": [0, 1]}))["bounds"]["y"]
    assert np.interp(0.3, line["at"], line["values"]) == pytest.approx(-0.09)
