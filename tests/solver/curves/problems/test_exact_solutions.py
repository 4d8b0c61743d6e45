"""The built-in problems' references, against known values and against sums over their own curves."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from solver.curves.problems import brachistochrone, newton, newton_temperature, ramm
from solver.formula import Scope, evaluate

U_STAR = 1.608465371420134
TWO_DIPS = "0.25/(1 + u^2) + 0.25/(1 + (u/4)^6) - 0.5"


def problem(module, **fields):
    return module.parse({parameter.name: parameter.default for parameter in module.TYPE.parameters} | fields)


def cost_of_exact_curve(curves, x):
    values = {}
    for name, column in {"x": x, **curves.reference().curve(x)}.items():
        values[f"{name}0"], values[f"{name}1"] = column[:-1], column[1:]
    return evaluate(curves.cost, values).sum()


def graded_knots(curves, segments):
    """Dense at both ends, where cycloids are vertical, and including the corners."""
    first, last = curves.interval
    s = np.linspace(0, 1, segments + 1)
    x = first + (last - first) * s**3 / (s**3 + (1 - s) ** 3)
    return np.unique([*x[:-1], last, *curves.reference().corners])


@pytest.mark.parametrize(
    ("module", "exact", "sampled"),
    [
        (brachistochrone, 1.844217509162694, 1.850248299),
        (ramm, 0.8065606752310577, 0.810828869),
        (newton, 0.08021275115019856, 0.080584588),
    ],
)
def test_the_papers_values(module, exact, sampled):
    curves = problem(module)
    assert curves.reference().objective == pytest.approx(exact, rel=1e-14)
    assert cost_of_exact_curve(curves, np.linspace(*curves.interval, 21)) == pytest.approx(sampled, abs=1e-9)


@pytest.mark.parametrize(
    ("module", "fields"),
    [
        *((brachistochrone, {"end": [x, 0]}) for x in (1e-7, 0.01, 3, 5 * math.pi, 40, 1e4)),
        (brachistochrone, {"start": [-3, 2], "end": [4, 2], "g": 1.62}),
        (brachistochrone, {"start": [0, 0], "end": [1, -1e-9]}),
        (brachistochrone, {"start": [0, 1e-30], "end": [3e-30, 0], "g": 1e20}),
        (brachistochrone, {"start": [0, 1e40], "end": [3e40, 0], "g": 1e-20}),
        *((ramm, {"b": b, "g": 3}) for b in (1e-3, 1, 1.4, math.pi / 2, 1.6, 50)),
        *((newton, {"height": height}) for height in (1e-6, 1e-3, 0.5, 10, 1e3)),
        (newton, {"radius": 1e-40, "height": 3e-40}),
        (newton, {"radius": 1e40, "height": 3e39}),
    ],
)
def test_the_exact_value_is_the_limit_of_polygons_on_the_exact_curve(module, fields):
    curves = problem(module, **fields)
    reference, (function,) = curves.reference(), curves.functions
    coarse, fine = (cost_of_exact_curve(curves, graded_knots(curves, n)) for n in (4000, 8000))
    assert fine >= reference.objective * (1 - 1e-14)
    assert (4 * fine - coarse) / 3 == pytest.approx(reference.objective, rel=1e-9, abs=0)
    # The curve arrives at its ends, and is not merely pinned there.
    y = reference.curve(graded_knots(curves, 8000))["y"]
    assert y[[0, -1]].tolist() == [function.start, function.end]
    assert y[[1, -2]] == pytest.approx(y[[0, -1]], rel=0, abs=1e-4 * np.ptp(y))


@pytest.mark.parametrize(
    ("module", "fields", "limit"),
    [
        (brachistochrone, {"end": [7, 10]}, math.sqrt(2 * math.pi * 7 / 9.8)),
        (brachistochrone, {"end": [1e-30, 0]}, math.sqrt(2 * 10 / 9.8)),
        (brachistochrone, {"end": [5 * math.pi, 0]}, math.pi * math.sqrt(5 / 9.8)),
        (newton, {"height": 1e-30}, 0.5),
        (newton, {"height": 1e30}, 27 / 64 * 1e-60),
        (newton_temperature, {"height": 1e30}, (1 + 0.5 ** (1 / 3)) ** 3 * 1e-60),
    ],
)
def test_limiting_cases(module, fields, limit):
    assert problem(module, **fields).reference().objective == pytest.approx(limit, rel=1e-13, abs=0)


@pytest.mark.parametrize(("x", "dips"), [(15, False), (5 * math.pi, False), (16, True)])
def test_a_wide_cycloid_dips_below_its_end(x, dips):
    reference = problem(brachistochrone, end=[x, 0]).reference()
    assert reference.details["dips"] == dips == (reference.curve(np.linspace(0, x, 999))["y"].min() < -1e-9)


@pytest.mark.parametrize(
    ("b", "status", "case", "comparison"),
    [
        (1, "proved", "b < 4/3", {"chord": 8**0.5, "corner": 3, "upper_bound": 3}),
        (1.5, "proved", "4/3 <= b", {"chord": 13**0.5, "corner": 3.5, "upper_bound": 13**0.5}),
        (
            2,
            "conjectured",
            "b > pi/2",
            {"chord": 20**0.5, "corner": 4, "upper_bound": 20**0.5, "polygon": 4.153395},
        ),
    ],
)
def test_ramms_cases(b, status, case, comparison):
    reference = problem(ramm, b=b, g=0.5).reference()
    assert reference.status == status
    assert reference.details["case"].startswith(case)
    assert reference.details["comparison"] == pytest.approx(comparison)
    assert reference.objective < min(comparison.values())


@pytest.mark.parametrize(
    ("height", "body"),
    [
        (1e-6, "trapezium"),
        (0.99, "trapezium"),
        (1, "triangle"),
        (U_STAR - 1e-3, "triangle"),
        (U_STAR + 1e-3, "triangle and trapezium"),
        (U_STAR + 0.999, "triangle and trapezium"),
        (U_STAR + 1.001, "two triangles"),
        (30, "two triangles"),
    ],
)
def test_body_types_from_closed_forms_and_from_envelopes(height, body):
    default = problem(newton_temperature, height=height)
    respelt = problem(newton_temperature, height=height, front_pressure="0.5 + 1/(1 + u*u)")
    assert respelt.cost is not default.cost
    for curves in (default, respelt):
        reference = curves.reference()
        assert reference.details["body"] == body
        assert reference.objective == pytest.approx(default.reference().objective, rel=1e-12, abs=0)
        assert cost_of_exact_curve(curves, np.unique([0, 1, *reference.corners])) == pytest.approx(
            reference.objective, rel=1e-11
        )
        assert sum(reference.curve(np.ones(1)).values()) == pytest.approx(height, rel=1e-12)


def test_the_papers_temperature_value():
    assert problem(newton_temperature).reference().objective == pytest.approx(0.6808883415249957, rel=1e-14)


@pytest.mark.parametrize(
    ("front", "rear", "height", "body"),
    [
        ("1/(1 + u^2) + 0.5", TWO_DIPS, 6, "two triangles and a trapezium"),
        ("exp(-u)", "0.5*exp(-2*u)", 3, "two triangles"),
        ("exp(-u^2)", 0, 0.5, "trapezium"),
        ("abs(u - 1.2345) + 1", "1/(1 + u^1.5)", 1.4, "triangle and trapezium"),
        ("1/u", "where(u < 2, 1, 0)", 2, "triangle and trapezium"),
    ],
)
def test_other_pressures_against_a_linear_programme(front, rear, height, body):
    curves = problem(newton_temperature, height=height, front_pressure=front, rear_pressure=rear)
    reference, slopes = curves.reference(), np.linspace(0, 8, 2001)[1:]
    slopes = np.sort([1e-9, 1.2345, *slopes])
    # Each side shares its width among the slopes.
    scope = Scope(["u"])
    costs = np.concatenate([evaluate(scope.parse(side, ""), {"u": slopes}) for side in (front, rear)])
    rows = np.vstack([np.repeat(np.eye(2), len(slopes), axis=1), np.tile(slopes, 2)])
    best = linprog(costs, A_eq=rows, b_eq=[1, 1, height]).fun
    assert best - 1e-5 < reference.objective < best + 1e-8
    assert reference.details["body"] == body


@pytest.mark.parametrize("pressure", ["-u^2", "sqrt(-1 - u)", "u/(1 + u)"])
def test_no_reference_where_no_body_is_best(pressure):
    assert problem(newton_temperature, front_pressure=pressure, rear_pressure=pressure).reference() is None
