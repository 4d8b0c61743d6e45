"""Large models, whose intervals are judged by what their defects cost."""

import numpy as np
import pytest

from benchmarks import vectors
from solver.control.family import ControlModel
from solver.control.local.continuation import solve
from solver.control.local.schedule import RANKING
from solver.control.search.starts import Starts
from solver.driver import solve as solve_request
from solver.parsing import parse_request

NODES, SEGMENTS = 20, 4


def rod(**fields):
    document = vectors.rod(NODES, SEGMENTS)
    return document | {"problem": document["problem"] | fields}


def least_cost():
    return vectors.least_cost(NODES, SEGMENTS)


def on_whole_segments(document):
    request = parse_request(document)
    model = ControlModel(request.problem, request.mesh, 1e-6)
    start = Starts(model, SEGMENTS, np.random.default_rng(0)).straight()
    return solve(model, start, RANKING._replace(subdivisions=0), model.freedom)


def test_a_stiff_rod_reaches_the_riccati_value():
    result = solve_request(rod()).result
    assert result["objective"] == pytest.approx(least_cost(), rel=3e-7)
    assert result["checks"]["convex"]


def test_the_multipliers_correct_most_of_the_cost_s_error():
    optimum = on_whole_segments(rod())
    error = abs(optimum.solution.cost - least_cost())
    assert abs(optimum.cost - least_cost()) < 0.05 * error
    assert optimum.errors.sum() == pytest.approx(error / optimum.cost, rel=0.2)


def test_limits_on_a_state_and_an_integral_give_the_optimum_of_fine_intervals(monkeypatch):
    document = rod(constraints=[{"integral": "T[1]^2", "max": 0.08}, {"final": "T[12]", "max": 0.1}])
    found = solve_request(document).result
    monkeypatch.setattr("solver.control.local.weighing._MANY_STATES", NODES + 1)
    assert found["objective"] == pytest.approx(solve_request(document).result["objective"], rel=1e-6)
    assert found["objective"] > 1.001 * least_cost()
