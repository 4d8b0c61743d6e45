"""Which small changes count as improvements."""

import numpy as np
import pytest

from solver.control.evidence.perturbation import perturb
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.request import Mesh
from tests.support.candidates import candidate, state, stated


def probed(problem, times, **columns):
    model = Discretisation(problem, Mesh(len(times) - 1, interpolation="constant"), 1e-6)
    given = candidate(problem, times, **columns)
    given = given if np.isfinite(given.states).all() else model.simulated(given)
    assert model.assess(given).feasible
    with np.errstate(all="ignore"):
        return model, model.assess(given).cost, perturb(model, given, seed=0)


def test_a_true_gain_is_reported_with_its_candidate():
    problem = stated(2, {"x": state(0, "u", final=2)}, {"u": {}}, running_cost="u^2")
    model, cost, evidence = probed(problem, [0, 1, 2], u=[0.5, 1.5, 1.5])
    score = model.assess(Candidate.of(evidence.better))
    assert score.feasible
    assert 2 < score.cost < cost
    assert evidence.checks["perturbation"]["largest_gain"] == pytest.approx(cost - score.cost)
    assert evidence.warnings[0].startswith("A small change improves")


def test_nothing_improves_an_optimum():
    problem = stated(2, {"x": state(0, "u", final=2)}, {"u": {}}, running_cost="u^2")
    _, _, evidence = probed(problem, [0, 1, 2], u=1)
    assert evidence.checks["perturbation"]["trials"] > 10
    assert (evidence.better, evidence.warnings) == (None, [])


@pytest.mark.parametrize(("ceiling", "improved"), [(0.25, False), (0.5, True)])
def test_breaking_a_limit_between_the_knots_gains_nothing(ceiling, improved):
    """The ball peaks at 0.25 in the middle of the only segment, and a weaker pull would let it rise further."""
    states = {"x": state(0, "v", max=ceiling), "v": state(1, "u")}
    _, _, evidence = probed(stated(1, states, {"u": {}}, running_cost="u^2"), [0, 1], u=-2)
    assert (evidence.better is not None) is improved


def test_a_leap_towards_a_pole_is_no_small_gain():
    problem = stated(1, {"x": state(0, "u")}, {"u": {}}, final_cost="-exp(1e4*(x - 1))")
    _, cost, evidence = probed(problem, [0, 1], u=1)
    assert cost == pytest.approx(-1)
    assert evidence.checks["perturbation"]["largest_gain"] < 100


def test_a_run_that_cannot_follow_unstable_dynamics_is_no_evidence():
    problem = stated(60, {"x": state(0.1, "x + u")}, {"u": {}}, running_cost="u^2 - x^2/2")
    _, _, evidence = probed(problem, np.arange(61), u=-0.1 + 1e-13, x=0.1)
    assert evidence.checks["perturbation"] == {"trials": 0, "improved": 0, "largest_gain": 0}
