"""Textbook problems with closed-form answers, typed as on paper and solved with default settings."""

import pytest

from benchmarks.curve_textbook import ARC, CASES, case, ends, integral
from solver.driver import solve


@pytest.mark.parametrize("name", CASES)
def test_textbook_problem(name):
    problem, objective, curve, mesh_error, mesh = CASES[name]
    outcome = solve({"problem": problem, "mesh": mesh, "solver": {"seed": 1}, "exact": {"solution": curve}})
    assert outcome.error is None
    result = outcome.result
    assert result["stop_reason"] == "converged"
    assert result["objective"] == pytest.approx(objective, rel=mesh_error, abs=0 if objective else mesh_error)
    if curve and "constraints" not in problem:  # the exact curve at the knots is then a rival on this mesh
        sign = -1 if problem.get("goal") == "maximize" else 1
        assert sign * (result["objective"] - result["exact"]["sampled_objective"]) < 1e-6 * (
            abs(objective) or 1
        )
    for column in curve:
        values = result["solution"][column]
        assert result["exact"]["max_deviation"] < 5e-3 * (max(values) - min(values))


@pytest.mark.parametrize(
    ("code", "lagrangian", "y", "fields"),
    [
        ("infeasible", "y", ends(0, 1), {"constraints": [integral(ARC, equals=1.2)]}),
        ("infeasible", "y'^2", ends(1, 0, shape=["increasing"]), {}),
        ("infeasible", "y'^2", {"shape": ["increasing"], "slope": {"max": -1}}, {}),
        ("infeasible", "y'^2", ends(0, 1, min=0.5), {}),
        ("infeasible", "y'^2", {"min": "x", "max": "1 - x"}, {}),
        ("unbounded", "y", ends(0, 1), {}),
        ("unbounded", "y'^2 - 20*y^2", ends(0, 0), {}),
        ("unbounded", ARC, ends(0, 1), {"goal": "maximize"}),
        ("divergent", "y'^2 + 1/x", ends(0, 1), {}),
        ("undefined", "sqrt(-1 - y^2)", ends(0, 1), {}),
    ],
)
def test_a_problem_without_an_answer_says_why(code, lagrangian, y, fields):
    problem = case(lagrangian, [0, 1], y, None, None, None, **fields).problem
    assert solve({"problem": problem, "solver": {"seed": 1}}).error["code"] == code
