"""Measurements are read with their scales and noise models, and count as the likelihood says."""

import math

import numpy as np
import pytest
from scipy import stats

from solver.control.problems.control import parse
from solver.errors import InvalidRequest
from tests.support.candidates import candidate, state, verdict
from tests.support.control import solved

DECAY = {"states": {"x": state(1, "-k*x")}, "parameters": {"k": "free"}, "definitions": {"twice": "2*x"}}
TIMES, SEEN = np.array([2.0, 1.0, 1.0]), np.array([0.3, 0.4, 0.55])
EXACT = 0.5**TIMES


def measured(**series):
    return {"t": TIMES.tolist(), "x": {"values": SEEN.tolist(), **series}}


def halving(fit, objective):
    problem = parse(DECAY | {"fit": fit})
    return verdict(problem, candidate(problem, [0, 1, 2], free=[math.log(2)]), objective)


@pytest.mark.parametrize(
    ("fit", "place", "words"),
    [
        (measured(sigma=0), "x/sigma", "sigma of x is 0"),
        (measured(sigma=[1, -2, 1]), "x/sigma/1", "Row 2 of x has the sigma -2"),
        (measured(sigma=[1, None, 1]), "x/sigma/1", "Row 2 has no value"),
        (measured(sigma=[1, 1]), "x/sigma", "row 3 has no value"),
        (measured(sigma="t - 1"), "x/sigma", "Row 2 of x has the sigma 0"),
        (measured(sigma="nois"), "x/sigma", "nois"),
        (measured(scale="log", values=[1, None, 0]), "x/values/2", "Row 3 of x is 0, which has no logarithm"),
        (measured(values=[1, 2]), "x/values", "row 3 has no value"),
        (measured(sigma=1) | {"twice": [1, 2, 3]}, "twice", "x has a `sigma`, but twice has none"),
        ({"t": [1, -1], "x": [1, 2]}, "t/1", "Row 2 (-1) lies outside"),
        ({"t": [0], "x": [1]}, "t", "No measurement comes after the start"),
    ],
)
def test_a_fault_names_the_series_and_the_row(fit, place, words):
    with pytest.raises(InvalidRequest) as refusal:
        parse(DECAY | {"fit": fit})
    (fault,) = refusal.value.faults
    assert (fault.pointer, words in fault.detail) == (f"/problem/fit/{place}", True)


@pytest.mark.parametrize(
    ("series", "terms"),
    [
        ({}, (EXACT - SEEN) ** 2),
        ({"scale": "log10"}, np.log10(EXACT / SEEN) ** 2),
        ({"sigma": [0.1, 0.2, 0.3]}, -stats.norm.logpdf(SEEN, EXACT, [0.1, 0.2, 0.3])),
        ({"sigma": "0.1*x"}, -stats.norm.logpdf(SEEN, EXACT, 0.1 * EXACT)),
        ({"sigma": 0.2, "scale": "log"}, -stats.lognorm.logpdf(SEEN, 0.2, scale=EXACT)),
        ({"sigma": 0.2, "scale": "log10"}, -stats.lognorm.logpdf(SEEN, 0.2 * math.log(10), scale=EXACT)),
    ],
)
def test_the_objective_is_the_squared_misses_or_the_negative_log_likelihood(series, terms):
    assert halving(measured(**series), terms.sum()).objective == pytest.approx(terms.sum(), rel=1e-9)


def test_the_result_keeps_repeated_and_unsorted_rows_as_given():
    fit = halving(measured(values=[0.3, None, 0.55], scale="log", sigma=[1, None, 2]), 0).fields["fit"]
    assert (fit["t"], fit["measured"]["x"], fit["sigma"]["x"]) == ([2, 1, 1], [0.3, None, 0.55], [1, None, 2])
    assert fit["fitted"]["x"] == pytest.approx(EXACT)
    assert fit["residuals"]["x"] == pytest.approx([math.log(1.2), None, math.log(1.1)])


def test_collocation_weighs_each_measurement_by_its_noise():
    fields = {
        "type": "control",
        "states": {"x": state(1, "u")},
        "controls": {"u": {"min": -9, "max": 9}},
        "fit": {"t": [1, 1], "x": {"values": [2, 8], "scale": "log", "sigma": [1, 2]}},
    }
    result = solved(fields, {"segments": 2}, restarts=0)
    assert result["solution"]["x"][-1] == pytest.approx(2**0.8 * 8**0.2, rel=1e-5)
