from flask import Response
from flask_smorest import Blueprint

from service.api import inputs
from service.api.analysis.limits import limits_of
from service.api.answers import json_answer
from service.api.operations import answer, operation
from service.api.routes.files import solved
from service.api.schemas.limits import Limits
from service.api.schemas.queries import ONE_SCENARIO
from solver.trajectory import Solution

blueprint = Blueprint("Limits", __name__, description="What a plot draws beside a solution.")


@blueprint.get("/v1/jobs/<job_id>/limits")
@operation(
    "getLimits", {200: answer("Its formulas, evaluated.", Limits)}, errors=[404, 409], query=ONE_SCENARIO
)
def limits(job_id: str) -> Response:
    """Fetch a solved problem's bounds, targets and event times as numbers"""
    scenario = inputs.query(ONE_SCENARIO).get("scenario")
    return json_answer(limits_of(Solution.of(*solved(job_id, scenario))))
