"""The built-in problems reach the optimum of their mesh, whatever the parameters, units and mesh size."""

import numpy as np
import pytest

from tests.support.curves import best_descent, best_newton, best_temperature, built_in, descent_time, solved

SIZES = [1, 2, 3, 5, 7, 13, 23]


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize(
    ("kind", "segments", "knots", "best"),
    [
        ("brachistochrone", 20, "uniform", 1.849784244),
        ("brachistochrone", 1000, "uniform", 1.844323749),
        ("brachistochrone", 20, "free", 1.844497155),
        ("ramm", 20, "uniform", 0.810478767),
        ("ramm", 20, "free", 0.806752658),
        ("newton", 20, "uniform", 0.080379871),
        ("newton", 100, "uniform", 0.080214638),
        ("newton", 20, "free", 0.080235935),
        ("newton-temperature", 31, "uniform", 0.680890324),
        ("newton-temperature", 4, "free", 0.680888342),
    ],
)
def test_the_papers_problems(kind, segments, knots, best, seed):
    result = solved(built_in(kind, segments, knots), seed=seed)
    assert result["objective"] == pytest.approx(best, rel=1e-8)
    assert result["stop_reason"] == "converged"
    assert len(result["solution"]["x"]) == segments + 1


@pytest.mark.parametrize("segments", SIZES)
@pytest.mark.parametrize("seed", range(3))
def test_brachistochrone_in_any_units(segments, seed):
    rng = np.random.default_rng([segments, seed])
    unit, g = 10 ** rng.uniform(-8, 8), 10 ** rng.uniform(-3, 3)
    left, top, run, drop = unit * np.r_[rng.uniform(-5, 5, 2), 10 ** rng.uniform(-1, 1, 2)]
    request = built_in("brachistochrone", segments, start=[left, top], end=[left + run, top - drop], g=g)
    result = solved(request, seed=seed)
    x, y = np.array(result["solution"]["x"]), np.array(result["solution"]["y"])
    assert result["objective"] == pytest.approx(descent_time(x, top - y, g), rel=1e-10, abs=0)
    assert result["objective"] == pytest.approx(best_descent(run, drop, g, segments), rel=1e-7, abs=0)
    assert result["objective"] > result["exact"]["objective"]


@pytest.mark.parametrize("segments", SIZES)
@pytest.mark.parametrize("b", [0.3, 1.5, 7])
def test_ramm_in_each_case(segments, b):
    result = solved(built_in("ramm", segments, b=b, g=1.62), seed=segments)
    assert result["objective"] == pytest.approx(best_descent(b, 1, 1.62, segments, floor=True), rel=1e-7)
    assert min(result["solution"]["y"]) >= 0
    assert np.diff(result["solution"]["y"], 2).min(initial=0) > -1e-14


@pytest.mark.parametrize("segments", SIZES)
@pytest.mark.parametrize(("radius", "height"), [(1, 0.15), (3e-6, 2e-6), (4e5, 2e6)])
def test_newton_finds_the_best_count_of_flat_segments(segments, radius, height):
    result = solved(built_in("newton", segments, radius=radius, height=height), seed=segments)
    assert result["objective"] == pytest.approx(best_newton(radius, height, segments), rel=1e-7, abs=0)


@pytest.mark.parametrize(("segments", "height"), [(11, 0.12), (11, 0.1658), (31, 0.0281), (31, 0.1405)])
@pytest.mark.parametrize("seed", range(6))
def test_one_descent_gathers_the_few_steep_segments_of_a_low_body(segments, height, seed):
    result = solved(built_in("newton", segments, height=height), seed=seed, restarts=0)
    assert result["objective"] == pytest.approx(best_newton(1, height, segments), rel=1e-7)


@pytest.mark.parametrize("segments", SIZES)
@pytest.mark.parametrize("height", [0.35, 1.3, 1.7, 2.5, 3.4])
def test_temperature_for_every_body(segments, height):
    result = solved(built_in("newton-temperature", segments, height=height), seed=segments)
    front, rear = result["solution"]["front"], result["solution"]["rear"]
    assert result["objective"] == pytest.approx(best_temperature(height, segments), rel=1e-8)
    assert front[-1] + rear[-1] == pytest.approx(height, rel=1e-12)
    assert min(np.diff(side, 2).min(initial=0) for side in (front, rear)) > -1e-14


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("height", [0.35, 1.62, 2.5, 2.6])
def test_two_free_segments_make_the_exact_body_even_with_a_thin_facet(height, seed):
    result = solved(built_in("newton-temperature", 2, "free", height=height), seed=seed)
    assert result["exact"]["relative_error"] < 1e-9
