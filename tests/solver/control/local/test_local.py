"""The local solve by itself: its optimum, its multipliers, its continuations and the programmes that it keeps."""

import dataclasses
import math

import numpy as np
import pytest

from solver.control.local.continuation import solve as local_solve
from solver.control.local.meshing import refined
from solver.control.local.neighbours import improved
from solver.control.local.optimum import Stop
from solver.control.local.schedule import FINISHING, RANKING, Stage
from solver.control.local.shooting import projected
from solver.control.model.collocation import solvers
from solver.control.model.collocation.settings import COLD, Freedom
from solver.control.model.meter import Meter
from solver.control.model.poles import crosses_a_pole
from solver.control.search.starts import Starts
from solver.driver import Run, solve
from solver.formula import Scope
from solver.parsing import parse_request
from solver.registry import model_for
from tests.support.control import example, mover, problem, state


def prepared(fields, **mesh):
    model = model_for(parse_request({"problem": fields, "mesh": mesh}))
    return model, Starts(model, model.mesh.segments, np.random.default_rng(0)).straight()


@pytest.mark.parametrize(
    "settings",
    [{}, {"stage": Stage(price=0.1)}, {"stage": Stage(unconstrained=True)}, {"radius": 0.1}],
    ids=["direct", "elastic", "unconstrained", "trust region"],
)
def test_every_continuation_ends_at_the_problems_own_optimum(settings):
    model, start = prepared(mover(), segments=8, interpolation="linear")
    optimum = local_solve(model, start, FINISHING._replace(barrier=COLD, **settings), Freedom())
    assert (optimum.status, optimum.stage) == (Stop.CONVERGED, Stage())
    assert optimum.cost == pytest.approx(12, rel=1e-8)
    assert optimum.candidate.controls[:, 0] == pytest.approx(6 - 12 * optimum.candidate.times, abs=1e-5)


def test_an_optimum_is_frozen_and_has_its_multipliers():
    """The costates of x and v are -24 and -12 + 24 t."""
    model, start = prepared(mover(), segments=8, interpolation="linear")
    optimum = local_solve(model, start, FINISHING, Freedom())
    collocation, point = optimum.collocation, optimum.solution.point
    v, x = (each / collocation.grid.weights for each in collocation.costates(optimum.solution)[:2])
    assert x == pytest.approx(-24, rel=1e-6)
    assert v == pytest.approx(-12 + 24 * collocation.inputs["t"].at(point), abs=1e-5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        optimum.status = Stop.STALLED


def test_a_solve_says_when_it_found_nothing_feasible():
    model, start = prepared(mover(force=1), segments=4)
    assert local_solve(model, start, RANKING, Freedom()).status == Stop.INFEASIBLE


def test_an_optimum_moves_to_a_finer_mesh():
    """With n constant pieces the least cost is 12 n²/(n² - 1)."""
    model, start = prepared(mover(), segments=3)
    coarse = local_solve(model, start, RANKING, Freedom())
    assert coarse.cost == pytest.approx(12 * 9 / 8)
    assert refined(model, coarse, 100, RANKING).cost == pytest.approx(12e4 / 9999)


def test_a_near_miss_is_moved_onto_more_equalities_than_it_has_variables():
    fields = problem(
        1, {"x": state(0, "u")}, {"u": (0, 2)}, final_cost="x", constraints=[{"path": "x - t", "equals": 0}]
    )
    fields["constraints"] += [{"path": f"{k}*(x - t)", "equals": 0} for k in (2, 3)]
    model, start = prepared(fields, segments=3)
    answer = projected(model, model.simulated(start))
    assert answer.score.feasible
    assert answer.candidate.controls == pytest.approx(1, abs=1e-5)


def test_neighbours_are_followed_for_as_long_as_they_are_better():
    class Point(int):
        def beats(self, other):
            return abs(self - 5) < abs(other - 5)

    def neighbours(point):
        meter.spend(1)
        return Point(point - 1), Point(point + 1)

    meter = Meter()
    assert improved(Point(0), neighbours, meter) == 5
    assert improved(Point(0), neighbours, meter, effort=2.5) == 2


@pytest.mark.parametrize(
    ("formula", "pole"),
    [
        ("1/x", True),
        ("tan(x + 1)", True),
        ("x^-2", True),
        ("sin(x)/x", False),
        ("atan(1/x)", False),
        ("1/(x + 2)", False),
    ],
)
def test_a_pole_between_two_points_is_told_from_a_harmless_zero(formula, pole):
    values = {"x": np.array([-0.9, -0.2, 0.33, 0.9])}
    assert crosses_a_pole([Scope(["x"]).parse(formula, "")], values) == pole


def pendulum(start, angle, gravity):
    states = {"q": state(angle, "w"), "w": state(0, "u - g*sin(q)")}
    fields = problem(start + 2, states, {"u": (-1, 1)}, running_cost="q^2 + u^2", parameters={"g": gravity})
    fields["time"]["start"] = start
    return {"problem": fields, "solver": {"restarts": 0}}


def test_a_job_of_the_same_shape_builds_nothing_and_has_the_answer_of_a_new_worker(monkeypatch):
    solvers.kept.clear()
    fresh = solve(pendulum(0.25, 0.31, 1.1)).result
    solvers.kept.clear()
    solve(pendulum(0, 0.3, 1.2))
    monkeypatch.setattr(solvers, "Assembly", None)
    monkeypatch.setattr(solvers.ca, "nlpsol", None)
    assert solve(pendulum(0.25, 0.31, 1.1)).result == fresh


def test_kept_programmes_stay_within_their_memory(monkeypatch):
    monkeypatch.setattr(solvers, "_KEPT_BYTES", 8e6)
    for segments in range(5, 11):
        solve(pendulum(0, 0.3, 1) | {"mesh": {"segments": segments}})
    assert 0 < sum(each.bytes for each in solvers.kept.values()) <= 8e6


def test_a_job_that_is_paused_inside_a_solve_shares_no_solver_with_another(monkeypatch):
    document = example("control-van-der-pol") | {"solver": {"restarts": 0}}
    alone = solve(document).result
    monkeypatch.setattr("solver.control.model.meter._SLICE_SECONDS", -math.inf)
    runs = [Run(parse_request(document)) for _ in range(2)]
    while not all(run.done for run in runs):
        for run in runs:
            run.advance(0)
    assert [run.outcome().result for run in runs] == [alone, alone]
