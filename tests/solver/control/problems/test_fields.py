"""A control problem that cannot be meant is refused at the field that is wrong."""

import pytest

from solver.errors import InvalidRequest
from solver.parsing import parse_request
from tests.support.control import mover, state


@pytest.mark.parametrize(
    ("change", "place", "words"),
    [
        ({"controls": {"u": {"min": 0}}}, "controls/u/max", "needs bounds"),
        ({"controls": {"u": {}}}, "controls/u/min", "needs bounds"),
        ({"controls": {"u": {"min": 1, "max": 0}}}, "controls/u/min", "above `max`"),
        ({"controls": {"u": {"min": 1, "max": 1}}}, "controls/u/max", "make it a parameter"),
        ({"controls": {"u": {"min": 0, "max": "x"}}}, "controls/u/max", "x"),
        ({"controls": {}}, "controls", "Give 1 to"),
        ({"controls": {"x": {"min": 0, "max": 1}}}, "controls/x", "name of a state"),
        ({"states": {"t": state(0, "u")}}, "states/t", "name of the time"),
        ({"states": {"x": {"rate": "u"}}}, "states/x/initial", "at the start"),
        ({"states": {"x": {"initial": 0}}}, "states/x/rate", "dx/dt"),
        ({"states": {"x": state(0, "w")}}, "states/x/rate", "Unknown name 'w'"),
        ({"states": {"x": state(0, "u", final=2, max=1)}}, "states/x/final", "outside the bounds"),
        ({"time": None}, "time/end", "Give the final time"),
        ({"time": {"start": 1, "end": 1}}, "time/end", "positive length"),
        ({"time": {"end": {"min": 0, "max": 1}}}, "time/end/min", "positive length"),
        ({"time": {"end": {"min": 1}}}, "time/end/max", "both `min` and `max`"),
        ({"time": {"end": {"min": 2, "max": 1}}}, "time/end/min", "above `max`"),
        ({"running_cost": None}, "final_cost", "or both"),
        ({"goal": "best"}, "goal", "minimize or maximize"),
        ({"constraints": [{"max": 1}]}, "constraints/0", "`path` or `final`"),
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
        ({"mesh": {"segments": 5000}}, "/mesh/segments"),
        ({"solver": {"strategy": "multilevel"}}, "/solver/strategy"),
    ],
)
def test_a_mesh_or_strategy_that_does_not_suit_is_refused(more, place):
    with pytest.raises(InvalidRequest) as refusal:
        parse_request({"problem": mover(), **more})
    assert refusal.value.faults[0].pointer == place


def test_numbers_may_be_constant_formulas():
    request = parse_request({"problem": mover("2*a", "a/3", parameters={"a": 1.5})})
    assert (request.problem.latest_end, request.problem.final_limits[1].bound) == (3, 0.5)
    assert request.mesh.interpolation == "constant"
