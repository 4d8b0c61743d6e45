from collections.abc import Mapping

from flask import Response, g
from flask_smorest import Blueprint

from service.api import admission, inputs, waiting
from service.api.analysis.exports import csv_file
from service.api.analysis.summary import summary_table
from service.api.answers import download, json_answer, study_body, study_item
from service.api.context import database, owner, services
from service.api.errors import missing
from service.api.operations import IDEMPOTENCY, PREFER, answer, body, created, file, operation
from service.api.routes.files import CSV
from service.api.routes.jobs import CANCEL_WAIT_SECONDS, creation_headers
from service.api.schemas import studies as shapes
from service.api.schemas.queries import PAGE, STUDY_LIST, SUBMISSION
from store import queries, removals, studies, submissions
from store.records import Study

_EXAMPLE = {"base": {"problem": {"type": "brachistochrone"}}, "vary": {"mesh.segments": [10, 20, 40, 80]}}
_USERS = ("getStudy", "downloadSummaryCsv", "cancelStudy", "deleteStudy")

blueprint = Blueprint(
    "Studies", __name__, url_prefix="/v1/studies", description="Many jobs, accepted and summarised together."
)


def _found(study: Study | None, study_id: str) -> Study:
    if study is None:
        raise missing("study", study_id)
    g.study_id = study.id
    return study


def _fetched(study_id: str) -> Study:
    return _found(queries.study(database(), owner(), study_id), study_id)


def _awaited(
    study: Study, seconds: float, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    latest, applied = waiting.for_study(study, seconds)
    return json_answer(study_body(_found(latest, study.id)), status, {**(headers or {}), **applied})


@blueprint.post("")
@operation(
    "submitStudy",
    {
        201: created("The study.", shapes.Study, "study_id", *_USERS),
        200: answer("With `validate_only`: every job is valid.", shapes.StudyValidation),
    },
    errors=[404],
    query=SUBMISSION,
    headers=[PREFER, IDEMPOTENCY],
    takes=body("StudyRequest", _EXAMPLE),
)
def submit() -> Response:
    """Submit a study: all of its jobs are accepted, or none"""
    options, document = inputs.query(SUBMISSION), admission.checked_study(inputs.body())
    by = inputs.submitter(document)
    if options.get("validate_only"):
        jobs = admission.new_study(document)[1]
        warnings = list(dict.fromkeys(warning for job in jobs for warning in job.warnings))
        return json_answer({"valid": True, "jobs": [job.request for job in jobs], "warnings": warnings})
    study, fresh = submissions.repeated_study(database(), by) if by.idempotency else None, False
    if study is None:
        study, fresh = submissions.submit_study(database(), by, *admission.new_study(document))
    if fresh:
        services().broker.ring(len(study.jobs))
    return _awaited(study, inputs.preferred_wait(), 201, creation_headers(f"/v1/studies/{study.id}", fresh))


@blueprint.get("")
@operation("listStudies", {200: answer("A page of studies.", shapes.StudyPage)}, query=STUDY_LIST)
def list_studies() -> Response:
    """List studies, newest first"""
    options = inputs.query(STUDY_LIST)
    heads, following = studies.page(database(), owner(), options.get("limit", PAGE), options.get("cursor"))
    return json_answer({"items": [study_item(head, head.statuses) for head in heads], "next": following})


@blueprint.get("/<study_id>")
@operation("getStudy", {200: answer("The study.", shapes.Study)}, errors=[404], headers=[PREFER])
def fetch(study_id: str) -> Response:
    """Fetch a study with its jobs and summary

    The first 8 or more characters of its id will do.
    """
    return _awaited(_fetched(study_id), inputs.preferred_wait())


@blueprint.get("/<study_id>/summary.csv")
@operation("downloadSummaryCsv", {200: file("One row for each group.", CSV)}, errors=[404])
def summary_csv(study_id: str) -> Response:
    """Download a study's summary as CSV"""
    summary = study_body(_fetched(study_id))["summary"]
    return download(csv_file(summary_table(summary)), f"summary-{study_id}.csv", CSV)


@blueprint.post("/<study_id>/cancel")
@operation("cancelStudy", {200: answer("The study.", shapes.Study)}, errors=[404], headers=[PREFER])
def cancel(study_id: str) -> Response:
    """Cancel every job of a study that has not ended"""
    study = _found(removals.cancel_study(database(), owner(), study_id), study_id)
    services().broker.announce(job.id for job in study.jobs)
    return _awaited(study, inputs.preferred_wait(CANCEL_WAIT_SECONDS))


@blueprint.delete("/<study_id>")
@operation("deleteStudy", {204: answer("It is gone.")}, errors=[404])
def delete(study_id: str) -> Response:
    """Delete a study and its jobs"""
    job_ids = removals.delete_study(database(), owner(), study_id)
    if job_ids is None:
        raise missing("study", study_id)
    g.study_id = study_id
    services().broker.announce(job_ids)
    return Response(status=204)
