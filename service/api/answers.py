"""Stored records as answers, in the shapes of `schemas`."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from flask import Response

from service.api.analysis.summary import summarise
from store.encoding import to_json
from store.records import STATUSES, Job, Json, Study, brief
from store.studies import StudyHead


def json_answer(
    body: Any, status: int = 200, headers: Mapping[str, str] | None = None, mimetype: str = "application/json"
) -> Response:
    return Response(to_json(body) + "\n", status, headers, mimetype=mimetype)


def download(content: bytes, name: str, mimetype: str) -> Response:
    """`name` is made of a stored id and fixed words, never of a user's text."""
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{name}"'}, mimetype)


def job_body(job: Job) -> Json:
    return {
        "id": job.id,
        "status": job.status,
        "name": job.name,
        "tags": job.tags,
        "type": job.type,
        "study": job.study_id,
        "varied": job.varied,
        "attempts": job.attempts,
        "cancel_requested": job.cancel_requested,
        "request": job.request,
        "created_at": _time(job.created_at),
        "started_at": _time(job.started_at),
        "finished_at": _time(job.finished_at),
        "progress": job.progress,
        "result": job.result,
        "error": job.error,
        "timings": job.timings,
        "versions": job.versions,
    }


def job_item(job: Job) -> Json:
    """The store has left out the solution; a request's data can be as large."""
    return job_body(job) | {"request": brief(job.request)}


def study_item(study: Study | StudyHead, statuses: Mapping[str, int]) -> Json:
    counts = {status: statuses.get(status, 0) for status in STATUSES} | {"total": sum(statuses.values())}
    return {
        "id": study.id,
        "status": study.status,
        "name": study.name,
        "counts": counts,
        "deleted_jobs": study.submitted - counts["total"],
        "created_at": _time(study.created_at),
    }


def study_body(study: Study) -> Json:
    endings = [job.finished_at for job in study.jobs if job.finished_at]
    vary = study.request.get("vary", {})
    return {
        **study_item(study, Counter(job.status for job in study.jobs)),
        "finished_at": _time(max(endings, default=study.created_at)) if study.finished else None,
        "vary": vary,
        "summary": summarise([job_body(job) for job in study.jobs], vary),
        "jobs": [job_item(job) for job in study.jobs],
    }


def _time(moment: datetime | None) -> str | None:
    return None if moment is None else moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
