"""Problems on which a search can vouch for a worse optimum, or fail though there is a solution."""

import math
from dataclasses import replace

import numpy as np
import pytest

from solver.control.search.exploration import LINEAGES, explore
from solver.control.search.population import Population
from solver.control.search.starts import Starts
from solver.driver import solve
from solver.parsing import parse_request
from solver.registry import model_for
from tests.support.control import mover, problem, solved, state

LANE = 4.867933405  # by Snell's law; the straight line takes 5.5


def walker(angles=("-pi", "pi")):
    """Beyond y = 1 the walker is faster."""
    states = {"x": state(-2.5, "c*cos(u)", final=3), "y": state(0, "c*sin(u)", final=0)}
    speed = {"c": "where(y > 1, 1 + (y - 1)^2, 1)"}
    return problem((0.1, 100), states, {"u": angles}, definitions=speed, final_cost="tf")


def test_lineages_that_take_a_detour_find_the_faster_region():
    model = model_for(parse_request({"problem": walker()}))

    def finds(seed, led):
        random = np.random.default_rng(seed)
        straight = replace(Starts(model, 20, random).straight(), free=np.array([5.5]))
        with np.errstate(all="ignore"):
            leads = explore(Population(Starts(model, 20, random, straight), 4), 0.1, LINEAGES, None, led)
        return any(
            abs(lead.cost / LANE - 1) < 0.05 and lead.candidate.states[:, 1].max() > 1.5 for lead in leads
        )

    with_detours, without = (sum(finds(seed, led) for seed in range(6)) for led in (0.6, 0))
    assert with_detours >= 4
    assert with_detours > without


def test_an_angle_wraps_round_on_a_mesh_of_the_solvers_choice():
    result = solved(walker((0, "2*pi")), {"accuracy": 1e-4}, restarts=3)
    assert result["objective"] == pytest.approx(LANE, rel=2e-4)
    angles, times = np.array(result["solution"]["u"]), np.array(result["solution"]["t"])
    assert 0 <= angles.min() < angles.max() <= 2 * math.pi
    assert np.diff(times)[np.abs(np.diff(angles)) > 6].tolist() == [0]
    # By Snell's law, a unit further along saves the same time everywhere, on both sides of the jump too.
    assert len(result["costates"]["x"]) == times.size
    assert result["costates"]["x"] == pytest.approx([-math.cos(angles[0])] * times.size, rel=1e-2)


def test_a_narrow_window_for_the_arrival_is_kept_while_its_edges_are_sharpened():
    """Arriving at T costs 1/T + T, so the window's end is best."""
    reward = "-2*where(abs(tf - 0.35) <= 0.02, 1, 0)"
    fields = problem(
        (0.1, 6), {"x": state(0, "u", final=1)}, {"u": (-50, 50)}, running_cost="u^2 + 1", final_cost=reward
    )
    assert solved(fields, {}, restarts=4)["objective"] == pytest.approx(1 / 0.37 + 0.37 - 2, rel=2e-3)


def test_a_state_that_divides_keeps_its_sign():
    """Negative capital would pay without end. The value is that of the Riccati equation, less the mesh's error."""
    profit = "exp(-0.12*t)*(0.16*k - i - 1.5*k*(i/k - 0.08)^2)"
    fields = problem(
        150, {"k": state(1, "i - 0.08*k")}, {"i": ("-inf", "inf")}, running_cost=profit, goal="maximize"
    )
    result = solved(fields, {"segments": 60, "interpolation": "linear"})
    assert result["objective"] == pytest.approx(0.7520526, rel=5e-4)


def test_whole_number_controls_that_meet_their_targets_only_at_a_later_end():
    """Few of the 64 sequences meet both targets, and none of them at the relaxed optimum's final time."""
    states = {"s": state(0, "v", final=7), "v": state(0, "u", final=2)}
    fields = problem((1, 20), states, {}, final_cost="tf") | {"controls": {"u": {"values": [0, 1]}}}
    result = solved(fields, {"segments": 6}, restarts=2)
    steps = (np.arange(64)[:, None] >> np.arange(6)) % 2
    steps = steps[steps.any(axis=1)]
    lengths = 2 / steps.sum(axis=1)
    arrives = np.isclose(lengths**2 * (steps @ (5.5 - np.arange(6))), 7)
    assert result["objective"] == pytest.approx(6 * lengths[arrives].min(), rel=1e-6)
    assert result["relaxed"]["objective"] < result["objective"]


def test_the_mesh_error_of_listed_values_counts_the_gap_to_the_relaxed_optimum():
    fields = problem(1, {"x": state(0, "u")}, {}, running_cost="(x - t/2)^2 + 0.01") | {
        "controls": {"u": {"values": [0, 1]}}
    }
    result = solved(fields, {"segments": 4}, restarts=0)
    assert result["checks"]["mesh_error"]["estimate"] == pytest.approx(result["objective"] - 0.01, rel=0.01)


def test_the_relaxed_optimum_is_that_of_the_final_mesh():
    fields = problem(1, {"x": state(0, "u")}, {}, running_cost="(x - t^3/4)^2 + 1e-3")
    result = solved(
        fields | {"controls": {"u": {"values": [0, 1]}}}, {"segments": 3, "accuracy": 1e-2}, restarts=0
    )
    assert result["relaxed"]["objective"] == pytest.approx(1e-3, rel=3e-3)


def test_more_equalities_than_variables_are_infeasible_and_crash_nothing():
    """They would corrupt the heap in SLSQP."""
    fields = problem(
        10,
        {"T": state(20, "q - k*(T - 10 - 3*sin(t))")},
        {},
        parameters={"q": {"min": 0, "max": 20}, "k": {"min": 0.2, "max": 1}},
        running_cost="q",
        constraints=[{"path": "T", "equals": 20}],
    )
    outcome = solve({"problem": fields, "mesh": {"segments": 40}, "solver": {"seed": 2, "restarts": 1}})
    assert outcome.error["code"] == "infeasible"


def test_a_free_event_passes_the_times_of_measurements():
    states = {"x": state(-0.44, "v", final={"min": -0.13, "max": -0.03}), "v": state(0, "u - x")}
    fields = problem(2, states, {}, running_cost="0.2*u^2") | {"controls": {"u": {"values": [-1, 0, 1]}}}
    fields["time"]["events"] = [{"name": "e0", "at": "free"}]
    fields["fit"] = {"t": [0.2, 0.5, 0.9, 1.3, 1.7], "x": [-0.43, -0.43, -0.34, -0.24, -0.13]}
    assert -0.13 - 1e-6 <= solved(fields, {}, seed=0, restarts=2)["solution"]["x"][-1] <= -0.03 + 1e-6


def test_a_convex_problem_is_solved_once_and_its_optimum_called_global():
    result = solved(mover(), {"segments": 20})
    assert result["checks"]["convex"]
    assert (result["generations"], result["warnings"]) == (1, [])
    assert "convex" in result["checks"]["search"]["method"]
    assert any("the global one" in sentence for sentence in result["checks"]["summary"])
