"""What the parser accepts, and how it refuses the rest."""

import math
import random

import pytest

from solver.errors import InvalidRequest
from solver.formula import Scope, apply, evaluate, limits, number, substitute, variable, variables, walk

POINT = {"x": 0.5, "y": 2.0, "y'": 3.0, "y''": -1.0}


def scope():
    return Scope(
        POINT, {"g": 9.8, "μ": 0.25, "power": 7}, {"ds": "sqrt(1 + y'^2)", "bump": "1 - x^2"}, axis="x"
    )


def refusal(action, *args, **options):
    with pytest.raises(InvalidRequest) as caught:
        action(*args, **options)
    (fault,) = caught.value.faults
    return fault


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("8 - 3 - 2 + 8/4/2", 4),
        ("-y^2", -4),
        ("2^3^2", 512),
        ("y**-2 * 8", 2),
        ("2^-y^2", 1 / 16),
        ("y - -x + +1", 3.5),
        ("y.^2 .* x ./ 4", 0.5),
        ("2.^y + 1./y", 4.5),
        ("1e3 + .5E-1 + 2. + 1e−1", 1002.15),
        ("y′ − y’ × 2 ÷ 3 · y", -1),
        ("y'² + y⁻¹ - x¹⁰", 9.5 - 0.5**10),
        ("√(y) * π", math.sqrt(2) * math.pi),
        ("µ + μ", 0.5),  # the micro sign, then mu
        ("\ufeffx +\r\n\ty\u00a0+ ...\n 1 + \\\n 1", 4.5),
        ("ln(e) + log10(100) + log2(8)", 6),
        ("np.arctan(1) + math.pi + Math.pow(y, 3)", 1.25 * math.pi + 8),
        ("power(y, 2) * power", 28),
        ("max(x, y, y') + min(x, y) + hypot(2, 3, 6)", 10.5),
        ("mod(-x, 2) + sec(0) + cot(pi/4)", 3.5),
        ("0 < x < 1", 1),
        ("3 > y > 1 ≥ x", 1),
        ("1 < y' < 2", 0),
        ("x > 1 or y > 1 and y' > 5", 0),
        ("not x > 1 and y == 2", 1),
        ("x < 1 && y ~= 2 || ~(y' ≤ 3)", 0),
        ("(x < 1) & (y != 1)", 1),
        ("where(x < 1, y, sqrt(-y))", 2),
        ("x > 1 and log(x - 1) < 1", 0),
        ("x < 1 or log(x - 1) < 1", 1),
        ("where(sqrt(-y) > 1, 1, 2)", math.nan),
        ("max(log(-y), 1)", math.nan),
        ("g * ds * bump", 9.8 * math.sqrt(10) * 0.75),
        ("y(x) * y'(x) + y″ + y'' + bump(x)", 4.75),
        ("clip(y, 0, 1) + clip(-y, -1, 1) + clip(x, 0, 1)", 0.5),
        (3, 3),
    ],
)
def test_value(text, value):
    assert evaluate(scope().parse(text, "/f"), POINT) == pytest.approx(value, rel=1e-14, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "position", "advice"),
    [
        ("1 + 2x", 6, "2*x"),
        ("y y'", 3, "y*y'"),
        ("2(x + 1)", 2, "2*("),
        ("(x + 1)(x - 1)", 8, ")*("),
        ("x + xy", 5, "x*y"),
        ("2xy", 2, "Write x*y"),
        ("9.81 m/s^2", 6, "unit"),
        ("sind(x)", 1, "radians"),
        ("y(1)^2", 1, "only in `final_cost`"),
        ("y(x - 1)", 1, "Delays are out of scope"),
        ("y(x, 1)", 1, "Partial differential equations are out of scope"),
        ("y_zz", 1, "Partial differential equations are out of scope"),
        ("∇y", 1, "Partial differential equations are out of scope"),
        ("x + y'''", 5, "control"),
        ("y_xx", 1, "Write y''"),
        ("price[floor(x)]", 1, '"interpolation": "constant"'),
        ("interp1(x)", 1, "`tables`"),
        ("g(1 + x)", 1, "g*(...)"),
        ("y0", 1, "y(0)"),
        ("ds'", 1, "y'"),
        ("(x*y)'", 6, "prime"),
        ("dy/dx", 1, "y'"),
        ("ydot^2", 1, "y'"),
        ("ẏ^2", 1, "y'"),
        ("y'^2 dx", 6, "without dx"),
        ("sin x", 1, "sin(x)"),
        ("sinx", 1, "sin(x)"),
        ("sin^2(x)", 1, "sin(x)^2"),
        ("1 + bumb", 5, "Did you mean bump?"),
        ("Sqrt(x)", 1, "Did you mean sqrt?"),
        ("Y", 1, "Did you mean y?"),
        ("k*x", 1, "parameters"),
        ("where(x = 1, 1, 2)", 9, "=="),
        ("1 if x else 2", 3, "where("),
        ("x ? 1 : 2", 3, "where("),
        ("0,5*x", 2, "0.5"),
        ("sqrt(0,5)", 1, "0.5"),
        ("log(x, 2)", 1, "log(a)/log(b)"),
        ("max(x)", 1, "2 or more"),
        ("|y|", 1, "abs("),
        ("e^{x}", 3, "round brackets"),
        ("\\sqrt{x}", 1, "LaTeX"),
        ("2*(x + 1", 3, "never closed"),
        ("x + 1)", 6, "closes nothing"),
        ("x *", 3, "add a value"),
        ("x * / y", 5, "before '/'"),
        (" ", 1, "empty"),
        ("1e999", 1, "too large"),
        ("x\0", 2, "U+0000"),
        ("\ud800", 1, "U+D800"),
        ("__import__('os')", 1, "Unknown function"),
        ("x.real", 2, "point"),
        pytest.param("(" * 2000 + "x" + ")" * 2000, limits.DEPTH + 2, "nested", id="brackets"),
        pytest.param("-" * 2000 + "x", limits.DEPTH + 2, "nested", id="signs"),
        pytest.param("x+" * limits.LENGTH, limits.LENGTH + 1, "characters", id="length"),
    ],
)
def test_refusal_gives_the_field_the_position_and_advice(text, position, advice):
    fault = refusal(scope().parse, text, "/f")
    assert (fault.pointer, fault.position) == ("/f", position)
    assert advice in fault.detail


@pytest.mark.parametrize("name", ["T", "t0", "t_f", "x1", "k2", "u_max", "x_ref", "xdot", "dot(x)"])
def test_advice_never_offers_another_quantity(name):
    names = Scope(["t", "x", "u"], {"k1": 1}, axis="t", end=(1, "/end"))
    assert "Did you mean" not in refusal(names.parse, name, "/f").detail


def test_a_formula_can_be_confined_to_some_variables():
    assert variables(scope().parse("bump * g", "/f", allowed=["x"])) == {"x"}
    fault = refusal(scope().parse, "x + ds", "/f", allowed=["x"])
    assert fault.position == 5
    assert "depends on y'" in fault.detail


def test_constants():
    assert scope().constant("g * pi/2", "/f") == 9.8 * math.pi / 2
    assert "constant" in refusal(scope().constant, "x", "/f").detail
    for bad in ("1/0", "log(-1)", math.inf, 10**400, None):
        assert "finite" in refusal(scope().constant, bad, "/f").detail


def test_users_names_beat_constants_and_keep_their_spelling():
    assert Scope([], {"e": 0.5, "pi": 3}).constant("e * pi", "/f") == 1.5
    assert variables(Scope(["ϕ", "x₁"]).parse("φ + x1", "/f")) == {"ϕ", "x₁"}


def test_definitions_and_parameters_come_in_any_order():
    definitions = {"a": "b + c", "b": "c * x", "c": "k^2"}
    forward = Scope(["x"], {"k": "2 * m", "m": 1}, definitions).parse("a", "/f")
    backward = Scope(["x"], {"m": 1, "k": "2 * m"}, dict(reversed(definitions.items()))).parse("a", "/f")
    assert forward is backward
    assert evaluate(forward, {"x": 3}) == 16


@pytest.mark.parametrize(
    ("parameters", "definitions", "place", "advice"),
    [
        ({}, {"a": "1 + b", "b": "1 + c", "c": "1 + a"}, "definitions/a", "a -> b -> c -> a"),
        ({}, {"a": "a + 1"}, "definitions/a", "uses itself"),
        ({}, {"unused": "2x"}, "definitions/unused", "2*x"),
        ({"x": 1}, {}, "parameters/x", "variable"),
        ({"a": 1}, {"a": "2"}, "definitions/a", "parameter"),
        ({"µ": 1, "μ": 2}, {}, "parameters/μ", "already"),
        ({"sin": 1}, {}, "parameters/sin", "another name"),
        ({"or": 1}, {}, "parameters/or", "another name"),
        ({"a/b": 1}, {}, "parameters/a~1b", "letters"),
        ({"a": "x"}, {}, "parameters/a", "constant"),
        ({f"p{i}": i for i in range(limits.CURVES.parameters + 1)}, {}, "parameters", "At most"),
        ({}, {f"d{i}": "x" for i in range(limits.CURVES.definitions + 1)}, "definitions", "At most"),
        ({}, {f"d{i:02}": "+x" * 2500 for i in range(6)}, "definitions/d05", "in all"),
    ],
)
def test_bad_declarations(parameters, definitions, place, advice):
    fault = refusal(Scope, ["x"], parameters, definitions)
    assert fault.pointer == f"/problem/{place}"
    assert advice in fault.detail


def test_definitions_that_reuse_each_other_stay_small():
    definitions = {
        "d0": "x",
        **{f"d{i}": f"(d{i - 1} + d{i - 1}) / 2" for i in range(1, limits.CURVES.definitions)},
    }
    node = Scope(["x"], {}, definitions).parse(f"d{limits.CURVES.definitions - 1}", "/f")
    assert len(walk([node])) == 2 * limits.CURVES.definitions
    assert substitute(node, {"x": number(3)}) is number(3)


def test_the_limits_themselves_are_usable():
    assert evaluate(scope().parse("abs(" * limits.DEPTH + "x" + ")" * limits.DEPTH, "/f"), POINT) == 0.5
    long = Scope(["x"], {}, {"a": "+".join("x" * limits.CURVES.operations)})
    assert evaluate(long.parse("a + x", "/f"), POINT) == (limits.CURVES.operations + 1) / 2
    assert "operations" in refusal(long.parse, "a + x + x", "/f").detail
    assert "in all" in refusal(lambda: [long.parse("a", f"/f{i}") for i in range(11)]).detail


def test_substitution_is_simultaneous():
    x, y = variable("x"), variable("y")
    assert substitute(apply("-", x, y), {"x": y, "y": x}) is apply("-", y, x)


def test_fuzzed_text_is_read_or_cleanly_refused():
    pieces = [
        *"xy'()+-*/^,.<>=!~&| 0123e²⁻√π″\\\n\0",
        "sin",
        "max(",
        "where(",
        "not ",
        " and ",
        "ds",
        "1e",
        "np.",
    ]
    rng, names, accepted = random.Random(0), scope(), 0
    for _ in range(20_000):
        parts = rng.choices(pieces, k=rng.randint(0, 8))
        if rng.random() < 0.3:
            parts.insert(rng.randint(0, len(parts)), chr(rng.randrange(rng.choice([0x3000, 0x20000]))))
        text = "".join(parts)
        try:
            evaluate(names.parse(text, "/f"), POINT)
            accepted += 1
            continue
        except InvalidRequest as error:
            (fault,) = error.faults
        assert 1 <= fault.position <= max(1, len(text)), text
        assert fault.detail.isprintable(), text
    assert accepted > 300
