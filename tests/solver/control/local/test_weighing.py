"""Large models, whose intervals are judged by what their defects cost."""

import numpy as np
import pytest
from scipy.linalg import expm

from solver.control.family import ControlModel
from solver.control.local.continuation import solve
from solver.control.local.schedule import RANKING
from solver.control.search.starts import Starts
from solver.driver import solve as solve_request
from solver.parsing import parse_request

NODES, SEGMENTS, END = 20, 4, 2.0


def rod(**fields):
    problem = {
        "type": "control",
        "time": {"end": END},
        "parameters": {"n": NODES},
        "states": {"T": {"size": "n", "initial": 1, "rate": "0.3*n^2*diff(diff(concat(u, T, T[-1])))"}},
        "controls": {"u": {}},
        "running_cost": "mean(T^2) + 0.1*u^2",
    }
    return {"problem": problem | fields, "mesh": {"segments": SEGMENTS}, "solver": {"seed": 1}}


def least_cost():
    """By Van Loan's integrals over one segment, and the discrete Riccati equation."""
    size = NODES + 1  # the held control comes first
    system = 0.3 * NODES**2 * (np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size))
    system[0], system[-1, -1] = 0, -0.3 * NODES**2
    weights, halvings = np.diag([0.1, *[1 / NODES] * NODES]), 10
    blocks = expm(np.block([[-system.T, weights], [0 * system, system]]) * END / SEGMENTS / 2**halvings)
    step = blocks[size:, size:]
    cost = step.T @ blocks[:size, size:]
    for _ in range(halvings):
        cost, step = cost + step.T @ cost @ step, step @ step
    to_go = np.zeros((NODES, NODES))
    for _ in range(SEGMENTS):
        total = cost + step[1:].T @ to_go @ step[1:]
        to_go = total[1:, 1:] - np.outer(total[0, 1:], total[0, 1:]) / total[0, 0]
    return to_go.sum()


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
