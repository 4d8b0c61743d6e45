"""All that a result says to explain a verified solution of a control problem."""

import numpy as np

from solver.contracts import Evidence, Request, Result, Verdict, Work
from solver.control.explain.course import Course, sizes_of
from solver.control.explain.feedback.design import designed
from solver.control.explain.resolution import resolved
from solver.control.explain.sensitivities import DELAYED, LISTED, Explained, explained, result_fields
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.meter import Meter, sliced
from solver.control.problems.stack import Stack
from solver.control.verify.scenarios import part_of


def explain(
    model: Discretisation, candidate: Candidate, verdict: Verdict, request: Request
) -> Work[Evidence]:
    return sliced(_finished, _explanation(model, candidate, verdict, request), model.meter)


def _finished(work: Work[Result], meter: Meter) -> Result:
    """Runs the work to its end. It pauses through the meter, as the simulations within it do."""
    with np.errstate(all="ignore"):
        while True:
            try:
                next(work)
            except StopIteration as end:
                return end.value
            meter.spend(0.0)


def _explanation(
    model: Discretisation, candidate: Candidate, verdict: Verdict, request: Request
) -> Work[Evidence]:
    problem = model.problem
    if problem.listed or problem.echoes:
        found = Explained.refused(problem, LISTED if problem.listed else DELAYED)
    else:
        courses = [_course(model, candidate)]
        found = yield from explained(problem, courses, candidate.free, request.mesh, verdict.resolution)
    evidence = Evidence(fields=result_fields(problem, found, verdict))
    if request.feedback:
        if isinstance(problem, Stack):
            first = problem.scenarios[0]
            candidate = part_of(problem, candidate, first)
            model = Discretisation(first.problem, model.mesh, model.tolerance)
        design = yield from designed((yield from _course(model, candidate)), request.feedback)
        evidence.fields["unexplained"] |= design.fields.pop("unexplained", {})
        evidence.fields |= design.fields
        evidence.warnings += design.warnings
    return evidence


def _course(model: Discretisation, candidate: Candidate) -> Work[Course]:
    problem = model.problem
    sizes = sizes_of(problem, candidate, model.sizes.states[: len(problem.states)], model.sizes.amplitudes)
    return resolved(problem, candidate, model.simulator, sizes)
