from flask import Response
from flask_smorest import Blueprint

from service.api.analysis.controllers import LANGUAGES, controller_file
from service.api.answers import download
from service.api.errors import Refusal
from service.api.operations import file, operation
from service.api.routes.jobs import fetched

blueprint = Blueprint(
    "Controllers",
    __name__,
    url_prefix="/v1/jobs/<job_id>",
    description="A job's feedback law, as source code.",
)


def _download(job_id: str, extension: str) -> Response:
    job = fetched(job_id)
    result = job.result or {}
    if feedback := result.get("feedback"):
        # MATLAB finds a function by the name of its file.
        name = f"extremal_control.{extension}"
        return download(controller_file(feedback, extension), name, LANGUAGES[extension].media_type)
    reason = result.get("unexplained", {}).get("feedback") or f"Its status is {job.status}."
    if job.request.get("feedback", False) is False:
        reason = 'Solve it again with "feedback": true beside "problem".'
    raise Refusal(409, f"This job has no controller. {reason}")


@blueprint.get("/controller.c")
@operation("downloadControllerC", {200: file("C99.", LANGUAGES["c"].media_type)}, errors=[404, 409])
def controller_c(job_id: str) -> Response:
    """Download the controller as a C function"""
    return _download(job_id, "c")


@blueprint.get("/controller.py")
@operation(
    "downloadControllerPython", {200: file("A module.", LANGUAGES["py"].media_type)}, errors=[404, 409]
)
def controller_python(job_id: str) -> Response:
    """Download the controller as a Python function"""
    return _download(job_id, "py")


@blueprint.get("/controller.m")
@operation(
    "downloadControllerMatlab", {200: file("For Octave too.", LANGUAGES["m"].media_type)}, errors=[404, 409]
)
def controller_matlab(job_id: str) -> Response:
    """Download the controller as a MATLAB function"""
    return _download(job_id, "m")
