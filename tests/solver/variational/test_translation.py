"""Variational problems that are solved as control problems, and look like none."""

from math import pi, sqrt

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from solver.curves.problems.problem import CurveProblem
from solver.errors import InvalidRequest
from solver.parsing import completed, parse_request
from tests.support.curves import solved, typed


def written(lagrangian, interval=(0, 1), segments=20, y=None, functions=None, **fields):
    return typed(lagrangian, interval, segments, functions=functions, fields=fields, **(y or {}))


def bending(spline):
    return quad(lambda x: spline(x, 2) ** 2, spline.x[0], spline.x[-1], points=spline.x[1:-1], limit=200)[0]


PINNED = {"start": 0, "end": 0}
BEAM = written("y''^2/2 - y", segments=6, y=PINNED)
NAILS = {0.3: 1, 0.55: -1}
# The request, the known value and the relative tolerance.
PROBLEMS = {
    "Euler's column, clamped and pinned": (
        written("y''^2", y=PINNED | {"start_slope": 0}, constraints=[{"integral": "y'^2", "equals": 1}]),
        4.493409457909064**2,
        2e-5,
    ),
    "time and effort from rest to rest (Kirk)": (
        written(
            "1 + x''^2/2",
            (0, "T"),
            functions={"x": {"start": 0, "end": 1, "start_slope": 0, "end_slope": 0}},
            variable="t",
            parameters={"T": "free"},
        ),
        4 / 3 * 18**0.25,
        1e-6,
    ),
    "the draughtsman's spline (Holladay)": (
        written(
            "y''^2", y=PINNED, constraints=[{"path": "y", "at": x, "equals": y} for x, y in NAILS.items()]
        ),
        bending(CubicSpline([0, *NAILS, 1], [0, *NAILS.values(), 0], bc_type="natural")),
        1e-6,
    ),
    "Wirtinger's inequality": (
        written(
            "y'^2",
            (0, "2*pi"),
            y={"end": "y(0)"},
            constraints=[{"integral": "y^2", "equals": 1}, {"integral": "y", "equals": 0}],
        ),
        6
        * (1 - np.cos(pi / 10))
        / (2 + np.cos(pi / 10))
        / (pi / 10) ** 2,  # of linear elements; the limit is 1
        1e-5,
    ),
    "the quickest descent to a line (Bernoulli)": (
        written(
            "sqrt((1 + y'^2)/(2*y))", (0, "b"), y={"start": 0, "end": "1 - b"}, parameters={"b": {"max": 1}}
        ),
        sqrt(pi / 2),
        1e-2,
    ),
    "a stepped cantilever with a load at its tip": (
        written(
            "EI(x)*y''^2/2",
            y={"start": 0, "start_slope": 0},
            final_cost="-y",
            tables={"EI": {"points": [0, 0.5, 1], "values": [2, 1, 1], "interpolation": "constant"}},
        ),
        -(7 / 48 + 1 / 24) / 2,
        1e-6,
    ),
    "a convex string under a lifting load, on a spring": (
        written("y'^2/2 - y", y={"start": 0, "shape": "convex"}, final_cost="y^2/2"),
        -1 / 16,
        1e-6,
    ),
    "a parameter called t": (
        written("y'^2 + (t - 3)^2", y={"start": 0, "end": "t"}, parameters={"t": "free"}),
        4.5,
        1e-6,
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_known_value(name):
    request, value, tolerance = PROBLEMS[name]
    result = solved(request, seed=1)
    assert result["objective"] == pytest.approx(value, rel=tolerance)
    assert list(result.get("parameters", ())) == list(request["problem"].get("parameters", ()))
    assert not [text for text in result["warnings"] if "control" in text or "state" in text]


def test_the_objective_is_that_of_the_table_with_cubics_and_straight_lines():
    request = written("y''^2 + t'^2 + (y - t)^2", segments=4, functions={"y": PINNED, "t": {"start": 1}})
    result = solved(request, seed=1)
    assert list(result["solution"]) == ["x", "t", "y", "y'"]
    x, t, y, slope = map(np.array, result["solution"].values())
    assert x == pytest.approx(np.linspace(0, 1, 5))
    cubic = CubicHermiteSpline(x, y, slope)
    gap = quad(lambda at: (cubic(at) - np.interp(at, x, t)) ** 2, 0, 1, points=x[1:-1])[0]
    assert result["objective"] == pytest.approx(bending(cubic) + 4 * (np.diff(t) ** 2).sum() + gap, rel=1e-8)


def test_an_increasing_function_with_second_derivatives_never_falls():
    result = solved(written("y''^2/10 + (y - sin(4*x))^2", (0, 2), 8, y={"shape": "increasing"}), seed=1)
    x, y, slope = result["solution"].values()
    assert CubicHermiteSpline(x, y, slope)(np.linspace(0, 2, 200), 1).min() > -1e-6


def test_an_infinite_start_needs_uniform_knots():
    with pytest.raises(InvalidRequest, match=r"/mesh/accuracy.*infinite at the start"):
        parse_request(
            PROBLEMS["the quickest descent to a line (Bernoulli)"][0] | {"mesh": {"accuracy": 1e-4}}
        )


def test_a_solution_is_evaluated_as_it_is_and_starts_a_finer_mesh():
    first = solved(BEAM, seed=1)
    start = {"table": first["solution"]}
    again = solved(BEAM, start=start, max_generations=0)
    assert again["objective"] == pytest.approx(first["objective"], rel=1e-9)
    del start["table"]["y'"]
    finer = solved(BEAM | {"mesh": {"segments": 24}}, start=start, seed=1, restarts=0)
    assert finer["objective"] == pytest.approx(-1 / 240, rel=1e-5)


def test_the_completed_request_can_be_posted_again():
    request = parse_request(BEAM)
    document = completed(BEAM, request)
    assert "interpolation" not in document["mesh"]
    assert parse_request(document).mesh == request.mesh


def test_what_the_curve_search_can_hold_stays_with_it():
    request = written(
        "k(t)*x'^2 + x/tf",
        functions={"x": {"start": 0, "end": "free", "max": "inf"}},
        variable="t",
        final_cost=0,
        tables={"k": {"points": [0, 1], "values": [1, 2]}},
    )
    assert isinstance(parse_request(request).problem, CurveProblem)


@pytest.mark.parametrize(
    ("more", "place"),
    [
        ({"mesh": {"interpolation": "linear"}}, "/mesh/interpolation"),
        ({"solver": {"strategy": "multilevel"}}, "/solver/strategy"),
        ({"exact": {"solution": {"y''": 0}}}, "/exact/solution/y''"),
    ],
)
def test_what_does_not_suit_a_cubic_is_refused(more, place):
    with pytest.raises(InvalidRequest) as refusal:
        parse_request(BEAM | more)
    assert refusal.value.faults[0].pointer == place
