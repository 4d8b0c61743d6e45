"""A stored table, read between its rows."""

import numpy as np
import pytest

from solver.control.verify.sampling import sample
from solver.parsing import parse_request
from solver.request import Mesh
from tests.support.candidates import state, stated


def table(**columns):
    return {name: np.array(values, float) for name, values in columns.items()}


@pytest.mark.parametrize(("interpolation", "power"), [("constant", 1), ("linear", 2)])
def test_states_are_simulated_between_the_rows(interpolation, power):
    problem = stated(1, {"x": state(0, "v"), "v": state(0, "u")}, {"u": {}}, running_cost="u^2")
    stored = table(t=[0, 1], u=[2, 2] if power == 1 else [0, 6], v=[0, power + 1], x=[0, 1])
    times = np.linspace(0, 1, 1001)
    found = sample(problem, Mesh(1, interpolation=interpolation), stored, times)
    assert list(found) == ["t", *problem.columns]
    assert found["x"] == pytest.approx(times ** (power + 1), abs=1e-12)
    assert found["u"] == pytest.approx(2 + 0 * times if power == 1 else 6 * times)


def test_both_sides_of_a_jump_are_kept_and_free_values_are_read():
    events = [{"name": "drop", "at": {"min": 0}, "jumps": {"x": "x - 5"}}]
    problem = stated(
        {"min": 1}, {"x": state(0, "where(t < drop, k, tf)")}, None, events, parameters={"k": "free"}
    )
    stored = table(t=[0, 1, 1, 3], x=[0, 2, -3, 3], k=[2] * 4, drop=[1] * 4)
    found = sample(problem, Mesh(2, interpolation="constant"), stored, np.array([0, 0.5, 1, 1, 2, 3]))
    assert found["x"] == pytest.approx([0, 1, 2, -3, 0, 3])


def test_an_unstable_solution_is_followed_from_each_row():
    problem = stated(100, {"x": state(1, "3*(x - cos(t)) - sin(t)")}, {"u": {}})
    knots, times = np.arange(101.0), np.arange(0, 100.1, 0.25)
    found = sample(
        problem, Mesh(100, interpolation="constant"), table(t=knots, x=np.cos(knots), u=0 * knots), times
    )
    assert found["x"] == pytest.approx(np.cos(times), abs=1e-10)


def test_a_straight_function_stays_straight_beside_a_cubic_one():
    functions = {name: {"start": 0, "end": 1} for name in "yz"}
    fields = {"type": "variational", "lagrangian": "y''^2 + z'^2", "interval": [0, 2], "functions": functions}
    request = parse_request({"problem": fields, "mesh": {"segments": 2}})
    stored = table(x=[0, 1, 2], y=[0, 1, 8], z=[0, 3, 1], **{"y'": [0, 3, 12]})
    places = np.linspace(0, 2, 9)
    found = sample(request.problem, request.problem.internal_mesh(request.mesh), stored, places)
    assert found["y"] == pytest.approx(places**3)
    assert found["z"] == pytest.approx(np.interp(places, stored["x"], stored["z"]))
