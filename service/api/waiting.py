"""`Prefer: wait`. No database connection is held meanwhile, and a change wakes the thread at once."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from service.api.context import owner, services
from service.api.errors import RETRY_SOON
from store import queries, studies
from store.errors import DatabaseUnavailable
from store.records import ACTIVE, Job, Study

Awaited = TypeVar("Awaited", Job, Study)
Headers = dict[str, str]

_FIRST_LOOK_SECONDS = 0.25  # only if the news of its end came before the wait began is this lost


def for_job(job: Job, seconds: float, just_made: bool = False) -> tuple[Job | None, Headers]:
    """The job as it is after the wait, or None if it was deleted meanwhile."""
    where = services().database, owner(), job.id
    return _hold(
        job,
        [job.id],
        seconds,
        lambda: queries.status(*where) in ACTIVE,
        lambda: queries.job(*where),
        just_made,
    )


def for_study(study: Study, seconds: float) -> tuple[Study | None, Headers]:
    where = services().database, owner(), study.id
    job_ids = (job.id for job in study.jobs if not job.finished)
    return _hold(
        study, job_ids, seconds, lambda: studies.has_work_left(*where), lambda: queries.study(*where)
    )


def _hold(
    known: Awaited,
    job_ids: Iterable[str],
    seconds: float,
    unfinished: Callable[[], bool],
    read: Callable[[], Awaited | None],
    just_made: bool = False,
) -> tuple[Awaited | None, Headers]:
    if seconds <= 0:
        return known, {}
    applied = {"Preference-Applied": f"wait={seconds:g}"}
    if known.finished:
        return known, applied
    slots, deadline = services().waits, time.monotonic() + seconds
    if not slots.take(owner()):
        return known, RETRY_SOON
    try:
        # An outage must not hide a job that has just been accepted: the caller still gets its id.
        with suppress(DatabaseUnavailable), services().broker.watch(job_ids) as watch:
            if just_made:  # nothing to look for yet, and a small job's first change is its end
                watch.wait(min(seconds, _FIRST_LOOK_SECONDS))
                if (latest := read()) is None or latest.finished:
                    return latest, applied
            while unfinished() and (left := deadline - time.monotonic()) > 0:
                watch.wait(left)
            return read(), applied
        return known, RETRY_SOON
    finally:
        slots.give_back(owner())
