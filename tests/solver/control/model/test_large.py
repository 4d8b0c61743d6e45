"""Both simulations on models of many states, against the matrix exponential; and what they share and give up."""

import sys

import numpy as np
import pytest
from scipy.linalg import expm

from solver.control.model.meter import Meter, sliced
from solver.control.model.simulation import workspace
from solver.control.model.simulation.equations import Equations
from solver.control.model.simulation.outcomes import Observer
from solver.control.model.simulation.simulator import ROUGH, Precision, Simulator
from solver.control.verify import scalar
from solver.formula import machine
from solver.kernels import cache
from solver.kernels.parts import part
from tests.support.candidates import candidate, state, stated, verdict

U = {"u": {}}


def rod(size):
    matrix = 0.3 * size**2 * (np.eye(size, k=1) - 2 * np.eye(size) + np.eye(size, k=-1))
    return matrix, f"{0.3 * size**2}*(concat(0, x[:-1]) - 2*x + concat(x[1:], 0))"


def blocks(size):
    """Each state's partner is far from it, so only a new order makes the matrix narrow."""
    half, rates = size // 2, np.geomspace(1, 1e5, size // 2)
    matrix = np.block([[np.zeros((half, half)), np.eye(half)], [-np.diag(rates), -np.diag(rates)]])
    return matrix, f"concat(x[{half}:], -{rates.tolist()}*(x[:{half}] + x[{half}:]))"


def arrow(size):
    """A hub that exchanges heat with every other state."""
    matrix = -1e3 * np.eye(size)
    matrix[1:, 0], matrix[0, 1:] = 1e3, 0.9e3 / (size - 1)
    return matrix, f"1e3*(concat(0.9*sum(x[1:])/{size - 1}, x[0] + 0*x[1:]) - x)"


def dense(size):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    return -(basis * np.geomspace(1, 1e5, size)) @ basis.T, "A @ x"


def linear(model, size):
    """The problem, a candidate with a control that jumps, and the exact states at the end."""
    matrix, rate = model(size)
    states = {"x": {"size": size, "initial": 1, "rate": f"{rate} + u"}}
    parameters = {"A": matrix.tolist()} if model is dense else {}
    problem, exact = stated(0.2, states, U, parameters=parameters, running_cost="x @ x"), np.ones(size)
    for control in (1, -2):
        whole = np.block([[matrix, np.full((size, 1), control)], [np.zeros((1, size + 1))]])
        exact = (expm(0.1 * whole) @ np.append(exact, 1))[:-1]
    return problem, candidate(problem, [0, 0.1, 0.2], u=[1, -2, -2]), exact


@pytest.mark.parametrize(("model", "size"), [(rod, 120), (blocks, 120), (arrow, 100), (dense, 30)])
def test_a_large_stiff_model_is_followed_by_both_simulations(model, size):
    problem, rows, exact = linear(model, size)
    simulator = Simulator(problem, False, Meter())
    simulator.floors += 1e-3
    whole = simulator.whole(rows, Precision(1e-10))
    assert whole.states[-1] == pytest.approx(exact, abs=1e-8)
    table = verdict(problem, whole).table
    assert [table[name][-1] for name in problem.state_names] == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("model", [rod, blocks, arrow])
def test_the_stiff_methods_factors_grow_only_with_the_states(model):
    assert Equations(linear(model, 200)[0], False).code.jacobian.factors.size < 5 * 200


def test_problems_that_differ_only_in_their_constants_compile_nothing():
    def objectives(mass, limit):
        states = {"x": state("m", "v"), "v": state(0, "1e4*(clip(u/m, -top, top) - v)")}
        problem = stated(1, states, U, parameters={"m": mass, "top": limit}, final_cost="m*x")
        rows = Simulator(problem, False, Meter()).whole(candidate(problem, [0, 1], u=3), Precision(1e-9))
        Observer(problem, rows)
        return mass * rows.states[-1, -1], verdict(problem, rows).objective

    def compiled():
        return machine._cached_program.cache_info().misses, scalar._compiled.cache_info().misses

    objectives(1, 1)
    before = compiled()
    assert objectives(2, 5) == pytest.approx([2 * (2 + 1.5 * (1 - 1e-4))] * 2, abs=1e-7)
    assert compiled() == before


def test_a_simulation_pauses_within_a_candidate_and_goes_on_as_if_it_had_not(monkeypatch):
    problem = stated(3, {"x": state(1, "v"), "v": state(0, "-400*x - sign(v) + x(t - 0.1)")}, U)
    rows, meter = candidate(problem, [0, 3], u=0), Meter()
    simulator = Simulator(problem, False, meter)
    expected, effort = simulator.whole(rows).states, meter.effort
    monkeypatch.setattr(workspace, "_SLICE_EFFORT", 1e-5)
    monkeypatch.setattr("solver.control.model.meter._SLICE_SECONDS", 0)
    found, meter.effort = [], 0.0
    meter.pause()
    work = sliced(lambda: found.append(simulator.whole(rows).states))
    for _ in range(5):
        next(work)
    assert not found
    simulator.whole(candidate(problem, [0, 1], u=0))
    meter.effort = 0.0
    list(work)
    assert (found[0] == expected).all()
    assert meter.effort == effort


def test_a_hopeless_candidate_costs_no_more_on_a_finer_mesh():
    def effort(segments):
        problem, meter = stated(1, {"x": state(1, "v"), "v": state(0, "-1e16*x")}, U), Meter()
        whole = Simulator(problem, False, meter).whole(
            candidate(problem, np.linspace(0, 1, segments), u=0), ROUGH
        )
        assert np.isnan(whole.states[-1]).all()
        return meter.effort

    assert effort(20_000) < 1.1 * effort(200)


def test_an_edit_to_any_part_of_the_simulation_recompiles_it():
    modules = [name for name, module in list(sys.modules.items()) if vars(module).get("part") is part]
    assert all(cache._digest(name) for name in modules if name.startswith("solver."))
    assert "solver.control.model.simulation.segment" in modules
