"""Problems with scenarios: how they are read and stacked, and their optima against closed forms."""

import math

import numpy as np
import pytest

from solver.control.collocated import ControlModel
from solver.control.model.candidate import Candidate
from solver.control.model.simulation.simulator import Precision, Simulator
from solver.control.problems.scenarios import parse
from solver.driver import solve
from solver.errors import InvalidRequest
from solver.request import Mesh
from solver.scenarios import starting_table
from tests.support.control import finished, problem, solved, state

FOUR = {"segments": 4}
DECAY = {
    "type": "control",
    "parameters": {"k": {"min": 0, "max": 9}, "x0": 1},
    "states": {"x": state("x0", "-k*x")},
}


def gains(*values, weights=(), **more):
    """x' = gain*u should reach 1. With a steady u, a scenario costs u^2 + (gain*u - 1)^2."""
    scenarios = {f"g{k}": {"parameters": {"gain": value}} for k, value in enumerate(values)}
    for scenario, weight in zip(scenarios.values(), weights, strict=False):
        scenario["weight"] = weight
    fields = problem(1, {"x": state(0, "gain*u")}, {"u": (-5, 5)}, running_cost="u^2", final_cost="(x - 1)^2")
    return fields | {"parameters": {"gain": 1}, "scenarios": scenarios} | more


def best(fields, mesh=FOUR, **solver):
    return solved(fields, mesh, restarts=0, **solver)


def fault(fields):
    with pytest.raises(InvalidRequest) as refusal:
        parse(fields)
    (only,) = refusal.value.faults
    return only


@pytest.mark.parametrize(
    ("more", "weights", "objective", "worst"),
    [
        ({}, (3, 1), 4 - 25 / 11, "g0"),
        ({"combine": "mean"}, (3, 1), 1 - 25 / 44, "g0"),
        ({"combine": "mean"}, (0, 2), 1 / 5, "g0"),
        ({"combine": "worst"}, (1, 9), 1 / 2, "g0"),
    ],
)
def test_objectives_are_combined_by_their_weights(more, weights, objective, worst):
    result = best(gains(1, 2, weights=weights, **more))
    assert (result["objective"], result["worst_scenario"]) == (pytest.approx(objective), worst)
    assert "parameters" not in result


@pytest.mark.parametrize("factor", [1e-9, 1e8, -1])
def test_the_worst_case_balances_two_scenarios_in_any_units(factor):
    costs = {
        "running_cost": 0,
        "final_cost": f"{factor}*(x - 1)^2",
        "goal": "maximize" if factor < 0 else None,
    }
    result = best(gains(1, 1.5, 2, combine="worst", **costs))
    found = [own["objective"] / factor for own in result["scenarios"].values()]
    assert found == pytest.approx([1 / 9, 0, 1 / 9], abs=1e-7)


def test_the_worst_case_of_a_given_table_is_exact_and_feasible():
    start = {"table": {"t": [0, 0.5, 1], "u": [1, 1, 1]}}
    request = {"problem": gains(1, 3, combine="worst"), "exact": {"solution": {"u": "0.25"}}}
    result = solve(request | {"solver": {"start": start, "max_generations": 0}}).result
    assert (result["objective"], result["worst_scenario"]) == (pytest.approx(5), "g1")
    assert result["exact"]["sampled_objective"] == pytest.approx(0.625)


def test_a_worst_case_of_zero_is_found_without_doubts():
    result = solved(gains(1, 2, combine="worst", running_cost=0, final_cost="x^2"), FOUR)
    assert (result["objective"], result["warnings"]) == (pytest.approx(0, abs=1e-9), [])


def test_every_limit_holds_in_every_scenario():
    fields = gains(1, 4, states={"x": state(0, "gain*u", max=1)}, weights=(1, 0))
    assert best(fields)["scenarios"]["g0"]["solution"]["x"][-1] == pytest.approx(1 / 4)
    fields = gains(1, 4, controls={"u": {"max": "0.4/gain"}})
    assert best(fields)["solution"]["u"] == pytest.approx([0.1] * 5)


def test_an_infeasible_problem_names_the_scenario():
    fields = gains(1, 1.01, 0.1, states={"x": state(0, "gain*u", final={"min": 1})})
    outcome = solve({"problem": fields, "mesh": FOUR, "solver": {"restarts": 0}})
    assert outcome.error["code"] == "infeasible"
    assert "In scenario 'g2': final x >= 1 is broken by 0.5" in outcome.error["message"]
    assert [own["feasible"] for own in outcome.result["scenarios"].values()] == [True, True, False]
    fields = gains(1, 2, states={"x": state("gain", "u", max=1.5)})
    assert "breaks x <= 1.5 in scenario 'g1'" in solve({"problem": fields}).error["message"]


def test_a_parameter_that_a_scenario_frees_is_its_alone_and_can_start_another_job():
    fields = gains(1, 2, final_cost="(x + trim - 1)^2 + trim^2", parameters={"gain": 1, "trim": 0})
    fields["scenarios"] = {"plain": {}, "#2.b": {"parameters": {"gain": 2, "trim": "free"}}}
    result = best(fields)  # 2u^2 + (u - 1)^2 + (2u - 1)^2/2 is least at u = 0.4
    assert result["scenarios"]["#2.b"]["parameters"] == pytest.approx({"trim": 0.1}, rel=1e-5)
    assert "parameters" not in {*result, *result["scenarios"]["plain"]}
    again = finished({"problem": fields, "solver": {"max_generations": 0}}, starting_table(result))
    assert again.result["objective"] == pytest.approx(0.7)


def test_what_the_scenarios_have_in_common_is_stated_once():
    states = {"p": state(0, "u/m", final=1), "x": state(0, "gain*u"), "y": state(0, "x + p")}
    fields = gains(states=states, parameters={"gain": 1, "m": 1})
    fields["scenarios"] = {f"s{k}": {"parameters": {"gain": k, "m": 2}} for k in range(8)}
    stack = parse(fields)
    assert (len(stack.states), len(stack.final_limits)) == (1 + 2 * 8, 1)
    assert "problem.scenarios.s3.parameters.m" in stack.tied
    assert "problem.scenarios.s3.parameters.gain" in stack.numbers.keys() - stack.tied
    assert best(fields)["objective"] == pytest.approx(sum(4 + (2 * k - 1) ** 2 for k in range(8)))


def test_an_event_may_come_at_another_time_in_each():
    fields = gains(0.75, 0.25, final_cost="100*(x - 1)^2", running_cost="u^2", states={"x": state(0, "u")})
    fields["time"]["events"] = [{"name": "loss", "at": "gain", "jumps": {"x": 0}}]
    result = best(fields)
    assert [own["parameters"] for own in result["scenarios"].values()] == [{"loss": 0.75}, {"loss": 0.25}]
    # With a gained in the last quarter and b in the middle half, the cost is 8a^2 + 4b^2 + 100 (each miss)^2.
    a, b = np.linalg.solve([[208, 100], [100, 104]], [200, 100])
    last = [own["solution"]["x"][-1] for own in result["scenarios"].values()]
    assert last == pytest.approx([a, a + b])


def test_mesh_accuracy_and_a_free_time_work_on_all_scenarios_at_once():
    states = {"x": state(0, "gain*u", final={"min": 1})}
    fields = gains(0.5, 2, states=states, time={"end": "free"}, final_cost="tf", combine="worst")
    result = best(fields, {"accuracy": 1e-6})  # 4/T + T
    assert (result["objective"], result["mesh"]["met"]) == (pytest.approx(4), True)


@pytest.mark.parametrize("combine", ["sum", "worst"])
def test_experiments_of_different_lengths_are_fitted_together(combine):
    scenarios = {
        "short": {"fit": {"t": [0.5, 1], "x": [math.exp(-0.25), math.exp(-0.5)]}, "weight": 3},
        "long": {"parameters": {"x0": "free"}, "fit": {"t": [2, 4], "x": [5 / math.e, 5 / math.e**2]}},
    }
    result = best(DECAY | {"scenarios": scenarios, "combine": combine})
    assert result["parameters"] == pytest.approx({"k": 0.5}, rel=1e-3)
    assert result["scenarios"]["long"]["parameters"] == pytest.approx({"x0": 5}, rel=1e-3)
    assert [own["solution"]["t"][-1] for own in result["scenarios"].values()] == [1, 4]
    assert result["fit"] == result["scenarios"]["short"]["fit"]


@pytest.mark.parametrize("combine", ["sum", "worst"])
def test_the_stack_of_scenarios_with_no_controls_stops_each_at_its_own_end(combine):
    scenarios = {"a": {"time": {"end": 1}, "weight": 2}, "b": {"time": {"end": 3}}}
    costs = {"running_cost": "x", "final_cost": "x - t", "fit": {"t": [1], "x": [0]}, "combine": combine}
    model = ControlModel(
        parse(DECAY | costs | {"scenarios": scenarios}), Mesh(3, interpolation="constant"), 1e-6
    )
    vector = model.encode({"t": np.array([0.0, 3]), "k": np.ones(2)})
    short, long = math.exp(-2), math.exp(-2) - 2  # the integral and the last x add up to 1
    assert model.score(vector).cost == pytest.approx(2 * short + long if combine == "sum" else short)


@pytest.mark.parametrize("combine", ["mean", "worst"])
def test_many_scenarios_simulated_a_few_at_a_time_give_what_one_run_does(combine):
    states = {"p": state(0, "u"), "x": state("gain", "p - clip(gain*x(t - 0.1), -1, 1)")}
    fields = gains(*np.linspace(0.2, 2, 14), states=states, running_cost="abs(x) + u^2", combine=combine)
    fields["time"]["events"] = [{"name": "kick", "at": "gain/3", "jumps": {"x": "x/2"}}]
    fields["constraints"] = [{"integral": "x*u", "max": 9}, {"integral": "p", "max": 9}]
    model = ControlModel(parse(fields), Mesh(4, interpolation="constant"), 1e-6)
    candidate = Candidate.of(model.encode({"t": np.array([0, 0.5, 1]), "u": np.array([1.0, -1, -1])}))
    pieces, whole = (
        simulator.arrivals(candidate, Precision(1e-10), False)
        for simulator in (model.simulator, Simulator(model.problem, False, model.meter))
    )
    assert type(model.simulator) is not Simulator
    assert pieces == pytest.approx(whole, abs=1e-7)


def test_like_warnings_are_given_once():
    fields = gains(*range(1, 7), states={"x": state(0, "gain*u*lift(t*gain)")})
    fields["tables"] = {"lift": {"points": [0, 1.5], "values": [1, 1]}}
    (warning,) = (each for each in best(fields)["warnings"] if "table" in each)
    assert warning.startswith("In scenario 'g1': The solution reads the table lift at 2,")
    assert warning.endswith("in 'g2', 'g3', 'g4' and 1 more.")


FIT = {"t": [1, 2], "x": [1, 2]}
NOISY = {"t": [1, 2], "x": {"values": [1, 2], "sigma": 1}}
TABLED = gains(1, tables={"lift": {"points": [0, 1], "values": [1, 1]}})
EVENT = {"end": 1, "events": [{"name": "go", "at": "gain"}]}


@pytest.mark.parametrize(
    ("fields", "own", "place", "said"),
    [
        (gains(), {"parameters": {"x": 1}}, "parameters/x", "make its `initial` a parameter"),
        (gains(), {"parameters": {"gain": "2*"}}, "parameters/gain", "In scenario 'b': "),
        (gains(), {"parameters": {"gain": {"min": 2, "max": 1}}}, "parameters/gain/min", "scenario 'b'"),
        (gains(), {"time": {"end": 2}}, "time/end", "share their controls"),
        (gains(), {"weight": -1}, "weight", "scenario 'b'"),
        (gains(), {"tables": {"lift": {}}}, "tables/lift", "It has no tables."),
        (
            TABLED,
            {"tables": {"lift": {"points": [1, 0], "values": [1, 1]}}},
            "tables/lift/points/1",
            "'b': Row 2",
        ),
        (DECAY | {"fit": FIT}, {"fit": {"t": [1, 2], "x": [1]}}, "fit/x", "In scenario 'b': "),
        (DECAY | {"fit": NOISY}, {"fit": FIT}, "fit", "scenario 'a' has a `sigma`"),
    ],
)
def test_a_scenarios_fault_points_into_it(fields, own, place, said):
    found = fault(fields | {"scenarios": {"a": {}, "b": own}})
    assert (found.pointer, said in found.detail) == (f"/problem/scenarios/b/{place}", True), found


@pytest.mark.parametrize(
    ("fields", "place", "begins"),
    [
        (gains(1, 2, running_cost="w^2"), "running_cost", "Unknown name 'w'"),
        (gains(0, 2, states={"x": state("1/gain", "u")}), "states/x/initial", "In scenario 'g0': "),
        (gains(1, 2, time={"end": "gain"}), "time/end", "This time differs"),
        (gains("free", 0.5, time=EVENT), "time/events/0/at", "This time differs"),
        (
            gains(1, 5, controls={"u": {"min": "gain", "max": "gain + 1"}}),
            "controls/u",
            "The scenarios share",
        ),
        (gains(1, 2, controls={"u": {}, "w": {"size": "gain"}}), "scenarios/g1", "A vector has another size"),
        (gains(1, 2, weights=(0, 0)), "scenarios", "Give at least one"),
        (gains(scenarios={"a\nb": {}}), "scenarios/a\nb", "A scenario's name"),
        (gains(*range(201)), "scenarios", "At most 200"),
        (gains(*range(200), running_cost="+".join(f"u*{k}" for k in range(600))), "scenarios", "Together"),
    ],
)
def test_other_faults_name_a_scenario_only_if_it_is_the_cause(fields, place, begins):
    found = fault(fields)
    assert (found.pointer, found.detail[: len(begins)]) == (f"/problem/{place}", begins)
