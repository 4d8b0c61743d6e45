"""Every strategy on every problem that it supports, and a reason for each pairing that it does not."""

import pytest

from solver.driver import Run, solve
from solver.errors import InvalidRequest
from solver.parsing import parse_request
from solver.registry import STRATEGY_NAMES
from tests.support.curves import (
    ARC,
    best_descent,
    best_newton,
    best_temperature,
    built_in,
    solved,
    typed,
    with_solver,
)

# On 6 segments y'² + 24y has its exact optimum at the knots, which the chords miss by 12 h².
STRING = typed("y'^2 + 24*y", segments=6, start=0, end=0)
CHAIN = typed(
    f"y * {ARC}", segments=6, start=1, end=3, fields={"constraints": [{"integral": ARC, "equals": 4}]}
)
CONTROL = built_in(
    "control",
    4,
    time={"end": 1},
    states={"x": {"initial": 0, "rate": "u", "final": 1}},
    controls={"u": {"min": -3, "max": 3}},
    running_cost="u^2",
)
CASES = {
    "brachistochrone": (built_in("brachistochrone", 6), best_descent(10, 10, 9.8, 6)),
    "ramm": (built_in("ramm", 6), best_descent(2, 1, 9.8, 6, floor=True)),
    "newton": (built_in("newton", 6), best_newton(1, 2, 6)),
    "newton-temperature": (built_in("newton-temperature", 3, height=3), best_temperature(3, 3)),
    "variational": (STRING, -12 + 12 / 36),
    "control": (CONTROL, 1.0),
}
UNSUPPORTED = {("control", "plain"), ("control", "multilevel")}


@pytest.mark.parametrize("strategy", STRATEGY_NAMES)
@pytest.mark.parametrize("kind", CASES)
def test_every_pairing(kind, strategy):
    request, best = CASES[kind]
    if (kind, strategy) in UNSUPPORTED:
        with pytest.raises(InvalidRequest, match=r"knots of a curve.*auto, cma"):
            solve(with_solver(request, strategy=strategy))
    elif strategy == "plain":
        result = solved(request, strategy=strategy, max_generations=20_000, sigma=0.01)
        assert best - 1e-9 <= result["objective"] <= best + 1e-3 * abs(best)
        assert (result["generations"], result["evaluations"]) == (20_000, 200_000)
    else:
        result = solved(request, strategy=strategy)
        assert result["objective"] == pytest.approx(best, rel=1e-5 if kind == "control" else 1e-7)
        assert result["stop_reason"] == "converged"


@pytest.mark.parametrize(
    "request_",
    [
        CHAIN,
        built_in("brachistochrone", 5, "free"),
        typed("y'^2", (-2, 2), 8, start=0, end=0, min="1 - x^2"),
        typed("(y - sin(3*x))^2", (0, 3), 6, shape=["convex"]),
        typed("y'^2 + z'^2 + 2*y*z", segments=4, functions={"y": {"start": 0, "end": 1}, "z": {"start": 1}}),
    ],
)
def test_cma_and_multilevel_agree(request_):
    by_cma, by_hats = (solved(request_, strategy=name) for name in ("cma", "multilevel"))
    assert by_cma["objective"] == pytest.approx(by_hats["objective"], rel=1e-6)
    assert (by_cma["strategy"], by_hats["strategy"]) == ("cma", "multilevel")


@pytest.mark.parametrize(
    ("kind", "segments", "sigma", "printed"),
    [
        ("brachistochrone", 20, 0.01, 1.85013),
        ("ramm", 20, 0.001, 0.8107),
        ("newton", 20, 0.01, 0.0809),
        ("newton-temperature", 31, 0.001, 0.685),
    ],
)
def test_plain_does_as_well_as_the_paper(kind, segments, sigma, printed):
    result = solved(built_in(kind, segments), strategy="plain", sigma=sigma, target=printed)
    assert result["stop_reason"] == "target"
    assert result["exact"]["objective"] < result["objective"] <= printed


@pytest.mark.parametrize(
    ("request_", "options", "reason"),
    [
        (built_in("ramm", knots="free"), {"strategy": "plain"}, "evenly spaced"),
        (CHAIN, {"strategy": "plain"}, "integral constraint"),
        (STRING, {"strategy": "plain", "restarts": 2}, "cannot restart"),
        (STRING, {"strategy": "cma", "offspring": 1}, "at least 2"),
        (STRING | {"mesh": {"accuracy": 1e-4}}, {"strategy": "plain"}, "cannot reach mesh.accuracy"),
        (STRING | {"mesh": {"accuracy": 1e-4}}, {"strategy": "cma"}, "cannot reach mesh.accuracy"),
    ],
)
def test_refusals_give_the_reason(request_, options, reason):
    with pytest.raises(InvalidRequest, match=reason) as refusal:
        parse_request(with_solver(request_, **options))
    assert refusal.value.faults[0].pointer == "/solver/strategy"


@pytest.mark.parametrize("strategy", STRATEGY_NAMES)
def test_seed_0_is_a_seed_like_any_other(strategy):
    first, again, other = (
        solved(STRING, strategy=strategy, seed=seed, max_generations=1) for seed in (0, 0, 1)
    )
    assert first == again
    assert first["solution"] != other["solution"]


RUGGED = typed("0.002*y'^2 + 0.3*(y - 0.4)^2 - 0.2*cos(25*y)", (0, 2), 8)


@pytest.mark.parametrize(
    ("request_", "options"),
    [
        (built_in("newton", 12, "free"), {}),
        (built_in("newton-temperature", 7), {}),
        (CHAIN, {"restarts": 1}),
        (typed("abs(y') + 9*(y - x^2)^2", segments=8), {"restarts": 1}),
        (typed("y'^2 - log(y - 3)", segments=5), {"restarts": 1}),
        (RUGGED, {"max_generations": 900}),
        (CHAIN, {"strategy": "cma", "max_generations": 150}),
        (built_in("ramm", 8), {"strategy": "plain", "max_generations": 300}),
    ],
)
def test_resuming_again_and_again_changes_no_bit(request_, options):
    document = with_solver(request_, seed=5, **options)
    request, straight = parse_request(document), solve(document)
    run, steps, resumptions = Run(request), 0, 0
    while not run.done:
        run.advance(0)
        steps += 1
        if not run.finishing and (steps < 40 or steps % 11 == 0):
            run, resumptions = Run(request, run.checkpoint()), resumptions + 1
    assert resumptions > 10
    assert (run.outcome().result, run.outcome().error) == (straight.result, straight.error)


def test_auto_calls_on_cma_in_a_rugged_landscape():
    result = solved(RUGGED)
    assert result["checks"]["cma_starts"] == 3
    assert result["solution"]["y"] == pytest.approx([0.50217] * 9, abs=1e-4)
