"""Problems on which a search can fool itself: each must be right, or fail with the true reason."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

from solver.driver import solve
from tests.support.curves import ARC, solved, typed, with_solver


def integral(formula, **limits):
    return {"constraints": [{"integral": formula, **limits}]}


def eigenvalue(segments):
    """The least of ∫y'² / ∫y² over piecewise-linear y with both ends 0."""
    angle = math.pi / segments
    return 6 * segments**2 * (1 - math.cos(angle)) / (2 + math.cos(angle))


RIGHT = {
    "a tiny constraint is not met by 0": (
        typed("y'^2", start=0, end=0, fields=integral("y^2", equals=1e-18)),
        eigenvalue(20) * 1e-18,
    ),
    "a huge constraint": (
        typed("y'^2", start=0, end=0, fields=integral("y^2", equals=1e18)),
        eigenvalue(20) * 1e18,
    ),
    "an end rounded just past its bound": (
        typed("y'^2 + y", start=0, end=0.333333, min="x/3"),
        1 / 9 + 1 / 6,
    ),
    "kinks at a slope other than 0": (typed("max(y'^2, 1) + y", (0, 2), start=0, end=0), 1.0),
    "a jump in y between knots": (
        typed(f"where(y > 0, 3, 4) * {ARC}", (0, 7), 2, "free", start=3, end=-4),
        35.0,
    ),
    "a free boundary": (typed("y'^2 + where(y > 0, 4, 0)", (0, 2), 8, start=1, end=1, min=0), 8.0),
    "a singularity stronger than a root": (typed("(y - 1)^2 + x^-0.75"), 4.0),
    "a peak narrower than the first nodes": (
        typed("exp(-1e7*(y - 0.3137)^2)", segments=1, start=0, end=1),
        math.sqrt(math.pi / 1e7),
    ),
    "a peak in x narrower than all nodes": (
        typed("y^2 + 1e5*exp(-1e11*(x - 0.3137)^2)", segments=2),
        math.sqrt(math.pi / 10),
    ),
    "a thin layer is not an endless gain": (
        typed("(1.5 + 0.5*tanh(1e6*(x - 0.5)))*y'^2", start=0, end=1),
        4 / 3,
    ),
    "a point load": (typed("y'^2/2 - y*1e7*exp(-pi*(1e7*(x - 0.5))^2)", start=0, end=0), -1 / 8),
    "a narrow valley beside a level optimum": (
        typed("where(abs(y - 1) < 0.1, 0, 3) + y'^2", (0, 4), 20, start=0, end=0),
        6.3,
    ),
    "a domain far from the straight line": (typed("y/1000 - log(y - 5000)"), 6 - math.log(1000)),
}


@pytest.mark.parametrize("name", RIGHT)
def test_right(name):
    request, best = RIGHT[name]
    assert solved(request, seed=1)["objective"] == pytest.approx(best, rel=1e-6, abs=0)


@pytest.mark.parametrize("k", [1e4, 1e5])
def test_gains_that_grow_until_a_layer_is_resolved_are_not_endless(k):
    layer = typed(f"(1.5 + 0.5*tanh({k}*(x - 0.5)))*y'^2", start=0, end=1)
    load = typed(f"y'^2/2 - y*{k}*exp(-pi*({k}*(x - 0.5))^2)", start=0, end=0)
    assert solved(layer, seed=1)["objective"] == pytest.approx(4 / 3, abs=1 / k)
    assert solved(load, seed=1)["objective"] == pytest.approx(-1 / 8, abs=1 / k)


def test_disagreement_with_the_independent_integral_refines_the_search():
    assert solved(RIGHT["a peak narrower than the first nodes"][0])["checks"]["refinements"] >= 1


def test_a_path_cannot_cut_a_costly_disc_between_the_nodes():
    request = typed(f"where((x - 1)^2 + (y - 0.1)^2 < 0.25, 9, 1) * {ARC}", (0, 2), 4, start=0, end=0)
    result = solved(request, restarts=1)
    x = np.linspace(0, 2, 100_001)
    y = np.interp(x, result["solution"]["x"], result["solution"]["y"])
    assert np.hypot(x - 1, y - 0.1).min() > 0.5 - 1e-8
    assert result["objective"] == pytest.approx(np.hypot(np.diff(x), np.diff(y)).sum(), rel=1e-6)


def test_a_sawtooth_is_found_and_its_mesh_blamed():
    """Bolza's problem has infimum 0 and no minimiser."""
    result = solved(typed("(y'^2 - 1)^2 + y^2", start=0, end=0))
    assert result["objective"] < 1 / 1200
    assert result["checks"]["mesh_error"]["estimate"] == pytest.approx(result["objective"], rel=0.2)
    assert "mesh's own error" in result["warnings"][0]


def test_a_coarse_mesh_just_short_of_a_conjugate_point_is_blamed():
    """The terms are a thousand times the objective, and the first finer meshes gain ever more."""
    request = typed("y'^2 - y^2", (0, 3.141), start=0, end=1)
    assert "mesh's own error" in solved(request)["warnings"][0]
    request["mesh"]["segments"] = 2000
    assert solved(request)["objective"] == pytest.approx(1 / math.tan(3.141), rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_restarts_bend_every_function_both_ways(seed):
    z = {"start": -1, "end": 0, "min": "-x", "max": 2.5, "slope": {"max": 4}}
    request = typed("cos(0.91*z)", (1, 3), functions={"y": {"start": 0.5, "end": 2}, "z": z})
    x = np.linspace(0, 2, 200_001)
    climb = np.interp(x, np.linspace(0, 2, 21), [*np.minimum(0.4 * np.arange(20) - 1, 2.5), 0])
    assert solved(request, seed=seed)["objective"] <= np.trapezoid(np.cos(0.91 * climb), x) + 1e-8


@pytest.mark.parametrize("seed", range(3))
def test_a_buckled_rod_is_not_held_straight_by_its_other_constraint(seed):
    """Euler's clamped elastica, in its angle: the ends are half its length apart."""
    reach = [{"integral": "sin(y)", "equals": 0}, {"integral": "cos(y)", "equals": 0.5}]
    rod = typed("y'^2", segments=40, start=0, end=0, fields={"constraints": reach})
    m = brentq(lambda m: 2 * ellipe(m) / ellipk(m) - 1.5, 0.01, 0.9)
    energy = 64 * ellipk(m) * (ellipe(m) - (1 - m) * ellipk(m))
    assert energy < solved(rod, seed=seed, restarts=3)["objective"] < 1.003 * energy


def test_a_distant_optimum_is_not_taken_for_an_endless_slope():
    request = typed("y'^2 - 1e14*y", segments=2, start=0, end=0)
    result = solved(request, strategy="plain", sigma=1e-3, max_generations=10)
    assert "not an optimum" in result["warnings"][1]


@pytest.mark.parametrize("seed", range(4))
def test_a_function_that_the_cost_ignores_stays_near(seed):
    functions = {"y": {"start": 1, "end": 2}, "z": {"end": -1, "max": "2 + x"}}
    result = solved(typed("y'^2", segments=12, functions=functions), seed=seed)
    assert result["objective"] == pytest.approx(1)
    assert np.abs(result["solution"]["z"]).max() < 1e3
    assert result["warnings"] == ["No formula uses z, so its values are arbitrary."]


@pytest.mark.parametrize("seed", range(4))
def test_rounding_error_on_a_function_at_0_breaks_no_rule(seed):
    y = {"start": 0.5, "max": 2, "slope": {"max": 4}, "shape": ["concave"]}
    z = {"end": 0, "min": -3, "max": 2.5, "shape": ["decreasing"]}
    result = solved(typed("0.12*z^2 - log(y) + z*y'", (1, 3), functions={"y": y, "z": z}), seed=seed)
    assert result["solution"]["z"] == pytest.approx([0] * 21, abs=1e-9)


def test_an_optimum_at_0_is_0():
    assert solved(typed("y'^2 + y^2", start=0, end=0))["solution"]["y"] == [0] * 21


WITHOUT_ANSWER = [
    ("unbounded", typed("y'^2 - 10*y^2", start=0, end=1)),
    ("unbounded", typed("-log(y)", start=1, end=1)),
    ("unbounded", typed("y'^2 + log(y)", segments=2)),
    ("unbounded", typed("1 + 1/(1 + y'^2)", start=0, end=1)),
    ("unbounded", typed("x*y", start=0, end=0, fields=integral("y", equals=1))),
    ("unbounded", typed("y'^2 - 10*y^2", segments=5, start=0, end=0)),  # only a finer mesh shows it
    ("unbounded", typed("y'^2 - y^2", (0, math.pi), start=0, end=1)),  # but finite on every mesh
    ("unbounded", typed("x^4*y'^2 - y", end=0)),  # likewise
    ("infeasible", typed("y'^2", start=0, end=1e-9, max=5e-10)),
    ("infeasible", typed("y'^2", start=0, end=0, min="0.1 - (x - 0.5)^2", shape=["convex"])),
    ("infeasible", typed("y'^2", start=0, end=0, max=1, fields=integral("y", min=2))),
    ("divergent", typed("1e9*y'^2 + 1/(1 - x)", segments=3, start=0, end=1)),
    ("divergent", typed("y'^2 + 1/(x - 0.437)^2", segments=3, start=0, end=1)),
    ("unbounded", typed("y*y' + y'^2", (0, 2), 7, end=2, min=0)),  # its squares cancel, which rounding hides
    ("divergent", typed("1/y + y'^2", segments=3, start=-1, end=2)),
    ("undefined", typed("y'^2 - log(y)", segments=3, start=2, end=-1)),
    ("undefined", typed("y'^2", segments=4, min="sqrt(x - 0.5)")),
    ("infeasible", typed("y'^2 + y^2", start=0, end=1, fields=integral("y >= 0.2", equals=1))),
    ("unbounded", typed("1e6 + x^4*y'^2 - y", end=0)),  # a constant does not hide the gain
    ("unbounded", typed("1e9 + y'^2 - y^2", (0, math.pi), start=0, end=1)),
    ("unbounded", typed("y'^2 - y^2", (0, math.pi), 200, start=0, end=1)),  # nor do terms that cancel
]


@pytest.mark.parametrize(("code", "request_"), WITHOUT_ANSWER)
def test_no_answer(code, request_):
    error = solve(with_solver(request_, seed=1)).error
    assert error["code"] == code
    assert code[:7] in error["message"]


@pytest.mark.parametrize("strategy", ["cma", "plain"])
@pytest.mark.parametrize(("code", "request_"), [WITHOUT_ANSWER[i] for i in (0, 9, 12)])
def test_the_other_strategies_say_so_too(code, request_, strategy):
    assert solve(with_solver(request_, strategy=strategy, max_generations=5000)).error["code"] == code
