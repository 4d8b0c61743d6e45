"""Both simulations with delays, against closed forms by the method of steps."""

import math

import numpy as np
import pytest
from scipy.special import lambertw

from solver.control.model.meter import Meter
from solver.control.model.simulation.outcomes import Observer
from solver.control.model.simulation.simulator import Precision, Simulator, batch_of
from solver.control.verify.sampling import sample
from solver.request import Mesh
from tests.support.candidates import candidate, state, stated, verdict

U = {"u": {}}


def decay(end, lag, rate=-1.0):
    """x' = rate x(t - lag) from the history 1, of which each lag adds a term."""
    terms = ((k, end - (k - 1) * lag) for k in range(60))
    return sum((rate * span) ** k / math.factorial(k) for k, span in terms if span > 0)


def mode(lag, rate=-1.0):
    """The exponent with which exp(exponent t) solves that equation."""
    return float(lambertw(rate * lag).real / lag)


# The end, the states, further fields, and x at the end.
MOTIONS = {
    "one lag": (2, {"x": state(1, "-x(t - 1)")}, {}, -0.5),
    "many lags": (9.5, {"x": state(1, "-x(t - 0.7)")}, {}, decay(9.5, 0.7)),
    "a lag of a step": (3, {"x": state(1, "-x(t - 0.06)")}, {}, decay(3, 0.06)),
    "a lag far below a step": (3, {"x": state(1, "-x(t - 1e-4)")}, {}, decay(3, 1e-4)),
    "a lag near rounding": (3, {"x": state(1, "-x(t - 1e-15)")}, {}, math.exp(-3)),
    "no lag": (3, {"x": state(1, "-x(t - 0)")}, {}, math.exp(-3)),
    "a lag beyond the end": (3, {"x": state(1, "x(t - 5)")}, {"history": {"x": "t^2"}}, 1 + 39),
    "a history that jumps": (2.5, {"x": state(1, "x(t - 1)")}, {"history": {"x": 0}}, 2.625),
    "a history with a kink": (1, {"x": state(0, "x(t - 1)")}, {"history": {"x": "abs(t + 0.3)"}}, 0.29),
    "a history that is the motion": (
        4,
        {"x": state(1, "-x(t - 0.3)")},
        {"history": {"x": f"exp({mode(0.3)}*t)"}},
        math.exp(4 * mode(0.3)),
    ),
    "two lags": (2, {"x": state(1, "x(t - 1) - 2*x(t - 1.5)")}, {}, -1 - 0.5 + 0.25),
    "an oscillator": (
        7,
        {"x": state(0, "-x(t - pi/2)")},
        {"history": {"x": "sin(t)"}},
        math.sin(7),
    ),
    "a relay": (5.5, {"x": state(0.5, "-sign(x(t - 1))")}, {}, -1.0),
    "friction under a delayed force": (
        3,
        {"x": state(0, "v"), "v": state(0, "f(t - 1) - sign(v)"), "f": state(0, 1)},
        {},
        1 / 6,
    ),
    "a saturated definition": (
        3,
        {"x": state(0, "w(t - 0.4)"), "v": state(0, 1)},
        {"definitions": {"w": "clip(2*v - 1, 0, 1)"}, "history": {"w": 5}},
        2 + 0.25 + 1.6,
    ),
    "a delay in a delay": (
        4,
        {"x": state(0, "w(t - 1)"), "v": state(0, 1)},
        {"definitions": {"w": "t*v(t - 2)"}, "history": {"w": 7, "v": -1}},
        7 - 2 + 4 / 3,
    ),
    "a stiff follower": (
        6,
        {"x": state(0, "1e7*(v(t - 1) - x)"), "v": state(0, "cos(t)")},
        {},
        math.sin(5) - 1e-7 * math.cos(5),
    ),
    "a stiff source": (
        6,
        {"x": state(0, "v(t - 1)"), "v": state(1, "-1e7*(v - cos(t)) - sin(t)")},
        {},
        1 + math.sin(5),
    ),
    "a stiff source with a brief lag": (
        6,
        {"x": state(0, "v(t - 1e-3)"), "v": state(1, "-1e7*(v - cos(t)) - sin(t)")},
        {},
        1e-3 + math.sin(6 - 1e-3),
    ),
    "a delayed outflow of a tank that runs dry": (
        3,
        {"x": state(0, "flow(t - 1)"), "h": state(0.25, "-flow")},
        {"definitions": {"flow": "sqrt(h)"}, "history": {"flow": 0}},
        0.25,
    ),
    "a vector": (
        2,
        {"y": {"size": 2, "initial": [1, 2], "rate": "-y(t - 1)"}, "x": state(0, "y[1](t - 0.5)")},
        {"history": {"y": [1, 0]}},
        3 - 0.25,
    ),
    "a table": (
        3,
        {"x": state(0, "w(t - 1)"), "v": state(0, 1)},
        {
            "tables": {"f": {"points": [0, 1], "values": [2, 3], "interpolation": "constant"}},
            "definitions": {"w": "f(t)*v"},
            "history": {"w": 0},
        },
        1 + 4.5,
    ),
}


def searched(problem, rows, tolerance=1e-11):
    """The objective by the search's own simulation."""
    simulator = Simulator(problem, not rows.held.all(), Meter())
    simulator.floors += 1e-3
    whole = simulator.whole(rows, Precision(tolerance))
    arrived = simulator.arrivals(whole, Precision(tolerance), False)
    return Observer(problem, whole).outcomes(batch_of(whole), arrived[None])[0, -1]


def assert_objective(problem, rows, expected):
    assert verdict(problem, rows).objective == pytest.approx(expected, abs=1e-10)
    assert searched(problem, rows) == pytest.approx(expected, abs=2e-8)
    assert searched(problem, rows, 1e-4) == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("name", MOTIONS)
def test_motion(name):
    end, states, more, expected = MOTIONS[name]
    problem = stated(end, states, **more)
    assert_objective(problem, candidate(problem, np.linspace(0, end, 4)), expected)


@pytest.mark.parametrize("lag", [0, 1e-9, 0.01, 0.5, 1.3, 3, 10])
def test_a_free_lag_takes_any_value(lag):
    problem = stated(
        3,
        {"x": state(1, "w(t - lag)")},
        parameters={"lag": {"min": 0}},
        definitions={"w": "-x"},
        history={"w": -1},
    )
    assert_objective(problem, candidate(problem, [0, 1, 3], free=[lag]), decay(3, lag))


@pytest.mark.parametrize(("linear", "expected"), [(False, 0.7 + 1 + 3 + 0.6), (True, 0.7 + 2 + 2.5 + 0.555)])
def test_a_delayed_control_comes_back_between_the_knots(linear, expected):
    problem = stated(3, {"x": state(0, "u(t - 0.7)")}, U, history={"u": 1})
    assert_objective(problem, candidate(problem, range(4), linear=linear, u=[1, 3, 2, 1]), expected)


def test_the_jump_of_an_event_comes_back():
    states = {"x": state(0, "v(t - 0.8)"), "v": state(0, 0)}
    problem = stated(3, states, events=[{"name": "dose", "at": 1, "jumps": {"v": "v + 2"}}])
    assert_objective(problem, candidate(problem, [0, 1, 1, 3]), 2.4)


def test_a_jump_a_measurement_and_the_final_cost_read_the_past():
    problem = stated(
        3,
        {"x": state(0, 0), "v": state(0, "2*t")},
        events=[{"name": "copy", "at": 2, "jumps": {"x": "v(t - 0.5)"}}],
        definitions={"seen": "v(t - 0.7)"},
        fit={"t": [0.5, 2.7], "seen": [1, 1]},
        final_cost="x + v(t - 2)",
    )
    assert_objective(problem, candidate(problem, [0, 0.5, 2, 2, 2.7, 3]), 2.25 + 1 + 1 + 9)


def test_a_late_start_keeps_its_digits():
    fields = {"time": {"start": 1000, "end": 1002}, "history": {"x": "t - 999"}}
    problem = stated(0, {"x": state(1, "x(t - 1)")}, **fields)
    assert_objective(problem, candidate(problem, [1000, 1002]), 1.5 + 7 / 6)


def test_a_stored_solution_is_sampled_with_its_own_past():
    problem = stated(4, {"x": state(1, "-x(t - 0.7)")})
    table = verdict(problem, candidate(problem, range(5))).table
    times = np.array([2.5, 3, 3.9])
    assert list(table) == ["t", "x"]
    assert sample(problem, Mesh(4), table, times)["x"] == pytest.approx(
        [decay(t, 0.7) for t in times], abs=1e-11
    )
