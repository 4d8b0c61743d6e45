"""A cavity's fields, which are choices and a switch."""

import pytest

from tests.support.api import faults


def checked(api, **fields):
    return api.post("/v1/jobs?validate_only=true", json={"problem": {"type": "cavity", **fields}})


def test_defaults_are_filled_in_around_what_is_given(api):
    request = checked(api, goal="minimise", symmetric=False).json()["request"]
    given = {"type": "cavity", "goal": "minimise", "symmetric": False}
    assert request["problem"] == given | {"walls": "arcs", "depth": 3}
    assert request["mesh"] == {"segments": 2, "knots": "free"}


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("symmetric", "false", "without quotes"),
        ("symmetric", 0, "true or false"),
        ("walls", "line", "'lines'?"),
    ],
)
def test_a_slip_is_named(api, field, value, words):
    assert words in faults(checked(api, **{field: value}))[f"/problem/{field}"]
