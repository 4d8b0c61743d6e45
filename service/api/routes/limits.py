from flask import Response
from flask_smorest import Blueprint

from service.api.analysis.limits import limits_of
from service.api.answers import json_answer
from service.api.errors import Refusal
from service.api.operations import answer, operation
from service.api.routes.jobs import fetched
from service.api.schemas.limits import Limits
from solver.trajectory import Solution

blueprint = Blueprint("Limits", __name__, description="What a plot draws beside a solution.")


@blueprint.get("/v1/jobs/<job_id>/limits")
@operation("getLimits", {200: answer("Its formulas, evaluated.", Limits)}, errors=[404, 409])
def limits(job_id: str) -> Response:
    """Fetch a solved problem's bounds, targets and event times as numbers"""
    job = fetched(job_id)
    if job.result is None:
        raise Refusal(409, f"This job has no solution: its status is {job.status}.")
    return json_answer(limits_of(Solution.of(job.request, job.result)))
