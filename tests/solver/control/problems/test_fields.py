"""A control problem that cannot be meant is refused at the field that is wrong."""

from math import inf

import pytest

from solver.errors import InvalidRequest
from solver.formula import constant_value, number, variable
from solver.parsing import parse_request
from tests.support.control import mover, state


def with_events(jumps=None, end=1, **times):
    return {
        "time": {
            "end": end,
            "events": [{"name": name, "at": at, "jumps": jumps} for name, at in times.items()],
        }
    }


def parsed(**change):
    return parse_request({"problem": mover() | change}).problem


def ranges(problem):
    return {value.name: (value.lower, value.upper) for value in problem.free}


@pytest.mark.parametrize(
    ("change", "place", "words"),
    [
        ({"controls": {"u": {"min": "inf"}}}, "controls/u/min", "No value"),
        ({"controls": {"u": {"values": [1]}}}, "controls/u/values", "Give 2 to"),
        ({"controls": {"u": {"values": [0, 1, 0]}}}, "controls/u/values/2", "twice"),
        ({"controls": {"u": {"values": [0, 2], "max": 1}}}, "controls/u/values/1", "outside"),
        ({"controls": {"u": {"values": [0, 1], "slope": {"max": 1}}}}, "controls/u/slope", "no slope"),
        ({"controls": {"u": {"slope": {"max": "x"}}}}, "controls/u/slope", "make u a state"),
        ({"controls": {"u": {"min": 1, "max": 0}}}, "controls/u/min", "above `max`"),
        ({"controls": {"u": {"min": 1, "max": 1}}}, "controls/u/max", "make it a parameter"),
        ({"controls": {"x": {"min": 0, "max": 1}}}, "controls/x", "name of a state"),
        ({"states": {"t": state(0, "u")}}, "states/t", "name of the time"),
        ({"states": {"x": {"rate": "u"}}}, "states/x/initial", '"free"'),
        ({"states": {"x": state({"min": 2}, "u", max=1)}}, "states/x/initial", "outside the bounds"),
        ({"states": {"x": state("x(tf)", "u")}}, "states/x/initial", "`final` constraint"),
        ({"states": {"x": state(0, "u", final="x >= 1")}}, "states/x/final", "as a range"),
        ({"states": {"x": {"initial": 0}}}, "states/x/rate", "dx/dt"),
        ({"states": {"x": state(0, "w")}}, "states/x/rate", "Unknown name 'w'"),
        ({"states": {"x": state(0, "u", final=2, max=1)}}, "states/x/final", "outside the bounds"),
        ({"time": None}, "time/end", "Give the final time"),
        ({"time": {"start": 1, "end": 1}}, "time/end", "positive length"),
        ({"time": {"end": {"max": 0}}}, "time/end", "positive length"),
        ({"time": {"end": "inf"}}, "time/end", "infinite horizon"),
        ({"time": {"end": "tf"}}, "time/end", "Give a number, or a range"),
        (with_events(a=1), "time/events/0/at", "strictly inside"),
        (with_events(a=0.5, b={"max": 0.5}), "time/events/1/at", "must come after 'a'"),
        (with_events(x=0.5), "time/events/0/name", "already the name"),
        (with_events({"u": 0}, a=0.5), "time/events/0/jumps/u", "Only states"),
        ({"final_cost": "x(2)"}, "final_cost", "outside the time range"),
        ({"parameters": {"a": {"min": 1, "max": "b"}, "b": {"max": 0}}}, "parameters/a/max", "No value"),
        ({"fit": {"t": [0.5, 2, 3], "x": [1, 2, 3]}}, "fit/t/1", "Row 2 (2) lies outside"),
        ({"fit": {"t": [0.1, 0.2], "x": [1]}}, "fit/x", "row 2 has no value"),
        ({"fit": {"t": [], "x": []}}, "fit/t", "empty"),
        ({"fit": {"t": [0.1], "x": [None]}}, "fit/x", "all null"),
        ({"fit": {"t": [0.1], "z": [1]}}, "fit/z", "neither a state nor a definition"),
        ({"fit": {"t": [0.1], "x": [1]}, "goal": "maximize"}, "goal", "minimised"),
        ({"constraints": [{"path": "x", "at": 2, "max": 1}]}, "constraints/0/at", "outside"),
        ({"constraints": [{"final": "x", "at": 0.5, "max": 1}]}, "constraints/0/at", "`path`"),
        ({"constraints": [{"path": "x", "during": [0.6, 0.2], "max": 1}]}, "constraints/0/during", "earlier"),
        ({"time": {"end": {"min": 2, "max": 1}}}, "time/end/min", "above `max`"),
        ({"running_cost": None}, "final_cost", "`fit`"),
        ({"goal": "best"}, "goal", "minimize or maximize"),
        ({"constraints": [{"max": 1}]}, "constraints/0", "exactly one of"),
        ({"constraints": [{"path": "x >= 0.9", "min": 0}]}, "constraints/0/path", "beside it"),
        ({"constraints": [{"final": "0 < x < 1"}]}, "constraints/0/final", "beside it"),
        ({"constraints": [{"path": "x"}]}, "constraints/0", "`equals`"),
        ({"constraints": [{"final": "x", "equals": 1, "max": 2}]}, "constraints/0", "`equals`"),
    ],
)
def test_refusal(change, place, words):
    with pytest.raises(InvalidRequest) as refusal:
        parse_request({"problem": mover() | change})
    (fault,) = refusal.value.faults
    assert fault.pointer == f"/problem/{place}"
    assert words in fault.detail


@pytest.mark.parametrize(
    ("more", "place"),
    [
        ({"mesh": {"segments": 5_000_000}}, "/mesh/segments"),
        ({"solver": {"strategy": "multilevel"}}, "/solver/strategy"),
    ],
)
def test_a_mesh_or_strategy_that_does_not_suit_is_refused(more, place):
    with pytest.raises(InvalidRequest) as refusal:
        parse_request({"problem": mover(), **more})
    assert refusal.value.faults[0].pointer == place


def test_numbers_may_be_constant_formulas():
    request = parse_request({"problem": mover("2*a", "a/3", parameters={"a": 1.5})})
    assert (request.problem.end.value, request.problem.final_limits[1].bound.value) == (3, 0.5)
    assert request.mesh.interpolation == "constant"


def test_free_times_keep_to_their_order():
    problem = parsed(**with_events(end={"max": 9}, a="free", b=2, c={"min": 1}, d="free"), final_cost="x(3)")
    assert ranges(problem) == {"a": (0, 2), "c": (2, 9), "d": (2, 9), "#tf": (3, 9)}
    assert [limit.label for limit in problem.final_limits[2:]] == ["c <= d", "d is not after the end"]
    assert problem.chosen[-4:] == ("a", "b", "c", "d")


def test_a_bound_that_moves_becomes_a_limit():
    problem = parsed(parameters={"top": {"min": "-inf"}}, controls={"u": {"min": 0, "max": "top"}})
    assert (problem.controls[0].lower, problem.controls[0].upper) == (0, inf)
    assert [(limit.label, limit.bound) for limit in problem.path_limits] == [("u <= top", variable("top"))]


def test_values_at_the_ends_need_no_samples():
    states = {"x": state({"max": 2}, "u + x(0)", min=-1)}
    problem = parsed(states=states, definitions={"gain": "x - x(0)"}, final_cost="gain + x(tf) + x(0.5)")
    assert ranges(problem) == {"#initial x": (-1, 2)}
    assert problem.final_cost.variables == {"x", "#initial x", "#x(0.5)"}
    assert [sample.time for sample in problem.samples] == [number(0.5)]


def test_names_that_users_have_chosen_stay_theirs():
    problem = parsed(
        parameters={"tf": 3, "free": 2, "inf": 4, "clip": 5},
        states={"x": state("free", "u"), "power": state(7, "u")},
        controls={"u": {"max": "inf"}},
        final_cost="tf * clip + power(0) + power(2, 3)",
    )
    assert (problem.free, problem.states[1].initial.value, problem.controls[0].upper) == ((), 2, 4)
    assert constant_value(problem.final_cost) == 30
