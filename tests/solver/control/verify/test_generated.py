"""The random problems' known optima have the values that they were built to have, and nothing near beats them."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.problems.generated import generate
from solver.control.problems.control import parse
from solver.driver import solve
from solver.formula import Scope, evaluate
from tests.support.candidates import candidate, verdict


def known_optimum(case):
    problem, mesh = parse(case.request["problem"]), case.request["mesh"]
    shares, linear = np.linspace(0, 1, mesh["segments"] + 1), mesh["interpolation"] == "linear"
    scope, columns = Scope({"s": ""}, None, None), {}
    for name, text in case.optimum.items():
        held = name in problem.control_names and not linear
        columns[name] = evaluate(scope.parse(text, ""), {"s": shares + 1e-9 * held})
    free = [case.end] * len(problem.free)
    return problem, candidate(problem, case.end * shares, linear=linear, free=free, **columns)


@pytest.mark.parametrize("seed", [*range(5), 50, 205])
def test_the_known_optimum_is_verified_and_not_beaten(seed):
    case = generate(seed)
    problem, optimum = known_optimum(case)
    sizes = np.ones(len(problem.limits))
    found = verdict(problem, optimum, case.best, limit_sizes=sizes)
    assert (found.feasible, found.objective) == (True, pytest.approx(case.best, rel=1e-9))
    if "unstable" not in case.traits:
        nudges = 1 + 0.01 * np.random.default_rng(seed).normal(size=optimum.controls.shape)
        moved = replace(optimum, controls=optimum.controls * nudges, states=np.nan * optimum.states)
        near = verdict(problem, moved)
        assert not near.feasible or problem.sign * (near.objective - case.best) > 0


@pytest.mark.parametrize("seed", [0, 1, 2, 7, 41, 103, 397, 440, 508, 556, 775])
def test_a_default_job_finds_the_known_optimum(seed):
    case = generate(seed)
    outcome = solve(case.request | {"solver": {"seed": seed}})
    assert case.judge(outcome.result, outcome.error) == "right"


def test_a_value_that_the_simulation_falls_short_of_is_doubted():
    case = generate(1028)
    outcome = solve(case.request | {"solver": {"seed": 1028}})
    assert case.judge(outcome.result, outcome.error) == "warned"
    assert outcome.result["objective"] == pytest.approx(case.best, rel=2e-4)
