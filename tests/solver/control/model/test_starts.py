"""A start that gives only the parameters."""

import math

import pytest

from solver.driver import solve
from solver.errors import InvalidRequest
from solver.parsing import parse_request

WELLS = "(k^2 - 1)^2 + k/10"  # the better well is the one near -1
TUNED = {
    "type": "control",
    "time": {"end": 1},
    "states": {"x": {"initial": 1, "rate": "k*x"}},
    "parameters": {"k": {"min": -2, "max": 2}},
    "final_cost": WELLS,
}
STEERED = TUNED | {
    "states": {"x": {"initial": 0, "rate": "u", "final": "k"}},
    "controls": {"u": {}},
    "running_cost": "u^2/100",
}
CURVE = {
    "type": "variational",
    "lagrangian": f"y'^2/100 + {WELLS}",
    "interval": [0, 1],
    "functions": {"y": {"start": 0, "end": "k"}},
    "parameters": TUNED["parameters"],
}


def started(problem, parameters, **solver):
    return {
        "problem": problem,
        "mesh": {"segments": 4},
        "solver": {"start": {"parameters": parameters}, **solver},
    }


@pytest.mark.parametrize("problem", [TUNED, STEERED, CURVE], ids=["tuned", "steered", "curve"])
@pytest.mark.parametrize("well", [-1, 1])
def test_one_descent_ends_in_the_well_where_it_starts(problem, well):
    result = solve(started(problem, {"k": 1.2 * well}, restarts=0)).result
    assert result["parameters"]["k"] == pytest.approx(well, abs=0.03)


def test_parameters_and_event_times_alone_can_be_evaluated():
    events = [{"name": "halved", "at": "free", "jumps": {"x": "x/2"}}]
    problem = TUNED | {"time": {"end": 1, "events": events}, "final_cost": "x + halved"}
    result = solve(started(problem, {"k": 0.5, "halved": 0.3}, max_generations=0)).result
    assert result["parameters"] == {"k": 0.5, "halved": 0.3}
    assert result["objective"] == pytest.approx(math.exp(0.5) / 2 + 0.3, rel=1e-9)
    assert not any("resampled" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("problem", "chosen"),
    [(TUNED, "k"), ({"type": "brachistochrone"}, "no parameter"), ({"type": "cavity"}, "no parameter")],
)
def test_a_parameter_that_the_search_does_not_choose_is_refused(problem, chosen):
    with pytest.raises(InvalidRequest, match=f"The search chooses no 'g'; it chooses {chosen}"):
        parse_request(started(problem, {"g": 1}))
