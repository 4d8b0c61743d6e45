"""Seeded property tests of the parts that the curve searches stand on."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import linprog

from solver.curves.model.repair import repair
from solver.curves.model.rules import measure
from solver.curves.search.local.surrogate import offspring, propose
from solver.kernels.rng import fill_normal, seeded
from solver.parsing import parse_request
from solver.registry import model_for
from tests.support.curves import typed


def meshed(document):
    request = parse_request(document)
    return model_for(request)


def test_normal_numbers_are_normal_into_the_tails():
    numbers = np.empty(400_000)
    fill_normal(seeded(0), numbers)
    assert stats.kstest(numbers, "norm").pvalue > 0.01
    assert np.mean(np.abs(numbers) > 3.7) == pytest.approx(2 * stats.norm.sf(3.7), rel=0.35)


@pytest.mark.parametrize(
    ("formula", "function", "breaks"),
    [
        ("x^9 * y'", lambda x, y, s: x**9 * s, ()),
        ("exp(y) * sin(40*x)^2", lambda x, y, s: np.exp(y) * np.sin(40 * x) ** 2, ()),
        ("y^2 / sqrt(x) + log(1 - x)", lambda x, y, s: y * y / np.sqrt(x) + np.log(1 - x), ()),
        ("where(x < 0.003, 50, y)", lambda x, y, s: 50 if x < 0.003 else y, (0.003,)),
        (
            "floor(7*x) + abs(x - 0.6)",
            lambda x, y, s: np.floor(7 * x) + abs(x - 0.6),
            (0.6, *np.arange(1, 7) / 7),
        ),
        ("1 + 9*((x - 0.4)^2 < 1e-6)", lambda x, y, s: 1 + 9 * ((x - 0.4) ** 2 < 1e-6), (0.399, 0.401)),
    ],
)
def test_one_segment_is_integrated_as_quadpack_does(formula, function, breaks):
    problem = meshed(typed(formula, segments=1))
    for first, last in np.random.default_rng(0).uniform(-2, 2, (10, 2)):
        curve, rise = problem.curve(np.array([[0, first], [1, last]])), last - first
        line = lambda x, first=first, rise=rise: function(x, first + rise * x, rise)  # noqa: E731
        expected = quad(line, 0, 1, points=breaks or None, epsabs=1e-12, limit=200)[0]
        assert measure(problem.scoring, curve)[0] == pytest.approx(expected, rel=1e-8, abs=1e-8)


def random_rules(rng, segments):
    """Fields of a function, and the same as rows of A y <= b."""
    x, eye = np.linspace(0, 1, segments + 1), np.eye(segments + 1)
    a, b, c, low, high, start, end = rng.uniform(-1, 1, 7).round(3).tolist()
    options = [
        ({"start": start}, np.array([eye[0], -eye[0]]), [start, -start]),
        ({"end": end}, np.array([eye[-1], -eye[-1]]), [end, -end]),
        ({"min": f"{a} * sin(7*x) - 0.6"}, -eye, 0.6 - a * np.sin(7 * x)),
        ({"max": f"{b} * cos(5*x) + 0.8"}, eye, b * np.cos(5 * x) + 0.8),
        (
            {"slope": {"min": low - 1, "max": high + 1}},
            segments * np.r_[np.diff(eye, axis=0), -np.diff(eye, axis=0)],
            np.repeat([high + 1, 1 - low], segments),
        ),
        (
            {"shape": ["convex" if c > 0 else "concave"]},
            -np.sign(c) * np.diff(eye, 2, axis=0),
            np.zeros(segments - 1),
        ),
    ]
    chosen = [option for option in options if rng.random() < 0.7] or options
    fields = {name: value for option in chosen for name, value in option[0].items()}
    return (
        fields,
        np.vstack([option[1] for option in chosen]),
        np.concatenate([option[2] for option in chosen]),
    )


def test_repair_finds_an_admissible_curve_exactly_when_there_is_one():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(150):
        fields, rows, room = random_rules(rng, 9)
        problem = meshed(typed("y^2", segments=9, **fields))
        points = np.column_stack([problem.knots, rng.normal(0, 2, 10)])
        repair(problem.scoring, points)
        verdicts.append(linprog(np.zeros(10), rows, room, bounds=(None, None)).success)
        assert problem.admits(points) == verdicts[-1], fields
        assert ((rows @ points[:, 1] - room).max() < 1e-12) == verdicts[-1], fields
    assert 20 < sum(verdicts) < 140


def test_the_surrogate_solves_a_linear_cost_under_any_rules_as_a_simplex_does():
    rng, solved = np.random.default_rng(2), 0
    weights = np.r_[0.5, np.ones(8), 0.5] / 9
    for _ in range(60):
        fields, rows, room = random_rules(rng, 9)
        expected = linprog(weights, rows, room, bounds=(None, None))
        if expected.success:
            problem = meshed(typed("y + 5", segments=9, **fields))
            curve = problem.curve(np.column_stack([problem.knots, np.zeros(10)]))
            repair(problem.scoring, curve.points)
            measure(problem.scoring, curve)
            for _ in range(3):
                curve = offspring(
                    problem.scoring, curve, propose(problem.scoring, curve, 5.0, 1e-6, 1e-4).change
                ).curve
            assert curve.totals[0] == pytest.approx(expected.fun + 5, rel=1e-9), fields
            solved += 1
    assert solved > 15
