from collections.abc import Mapping
from dataclasses import replace

from flask import Response, g
from flask_smorest import Blueprint

from service.api import admission, inputs, waiting
from service.api.answers import job_body, job_item, json_answer
from service.api.context import database, owner, services
from service.api.errors import missing
from service.api.nulls import null_warnings
from service.api.operations import IDEMPOTENCY, PREFER, answer, body, created, operation
from service.api.schemas import jobs as shapes
from service.api.schemas.queries import JOB_LIST, PAGE, SUBMISSION
from store import queries, removals, studies, submissions
from store.records import Filter, Job

# A worker sees a cancellation well within this, so the answer usually holds the final state.
CANCEL_WAIT_SECONDS = 2.0
_USERS = ("getJob", "getTrace", "downloadSolutionCsv", "cancelJob", "deleteJob")

blueprint = Blueprint("Jobs", __name__, url_prefix="/v1/jobs", description="One problem, solved once.")


def found(job: Job | None, job_id: str) -> Job:
    if job is None:
        raise missing("job", job_id)
    g.job_id = job.id
    return job


def fetched(job_id: str) -> Job:
    return found(queries.job(database(), owner(), job_id), job_id)


def creation_headers(location: str, fresh: bool) -> dict[str, str]:
    return {"Location": location} | ({} if fresh else {"Idempotency-Replayed": "true"})


def _awaited(
    job: Job, seconds: float, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    latest, applied = waiting.for_job(job, seconds, just_made=status == 201)
    return json_answer(job_body(found(latest, job.id)), status, {**(headers or {}), **applied})


@blueprint.post("")
@operation(
    "submitJob",
    {
        201: created("The job, which has ended if the wait was long enough.", shapes.Job, "job_id", *_USERS),
        200: answer("With `validate_only`: the request is valid.", shapes.Validation),
    },
    errors=[404],
    query=SUBMISSION,
    headers=[PREFER, IDEMPOTENCY],
    takes=body("JobRequest", {"problem": {"type": "brachistochrone"}, "mesh": {"segments": 20}}),
)
def submit() -> Response:
    """Submit a job"""
    options, sent = inputs.query(SUBMISSION), inputs.body()
    document = admission.checked_job(sent)
    warnings = null_warnings(sent)
    by = inputs.submitter(document)
    if options.get("validate_only"):
        return json_answer(
            {"valid": True, "request": admission.new_job(document).request, "warnings": warnings}
        )
    # A repeat is looked for first: the job that its start names may have been deleted since.
    job, fresh = submissions.repeated_job(database(), by) if by.idempotency else None, False
    if job is None:
        job, fresh = submissions.submit_job(
            database(), by, replace(admission.new_job(document), warnings=warnings)
        )
    if fresh:
        services().broker.ring()
    return _awaited(job, inputs.preferred_wait(), 201, creation_headers(f"/v1/jobs/{job.id}", fresh))


@blueprint.get("")
@operation("listJobs", {200: answer("A page of jobs.", shapes.JobPage)}, query=JOB_LIST)
def list_jobs() -> Response:
    """List jobs, newest first, without their solutions"""
    options = inputs.query(JOB_LIST)
    limit, cursor = options.pop("limit", PAGE), options.pop("cursor", None)
    page = queries.page(database(), owner(), Filter(**options), limit, cursor)
    names = studies.names(database(), owner(), {job.study_id for job in page.items if job.study_id})
    items = [job_item(job) | {"study_name": names.get(job.study_id or "")} for job in page.items]
    return json_answer({"items": items, "next": page.next})


@blueprint.get("/<job_id>")
@operation("getJob", {200: answer("The job.", shapes.Job)}, errors=[404], headers=[PREFER])
def fetch(job_id: str) -> Response:
    """Fetch a job

    The first 8 or more characters of its id will do.
    """
    return _awaited(fetched(job_id), inputs.preferred_wait())


@blueprint.post("/<job_id>/cancel")
@operation("cancelJob", {200: answer("The job.", shapes.Job)}, errors=[404], headers=[PREFER])
def cancel(job_id: str) -> Response:
    """Stop a job and keep its best solution so far

    The answer waits up to 2 seconds for the job to end, unless `Prefer` says otherwise.
    A job that has already ended is left as it is.
    """
    job = found(removals.cancel_job(database(), owner(), job_id), job_id)
    services().broker.announce([job.id])
    return _awaited(job, inputs.preferred_wait(CANCEL_WAIT_SECONDS))


@blueprint.delete("/<job_id>")
@operation("deleteJob", {204: answer("It is gone.")}, errors=[404])
def delete(job_id: str) -> Response:
    """Delete a job, stopping it first"""
    if not removals.delete_job(database(), owner(), job_id):
        raise missing("job", job_id)
    g.job_id = job_id
    services().broker.announce([job_id])
    return Response(status=204)
