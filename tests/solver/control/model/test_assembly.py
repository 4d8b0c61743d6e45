"""The derivatives that IPOPT is given agree with differences, and stay sparse."""

import casadi as ca
import numpy as np
import pytest

from solver.control.model import meshes
from solver.control.model.collocation import grid
from solver.control.model.collocation.assembly import Assembly
from solver.control.model.collocation.programme import VARIABLE
from solver.control.model.collocation.settings import Freedom
from solver.control.model.collocation.transcription import Transcription
from solver.parsing import parse_request
from tests.support.control import mover, problem, state

SWING = {"x": state(0.2, "v", max=3), "v": state(0, "u*cos(x) - sin(x + t)", final=0)}
BUDGET = [{"integral": "u^2*x", "max": 4}]
PROBLEMS = {
    "linear": (mover(), Freedom()),
    "a free end and an integral": (
        problem((1, 3), SWING, {"u": (-2, 2)}, final_cost="t*x^2", constraints=BUDGET),
        Freedom(),
    ),
    "free knots and a path limit": (
        problem(2, SWING, {"u": (-2, 2)}, running_cost="u^2", constraints=[{"path": "x*u + v^2", "max": 1}]),
        Freedom(knots=True, between=True),
    ),
    "kinks and loose dynamics": (
        problem(2, SWING, {"u": (-2, 2)}, running_cost="abs(u - x) + max(v, 0)^2"),
        Freedom(loose=True),
    ),
}


def assembled(fields, freedom, segments):
    request = parse_request({"problem": fields, "mesh": {"segments": segments, "interpolation": "linear"}})
    rows = meshes.blank(request.problem, request.mesh, np.full(len(request.problem.free), 2.0))
    cuts = grid.first_cuts(request.problem, rows, 2 * segments)
    programme = Transcription(request.problem, rows, cuts, freedom).programme
    functions = Assembly(programme)
    return functions, ((programme.kinds == VARIABLE) & (programme.lower < programme.upper))[functions.own]


def slopes(function, x):
    steps = 1e-6 * np.eye(x.size)
    return np.array([(function(x + step) - function(x - step)).full().ravel() / 2e-6 for step in steps]).T


@pytest.mark.parametrize("name", PROBLEMS)
def test_derivatives_agree_with_differences(name):
    (functions, moving), random = assembled(*PROBLEMS[name], segments=3), np.random.default_rng(0)
    x, p = (random.uniform(0.5, 1, functions.values.numel_in(k)) for k in (0, 1))
    weights = random.normal(size=functions.values.numel_out(1))

    def lagrangian_slope(x):
        return 0.7 * functions.gradient(x, p)[1].T + ca.DM(weights).T @ functions.jacobian(x, p)[1]

    for found, expected, rows in (
        (functions.gradient(x, p)[1].T, slopes(lambda x: functions.values(x, p)[0], x), ...),
        (functions.jacobian(x, p)[1], slopes(lambda x: functions.values(x, p)[1], x), ...),
        (functions.hessian(x, p, 0.7, weights), np.triu(slopes(lagrangian_slope, x)), moving),
    ):
        assert expected.any()
        assert found.full()[rows][:, moving] == pytest.approx(expected[rows][:, moving], abs=1e-6)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_entries_grow_only_as_the_mesh_does(name):
    small, large = (assembled(*PROBLEMS[name], segments)[0].entries for segments in (20, 200))
    assert large < 10.5 * small
