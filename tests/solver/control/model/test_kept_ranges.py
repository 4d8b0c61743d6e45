"""The ranges to which poles confine the states."""

import math

import pytest

from solver.control.model.poles import kept_ranges
from tests.support.candidates import state, stated


@pytest.mark.parametrize(
    ("rate", "kept"),
    [
        ("u/x^2", (0, math.inf)),
        ("u - x/(0.02 + x)", (-0.02, math.inf)),
        ("u/(x*(6 - 2*x))", (0, 3)),
        ("sin(x - 2)/(x - 2) + u", None),
        ("where(x > 0, x/(0.02 + x), 0) + u", None),
        ("u/(1 + x^2)", None),
    ],
)
def test_a_state_stays_between_the_poles_beside_its_start(rate, kept):
    assert kept_ranges(stated(1, {"x": state(1, rate)}, {"u": {}})).get("x") == kept


def test_a_jump_may_cross_a_pole():
    events = [{"name": "leap", "at": 0.5, "jumps": {"x": "x + 5"}}]
    assert kept_ranges(stated(1, {"x": state(1, "u/(x - 2)")}, {"u": {}}, events)) == {}
