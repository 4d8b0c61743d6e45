"""Published problems, solved with no guess and held to their published or closed-form values."""

import math

import numpy as np
import pytest

from solver.driver import solve
from tests.support.control import example, problem, solved, state

LINEAR = {"interpolation": "linear"}


def test_rayleigh_with_a_mixed_constraint():
    # Betts, Practical Methods for Optimal Control: 44.8044433.
    states = {"x": state(-5, "y"), "y": state(-5, "-x + y*(1.4 - 0.14*y^2) + 4*u")}
    mixed = [{"path": "u + x/6", "max": 0}]
    fields = problem(4.5, states, {"u": (-10, 10)}, running_cost="u^2 + x^2", constraints=mixed)
    result = solved(fields, {"segments": 90, **LINEAR}, restarts=1)
    assert result["objective"] == pytest.approx(44.8044433, rel=5e-4)
    assert max(np.add(result["solution"]["u"], np.divide(result["solution"]["x"], 6))) == pytest.approx(
        0, abs=1e-6
    )


def test_orbit_raising_with_two_controls():
    # Bryson and Ho's transfer reaches the orbit of Mars, 1.525 times the Earth's.
    result = solved(example("control-orbit")["problem"], {"segments": 50}, restarts=1)
    assert result["objective"] == pytest.approx(1.5252, abs=1e-4)
    assert np.hypot(result["solution"]["radial"], result["solution"]["tangential"]) == pytest.approx(
        1, abs=1e-5
    )


def test_least_time_against_coulomb_friction():
    # Driessen and Sadegh's problem. Brake at 3 for 1/3 s, then cover 7/6 speeding up at 1 and braking at 3.
    states = {"q": state(0, "v", final=-1), "v": state(1, "u - sign(v)", final=0)}
    result = solved(
        problem((0.1, 10), states, {"u": (-2, 2)}, final_cost="t"),
        {"segments": 2, "knots": "free"},
        restarts=3,
    )
    assert result["objective"] == pytest.approx((1 + math.sqrt(28)) / 3, rel=1e-6)
    assert result["solution"]["u"] == pytest.approx([-2, 2, 2])


def test_goddard_rocket_with_a_singular_arc():
    # COPS: 1.01283.
    states = {
        "h": state(1, "v", min=1),
        "v": state(0, "(T - 310*v^2*exp(-500*(h - 1)))/m - 1/h^2", min=0),
        "m": state(1, "-2*T", min=0.6, final=0.6),
    }
    fields = problem((0.05, 1), states, {"T": (0, 3.5)}, goal="maximize", final_cost="h")
    assert solved(fields, {"segments": 30}, restarts=1)["objective"] == pytest.approx(1.01283, abs=1e-5)


def test_particle_steering():
    # COPS: 0.554571.
    states = {
        "y": state(0, "q", final=5),
        "p": state(0, "100*cos(a)", final=45),
        "q": state(0, "100*sin(a)", final=0),
    }
    fields = problem((0.1, 2), states, {"a": ("-pi/2", "pi/2")}, final_cost="t")
    assert solved(fields, {"segments": 40, **LINEAR}, restarts=1)["objective"] == pytest.approx(
        0.554571, abs=2e-6
    )


def test_a_state_constraint_that_moves_with_time():
    # Jacobson and Lele's problem: 0.169824.
    states = {"x": state(0, "y"), "y": state(-1, "u - y")}
    wall = [{"path": "y - 8*(t - 0.5)^2", "max": -0.5}]
    fields = problem(1, states, {"u": (-20, 20)}, running_cost="x^2 + y^2 + 0.005*u^2", constraints=wall)
    assert solved(fields, {"segments": 100}, restarts=0)["objective"] == pytest.approx(0.169824, rel=2e-4)


@pytest.mark.parametrize(
    ("name", "objective", "solver"),
    [
        ("control", 2, {}),
        ("control-state-bound", 4, {}),
        ("control-friction", math.sqrt(16 / 3), {"restarts": 3}),
        ("control-moon-landing", 2 * math.sqrt(17), {}),
        ("control-van-der-pol", 1.04780722, {}),
        ("control-stirred-tank", 0.135580326, {"restarts": 3}),
        ("control-catalyst-blend", 10.094164, {}),
        ("control-aircraft", 3.780856, {}),
    ],
)
def test_example(name, objective, solver):
    document = example(name)
    outcome = solve(document | {"solver": {"seed": 1, **solver}})
    assert outcome.error is None
    assert outcome.result["objective"] == pytest.approx(objective, rel=1e-6)
    if "exact" in document:
        assert outcome.result["exact"]["relative_error"] < 1e-6
        assert (outcome.result["exact"]["max_deviation"] or 0) < 1e-2
