"""The smooth stand-ins that IPOPT sees tend to the formulas as written."""

import casadi as ca
import numpy as np
import pytest

from solver.control.model.collocation.smoothing import SPLIT, as_kinks, smoothed
from solver.control.model.collocation.tables import table_value
from solver.control.problems.control import parse
from solver.formula import evaluate, walk
from tests.support.control import problem, state

POINTS = np.random.default_rng(0).uniform(-3, 3, (2, 200))


def rate(text, **more):
    return parse(problem(1, {"x": state(0, text)}, {"u": (-1, 1)}, final_cost="x", **more)).states[0].rate


@pytest.mark.parametrize(
    "text",
    [
        "abs(u) + max(x, 1) - min(2, u, x)",
        "where(u > 0, u/0.9, 0.9*u)",
        "where(x < 1 and not u >= 0, sqrt(1 - x), sign(u - x))",
        "floor(x) + ceil(u) + hypot(x, u)",
        "x*(x > 0) + sign(u)*u^2",
    ],
)
def test_a_sharp_stand_in_has_the_formulas_values(text):
    formula, values = rate(text), dict(zip("xu", POINTS, strict=True))
    (smooth,), edges = smoothed((formula,), frozenset("xu"), frozenset())
    for edge in edges:
        argument = evaluate(edge.smooth_argument, values)
        values[edge.width.name] = 1e-9
        if edge.kind == SPLIT:
            values |= {
                part.name: np.maximum(side * argument, 0)
                for part, side in zip(edge.parts, (1, -1), strict=True)
            }
    assert evaluate(smooth, values) == pytest.approx(evaluate(formula, values), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "jumps"), [("where(u > 1, 2*u, u + 1)", False), ("where(u > 1, 2*u, u)", True)]
)
def test_only_branches_that_meet_become_a_kink(text, jumps):
    assert any(node.op == "where" for node in walk(as_kinks((rate(text),)))) == jumps


@pytest.mark.parametrize("interpolation", ["constant", "linear", "cubic"])
@pytest.mark.parametrize("call", ["f(x)", "f(x, u)"])
def test_a_table_has_the_same_values_in_casadi(interpolation, call):
    points, values = [[-2, -0.5, 0, 1.7], [-1, 0.3, 2]], np.random.default_rng(1).normal(size=(4, 3))
    data = (
        {"points": points, "values": values.tolist()}
        if "u" in call
        else {"points": points[0], "values": values[:, 0].tolist()}
    )
    node = rate(call, tables={"f": data | {"interpolation": interpolation}})
    symbols = [ca.SX.sym(name) for name in "xu"]
    used = symbols[: len(node.args) - 1]
    function = ca.Function("f", symbols, [table_value(node.args[0].table, used, [None] * len(used))])
    found = function.map(POINTS.shape[1])(*POINTS[:, None]).full().ravel()
    assert found == pytest.approx(evaluate(node, dict(zip("xu", POINTS, strict=True))), abs=1e-9)
