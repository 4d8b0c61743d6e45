"""The independent simulation, against motions known in closed form."""

import math

import numpy as np
import pytest

from solver.control.verify import simulation
from solver.control.verify.scalar import ScalarFormulas
from solver.errors import Unsolvable
from solver.formula import apply, evaluate, variable
from solver.formula.operations import OPERATIONS
from tests.support.candidates import candidate, state, stated, verdict, verifying
from tests.support.motions import MOTIONS as SHARED
from tests.support.motions import X

U = {"u": {}}
# What only the verifier is asked to follow to ten digits.
MOTIONS = SHARED | {
    "stiff and nonlinear": ({"x": X, "v": state(1, "1e12*(u - v^3)")}, [8, 27], 5),
    "a kink in a state": ({"x": state(0, "abs(v)"), "v": state(-0.3, 1)}, [0], 0.29),
    "a kink under a root": ({"x": state(0, "sqrt(max(0, v))"), "v": state(0.25, -1)}, [0], 1 / 12),
    "a state grazes a surface": (
        {"x": state(0, "where(v > 0, 1, 0)"), "v": state(1e-8 - 0.61**2, "2*(0.61 - t)")},
        [0],
        2e-4,
    ),
    "steps in a state": ({"x": state(0, "floor(v)"), "v": state(0, 3)}, [0], 1),
    "a bump in a state": (
        {"x": state(0, "1e3*exp(-1e6*(v - 0.37)^2)"), "v": state(0, 1)},
        [0],
        math.sqrt(math.pi),
    ),
    "a rate that is only rounding": ({"x": state(0, "sin(t)^2 + cos(t)^2 - 1")}, [0, 0], 0),
    "a cost kept as a state, near 0": (
        {"x": state(0, "(v - sin(t))^2 + abs(v - sin(t))"), "v": state(0, "cos(t) + sin(t) - v")},
        [0, 0],
        0,
    ),
    "a root that fills from almost nothing": ({"x": state(1e-14, "u*sqrt(x)")}, [2], (1 + 1e-7) ** 2),
    "a root that ends at 0": ({"x": state(0, "sqrt(1 - t)")}, [0], 2 / 3),
}


def driven(states, controls, linear=False, **more):
    problem = stated(len(controls), states, U, **more)
    return problem, candidate(problem, range(len(controls) + 1), linear=linear, u=[*controls, controls[-1]])


@pytest.mark.parametrize("name", MOTIONS)
def test_motion(name):
    states, controls, expected = MOTIONS[name]
    band = name == "a narrow band of sticking"  # whose width the closed form leaves out
    assert verdict(*driven(states, controls)).objective == pytest.approx(
        expected, abs=1e-8 if band else 1e-10
    )


def test_linear_controls_are_interpolated_and_cross_their_kinks():
    found = verdict(*driven({"x": X, "v": state(0, "u")}, [-2, 6], linear=True, running_cost="abs(u)"))
    assert found.table["x"] == pytest.approx([0, 1 / 3, 1 / 3 + 2 + 3], rel=1e-13)
    assert found.objective == pytest.approx(0.25 + 2.25 + 6, rel=1e-13)


@pytest.mark.parametrize("guess", [math.nan, 0, 1e-12, 1e9])
def test_the_searchs_states_do_not_loosen_the_result(guess):
    problem = stated(20, {"x": state(1e-12, "v"), "v": state(0, "-25*x")}, U)
    found = verdict(problem, candidate(problem, [0, 20], u=0, x=guess, v=guess))
    assert found.objective / 1e-12 == pytest.approx(math.cos(100), rel=1e-10)


def test_a_pulse_and_a_step_at_a_free_time_are_found():
    rate = "1e4*exp(-1e8*(t - a)^2) + price(t - a)"
    tables = {"price": {"points": [-1, 0.1, 0.1001], "values": [0, 1e4, 0], "interpolation": "constant"}}
    problem = stated(1, {"x": state(0, rate)}, parameters={"a": "free"}, tables=tables)
    found = verdict(problem, candidate(problem, [0, 1], free=[0.37]))
    assert found.objective == pytest.approx(math.sqrt(math.pi) + 1, rel=1e-10)


def test_a_table_of_a_state_is_followed_through_its_kinks():
    points, values = np.linspace(0, 1, 30), np.random.default_rng(0).random(30)
    tables = {"f": {"points": points.tolist(), "values": values.tolist()}}
    found = verdict(*driven({"x": state(0, "f(v)"), "v": state(0, 1)}, [0], tables=tables))
    assert found.objective == pytest.approx(np.trapezoid(values, points), rel=1e-10)


def test_a_price_written_as_comparisons_costs_little():
    prices = np.random.default_rng(0).integers(20, 150, 168)
    price = " + ".join(f"{price}*({hour} <= t < {hour + 1})" for hour, price in enumerate(prices))
    problem = stated(168, {"x": state(0, "price*u")}, U, definitions={"price": price})
    solution = candidate(problem, np.linspace(0, 168, 51), u=1)
    assert verdict(problem, solution).objective == pytest.approx(prices.sum(), rel=1e-13)
    assert len(list(verifying(problem, solution))) < 10


@pytest.mark.parametrize(
    ("states", "code", "words"),
    [
        ({"x": state(1, "x^2")}, "divergent", "grows without limit near t = 1"),
        ({"x": state(1, "500*x")}, "divergent", "grows without limit"),
        ({"x": state(1, "exp(x) + sign(x)")}, "divergent", "grows without limit"),
        ({"x": state(0.5, "-1/x")}, "divergent", "t = 0.125"),
        ({"x": state(0, "1/(t - 0.7)")}, "divergent", "t = 0.7"),
        ({"x": state(0.5, "sqrt(x) - 2")}, "undefined", "becomes undefined"),
        ({"x": state(-1, "sqrt(x)")}, "undefined", "t = 0"),
    ],
)
def test_a_motion_without_an_end_says_why(states, code, words):
    with pytest.raises(Unsolvable, match=words) as caught:
        verdict(*driven(states, [0, 0]))
    assert caught.value.code == code


@pytest.mark.parametrize("rate", ["-1e20*sign(x)", "-1e12*x"])
def test_endless_work_pauses_and_is_given_up(rate, monkeypatch):
    monkeypatch.setattr(simulation, "_BUDGET", 3e6)
    pauses = []
    with pytest.raises(Unsolvable, match="too often"):
        pauses.extend(verifying(*driven({"x": state(1, "v"), "v": state(0, rate)}, [0, 0])))
    assert len(pauses) > 10


@pytest.mark.parametrize("op", sorted(set(OPERATIONS) - {"table"}))
def test_scalar_values_agree_with_numpy(op):
    names = "abc"[: OPERATIONS[op].arity]
    node = apply(op, *map(variable, names))
    function = ScalarFormulas([node], [], [], "t", names).bind()
    values = [0.7, 1.3, 0.0, -2.0, 1e3, math.inf, -math.inf, math.nan]
    points = np.reshape(np.meshgrid(*[values] * len(names)), (len(names), -1))
    found = [function([], 0.0, point)[0] for point in points.T.tolist()]
    assert found == pytest.approx(evaluate(node, dict(zip(names, points, strict=True))), nan_ok=True)
