"""The sensitivities of curves, against closed forms and against solving again."""

import numpy as np
import pytest

from solver.curves.problems.bead import Cycloid
from solver.driver import solve
from tests.support.slopes import slopes_of


def solved(problem, mesh, **solver):
    outcome = solve({"problem": problem, "mesh": mesh, "solver": {"seed": 1, **solver}})
    assert outcome.error is None, outcome.error
    return outcome.result


def slopes(problem, mesh, **solver):
    found = solved(problem, mesh, **solver)["sensitivities"]
    return {key.removeprefix("problem."): value for key, value in found.items()}


def curve(lagrangian, y, **more):
    return {
        "type": "variational",
        "lagrangian": lagrangian,
        "interval": [0, 1],
        "functions": {"y": y},
        **more,
    }


def among(found, expected):
    return {key: found[key] for key in expected}


def test_the_brachistochrone():
    values = {"start.0": 0, "start.1": 10, "end.0": 20, "end.1": 3, "g": 9.8}
    expected = slopes_of(lambda a, b, c, d, g: Cycloid.through((a, b), (c, d)).time(g), values)
    assert slopes({"type": "brachistochrone", "end": [20, 3]}, {"accuracy": 1e-5}) == pytest.approx(
        expected, 1e-3
    )


def test_level_ends_have_no_slope_by_the_drop():
    result = solved({"type": "brachistochrone", "end": [20, 10]}, {"segments": 8})
    assert set(result["unexplained"]) == {"problem.start.1", "problem.end.1"}
    assert "1% more `g` shortens the time by 0.5%." in [effect["sentence"] for effect in result["effects"]]


@pytest.mark.parametrize(
    ("kind", "field", "value"),
    [
        ("ramm", "b", 2),
        ("newton", "radius", 1.5),
        ("newton", "height", 2),
        ("newton-temperature", "height", 3),
    ],
)
def test_a_built_in_problem_agrees_with_solving_again(kind, field, value):
    below, above = (solved({"type": kind, field: value + step}, {"segments": 12}) for step in (-1e-3, 1e-3))
    again = (above["objective"] - below["objective"]) / 2e-3
    assert slopes({"type": kind, field: value}, {"segments": 12})[field] == pytest.approx(again, 1e-3)


def test_a_curve_that_is_no_optimum_has_none():
    start = {"table": {"x": [0, 5, 10], "y": [10, 5, 0]}}
    assert set(slopes({"type": "brachistochrone"}, {}, start=start, max_generations=0).values()) == {None}
    start = {"table": {"x": [0, 0.5, 1], "y": [0, 1, 1]}}
    assert set(
        slopes(curve("y'^2", {"start": 0, "end": 1}), {}, start=start, max_generations=0).values()
    ) == {None}


@pytest.mark.parametrize("mesh", [{"segments": 200}, {"accuracy": 1e-6}])
def test_an_integral_constraint_when_maximising(mesh):
    """The largest area under a curve with ∫ y'² dx = c is √(c length³ / 12)."""
    problem = curve("a*y", {"start": 0, "end": 0}, goal="maximize", parameters={"a": 2})
    found = slopes(problem | {"constraints": [{"integral": "y'^2", "max": 3}]}, mesh)
    values = {"parameters.a": 2, "constraints.0.max": 3, "interval.0": 0, "interval.1": 1}
    expected = slopes_of(lambda a, c, first, last: a * np.sqrt(c * (last - first) ** 3 / 12), values)
    assert found == pytest.approx(expected | {"functions.y.start": 1, "functions.y.end": 1}, 1e-3)


def test_a_bound_and_a_slope_limit():
    """A loaded string that lies on a floor leaves it along parabolas."""
    found = slopes(curve("y'^2/2 + 32*y", {"start": 1, "end": 1, "min": 0.1}), {"segments": 200})
    expected = slopes_of(lambda floor: 32 * floor + 32 * (1 - floor) ** 1.5 / 3, {"functions.y.min": 0.1})
    assert among(found, expected) == pytest.approx(expected, 1e-3)
    found = slopes(curve("-y", {"start": 0, "slope": {"min": -5, "max": 2}}), {"segments": 10})
    expected = {"functions.y.slope.max": -0.5, "functions.y.slope.min": 0, "functions.y.start": -1}
    assert among(found, expected) == pytest.approx(expected, 1e-6)


def test_a_parameter_that_moves_a_jump():
    problem = curve("where(x < a, 1, 4)*y'^2", {"start": 0, "end": 1}, parameters={"a": 0.43})
    found = slopes(problem, {"segments": 1})
    assert found["parameters.a"] == pytest.approx(-3, 1e-5)


def test_a_free_knot_stays_on_its_kink_when_an_end_moves():
    """Two springs in a row have the energy rise² / (their lengths, each over its stiffness)."""
    problem = curve("where(x < 0.3, 1, 4)*y'^2", {"start": 0, "end": "sqrt(4)"})
    values = {"interval.0": 0, "interval.1": 1, "functions.y.end": 2}
    expected = slopes_of(lambda first, last, rise: rise**2 / (0.3 - first + (last - 0.3) / 4), values)
    assert among(slopes(problem, {"segments": 2, "knots": "free"}), expected) == pytest.approx(expected, 1e-4)


def test_a_singular_start_has_no_slope_but_the_end_has():
    found = slopes(curve("sqrt((1 + y'^2)/y)", {"start": 0, "end": 1}), {"accuracy": 1e-5})
    expected = slopes_of(lambda end: Cycloid.through((0, 0), (1, -end)).time(0.5), {"functions.y.end": 1})
    assert among(found, expected) == pytest.approx(expected, 2e-3)
    assert found["functions.y.start"] is None


def test_a_slope_that_rests_on_a_kink():
    """The curve rises while the price x is below 1/2, and is level after that."""
    problem = curve("y'^2/2 + x*abs(y') - p*y'", {"start": 0}, parameters={"p": 0.5})
    assert slopes(problem, {"segments": 20})["parameters.p"] == pytest.approx(-0.125, 1e-3)
