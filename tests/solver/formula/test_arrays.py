"""Vector formulas mean what they do in NumPy."""

import math
from contextlib import suppress

import numpy as np
import pytest

from solver.control.problems.algebra import ONE, derivatives
from solver.control.problems.constants import templates
from solver.errors import InvalidRequest
from solver.formula import Node, Scope, compile_program, evaluate_all, limits, walk
from solver.formula.array_functions import ARRAY_FUNCTIONS
from solver.formula.arrays import entries, entry_names, grouped, shape_of

NUMPY = {
    **{
        name: getattr(np, name)
        for name in ("sin", "tanh", "abs", "sum", "mean", "prod", "diff", "dot", "outer")
    },
    **{
        name: getattr(np, name) for name in ("cross", "transpose", "diag", "eye", "ones", "where", "linspace")
    },
    "max": lambda a, b=None: np.max(a) if b is None else np.maximum(a, b),
    "concat": lambda *parts: np.hstack(parts),
    "norm": np.linalg.norm,
    "solve": np.linalg.solve,
    "array": np.array,
}
# How to make a scalar (s), a vector of n (v) or an n × n matrix (m) from others. `array` is left out of our text.
RULES = {
    "s": """{v}[0]; {v}[-1]; {m}[1, -1]; sum({v}); sum({m}); mean({v}); prod({v}); max({v}); norm({v}); norm({v})**2;
        dot({v}, {v}); ({v} @ {m} @ {v}); ({s}*{s}); sum({v}[1:][::2])""",
    "v": """({v} + {v}); ({v}*{v}); ({s} - {v}); ({v}/(2 + sin({v}))); (-{v}); tanh({v}); ({v}**2); ({m} @ {v});
        ({v} @ {m}); {v}[::-1]; concat({s}, {v}[:-1]); diff(concat({v}, {s})); {m}[0]; {m}[:, 1]; diag({m});
        max({v}, {s}); where(x > 0.1, {v}, {s}); linspace({s}, {s}, n); solve(A + k*eye(n), {v}); solve(B, {v});
        solve(tanh({m}) + 2*n*P, {v}); concat(cross({v}[:3], array([{s}, 0, 1])), ones(n))[:n]""",
    "m": """({m} @ {m}); ({m}*{m}); ({m} - {s}); transpose({m}); {m}.T; outer({v}, {v}); diag({v}); solve(B, {m});
        abs({m}); array([{v}, {v}, {v}, {v}, {v}, {v}])[:n]""",
}
LEAVES = {"s": ["k", "s", "0.5"], "v": ["x", "y", "c"], "m": ["A", "B", "K"]}


def random_formula(random, kind, depth):
    if depth == 0:
        return random.choice(LEAVES[kind])
    first, *rest = random.choice(RULES[kind].split(";")).strip().split("{")
    return first + "".join(
        random_formula(random, part[0], random.integers(depth)) + part[2:] for part in rest
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_formulas_equal_numpy(seed):
    random, n = np.random.default_rng(seed), 3 + seed % 4
    constants = {
        "n": n,
        "k": 3.0 * n,
        "c": random.normal(size=n),
        "A": random.normal(size=(n, n)) * (random.random((n, n)) < 0.5),
        "B": random.normal(size=(n, n)) + 3 * np.eye(n)[::-1],
        "P": np.roll(np.eye(n), 1, axis=0),  # a system with this has no pivots on its diagonal
    }
    shapes = {"s": (), "x": (n,), "y": (n,), "K": (n, n)}
    values = {name: random.normal(size=shape) for name, shape in shapes.items()}
    point = {
        e: v
        for name in shapes
        for e, v in zip(entry_names(name, shapes[name]), values[name].flat, strict=True)
    }
    parameters = {name: np.asarray(value).tolist() for name, value in constants.items()}
    scope = Scope(shapes, parameters, shapes=shapes, keys={}, room=limits.CONTROL)
    for _ in range(25):
        text = random_formula(random, random.choice(list(RULES)), 4)
        expected = eval(text, NUMPY | constants | values)
        value = scope.parse_any(text.replace("array", ""), "/f")
        assert shape_of(value) == np.shape(expected), text
        found = np.array(evaluate_all(entries(value), point))
        assert found == pytest.approx(
            np.ravel(expected), rel=1e-9, abs=1e-9 * np.abs(expected).max() + 1e-12
        ), text
    assert compile_program(list(point), entries(value))(*point.values()) == pytest.approx(
        found, rel=1e-9, abs=1e-12
    )


def scope(**parameters):
    parameters = {"A": [[1, 2, 0], [0, 1, 3]], "n": 3} | parameters
    return Scope(
        ["t", "x", "u", "s"],
        parameters,
        axis="t",
        shapes={"x": (3,), "u": (2,)},
        keys={},
        room=limits.CONTROL,
    )


@pytest.mark.parametrize(
    ("text", "position", "advice"),
    [
        ("x + u", 3, "a vector of 3 and a vector of 2"),
        ("max(x, u)", 1, "a vector of 3 and a vector of 2"),
        ("A + x", 3, "a 2 × 3 matrix and a vector of 3"),
        ("A @ u", 3, "a 2 × 3 matrix by a vector of 2"),
        ("s @ x", 3, "with *"),
        ("dot(x, u)", 1, "a vector of 3 by a vector of 2"),
        ("A*x", 2, "A @ x"),
        ("x'*x", 2, "x @ Q @ x"),
        ("(A @ x)'", 8, "transpose("),
        ("A\\u", 2, "solve(M, b)"),
        ("inv(A)", 1, "solve(M, b)"),
        ("1 + x(1)", 5, "x[0]"),
        ("A(1, 2)", 1, "A[0, 0]"),
        ("x[3]", 2, "the last is 2"),
        ("x[n]", 2, "count from 0"),
        ("x[-4]", 2, "outside"),
        ("x[end]", 3, "x[-1]"),
        ("x[0.5]", 3, "whole"),
        ("x[s]", 3, "constant"),
        ("x[0, 0]", 2, "2 indices"),
        ("x[::0]", 2, "step"),
        ("x[]", 3, "before ']'"),
        ("x[0", 2, "add a ']'"),
        ("s[0]", 2, "`size`"),
        ("[[1, 2], [3]]", 1, "ragged"),
        ("[x, 1]", 1, "concat"),
        ("[1 2]", 4, "commas"),
        ("[1, 2; 3, 4]", 6, "[[a, b], [c, d]]"),
        ("solve(A, u)", 1, "a 2 × 3 matrix and a vector of 2"),
        ("cross(x, u)", 1, "a vector of 3 and a vector of 2"),
        ("norm(x, 1)", 1, "sum(abs(x))"),
        ("diff(s)", 1, "`rate`"),
        ("max(x[3:])", 1, "empty"),
        ("zeros(1e8)", 1, "at most 10,000"),
        ("eye(5000)", 1, "1,000,000"),
        ("ones(-1)", 1, "negative"),
        ("outer(linspace(s, 1, 900), linspace(t, 1, 900))", 1, "600,000 operations"),
        ("x", 1, "must be a scalar, but it is a vector of 3"),
    ],
)
def test_refusal_gives_the_position_and_advice(text, position, advice):
    with pytest.raises(InvalidRequest) as refusal:
        scope().parse(text, "/f")
    (fault,) = refusal.value.faults
    assert (fault.pointer, fault.position) == ("/f", position)
    assert advice in fault.detail


def test_round_brackets_get_advice_where_they_could_mean_a_time():
    with pytest.raises(InvalidRequest, match=r"x\(1\) is all of x at t = 1.*x\[0\]"):
        scope().parse("x(1)^2", "/f", sampled=True)


def test_names_of_functions_stay_the_users():
    own = Scope(["t", "sum"], {"diff": 2}, {"a": "norm(1) + diff", "norm": "3*sum"}, axis="t")
    assert own.samples["#norm(1)"].value is own.parse("3*sum", "/f")
    assert own.parse("sum(2)", "/f", sampled=True).name == "#sum(2)"


def test_zeros_make_no_terms():
    size = 300
    band = (np.eye(size, k=1) - 2 * np.eye(size)).tolist()
    own = Scope(["x", "u"], {"L": band, "k": 0.3}, shapes={"x": (size,)}, keys={}, room=limits.CONTROL)
    rates = entries(own.parse_any("-k*u*L/2 @ x", "/f"))
    assert rates[7].variables == {"u", "x[7]", "x[8]"}
    assert len(walk(entries(own.parse_any("solve(L, x)", "/f")))) < 6 * size


def test_a_long_sum_holds_few_names():
    total = Scope(["x"], shapes={"x": (1024,)}).parse("sum(x)", "/f")
    assert sum(len(node.variables) for node in walk([total])) == 11 * 1024


def test_a_squared_norm_has_no_root():
    assert scope().parse("norm(x)^2", "/f") is scope().parse("sum(x^2)", "/f")


def solved(matrix, right, constant):
    """The solution with the matrix given as a parameter, or as variables."""
    size = len(matrix)
    shapes = {"b": (size,)} | ({} if constant else {"M": (size, size)})
    own = Scope(shapes, {"M": matrix.tolist()} if constant else {}, shapes=shapes)
    names = entry_names("b", (size,)) + entry_names("M", (size, size))
    return np.array(
        evaluate_all(
            entries(own.parse_any("solve(M, b)", "/f")), dict(zip(names, [*right, *matrix.flat], strict=True))
        )
    )


@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize("size", [2, 3, 4, 7])
def test_solve_needs_no_pivots_on_the_diagonal_and_no_common_units(size, constant):
    random = np.random.default_rng(size)
    matrix, answer = random.normal(size=(size, size)) * (1 - np.eye(size)), random.normal(size=size)
    matrix *= np.logspace(-12, 12, size)[:, None]
    assert solved(matrix, matrix @ answer, constant) == pytest.approx(answer, rel=1e-10)


@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 7])
def test_a_singular_system_is_undefined(size, constant):
    matrix = np.random.default_rng(size).integers(1, 9, (size, size)) / 10
    matrix[-1] = matrix[:-1].sum(axis=0)
    assert np.isnan(solved(matrix, np.ones(size), constant)).all()


def test_a_constant_system_keeps_its_derivative_by_a_parameter():
    (first, _) = entries(scope(m=2).parse_any("solve([[m, 1], [1, 3]], u)", "/f"))
    found = templates([first])
    point = {"u[0]": 1, "u[1]": 0} | dict(zip(found.numbers, found.values, strict=True))
    value, slope = evaluate_all(
        [*found.roots, *derivatives(found.roots, dict.fromkeys(found.numbers, ONE))], point
    )
    assert math.isclose(value, 3 / (3 * 2 - 1))
    assert math.isclose(slope, -9 / (3 * 2 - 1) ** 2)


def test_entries_are_grouped_in_their_natural_order():
    assert grouped(["x[10]", "u", "x[2]"]) == {"x": ["x[2]", "x[10]"], "u": ["u"]}


def test_fuzzed_vector_text_is_read_or_cleanly_refused():
    random, own = np.random.default_rng(0), scope()
    forms = [
        "{} + {}",
        "{}*{}",
        "{} @ {}",
        "({})^{}",
        "[{}, {}]",
        "({})[{}]",
        "({})[{}:{}]",
        "({}).T",
        "x({})",
        "-{}",
    ]
    forms += [f"{name}({', '.join(['{}'] * each.arity)})" for name, each in ARRAY_FUNCTIONS.items()]
    forms += ["where({}, {}, {})", "max({})", "concat({}, {})", "{} < {} < {}"]
    leaves = ["x", "u", "s", "A", "n", "0", "1", "x[3:]", "A[:, :2]", "A[2:]", "1/0", "[s]", "[[s]]"]

    def text(depth):
        return (
            random.choice(forms).format(*(text(depth - 1) for _ in range(3)))
            if depth
            else random.choice(leaves)
        )

    read = 0
    for _ in range(2000):
        with suppress(InvalidRequest):
            value = own.parse_any(text(random.integers(1, 3)), "/f", sampled=True)
            assert all(isinstance(node, Node) for node in entries(value))
            read += 1
    assert read > 300
