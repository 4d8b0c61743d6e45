"""Machine code against NumPy, its lifetime, and the points where formulas switch."""

import gc
import itertools
import random
import subprocess
import sys

import numpy as np
import pytest

from solver.formula import (
    Scope,
    apply,
    branch_signature,
    compile_program,
    evaluate,
    evaluate_all,
    number,
    switches,
    variable,
)
from solver.formula.operations import OPERATIONS

SCOPE = Scope(["x", "y"])
SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.3, -2.5, 7.0, 1e-9, 1e9, np.inf, -np.inf, np.nan]
# Smooth and well conditioned, so that rounding stays small through any composition.
TEMPLATES = [
    *((f"({{}} {op} {{}})", function) for op, function in (("+", np.add), ("-", np.subtract))),
    ("{} * {}", np.multiply),
    ("({} / (2 + ({})^2))", lambda a, b: a / (2 + b**2)),
    ("(-{})", np.negative),
    ("(1 + abs({}))**-1.5", lambda a: (1 + abs(a)) ** -1.5),
    ("2^tanh({})", lambda a: 2 ** np.tanh(a)),
    ("sqrt({} + 0.37)", lambda a: np.sqrt(a + 0.37)),
    ("ln({} + 0.41)", lambda a: np.log(a + 0.41)),
    ("exp(sin({}))", lambda a: np.exp(np.sin(a))),
    ("min({}, {})", np.minimum),
    ("max({}, {})", np.maximum),
    ("hypot({}, {})", np.hypot),
    ("where(x < y, {}, {})", None),
]


def random_formula(rng, depth, x, y):
    """A formula's text, and its values computed by NumPy directly."""
    if depth == 0:
        constant = round(rng.uniform(0, 3), 3)
        return rng.choice([("x", x), ("y", y), (str(constant), np.full_like(x, constant))])
    template, function = rng.choice(TEMPLATES)
    parts = [random_formula(rng, rng.randrange(depth), x, y) for _ in range(template.count("{}"))]
    texts, values = zip(*parts, strict=True)
    return template.format(*texts), function(*values) if function else np.where(x < y, *values)


def test_random_formulas_agree_with_numpy():
    rng = random.Random(1)
    x, y = np.random.default_rng(1).uniform(-2, 2, (2, 25))
    for _ in range(40):
        with np.errstate(all="ignore"):
            texts, expected = zip(*(random_formula(rng, 7, x, y) for _ in range(10)), strict=True)
        nodes = [SCOPE.parse(text, "/f") for text in texts]
        program = compile_program(["x", "y"], nodes)
        compiled = np.transpose([program(*point) for point in zip(x, y, strict=True)])
        np.testing.assert_allclose(compiled, expected, rtol=1e-10, atol=1e-12)
        np.testing.assert_allclose(evaluate_all(nodes, {"x": x, "y": y}), expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("op", sorted(OPERATIONS.keys() - {"table"}))
def test_every_operation_agrees_on_special_values(op):
    names = "abc"[: OPERATIONS[op].arity]
    node = apply(op, *map(variable, names))
    points = list(itertools.product(SPECIAL, repeat=len(names)))
    expected = evaluate(node, dict(zip(names, np.transpose(points), strict=True)))
    program = compile_program(names, [node])
    np.testing.assert_allclose([program(*point)[0] for point in points], expected, rtol=1e-14)


def test_constant_powers_agree_with_numpy():
    exponents = [*np.arange(-17, 17.5, 0.5), 1 / 3, np.inf, np.nan]
    program = compile_program(["x"], [apply("^", variable("x"), number(power)) for power in exponents])
    for base in (base for base in SPECIAL if base != -np.inf):
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(program(base), np.power(base, exponents), rtol=1e-14)


def test_a_formula_too_long_to_optimise_is_still_right():
    node = SCOPE.parse("+".join(f"max(x, {k})" for k in range(500)), "/f")
    assert compile_program(["x"], [node])(99.5) == (100 * 99.5 + sum(range(100, 500)),)


def test_evaluation_broadcasts_and_returns_a_new_array():
    x = np.zeros(3)
    assert evaluate(number(2), {"x": x, "y": np.zeros((2, 1))}).tolist() == [[2] * 3] * 2
    assert not np.shares_memory(evaluate(variable("x"), {"x": x}), x)


def test_a_program_outlives_the_cache():
    program = compile_program(["x"], [SCOPE.parse("x + 0.125", "/f")])
    for constant in range(40):
        assert compile_program([], [number(constant)])() == (constant,)
    gc.collect()
    assert program(1) == (1.125,)


MANY_FORMULAS = """
import resource, sys
from solver.formula import Scope, compile_program, evaluate

def peak_after(constants):
    for k in constants:
        node = Scope(["x", "y"], {"k": k}).parse("sqrt((1 + y^2) / (k + x)) + sin(x / (k + 0.5))", "/f")
        assert abs(compile_program(["x", "y"], [node])(1, 2)[0] - evaluate(node, {"x": 1, "y": 2})) < 1e-14
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

before = peak_after([0])
print(peak_after(range(1, 2001)) - before)
"""
# A process inherits its parent's peak on Linux, so a small one goes between it and the test run.
LAUNCHER = "import subprocess, sys; sys.exit(subprocess.call([sys.executable, '-c', sys.argv[1]]))"


def test_two_thousand_formulas_add_under_50_mb():
    run = subprocess.run([sys.executable, "-c", LAUNCHER, MANY_FORMULAS], capture_output=True, check=True)
    assert 0 < int(run.stdout) < 50e6


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("abs(x - 0.3) + sign(x - 0.6)", [0.3, 0.6]),
        ("max(x, 1 - x) * min(x, 0.2)", [0.2, 0.5]),
        ("floor(3*x) - ceil(3*x)", [1 / 3, 2 / 3]),
        ("where(0.25 < x < 0.75, 1, y)", [0.25, 0.75]),
        ("(x < 0.5) + (x > 0.5)", [0.5]),
        ("where(x - 0.4, 1, 2) + (x == 0.7)", [0.4, 0.7]),
        ("atan2(x - 0.4, -1)", [0.4]),
        ("where(x > 0.5, sign(log(x - 0.5)), 0)", [0.5]),
    ],
)
def test_the_signature_changes_just_where_a_formula_switches(text, places):
    x = (np.arange(1000) + 0.5) / 1000
    signature = evaluate(branch_signature([SCOPE.parse(text, "/f")], ["x"]), {"x": x, "y": 1})
    assert np.isfinite(signature).all()
    assert x[np.flatnonzero(np.diff(signature))] == pytest.approx(places, abs=1e-3)


def test_only_moving_variables_make_switches():
    node = SCOPE.parse("abs(y) * sin(x) + abs(y)^2", "/f")
    assert branch_signature([node], ["x"]) is None
    assert len(switches([node], ["y"])) == 1
