from flask import Response
from flask_smorest import Blueprint

from service.api import inputs
from service.api.analysis.comparison import compare
from service.api.answers import job_body, json_answer
from service.api.operations import answer, operation
from service.api.routes.jobs import fetched
from service.api.schemas.comparisons import Comparison
from service.api.schemas.queries import COMPARISON
from service.api.short_ids import full_id

blueprint = Blueprint("Comparisons", __name__, description="Jobs side by side.")


@blueprint.get("/v1/comparisons")
@operation("compareJobs", {200: answer("The comparison.", Comparison)}, errors=[404], query=COMPARISON)
def comparison() -> Response:
    """Compare jobs with each other and with the exact value"""
    ids = dict.fromkeys(full_id(given, "job") for given in inputs.query(COMPARISON)["jobs"])
    return json_answer(compare([job_body(fetched(job_id)) for job_id in ids]))
