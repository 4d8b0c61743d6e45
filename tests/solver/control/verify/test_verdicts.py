"""What a verdict says of a candidate: its value, what it breaks, and what it rests on."""

import math

import numpy as np
import pytest

from solver.control.verify.verification import check_start
from solver.errors import Unsolvable
from tests.support.candidates import candidate, state, stated, verdict

U = {"u": {}}


def said(found, words):
    return any(words in warning for warning in found.warnings)


def test_events_samples_integrals_and_free_values_make_the_objective():
    problem = stated(
        {"min": 1},
        {"x": state("a", "where(t < drop, u, 2*u)")},
        U,
        events=[{"name": "drop", "at": {"min": 0}, "jumps": {"x": "x*u + t"}}],
        parameters={"a": "free"},
        running_cost="x",
        final_cost="1000*x(drop) + x(0) + tf + u",
        constraints=[
            {"integral": "u^2", "equals": 4 + 2 * 9},
            {"path": "x", "during": [0, "drop"], "max": 7},
            {"path": "x", "at": "drop", "equals": 7},
        ],
    )
    free = [{"a": 5, "drop": 1}.get(name, 3) for name in problem.free_names]
    exact = 6 + 2 * 21 + 7000 + 5 + 3 + 3
    found = verdict(problem, candidate(problem, [0, 1, 1, 3], free=free, u=[2, 2, 3, 3]), exact)
    assert found.table["x"] == pytest.approx([5, 7, 15, 27], rel=1e-13)
    assert found.objective == pytest.approx(exact, rel=1e-13)
    assert (found.feasible, found.agreed) == (True, True)
    assert [warning[:36] for warning in found.warnings] == ["The jump at drop reads the control u"]
    assert found.fields == {"parameters": {"a": 5, "drop": 1}}
    assert found.checks["simulation"]["method"] == "whole"


def test_a_fit_gives_the_fitted_values_beside_the_data():
    fit = {"t": [0, 1, 2], "x": [1.5, None, 0.25], "twice": [None, 1, None]}
    problem = stated(
        2, {"x": state(1, "-k*x")}, parameters={"k": "free"}, definitions={"twice": "2*x"}, fit=fit
    )
    found = verdict(problem, candidate(problem, [0, 1, 2], free=[math.log(2)]), 0.25)
    assert found.objective == pytest.approx(0.25, rel=1e-12)
    assert found.fields["fit"]["t"] == [0, 1, 2]
    assert found.fields["fit"]["measured"] == {"x": fit["x"], "twice": fit["twice"]}
    assert found.fields["fit"]["fitted"]["twice"] == pytest.approx([2, 1, 0.5])


def test_listed_values_are_held_among_linear_controls():
    problem = stated(2, {"x": state(0, "u + 10*w")}, U | {"w": {"values": [0, 1]}})
    found = verdict(problem, candidate(problem, [0, 1, 2], linear=True, u=[0, 1, 2], w=[1, 0, 0]))
    assert found.objective == pytest.approx(12)


def test_a_held_control_meets_a_path_limit_at_both_ends_of_its_segment():
    problem = stated(2, {"x": state(0, "u")}, U, constraints=[{"path": "u + t", "max": 3}])
    assert verdict(problem, candidate(problem, [0, 1, 2], u=[2, 1, 1])).feasible
    assert verdict(problem, candidate(problem, [0, 1, 2], u=[2.5, 1, 1])).violation == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("size", "miss", "feasible", "words"),
    [
        (1, 5e-7, True, None),
        (1, 2e-6, False, "is broken by 2e-06"),
        (1e9, 0.5, True, "is rounding"),
        (1e9, 2, False, "is broken by 2"),
        (1e-9, 1e-13, False, "the tolerance counts relative"),
        (1e-9, 1e-16, True, None),
    ],
)
@pytest.mark.parametrize("downwards", [False, True])
def test_a_miss_is_judged_beside_the_limits_size(size, miss, feasible, words, downwards):
    start, end = (size, 0) if downwards else (0, size)
    problem = stated(1, {"x": state(start, "u", final=end)}, U)
    found = verdict(problem, candidate(problem, [0, 1], u=end - start + miss))
    assert found.feasible == feasible
    assert said(found, words) if words else not found.warnings


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
@pytest.mark.parametrize(("shares", "marginal"), [((0, 0), False), ((1e-5, 0), True), ((1e-5, 1e-2), False)])
def test_a_miss_is_marginal_only_if_every_limit_is_nearly_met(size, shares, marginal):
    states = {"x": state(0, "u", final=size), "y": state(0, "w", final=1)}
    problem = stated(1, states, U | {"w": {}})
    found = verdict(problem, candidate(problem, [0, 1], u=size * (1 + shares[0]), w=1 + shares[1]))
    assert found.marginal == marginal


def test_a_pole_on_the_way_excuses_no_miss():
    problem = stated(1, {"x": state(1e-12, "u")}, U, constraints=[{"final": "1/x", "equals": 2}])
    found = verdict(problem, candidate(problem, [0, 0.5, 1], u=1))
    assert (found.feasible, found.marginal) == (False, False)


def test_every_bound_that_a_table_breaks_is_named():
    controls = {"u": {"min": 0, "max": 1, "slope": {"max": 2}}, "w": {"values": [0, 1]}}
    events = [{"name": "a", "at": {"min": 0}}, {"name": "b", "at": {"min": 0}}]
    problem = stated(2, {"x": state(0, "u*w*k*a*b")}, controls, events, parameters={"k": {"max": 5}})
    free = [{"a": 1, "b": 0.5, "k": 9}[name] for name in problem.free_names]
    found = verdict(
        problem, candidate(problem, [0, 0.5, 1, 2], linear=True, free=free, u=[-1, -1, -1, 4], w=0.25)
    )
    assert (found.feasible, found.violation) == (False, 4)
    assert {
        "u >= 0 is broken by 1.",
        "u <= 1 is broken by 3.",
        "slope of u <= 2 is broken by 3.",
        "w in [0, 1] is broken by 0.25.",
        "parameters.k <= 5 is broken by 4.",
        "The order of a before b is broken by 0.5.",
    } <= set(found.warnings)


@pytest.mark.parametrize(
    ("u", "warned"), [(1e6 - 1e-3, True), (1e-9, True), (0.5, False), ([0, 1e6, 1e6], False)]
)
def test_a_control_that_rests_on_one_bound_is_pointed_out(u, warned):
    problem = stated(2, {"x": state(0, "u + w")}, {"u": {"min": 0, "max": 1e6}, "w": {"values": [0, 1]}})
    found = verdict(problem, candidate(problem, [0, 1, 2], u=u, w=1))
    assert [warning[:22] for warning in found.warnings] == ["The control u rests on"] * warned


def test_free_values_on_their_limits_are_pointed_out():
    problem = stated({"min": 1, "max": 3}, {"x": state(0, "k")}, parameters={"k": {"min": 3}})
    found = verdict(problem, candidate(problem, [0, 3], free=[3, 3]))
    assert said(found, "The final time is at its limit, time.end.max = 3.")
    assert said(found, "parameters.k.min = 3.")
    assert not verdict(
        problem, candidate(problem, [0, 2], free=[2 + 2 * (n == "k") for n in problem.free_names])
    ).warnings


@pytest.mark.parametrize(("speed", "warned"), [(1, False), (1.2, True)])
def test_leaving_a_table_between_the_rows_is_pointed_out(speed, warned):
    tables = {"f": {"points": [0, 0.25], "values": [1, 2]}}
    problem = stated(
        speed, {"x": state(0, "v"), "v": state(speed, "u")}, U, tables=tables, running_cost="f(x)"
    )
    assert said(verdict(problem, candidate(problem, [0, speed], u=-2)), "table f at 0.36") == warned


@pytest.mark.parametrize(("accuracy", "warned"), [(None, True), (1e-3, True), (0.3, False)])
def test_a_limit_broken_between_the_knots_is_measured(accuracy, warned):
    problem = stated(1, {"x": state(0, "v", max=0.2), "v": state(1, "u")}, U)
    found = verdict(problem, candidate(problem, [0, 1], u=-2), accuracy=accuracy)
    between = {"violation": 0.05, "share": 0.25, "constraint": "x <= 0.2", "t": 0.5}
    assert found.checks["between_knots"] == pytest.approx(between)
    assert (found.feasible, said(found, "holds at the knots")) == (True, warned)
    assert said(found, "mesh.accuracy") == (accuracy is None)


def balanced(end, error=1e-13, **final):
    """x' = 2x + u, halved on each second by a held control. A whole run would amplify errors by exp(2 end)."""
    problem = stated(end, {"x": state(1, "2*x + u", **final)}, U, running_cost="u^2")
    x, rise = 0.5 ** np.arange(end + 1), math.exp(2)
    u = 2 * x * (0.5 - rise) / (rise - 1)
    return problem, candidate(problem, range(end + 1), x=x, u=u + error), float(np.sum(u[:-1] ** 2))


@pytest.mark.parametrize("final", [{}, {"final": 0}])
@pytest.mark.parametrize("end", [30, 400])
def test_unstable_dynamics_are_verified_segment_by_segment(end, final):
    problem, solution, exact = balanced(end, **final)
    found = verdict(problem, solution, exact)
    assert (found.feasible, found.agreed, found.objective) == (True, True, pytest.approx(exact, rel=1e-10))
    assert found.checks["simulation"] == {
        "method": "by_segment",
        "largest_gap": pytest.approx(3e-13, rel=0.5),
    }
    assert said(found, "needs feedback")


def test_segments_that_do_not_meet_are_not_passed():
    found = verdict(*balanced(30, error=1e-7, final=0))
    assert (found.feasible, found.agreed, found.checks["simulation"]["method"]) == (False, False, "whole")
    assert "unstable" in found.warnings[0]


def test_tiny_gaps_that_add_up_to_a_miss_are_no_excuse():
    problem = stated(1, {"x": state(0, "u", final=1000)}, U)
    times = np.linspace(0, 1, 201)
    found = verdict(problem, candidate(problem, times, x=1000 * times, u=1000 - 1e-4), 1000)
    assert (found.feasible, found.checks["simulation"]["method"]) == (False, "whole")


def test_a_wrong_claim_is_not_agreed():
    problem = stated(1, {"x": state(0, "u")}, U)
    assert [verdict(problem, candidate(problem, [0, 1], u=1), c).agreed for c in (1 + 1e-8, 1 + 1e-5)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("rate", "more", "claim", "code", "words"),
    [
        ("u", {"running_cost": "log(u)"}, {}, "unbounded", "below"),
        ("9*x^2", {"goal": "maximize"}, {"objective": 1e12}, "unbounded", "above"),
        ("9*x^2", {}, {"objective": math.inf}, "divergent", "No solution that was tried"),
        ("u", {"final_cost": "log(-x)"}, {}, "undefined", "final cost"),
        ("u", {"constraints": [{"final": "sqrt(-x)", "max": 1}]}, {}, "undefined", "constraint final sqrt"),
    ],
)
def test_a_candidate_without_a_value_says_why(rate, more, claim, code, words):
    problem = stated(1, {"x": state(1, rate)}, {"u": {"min": 0, "max": 1}}, **more)
    with pytest.raises(Unsolvable, match=words) as caught:
        verdict(problem, candidate(problem, [0, 1], u=1e-9), **claim)
    assert caught.value.code == code


@pytest.mark.parametrize(("a", "words"), [(-1, "initial value of x at t = 0"), (4, "jump of x at t = 1")])
def test_an_undefined_start_or_jump_is_named(a, words):
    events = [{"name": "drop", "at": 1, "jumps": {"x": "log(1 - x)"}}]
    problem = stated(2, {"x": state("sqrt(a)", 0)}, None, events, parameters={"a": "free"})
    with pytest.raises(Unsolvable, match=words):
        verdict(problem, candidate(problem, [0, 1, 1, 2], free=[a]))


def test_only_a_fixed_start_that_breaks_a_limit_is_refused_at_once():
    limit = {"path": "x", "min": 0.5}
    check_start(stated(2, {"x": state("free", "u")}, U, constraints=[limit]), 1e-6)
    check_start(stated(2, {"x": state(0, "u")}, U, constraints=[limit | {"during": [1, 2]}]), 1e-6)
    with pytest.raises(Unsolvable, match=r"initial state breaks path x >= 0\.5 by 0\.5"):
        check_start(stated(2, {"x": state(0, "u")}, U, constraints=[limit]), 1e-6)
