"""All that a result says to explain a verified solution of a control problem."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solver.contracts import Evidence, Request, Result, Vector, Verdict, Work
from solver.control.explain.feedback.design import Design
from solver.control.explain.sensitivities import Explained, explained, result_fields
from solver.control.explain.solved import Sizes, Solved
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.meter import Meter, sliced
from solver.control.problems.combining import WorstCase
from solver.control.problems.problem import ControlProblem
from solver.control.problems.sharing import Stack
from solver.control.verify.scenarios import part_of
from solver.request import Mesh
from solver.sensitivity.fields import LATE


def explain(
    model: Discretisation, candidate: Candidate, verdict: Verdict, request: Request
) -> Work[Evidence]:
    """The sensitivities, the costates and, if the request asks for it, the feedback."""
    problem = model.problem
    if isinstance(problem, WorstCase):  # only collocation keeps the bound on the objectives tight
        candidate = replace(candidate, free=np.append(candidate.free[:-1], verdict.objective))
    solved = _solved(model, candidate)
    evidence = yield from sensitivities(problem, [solved], candidate.free, verdict, request.mesh, model.meter)
    if request.feedback:
        if isinstance(problem, Stack):
            first = problem.scenarios[0]
            model = Discretisation(first.problem, model.mesh, model.tolerance)
            solved = _solved(model, part_of(problem, candidate, first))
        design = Design(solved, request.feedback)
        with suppress(TimeoutError):
            yield from sliced(_finished, design.work(), model.meter)
        design.add_to(evidence)
    return evidence


def sensitivities(
    problem: ControlProblem, parts: Sequence[Solved], free: Vector, verdict: Verdict, mesh: Mesh, meter: Meter
) -> Work[Evidence]:
    """`parts` holds the problem's solution or, if its scenarios are not stacked, that of each."""
    try:
        found = yield from sliced(_finished, explained(problem, parts, free, mesh, verdict.resolution), meter)
    except TimeoutError:
        found = Explained.refused(problem, LATE.format("this"))
    return Evidence(fields=result_fields(problem, found, verdict))


def _solved(model: Discretisation, candidate: Candidate) -> Solved:
    problem, sizes = model.problem, model.sizes
    typical = Sizes(sizes.states[: len(problem.states)], sizes.amplitudes, np.abs(sizes.free))
    return Solved.of(problem, candidate, model.simulator, typical)


def _finished(work: Work[Result], meter: Meter) -> Result:
    """Runs the work to its end. It pauses through the meter, as the simulations within it do."""
    with np.errstate(all="ignore"):
        while True:
            try:
                next(work)
            except StopIteration as end:
                return end.value
            meter.spend(0.0)
