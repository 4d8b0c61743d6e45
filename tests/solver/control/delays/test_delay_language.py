"""What a request with delays may say, and how each fault is refused."""

import pytest

from solver.errors import InvalidRequest
from solver.parsing import parse_request
from tests.support.control import state

U = {"controls": {"u": {}}}


def request(rate, beside=None, **more):
    fields = {"type": "control", "time": {"end": 3}, "states": {"x": state(1, rate)}, "final_cost": "x"}
    return {"problem": fields | more, **(beside or {})}


def chain(length):
    return {f"d{k + 1}": f"d{k}(t - 0.{k + 1}1) + d{k}(t - 0.{k + 1}3)" for k in range(length)} | {"d0": "x"}


RATE = "/problem/states/x/rate"
FAULTS = {
    "a delay that varies in time": (request("x(t/2)"), RATE, "changes with t"),
    "a delay with a wave in it": (request("x(t - sin(t))"), RATE, "changes with t"),
    "a delay that a state sets": (request("x(t - x)"), RATE, "depends on x"),
    "a delay that a control sets": (request("x(t - u)", **U), RATE, "depends on u"),
    "the future": (request("x(t + 1)"), RATE, "from the future"),
    "a negative delay": (request("x(t - d)", parameters={"d": -1}), RATE, "negative, -1"),
    "an undefined delay": (request("x(t - 1/0)"), RATE, "undefined or infinite"),
    "a range below 0": (request("x(t - d)", parameters={"d": {"min": -1}}), RATE, "a `min` of at least 0"),
    "a range wholly below 0": (request("x(t - d)", parameters={"d": {"max": -1}}), RATE, "every value"),
    "a control with no history": (request("u(t - 1)", **U), RATE, '"history": {"u": 0}'),
    "a definition with no history": (
        request("w", definitions={"v": "x", "w": "v(t - 1)"}),
        "/problem/definitions/w",
        '"history": {"v": 0}',
    ),
    "a loop with no state": (
        request("a", definitions={"a": "x + b(t - 1)", "b": "a/2"}, history={"b": 0}),
        "/problem/definitions/a",
        "no state in the loop",
    ),
    "a definition that delays itself": (
        request("a[0]", definitions={"a": "[x, a[0](t - 1)]"}),
        "/problem/definitions/a",
        "no state in the loop",
    ),
    "a history of nothing": (request("x(t - 1)", history={"y": 0}), "/problem/history/y", "is not a state"),
    "a history that reads a state": (
        request("x(t - 1)", history={"x": "x"}),
        "/problem/history/x",
        "only on t",
    ),
    "a history of the wrong size": (
        request("x(t - 1)", history={"x": [1, 2]}),
        "/problem/history/x",
        "scalar",
    ),
    "a delayed initial value": (
        request(0, states={"x": state("x(t - 1)", 0)}),
        "/problem/states/x/initial",
        "cannot be used here",
    ),
    "a free delay with controls": (
        request("u + x(t - d)", parameters={"d": {"min": 0}}, **U),
        RATE,
        "delays must be fixed",
    ),
    "a free end with controls": (
        request("u + x(t - 1)", time={"end": {"min": 1}}, **U),
        "/problem/time/end",
        "all times must be fixed",
    ),
    "a free event with controls": (
        request("u + x(t - 1)", time={"end": 3, "events": [{"name": "e", "at": "free"}]}, **U),
        "/problem/time/events/0/at",
        "all times must be fixed",
    ),
    "feedback": (request("u + x(t - 1)", {"feedback": True}, **U), "/feedback", "with delays"),
    "free knots": (
        request("u + x(t - 1)", {"mesh": {"knots": "free"}}, **U),
        "/solver/strategy",
        "mesh.accuracy",
    ),
    "delays that multiply": (
        request("d18", definitions=chain(18), history=dict.fromkeys(chain(18), 0)),
        None,
        "too much of the past",
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_refused_with_its_cause(name):
    document, pointer, words = FAULTS[name]
    with pytest.raises(InvalidRequest) as caught:
        parse_request(document)
    (fault,) = caught.value.faults
    assert words in fault.detail
    assert pointer in (None, fault.pointer)


@pytest.mark.parametrize(
    "time", ["t - 1.5", "t - 1 - 0.5", "-1.5 + t", "t - 2 + 0.5", "(t - 3*d)", "t + -1.5"]
)
def test_a_delay_may_be_written_in_any_order(time):
    problem = parse_request(request(f"x({time})", parameters={"d": 0.5})).problem
    assert [echo.lag.value for echo in problem.echoes.values()] == [1.5]
    assert problem.columns == ("x",)


def test_a_free_delay_with_no_min_starts_at_0():
    problem = parse_request(request("x(t - d)", parameters={"d": "free"})).problem
    assert (problem.free[0].lower, problem.idle) == (0, ())
