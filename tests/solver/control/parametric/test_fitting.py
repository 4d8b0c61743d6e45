"""Fits reach their best values with no guess, whatever the units of the data."""

import numpy as np
import pytest
from scipy import optimize

from benchmarks.problems.experiments import CURVES, MODELS
from solver.driver import Run, solve
from solver.parsing import completed, parse_request
from solver.trajectory import Solution
from tests.support.control import finished, state
from tests.support.fits import DECAY, POSITIVE, TIMES, measured, result

NAMED = {experiment.name: experiment for experiment in (*CURVES, *MODELS)}
CURVE = {"parameters": {"a": "free", "k": "free"}, "definitions": {"y": "a*exp(-k*t)"}}
(SIZE, RATE), _ = optimize.curve_fit(lambda t, a, k: a * np.exp(-k * t), TIMES, DECAY, [3, 0.4], xtol=1e-13)
FEW = {"restarts": 3}


@pytest.mark.parametrize(
    "name",
    ["thermistor", "cubic-ratio", "three-exact-decays", "late-pulse", "ringing", "broken-line", "predators"],
)
def test_the_best_value_is_reached_with_no_guess(name):
    case = NAMED[name].case(seed=0)
    target = case["best"] * (1 + case["tolerance"])
    assert solve(case["request"] | {"solver": {"target": target}}).result["objective"] <= target


@pytest.mark.parametrize(("second", "unit"), [(1, 1), (1e-6, 1e-9), (1e5, 1e12)])
def test_the_units_change_nothing(second, unit):
    found = result(
        parameters={"k": POSITIVE},
        states={"x": state("free", "-k*x")},
        fit=measured(TIMES * second, x=DECAY * unit),
        solver=FEW,
    )
    estimates = found["uncertainty"]["estimates"]
    assert [estimates["x(0)"] / unit, estimates["k"] * second] == pytest.approx([SIZE, RATE], rel=1e-6)
    assert found["warnings"] == []


def test_a_curve_fit_has_a_row_for_each_time_and_a_smooth_trajectory():
    times = np.array([2, -1, 0.5, 2, -3])
    document = {"problem": {"type": "control", **CURVE, "fit": measured(times, y=3 * np.exp(-0.4 * times))}}
    found = solve(document).result
    assert (list(found["solution"]), found["solution"]["t"]) == (["t", "y"], [-3, -1, 0.5, 2])
    assert (found["fit"]["t"], found["warnings"]) == (times.tolist(), [])
    curve = Solution.of(completed(document, parse_request(document)), found).trajectory(50)
    assert curve["y"] == pytest.approx(3 * np.exp(-0.4 * curve["t"]), rel=1e-9)


def test_a_curve_fit_keeps_to_its_constraints():
    found = result(**CURVE, fit=measured(y=DECAY), constraints=[{"path": "y", "min": 0.2}], solver=FEW)
    best = optimize.minimize_scalar(
        lambda k: np.sum((0.2 * np.exp(k * (8 - TIMES)) - DECAY) ** 2), (0.2, 0.4)
    )
    assert found["objective"] == pytest.approx(best.fun, rel=1e-6)


def test_a_noise_model_that_depends_on_the_fit_reaches_the_greatest_likelihood():
    data = 3 * np.exp(-0.4 * TIMES) * (1 + 0.1 * np.random.default_rng(1).normal(size=TIMES.size))

    def cost(values):
        fitted = values[0] * np.exp(-values[1] * TIMES)
        sigmas = abs(values[2]) * fitted
        return np.sum(((fitted - data) / sigmas) ** 2 / 2 + np.log(np.sqrt(2 * np.pi) * sigmas))

    best = optimize.minimize(cost, [3, 0.4, 0.1], method="Nelder-Mead", tol=1e-10)
    fields = CURVE | {"parameters": CURVE["parameters"] | {"share": POSITIVE}}
    found = result(**fields, fit=measured(y={"values": data, "sigma": "share*y"}), solver=FEW)
    assert found["objective"] == pytest.approx(best.fun, abs=1e-5)


def test_each_scenario_has_its_own_value_beside_the_shared_one():
    rates = {"slow": 0.1, "middle": 0.5, "fast": 2.0}
    scenarios = {
        name: {"parameters": {"k": POSITIVE}, "fit": measured(TIMES[:n], x=3 * np.exp(-k * TIMES[:n]))}
        for n, (name, k) in zip((16, 9, 4), rates.items(), strict=True)
    }
    states = {"x": state("a", "-k*x")}
    found = result(parameters={"a": "free", "k": 1}, states=states, scenarios=scenarios, solver=FEW)
    expected = {"a": 3} | {f"{name}.k": k for name, k in rates.items()}
    assert found["uncertainty"]["estimates"] == pytest.approx(expected, rel=1e-6)


def test_unstable_dynamics_are_fitted_by_collocation():
    """Bock's problem: errors grow by e^60, and the solution for p = π is sin(πt)."""
    times = np.linspace(0.05, 1, 20)
    found = result(
        parameters={"p": {"min": 1, "max": 5}},
        states={"x": state(0, "v"), "v": state("pi", "3600*x - (3600 + p^2)*sin(p*t)")},
        fit=measured(times, x=np.sin(np.pi * times) + 0.01),
    )
    assert found["parameters"]["p"] == pytest.approx(np.pi, rel=1e-6)
    assert "collocation" in found["checks"]["search"]["method"]


def test_a_resumed_fit_is_identical():
    document = NAMED["enzyme"].case(seed=0)["request"] | {"solver": {"seed": 3, "restarts": 7}}
    run = Run(parse_request(document))
    while run.progress()["generation"] < 5:
        run.advance(0)
        run.preview()
    resumed = finished(document, checkpoint=run.checkpoint())
    run.close()
    assert resumed.result == finished(document).result


def test_a_search_that_is_cut_short_says_so():
    found = solve(NAMED["two-periods"].case(seed=0)["request"] | {"solver": {"max_generations": 2}}).result
    assert any("a better solution may exist" in warning for warning in found["warnings"])
