"""The search's simulation against motions known in closed form."""

import math

import numpy as np
import pytest

from solver.control.problems.algebra import ONE, derivatives
from solver.formula import apply, evaluate, number, variable
from solver.formula.operations import OPERATIONS
from solver.parsing import parse_request
from solver.registry import model_for
from tests.support.control import finished, problem, state
from tests.support.motions import MOTIONS, X


def evaluation(states, controls, **more):
    fields = problem(len(controls), states, {"u": (-30, 30)}, **({"final_cost": "x"} | more))
    table = {"t": list(range(len(controls) + 1)), "u": [*controls, controls[-1]]}
    return {"problem": fields, "solver": {"start": {"table": table}, "max_generations": 0}}


def compiled_cost(document):
    request = parse_request(document)
    model = model_for(request)
    return model.score(model.encode(request.start)).cost


@pytest.mark.parametrize("name", MOTIONS)
def test_motion(name):
    states, controls, expected = MOTIONS[name]
    document = evaluation(states, controls)
    assert compiled_cost(document) == pytest.approx(expected, abs=2e-7)
    assert finished(document).result["objective"] == pytest.approx(expected, abs=1e-8)


def test_linear_controls_are_interpolated():
    document = evaluation({"x": X, "v": state(0, "u")}, [0, 6]) | {"mesh": {"interpolation": "linear"}}
    assert compiled_cost(document) == pytest.approx(1 + 3 + 3)
    assert finished(document).result["solution"]["x"] == pytest.approx([0, 1, 7])


@pytest.mark.parametrize(
    "states",
    [
        {"x": state(1, "x^2")},
        {"x": state(0.5, "-1/x")},
        {"x": state(0.5, "sqrt(x) - 2")},
        {"x": state(1, "v"), "v": state(0, "-1e20*sign(x)")},
    ],
    ids=["blows up", "meets a pole", "leaves its domain", "chatters"],
)
def test_a_hopeless_candidate_ranks_last(states):
    assert compiled_cost(evaluation(states, [0, 0])) == math.inf


@pytest.mark.parametrize("start", [0, 1], ids=["settling", "at rest"])
def test_a_stiffer_state_takes_no_more_effort(start):
    def effort(rate):
        request = parse_request(evaluation({"x": X, "v": state(start, f"{rate}*(u - v)")}, [1, 1]))
        model = model_for(request)
        vector = model.encode(request.start)
        before = model.meter.effort
        assert model.score(vector).cost == pytest.approx(2 - (1 - start) / rate, abs=1e-9)
        return model.meter.effort - before

    assert effort(1e8) < 3 * effort(1e4)


@pytest.mark.parametrize("op", sorted(set(OPERATIONS) - {"finite", "table"}))
def test_derivatives_agree_with_differences(op):
    x = variable("x")
    arguments = [apply("*", x, x), apply("-", number(2), x), x][: OPERATIONS[op].arity]
    node, point = apply(op, *arguments), 1.3 if op == "acosh" else 0.7
    (slope,) = derivatives([node], {"x": ONE})
    values = evaluate(node, {"x": [point - 1e-6, point + 1e-6]})
    assert evaluate(slope, {"x": point}) == pytest.approx(np.diff(values)[0] / 2e-6, abs=1e-7)
