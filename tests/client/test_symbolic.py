"""SymPy's expressions mean the same as formulas."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import scipy.sparse

import extremal
from extremal.values import plain
from tests.support.waiting import require


@pytest.fixture(scope="module")
def sympy():
    require(find_spec("sympy"), "SymPy")
    return __import__("sympy")


def test_formulas_have_the_values_that_sympy_gives_them(sympy, service):
    t, k = sympy.symbols("t k", real=True)
    expressions = [
        -(t**2) / 3 + sympy.Float(0.1 + 0.2) * t - 2 ** (-t) + (t**2) ** sympy.Rational(1, 3),
        sympy.pi * t + sympy.E / (t + 2) + sympy.exp(-t) + sympy.log(t + 3, 2) + 1 / sympy.sqrt(t + 2),
        sympy.Abs(t) + sympy.Max(t, 0, t**3) - 2 * sympy.Mod(t, 0.3) + sympy.ceiling(t) + sympy.sign(t),
        sympy.Piecewise((1, (t < -0.6) | sympy.Eq(t, 0)), (t, (t > 0.2) & sympy.Ne(t, 1)), (-3, True)),
        3 * sympy.Heaviside(t - 0.5) + sympy.sinc(t) / sympy.coth(t + 2) + sympy.atan2(t, 2),
        t * sympy.Sum(t**k, (k, 1, 3)) + sympy.Derivative(t**3, t) + sympy.Integral(k, (k, 0, t)),
    ]
    problem = {
        "type": "control",
        "time": {"start": sympy.Integer(-1), "end": sympy.sqrt(4) / 2},
        "parameters": {"pi": 0.02, "e": sympy.Rational(1, 2)},
        "states": {sympy.Function("x")(t): {"initial": 0, "rate": 1, "max": sympy.oo}},
        "definitions": {f"f{place}": formula for place, formula in enumerate(expressions)},
        "final_cost": sympy.Symbol("x"),
    }
    times = [-1, -0.5, 0, 0.25, 0.5, 1]
    with extremal.Client(service.url) as client:
        values = client.solve(problem, accuracy=None).trajectory(times)
    for place, formula in enumerate(expressions):
        expected = [float(formula.doit().subs(t, sympy.Rational(time))) for time in times]
        assert values[f"f{place}"] == pytest.approx(expected, rel=1e-13), formula


def test_matrices_become_lists_and_a_column_a_vector(sympy):
    a, t = sympy.symbols("a t")
    x, gains = sympy.MatrixSymbol("x", 2, 1), sympy.MatrixSymbol("K", 1, 2)
    assert plain(sympy.Matrix([[0, a], [2, 0.5]])) == [[0, "a"], [2, 0.5]]
    assert plain(np.array([a, 1])) == plain(sympy.Matrix([a, 1])) == ["a", 1]
    assert plain(gains * x) == "K[0, 0]*x[0] + K[0, 1]*x[1]"
    assert plain(x * x.T)[0] == ["x[0]**2", "x[0]*x[1]"]
    y = sympy.Function("y")
    assert plain([y(t - 2), y(t).diff(t, 2) ** 2]) == ["y(t - 2)", "y''**2"]
    assert plain(scipy.sparse.eye(2)) == [[1, 0], [0, 1]]


def test_what_no_formula_can_hold_is_refused_at_its_field(sympy):
    a = sympy.Symbol("a")
    wrong = {
        "I is not a real number": sympy.I * a,
        "the symbol a-b needs a name": sympy.Symbol("a-b"),
        "SymPy cannot work out": sympy.Integral(sympy.Function("f")(a), (a, 0, sympy.Symbol("t"))),
    }
    for cause, expression in wrong.items():
        with pytest.raises(extremal.Refused, match=f"/problem/g: {cause}"):
            plain({"g": expression}, ("problem",))


def test_sympy_is_loaded_only_by_those_who_use_it():
    script = "import sys, extremal.values as v; v.plain({'a': [1.5]}); sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
