"""The gains, the reference and the trials of a tracking controller."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are

from solver.driver import solve
from solver.errors import InvalidRequest
from solver.parsing import parse_request
from tests.support.control import mover, problem, state


def flown(fields, feedback, controls=None, **mesh):
    """With `controls`, a table of them is only evaluated."""
    solver = {"restarts": 0} if controls is None else {"start": {"table": controls}, "max_generations": 0}
    outcome = solve({"problem": fields, "mesh": mesh, "solver": solver, "feedback": feedback})
    assert outcome.error is None, outcome.error
    return outcome.result


def steady(end, value=0.0):
    return {"t": [0, end], "u": [value, value]}


def gains_at(feedback, times):
    return np.array([np.interp(times, feedback["t"], column) for column in feedback["gains"]["u"].values()]).T


def scalar(end, rate, initial=0, **more):
    return problem(end, {"x": state(initial, rate)}, {"u": (-50, 50)}, running_cost="u^2", **more)


UNIT = {"weights": {"x": 1, "u": 1}, "final_weights": {"x": 0}, "trials": {"off": {"initial": {"x": 0.1}}}}


def test_the_gains_solve_the_riccati_equation_along_a_swing():
    states = {"w": state(0, "u*(2 + cos(q)) - 9*sin(q)"), "q": state(2, "w")}
    asked = {"weights": {"q": 5, "w": 0.5, "u": 0.2}, "final_weights": {"q": 100, "w": 3}}
    feedback = flown(problem(3, states, {"u": (-9, 9)}, running_cost="u^2"), asked, steady(3, 0.5))[
        "feedback"
    ]
    swing = solve_ivp(
        lambda t, y: [0.5 * (2 + np.cos(y[1])) - 9 * np.sin(y[1]), y[0]],
        [0, 3],
        [0, 2],
        rtol=1e-11,
        atol=1e-12,
        dense_output=True,
    ).sol

    def gains(t, p):
        return (2 + np.cos(swing(t)[1])) * p.reshape(2, 2)[0] / 0.2

    def rate(t, p):
        q, k = swing(t)[1], gains(t, p)
        pa = p.reshape(2, 2) @ [[0, -0.5 * np.sin(q) - 9 * np.cos(q)], [1, 0]]
        return -(pa + pa.T - 0.2 * np.outer(k, k) + np.diag([0.5, 5])).ravel()

    riccati = solve_ivp(rate, [3, 0], [3, 0, 0, 100], rtol=1e-9, atol=1e-11, dense_output=True).sol
    times, t = np.linspace(0, 3, 601), np.array(feedback["t"])
    assert feedback["states"] == ["w", "q"]
    expected = np.array([gains(each, riccati(each)) for each in times])
    assert gains_at(feedback, times) == pytest.approx(expected, rel=4e-3, abs=4e-3)
    q, middle = np.array(feedback["reference"]["q"]), np.array(feedback["midpoints"]["q"])
    quarter = 0.375 * q[:-1] + 0.75 * middle - 0.125 * q[1:]
    assert quarter == pytest.approx(swing(t[:-1] + np.diff(t) / 4)[1], abs=1e-5)


def test_stiff_dynamics_over_a_long_time_reach_the_steady_gains():
    states = {"x": state(0, "x/10 + a"), "a": state(0, "1e6*(u - a)")}
    asked = {"weights": {"x": 1, "a": 0, "u": 1}, "trials": {"planned": {}}}
    feedback = flown(problem(1e3, states, {"u": (-9, 9)}, running_cost="u^2"), asked, steady(1e3))["feedback"]
    b = np.array([[0], [1e6]])
    (expected,) = b.T @ solve_continuous_are([[0.1, 1], [0, -1e6]], b, np.diag([1.0, 0]), [[1]])
    assert gains_at(feedback, [0, 800]) == pytest.approx(np.array([expected] * 2), rel=1e-3)
    assert list(feedback["hold"]["gains"]["u"].values()) == pytest.approx(expected, rel=1e-3)


def test_the_gains_pass_through_a_jump():
    """For x' = u with unit weights, the gain is tanh of the time to go, and a jump x → 3x multiplies it by 9."""
    fields = scalar(2, "u")
    fields["time"]["events"] = [{"name": "kick", "at": 1, "jumps": {"x": "3*x"}}]
    feedback = flown(fields, UNIT, steady(2))["feedback"]
    before = np.array([0, 0.5, 0.999])
    expected = [*1 / np.tanh(1 - before + np.arctanh(1 / (9 * np.tanh(1)))), np.tanh(0.999), np.tanh(0.5)]
    assert gains_at(feedback, [*before, 1.001, 1.5])[:, 0] == pytest.approx(expected, rel=2e-3)
    assert feedback["trials"]["off"]["without"]["final_deviations"]["x"] == pytest.approx(0.3)


def test_the_gains_pass_through_a_surface():
    """Where the rate doubles, a deviation does."""
    feedback = flown(scalar(2, "u + where(x < 0.77, 1, 2)"), UNIT, steady(2))["feedback"]
    assert gains_at(feedback, [0.77 - 1e-6, 0.77 + 1e-6])[:, 0] == pytest.approx(
        np.tanh(1.23) * np.array([4, 1]), 2e-3
    )


def test_a_trial_flies_the_nonlinear_plant_with_clipped_controls():
    fields = scalar(2, "(u - x^3)/m", parameters={"m": 1}, final_cost="x")
    fields["controls"]["u"] = {"min": "-0.3 - t/10", "max": 50}
    asked = UNIT | {"trials": {"heavy": {"parameters": {"m": 2}, "initial": {"x": 1}}}}
    trial = flown(fields, asked, steady(2))["feedback"]["trials"]["heavy"]

    def rates(t, y):
        u = max(-np.tanh(2 - t) * y[0], -0.3 - t / 10)
        return [(u - y[0] ** 3) / 2, u * u]

    x, effort = solve_ivp(rates, [0, 2], [1, 0], rtol=1e-9, atol=1e-11).y[:, -1]
    assert trial["with"]["final_deviations"]["x"] == pytest.approx(x, rel=1e-3)
    assert trial["with"]["objective"] == pytest.approx(effort + x, rel=1e-3)
    assert 0.2 < trial["with"]["clipped"] < 0.8
    assert trial["without"]["objective"] == pytest.approx(3**-0.5)


def test_default_weights_and_trials_suit_any_units():
    plain, tiny = (flown(mover(t, x, 20 * x / t**2), True, segments=8) for t, x in ((1, 1), (1e-3, 1e-6)))
    assert not [warning for warning in plain["warnings"] if "feedback" in warning.lower()]
    for name, trial in plain["feedback"]["trials"].items():
        assert trial["helps"]
        assert trial["with"]["violation"] < 0.3 * trial["without"]["violation"]
        assert tiny["feedback"]["trials"][name]["with"]["error"] == pytest.approx(
            trial["with"]["error"], rel=1e-3
        )


def test_it_warns_of_saturation_and_when_it_does_not_help():
    fields = mover((0.1, 9), force=1, running_cost=0, final_cost="tf")
    result = flown(fields, {"trials": {"behind": {"initial": {"x": -0.1}}}}, segments=4)
    assert any("u is on a bound for 100% of the time" in warning for warning in result["warnings"])
    states = {"x": state(0, "u"), "y": state(0, "y")}
    asked = {"trials": {"astray": {"initial": {"y": 1}}}}
    result = flown(problem(1, states, {"u": (-1, 1)}, running_cost="u^2"), asked, steady(1))
    assert any("does not help in the trial 'astray'" in warning for warning in result["warnings"])


def test_a_run_that_diverges_is_reported():
    asked = UNIT | {"weights": {"x": 100, "u": 1}, "trials": {"far": {"initial": {"x": 1}}}}
    trial = flown(scalar(2, "x^2 + u"), asked, steady(2))["feedback"]["trials"]["far"]
    assert trial["helps"]
    assert trial["without"]["objective"] is None
    assert "grows without limit near t = 1" in trial["without"]["failure"]


def test_gains_that_grow_without_limit_are_not_given():
    states = {"x": state(0, "u + y"), "y": state(0, "y")}
    result = flown(problem(90, states, {"u": (-1, 1)}, running_cost="u^2"), True, steady(90))
    assert result["feedback"] is None
    assert result["unexplained"]["feedback"] in result["warnings"]


def test_with_scenarios_it_tracks_the_first():
    scenarios = {"quick": {"parameters": {"k": 2}}, "slow": {"parameters": {"k": 0.5}}}
    fields = scalar(1, "k*u", parameters={"k": 1}, scenarios=scenarios)
    feedback = flown(fields, UNIT | {"trials": {"weak": {"parameters": {"k": 1.5}}}}, steady(1, 1.0))[
        "feedback"
    ]
    assert feedback["reference"]["x"][-1] == pytest.approx(2)
    assert feedback["gains"]["u"]["x"][0] == pytest.approx(np.tanh(2), rel=1e-4)
    assert feedback["trials"]["weak"]["without"]["final_deviations"]["x"] == pytest.approx(-0.5)


def test_vectors_keep_their_order_and_take_weights_by_entry():
    fields = problem(1, {"x": state(0, "u", size=11)}, {"u": (-9, 9)}, running_cost="u^2")
    asked = {"weights": {"x[10]": 4, "x": 0, "u": 1}, "final_weights": {"x": [0] * 11}}
    feedback = flown(fields, asked | {"trials": {"off": {"initial": {"x[10]": 1}}}}, steady(1))["feedback"]
    assert feedback["states"] == [f"x[{k}]" for k in range(11)]
    assert gains_at(feedback, [0])[0] == pytest.approx([0] * 10 + [2 * np.tanh(2)], rel=1e-4)


def test_when_time_is_up_the_answer_stands_without_its_explanations(monkeypatch):
    monkeypatch.setattr("solver.conclusion.LEAST_EXPLAIN_SECONDS", 0.0)
    solver = {"start": {"table": steady(1)}, "max_generations": 0, "max_seconds": 1e-9}
    result = solve({"problem": scalar(1, "u"), "solver": solver, "feedback": True}).result
    assert (result["objective"], result["feedback"]) == (0, None)
    assert "time limit" in result["unexplained"]["feedback"]


PLANT = scalar("T", "u/m", parameters={"m": 1, "T": 1})
BEAM = {"type": "variational", "lagrangian": "y''^2", "interval": [0, 1], "functions": {"y": {}}}


@pytest.mark.parametrize(
    ("fields", "asked", "place", "words"),
    [
        ({"type": "newton"}, True, "", "type `control`"),
        (BEAM, {}, "", "type `control`"),
        (PLANT | {"controls": {}, "parameters": {"u": "free", "m": 1, "T": 1}}, True, "", "no controls"),
        (PLANT | {"controls": {"u": {"values": [0, 1]}}}, True, "", "listed `values`"),
        (PLANT, {"weights": {"z": 1}}, "/weights/z", "not among the states and controls"),
        (PLANT, {"weights": {"u": 0}}, "/weights/u", "above 0"),
        (PLANT, {"weights": {"x": -1}}, "/weights/x", "from 0"),
        (PLANT, {"weights": {"x": [1, 2]}}, "/weights/x", "one number"),
        (PLANT, {"final_weights": {"u": 1}}, "/final_weights/u", "not among the states"),
        (PLANT, {"trials": {"a": {"initial": {"u": 1}}}}, "/trials/a/initial/u", "not among the states"),
        (PLANT, {"trials": {"a": {"parameters": {"M": 1}}}}, "/trials/a/parameters/M", "not among"),
        (PLANT, {"trials": {"a": {"parameters": {"T": 2}}}}, "/trials/a/parameters", "move a time"),
        (PLANT, {"trials": {"a": {"parameters": {"T": -2}}}}, "/trials/a/parameters", "positive length"),
    ],
)
def test_refusals(fields, asked, place, words):
    with pytest.raises(InvalidRequest) as refusal:
        parse_request({"problem": fields, "feedback": asked})
    (fault,) = refusal.value.faults
    assert fault.pointer == f"/feedback{place}"
    assert words in fault.detail
