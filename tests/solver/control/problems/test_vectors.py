"""A problem in vectors is the same problem as in scalars."""

import math

import numpy as np
import pytest

from solver.control.problems.control import parse
from solver.errors import InvalidRequest
from solver.formula import evaluate_all
from solver.parsing import parse_request


def chain(**fields):
    return {
        "type": "control",
        "time": {"end": 2},
        "states": {"x": {"size": 3, "initial": [1, 0, -1], "rate": "concat(x[1:], u[0]) - u[1]*x"}},
        "controls": {"u": {"size": 2}},
        "running_cost": "x @ x + u @ u",
    } | fields


def states(**fields):
    return {"states": {"x": chain()["states"]["x"] | fields}}


@pytest.mark.parametrize("seed", range(5))
def test_a_random_model_equals_its_scalar_form(seed):
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 9), random.integers(1, 4)
    a, b = (random.normal(size=(n, k)) * (random.random((n, k)) < 0.6) for k in (n, m))
    start, top = random.normal(size=n).tolist(), random.uniform(5, 6, n).tolist()
    vectors = chain(
        parameters={"A": a.tolist(), "B": b.tolist(), "top": top, "k": {"size": int(n), "min": 0}},
        states={
            "x": {
                "size": int(n),
                "initial": start,
                "rate": "A @ sin(x) + B @ u - k*x",
                "max": "top",
                "final": 0,
            }
        },
        controls={"u": {"size": int(m), "min": -1, "max": list(range(1, m + 1))}},
        constraints=[{"path": "diff(x)", "min": -2}],
    )

    def rate(i):
        terms = [f"{a[i, j]}*sin(x{j})" for j in range(n)] + [f"{b[i, j]}*u{j}" for j in range(m)]
        return " + ".join(terms) + f" - k{i}*x{i}"

    scalars = chain(
        parameters={f"k{i}": {"min": 0} for i in range(n)},
        states={f"x{i}": {"initial": start[i], "rate": rate(i), "max": top[i], "final": 0} for i in range(n)},
        controls={f"u{j}": {"min": -1, "max": j + 1} for j in range(m)},
        constraints=[{"path": f"x{i + 1} - x{i}", "min": -2} for i in range(n - 1)],
        running_cost=" + ".join([f"x{i}^2" for i in range(n)] + [f"u{j}^2" for j in range(m)]),
    )
    point = random.normal(size=2 * n + m)

    def summary(problem):
        values = dict(zip(problem.columns + problem.free_names, point, strict=True))
        formulas = [*problem.formulas, *(state.initial for state in problem.states)]
        ranges = [end for each in (*problem.controls, *problem.free) for end in (each.lower, each.upper)]
        return [
            *map(float, evaluate_all(formulas, values)),
            *ranges,
            *(limit.side for limit in problem.limits),
        ]

    assert summary(parse(vectors)) == pytest.approx(summary(parse(scalars)), rel=1e-12, abs=1e-12)


def test_entries_keep_their_natural_order_among_scalars():
    scalar = {"initial": 0, "rate": 1}
    given = {"x2": scalar, "x": scalar | {"size": 11}, "x10": scalar}
    problem = parse(chain(states=given))
    assert problem.columns == (*(f"x[{i}]" for i in range(11)), "x10", "x2", "u[0]", "u[1]")


def test_each_entry_may_be_set_in_its_own_way():
    problem = parse(
        chain(
            **states(initial=[1, "free", {"min": 2}], final={"max": [1, "inf", 3]}, min=[0, "-inf", "-t"]),
            controls={"u": {"size": 2, "values": [[0, 1], [2, 3, 4]]}, "v": {"size": 2, "values": [5, 6]}},
        )
    )
    assert [(free.name, free.lower) for free in problem.free] == [
        ("#initial x[1]", -math.inf),
        ("#initial x[2]", 2),
    ]
    assert [limit.label for limit in problem.limits] == [
        "x[0] >= 0",
        "x[2] >= -t",
        "final x[0] <= 1",
        "final x[2] <= 3",
    ]
    assert [control.values for control in problem.controls] == [(0, 1), (2, 3, 4), (5, 6), (5, 6)]


def test_a_periodic_vector_needs_no_samples():
    problem = parse(chain(**states(initial="free", final="x(0)"), final_cost="x(tf)[1] + x[2](1)"))
    assert [limit.bound.name for limit in problem.final_limits] == [f"#initial x[{i}]" for i in range(3)]
    assert problem.final_cost.variables == {"x[1]", "#x[2](1)"}


def test_constraints_hold_for_each_entry():
    constraints = [{"path": "x[:2] + 1", "max": [5, 6], "at": 1}, {"integral": "u", "min": 0}]
    problem = parse(chain(constraints=constraints))
    assert [limit.label for limit in problem.limits] == [
        "path (x[:2] + 1)[0] at 1 <= 5",
        "path (x[:2] + 1)[1] at 1 <= 6",
        "integral u[0] >= 0",
        "integral u[1] >= 0",
    ]
    assert len({sample.name for sample in problem.samples}) == 2


def test_jumps_take_vectors_and_entries():
    events = [
        {"name": "a", "at": 0.5, "jumps": {"x": "x[::-1]"}},
        {"name": "b", "at": 1, "jumps": {"x[1]": "u[0]"}},
    ]
    first, second = parse(chain(time={"end": 2, "events": events})).events
    assert [(name, node.name) for name, node in first.jumps + second.jumps] == [
        ("x[0]", "x[2]"),
        ("x[1]", "x[1]"),
        ("x[2]", "x[0]"),
        ("x[1]", "u[0]"),
    ]


def test_a_fit_measures_whole_vectors_or_entries():
    fit = {"t": [1, 2], "x": [[1, 2, None], [4, 5, 6]], "y[1]": [7, 8]}
    problem = parse(chain(fit=fit, definitions={"y": "2*x"}))
    assert [(series.name, series.measured) for series in problem.fit] == [
        ("x[0]", (1, 4)),
        ("x[1]", (2, 5)),
        ("x[2]", (6,)),
        ("y[1]", (7, 8)),
    ]


def test_only_scalars_are_fixed_numbers_and_a_size_is_tied():
    problem = parse(chain(parameters={"n": 3, "c": [1, 2]}, **states(size="n", max=9, min="-ones(3)")))
    assert list(problem.numbers) == ["problem.parameters.n", "problem.time.end", "problem.states.x.max"]
    assert problem.tied == {"problem.parameters.n"}


def test_a_start_takes_a_free_matrix_whole():
    table = {"t": [0, 2], "u[0]": [0, 0], "u[1]": [0, 0]}
    problem = chain(parameters={"K": {"size": [2, 2], "max": [[1, 2], [3, 4]]}}, final_cost="sum(K)")
    request = parse_request(
        {"problem": problem, "solver": {"start": {"table": table, "parameters": {"K": [[0, 1], [2, 3]]}}}}
    )
    assert [(free.name, free.upper) for free in request.problem.free][1:3] == [("K[0,1]", 2), ("K[1,0]", 3)]
    assert request.start["K[1,0]"][0] == 2


@pytest.mark.parametrize(
    ("fields", "place", "advice"),
    [
        (states(rate="u"), "states/x/rate", "a vector of 3 or a scalar, but it is a vector of 2"),
        (
            states(initial=[1, 2]),
            "states/x/initial",
            "a vector of 3, or one value for every entry, but it is a list of 2",
        ),
        (states(initial=[1, "x[0]", 2]), "states/x/initial/1", "constant"),
        (states(final={"min": [1, 2]}), "states/x/final/min", "a list of 2"),
        (states(min="[0, 5, 0]", max=1), "states/x/min", "For the entry [1]: `min` (5) is above `max` (1)"),
        (states(size=None, initial=[0, 1]), "states/x/initial", "needs a `size`"),
        (states(size=1e15), "states/x/size", "from 1 to 1,000"),
        (states(size="10^400"), "states/x/size", "finite"),
        (states(size=0), "states/x/size", "from 1"),
        (states(size=2.5), "states/x/size", "whole"),
        ({"controls": {"u": {"size": 150}, "v": {"size": 51}}}, "controls/v/size", "at most 200 controls"),
        ({"parameters": {"K": {"size": [1000, 1000]}}}, "parameters/K/size", "at most 2,000 free"),
        ({"parameters": {"A": [[1, 2], [3]]}}, "parameters/A", "row 0 has 2 entries, but row 1 has 1"),
        ({"parameters": {"A": [[1, "k"]]}}, "parameters/A/0/1", "Unknown name 'k'"),
        ({"parameters": {"c": "solve([[1, 1], [1, 1]], [1, 2])"}}, "parameters/c", "undefined"),
        ({"running_cost": "x^2"}, "running_cost", "sum, dot or norm"),
        ({"time": {"end": "[1, 2]"}}, "time/end", "a scalar"),
        ({"constraints": [{"path": "x", "max": "u"}]}, "constraints/0/max", "a vector of 2"),
        ({"constraints": [{"path": "x[0]*ones(6000)", "max": 1}]}, "constraints/0/path", "At most 5,000"),
        ({"fit": {"t": [1], "x": [2]}}, "fit/x/0", "3 values"),
        ({"fit": {"t": [1], "x[3]": [2]}}, "fit/x[3]", "outside"),
    ],
)
def test_refusals(fields, place, advice):
    with pytest.raises(InvalidRequest) as refusal:
        parse(chain(**fields))
    (fault,) = refusal.value.faults
    assert fault.pointer == f"/problem/{place}"
    assert advice in fault.detail
