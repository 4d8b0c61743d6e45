"""Large and rough problems work in short slices, resume within a fit, and are refused beyond reason."""

import numpy as np
import pytest

from solver.curves.model.rules import EFFORT
from solver.curves.model.sizes import SLICE_EFFORT
from solver.curves.verify import integration
from solver.driver import Run, solve
from solver.errors import InvalidRequest
from solver.parsing import parse_request
from solver.registry import model_for
from tests.support.curves import solved, typed, with_solver


def strings(count, segments):
    functions = {f"y{i}": {"start": 0, "end": 0} for i in range(count)}
    return typed(" + ".join(f"{y}'^2 + {y}" for y in functions), segments=segments, functions=functions)


def level(model):
    return np.column_stack([model.knots, np.zeros((len(model.knots), len(model.problem.functions)))]).ravel()


def ended(work):
    """The result of some work, and how often it yielded."""
    for pauses in range(10**6):
        try:
            next(work)
        except StopIteration as end:
            return end.value, pauses
    raise AssertionError("It does not end.")


def test_the_checks_of_a_huge_problem_are_left_out_with_a_warning():
    model = model_for(parse_request(strings(50, 2000)))
    verdict, pauses = ended(model.verify(level(model)))
    assert verdict.objective == 0
    assert pauses > 8
    evidence, _ = ended(model.examine(level(model), 0))
    assert "left out" in evidence.warnings[0]
    assert model.work[EFFORT] * model.weight < 5 * SLICE_EFFORT


def test_a_long_fit_is_sliced_and_resumes_to_the_same_bits():
    document = with_solver(strings(24, 100), max_generations=3)
    request = parse_request(document)
    run, slices = Run(request), 0
    while not run.finishing:
        run.advance(0)
        run, slices = Run(request, run.checkpoint()), slices + 1
    assert slices > 8
    while not run.done:
        run.advance()
    assert run.outcome().result == solve(document).result
    assert run.outcome().result["objective"] == pytest.approx(-24 / 48 * (1 - 1 / 100**2))


def test_a_size_that_cannot_be_served_is_refused():
    with pytest.raises(InvalidRequest, match=r"at most [\d,]+ segments") as refusal:
        parse_request(strings(50, 20_000))
    assert refusal.value.faults[0].pointer == "/mesh/segments"


def test_adaptive_integration_pauses_and_has_a_limit(monkeypatch):
    model = model_for(parse_request(typed("y^2 + x^-0.75", segments=2)))
    verdict, pauses = ended(model.verify(level(model)))
    monkeypatch.setattr(integration, "_SLICE", 500.0)
    again, more_pauses = ended(model.verify(level(model)))
    assert again.objective == verdict.objective == pytest.approx(4)
    assert more_pauses > pauses + 10
    monkeypatch.setattr(integration, "_MOST_SLICES", 5)
    error = solve(with_solver(typed("y^2 + sin(1e5*x)", segments=200), max_generations=0)).error
    assert (error["code"], "too rough" in error["message"]) == ("unverified", True)


def test_cma_keeps_no_samples_in_its_checkpoint():
    run = Run(parse_request(with_solver(strings(1, 400), strategy="cma", offspring=500)))
    run.advance(0)
    assert len(run.checkpoint()) < 8 * 400 * 500 / 4


def test_the_axis_may_have_any_name():
    functions = {"x": {"start": 0, "end": 0, "min": "1 - t^2"}}
    request = typed("x'^2", (-2, 2), functions=functions, fields={"variable": "t"})
    result = solved(request)
    assert list(result["solution"]) == ["t", "x"]
    assert "near t =" in result["warnings"][0]
    request["mesh"] = {"accuracy": 1e-5}
    assert solved(request)["objective"] == pytest.approx(16 * 3**0.5 - 80 / 3, rel=1e-5)
