"""A fit's standard errors and intervals are right, and are null with a reason where the data give none."""

from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.fit_coverage import KINDS, outcomes
from tests.support.control import state
from tests.support.fits import DECAY, POSITIVE, TIMES, measured, result

LINE = {"parameters": {"a": "free", "b": "free"}, "definitions": {"y": "a + b*t"}}
NOISE = np.random.default_rng(2).normal(size=TIMES.size)
RISING = 1 + 0.5 * TIMES + 0.2 * NOISE
REGRESSION = stats.linregress(TIMES, RISING)
FEW = {"restarts": 3}


def warned(found, words):
    return any(words in warning for warning in found["warnings"])


@pytest.mark.parametrize("sigma", [None, "noise"])
def test_a_line_has_the_intervals_of_linear_regression(sigma):
    """A free sigma is estimated without the correction for 14 degrees of freedom, which the intervals make."""
    parameters = LINE["parameters"] | ({sigma: POSITIVE} if sigma else {})
    fit = measured(y={"values": RISING, "sigma": sigma})
    found = result(**LINE | {"parameters": parameters}, fit=fit, solver=FEW)["uncertainty"]
    reach = stats.t.ppf(0.975, 14) * REGRESSION.stderr
    shrinking = np.sqrt(14 / 16) if sigma else 1
    assert found["standard_errors"]["b"] == pytest.approx(shrinking * REGRESSION.stderr, rel=1e-5)
    assert found["intervals"]["b"] == pytest.approx(
        [REGRESSION.slope - reach, REGRESSION.slope + reach], rel=1e-3
    )
    assert found["correlation"]["values"][0][1] == pytest.approx(-TIMES.mean() / np.sqrt(np.mean(TIMES**2)))
    if sigma:
        squares = np.sum((REGRESSION.intercept + REGRESSION.slope * TIMES - RISING) ** 2)
        assert found["intervals"][sigma] == pytest.approx(
            np.sqrt(squares / stats.chi2.ppf([0.975, 0.025], 14)), rel=1e-4
        )


def test_a_known_sigma_gives_the_inverse_of_the_information():
    sigmas = np.linspace(0.1, 0.4, TIMES.size)
    design = np.column_stack([np.ones(TIMES.size), TIMES]) / sigmas[:, None]
    found = result(**LINE, fit=measured(y={"values": RISING, "sigma": sigmas.tolist()}))["uncertainty"]
    errors = np.sqrt(np.linalg.inv(design.T @ design).diagonal())
    assert list(found["standard_errors"].values()) == pytest.approx(errors, rel=1e-6)
    assert np.diff(found["intervals"]["a"]) == pytest.approx(2 * 1.96 * errors[0], rel=1e-3)


def test_an_interval_follows_the_profile_of_a_skewed_estimate():
    times, seen = np.array([1.0, 2, 4, 8, 16, 32]), np.array([0.9, 2.1, 2.7, 4.6, 5.4, 7.4])

    def squares(k):
        shape = times / (k + times)
        return seen @ seen - (shape @ seen) ** 2 / (shape @ shape)

    best = optimize.minimize_scalar(squares, (5, 10))
    level = best.fun * (1 + stats.t.ppf(0.975, 4) ** 2 / 4)
    ends = [optimize.brentq(lambda k: squares(k) - level, best.x, far) for far in (1, 100)]
    fields = {"parameters": {"v": POSITIVE, "k": POSITIVE}, "definitions": {"y": "v*t/(k + t)"}}
    found = result(**fields, fit=measured(times, y=seen), solver=FEW)["uncertainty"]
    assert (found["method"], found["intervals"]["k"]) == ("profile", pytest.approx(ends, rel=5e-3))


def test_the_intervals_hold_the_truth_about_19_times_in_20():
    counts = sum((outcomes(kind, seed) for kind in KINDS.values() for seed in range(4)), Counter())
    assert counts["missing"] == 0
    assert stats.binomtest(counts["held"], counts.total(), 0.95).pvalue > 1e-3


def test_values_that_only_count_as_a_sum_are_named_together():
    states = {"x": state("free", "-(a + b)*x")}
    found = result(parameters={"a": "free", "b": "free"}, states=states, fit=measured(x=DECAY), solver=FEW)
    alone = result(parameters={"a": "free", "b": 0}, states=states, fit=measured(x=DECAY), solver=FEW)
    error = alone["uncertainty"]["standard_errors"]["x(0)"]
    assert found["uncertainty"]["standard_errors"] == {
        "a": None,
        "b": None,
        "x(0)": pytest.approx(error, rel=1e-4),
    }
    assert warned(found, "cannot tell apart a and b")


def test_a_rate_that_runs_to_infinity_has_no_error():
    fields = {"parameters": {"a": "free", "k": POSITIVE}, "definitions": {"y": "a*(1 - exp(-k*t))"}}
    found = result(**fields, fit=measured(y=2 + 0.1 * np.sort(NOISE)[::-1]), solver=FEW)
    assert found["uncertainty"]["reasons"] == {"k": "it runs to infinity"}
    assert found["uncertainty"]["intervals"]["a"][0] < 2 < found["uncertainty"]["intervals"]["a"][1]


def test_a_value_on_its_limit_has_no_error():
    found = result(**LINE | {"parameters": {"a": "free", "b": {"max": 0.45}}}, fit=measured(y=RISING))
    error = stats.sem(RISING - 0.45 * TIMES)
    assert found["uncertainty"]["standard_errors"] == {"a": pytest.approx(error), "b": None}
    assert warned(found, "rests on a limit: b")


def test_an_equality_ties_the_errors():
    found = result(**LINE, constraints=[{"final": "a - 2*b", "equals": 0}], fit=measured(y=RISING))
    errors = found["uncertainty"]["standard_errors"]
    assert errors["a"] == pytest.approx(2 * errors["b"])
    assert found["uncertainty"]["degrees_of_freedom"] == TIMES.size - 1


def test_swapped_rates_are_an_alternative():
    level = "10*ka/(volume*(ka - ke))*(exp(-ke*t) - exp(-ka*t))"
    seen = 5 * 1.5 / 1.3 * (np.exp(-0.2 * TIMES) - np.exp(-1.5 * TIMES)) + 0.05 * NOISE
    parameters = dict.fromkeys(["ka", "ke", "volume"], POSITIVE)
    found = result(parameters=parameters, definitions={"y": level}, fit=measured(y=seen))
    (other,) = found["uncertainty"]["alternatives"]
    assert other["parameters"]["ka"] == pytest.approx(found["parameters"]["ke"], rel=1e-2)
    assert other["objective"] == pytest.approx(found["objective"], rel=1e-3)


def test_fewer_measurements_than_unknowns_give_no_intervals():
    found = result(**LINE, fit=measured([1], y=[2]))
    assert found["uncertainty"]["intervals"] == {"a": None, "b": None}
    assert warned(found, "too few measurements, 1 for 2")


def test_values_that_are_only_evaluated_have_no_errors():
    solver = {"max_generations": 0, "start": {"parameters": {"a": 0, "b": 1}}}
    found = result(**LINE, fit=measured(y=RISING), solver=solver)
    assert found["objective"] == pytest.approx(np.sum((TIMES - RISING) ** 2))
    assert found["uncertainty"]["standard_errors"] == {"a": None, "b": None}


def test_a_wrong_model_is_pointed_out():
    times = np.linspace(0, 3, 60)
    assert warned(result(**LINE, fit=measured(times, y=times**2)), "residuals follow a pattern")
    assert warned(
        result(**LINE, fit=measured(y={"values": RISING, "sigma": 0.02})), "times as large as `sigma`"
    )
