"""How a problem's fields are read, and which are refused."""

import math

import pytest

from solver.curves.problems.variational import MOST_FUNCTIONS, parse
from solver.errors import InvalidRequest
from solver.parsing import parse_request
from solver.section import MOST_CONSTRAINTS


def variational(y=None, **fields):
    functions = {"y": {"start": 0, "end": 1} if y is None else y}
    return {"type": "variational", "lagrangian": "y'^2", "interval": [0, 1], "functions": functions} | fields


@pytest.mark.parametrize(
    ("problem", "place", "advice"),
    [
        ({"type": "brachistochrone", "end": [5, 11]}, "end", "above the start"),
        ({"type": "brachistochrone", "end": [-5, 1]}, "end", "[5, 1]"),
        ({"type": "brachistochrone", "end": [0, 5.1]}, "end", "Straight down takes 1."),
        ({"type": "brachistochrone", "end": [0, 10]}, "end", "is the start"),
        ({"type": "brachistochrone", "start": [1e15, 10], "end": [1e15 + 1, 0]}, "end", "rounding"),
        ({"type": "brachistochrone", "start": [0]}, "start", "[x, y]"),
        ({"type": "ramm", "b": 0}, "b", "above 0"),
        ({"type": "newton", "height": -1}, "height", "above 0"),
        ({"type": "newton", "radius": 1e200}, "radius", "other units"),
        ({"type": "newton-temperature", "rear_pressure": "1/(1 + x^2)"}, "rear_pressure", "Unknown name 'x'"),
        (variational(lagrangian="2y"), "lagrangian", "2*y"),
        (variational(lagrangian=None), "lagrangian", "required"),
        (variational(goal="most"), "goal", "maximize"),
        (variational(interval=[1, 1]), "interval", "empty"),
        (variational(interval=[0, "y"]), "interval/1", "constant"),
        (variational(functions={}), "functions", "Give 1 to"),
        (variational(functions={f"y{i}": {} for i in range(MOST_FUNCTIONS + 1)}), "functions", "Give 1 to"),
        (variational(functions={"x": {}}), "functions/x", "independent"),
        (variational(functions={"y'": {}}), "functions/y'", "letters"),
        (variational(parameters={"y": 1}), "parameters/y", "already"),
        (variational({"min": "y'"}), "functions/y/min", "only on x"),
        (variational({"max": "1/0"}), "functions/y/max", "finite"),
        (variational({"min": 2, "max": 1}), "functions/y/min", "above `max`"),
        (variational({"slope": {"min": 2, "max": 1}}), "functions/y/slope/min", "above `max`"),
        (variational({"shape": ["round"]}), "functions/y/shape", "convex"),
        (variational({"end": ">= 1"}), "functions/y/end", "as a range"),
        (variational(interval=[0, "inf"]), "interval/1", "infinite horizon"),
        (variational(variable="sin"), "variable", "formula language"),
        (variational(lagrangian="t*y'^2"), "lagrangian", '"variable": "t"'),
        (variational(constraints=[{"integral": "y <= 2"}]), "constraints/0/integral", "beside it"),
        (variational(constraints=[{"integral": "y"}]), "constraints/0", "either"),
        (variational(constraints=[{"integral": "y", "equals": 0, "max": 1}]), "constraints/0", "either"),
        (variational(constraints=[{"integral": "y", "min": 1, "max": 0}]), "constraints/0/min", "above"),
        (variational(constraints=[{"integral": "z", "min": 1}]), "constraints/0/integral", "Unknown name"),
        (variational(constraints=[{}] * (MOST_CONSTRAINTS + 1)), "constraints", "At most"),
    ],
)
def test_refusals(problem, place, advice):
    with pytest.raises(InvalidRequest) as caught:
        parse_request({"problem": problem})
    (fault,) = caught.value.faults
    assert fault.pointer == f"/problem/{place}"
    assert advice in fault.detail


def test_level_ends_need_two_segments():
    with pytest.raises(InvalidRequest, match=r"/mesh/segments.*under 2"):
        parse_request({"problem": {"type": "brachistochrone", "end": [5, 10]}, "mesh": {"segments": 1}})


def test_numbers_may_be_constant_formulas():
    fields = variational(
        {"start": "-a", "slope": {"min": -1, "max": "tan(pi/4)"}, "shape": "increasing"},
        interval=[0, "pi/2"],
        constraints=[{"integral": "y", "equals": "a^2"}, {"integral": "y", "min": 0}],
        parameters={"a": 3},
    )
    problem = parse(fields)
    (y,) = problem.functions
    assert problem.interval == (0, math.pi / 2)
    assert (y.start, y.end, y.min_slope, y.max_slope) == (-3, None, 0, pytest.approx(1))
    assert [(limit.low, limit.high) for limit in problem.integrals] == [(9, 9), (0, math.inf)]


def test_the_order_of_functions_is_immaterial():
    for functions in ({"y": {}, "a": {}}, {"a": {}, "y": {}}):
        assert parse(variational(functions=functions)).columns == ("a", "y")
