"""Solving."""

import os
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self, TypeVar, Unpack

from extremal.connection import DEFAULT_URL, PATIENCE, Connection, Json, is_study
from extremal.drafts import Draft, Given, Options
from extremal.errors import Interrupted, Refused, Unsolved
from extremal.progress import Progress
from extremal.results.jobs import Job
from extremal.results.studies import Study

Answer = TypeVar("Answer")
Work = TypeVar("Work", Job, Study)


class Client:
    """A service. An outage or a full queue is sat out for `patience` seconds, and no job is ever sent twice."""

    def __init__(self, url: str | None = None, key: str | None = None, *, patience: float = PATIENCE) -> None:
        url = url or os.environ.get("EXTREMAL_URL") or DEFAULT_URL
        self._connection = Connection(
            url, os.environ.get("EXTREMAL_API_KEY") if key is None else key, patience
        )

    @property
    def url(self) -> str:
        return self._connection.url

    def solve(
        self,
        problem: Given,
        *,
        progress: Progress = None,
        idempotency_key: str | None = None,
        **options: Unpack[Options],
    ) -> Job:
        """The job, once it has succeeded; else it raises `Refused`, `Unsolved` or `Unavailable`.

        `problem` is a problem or a whole request: a dict, a file's path or its text. Without a mesh it is solved
        to an accuracy of 1e-4, if it can take one; `accuracy=None` keeps the service's default mesh.
        Ctrl-C cancels the job.
        """
        return self._run(Job, _job_draft(problem, options), idempotency_key, progress).check()

    def submit(
        self, problem: Given, *, idempotency_key: str | None = None, **options: Unpack[Options]
    ) -> Job:
        """As `solve`, but it returns at once: `job.wait()` waits."""
        return Job(self._connection, self._post(_job_draft(problem, options), idempotency_key or _new_key()))

    def study(
        self,
        base: Given | Sequence[Given],
        vary: Mapping[str, Any] | None = None,
        *,
        wait: bool = True,
        progress: Progress = None,
        idempotency_key: str | None = None,
        **options: Unpack[Options],
    ) -> Study:
        """A problem, or each of a list, with every combination of `vary`: {"problem.g": [1.6, 9.8]}.

        Some of its jobs may fail without an exception: read each one's `status`.
        """
        draft = Draft.of(base, options, vary or {})
        if wait:
            return self._run(Study, draft, idempotency_key, progress)
        return Study(self._connection, self._post(draft, idempotency_key or _new_key()))

    def validate(self, problem: Given, **options: Unpack[Options]) -> Json:
        """The request with its defaults, or for a study its `jobs`. Nothing is solved. Raises `Refused`."""
        verdict = _accurately(
            Draft.of(problem, options),
            lambda one: self._connection.validate(one.collection, one.request, one.source),
        )
        return verdict.get("request") or {"jobs": verdict["jobs"]}

    def job(self, identifier: str) -> Job:
        """By its id, the id's first eight digits or its dashboard link."""
        item = self._connection.find(identifier)
        if is_study(item):
            raise Refused(f"{item['id']} is a study: fetch it with `find_study`.")
        return Job(self._connection, item)

    def find_study(self, identifier: str) -> Study:
        item = self._connection.find(identifier)
        if not is_study(item):
            raise Refused(f"{item['id']} is a job: fetch it with `job`.")
        return Study(self._connection, item)

    def jobs(
        self,
        *,
        status: str | None = None,
        type: str | None = None,
        tag: str | None = None,
        name: str | None = None,
        limit: int = 50,
    ) -> list[Job]:
        """Newest first. `name` is a part of the name, in any letter case."""
        page = self._connection.listed(
            "jobs", {"status": status, "type": type, "tag": tag, "name": name}, limit
        )
        return [Job(self._connection, item, brief=True) for item in page["items"]]

    def compare(self, *jobs: Job | str) -> Json:
        """Their objectives, and the largest distances between their solutions."""
        ids = [job.id if isinstance(job, Job) else self._connection.full_id(job) for job in jobs]
        return self._connection.get("comparisons", {"jobs": ",".join(ids)})

    def load_jobs(self) -> None:
        """`Job.load` for each of its jobs that has a solution and is still in use."""
        for job in list(self._connection.jobs):
            with suppress(Refused, Unsolved):
                job.load()

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<extremal.Client {self.url}>"

    def _post(self, draft: Draft, key: str, wait: int = 0) -> Json:
        return _accurately(
            draft, lambda one: self._connection.submit(one.collection, one.request, key, one.source, wait)
        )

    def _run(self, kind: type[Work], draft: Draft, key: str | None, progress: Progress) -> Work:
        key, work = key or _new_key(), None
        try:
            work = kind(self._connection, self._post(draft, key, wait=1))
            return work.wait(progress=progress)
        except KeyboardInterrupt:
            if work is None:  # it may have been accepted all the same, and the key finds it
                work = kind(self._connection, self._post(draft, key))
            raise Interrupted(work.cancel()) from None


def solve(
    problem: Given,
    *,
    progress: Progress = None,
    idempotency_key: str | None = None,
    **options: Unpack[Options],
) -> Job:
    """`Client().solve`."""
    return _shared().solve(problem, progress=progress, idempotency_key=idempotency_key, **options)


def study(
    base: Given | Sequence[Given],
    vary: Mapping[str, Any] | None = None,
    *,
    wait: bool = True,
    progress: Progress = None,
    idempotency_key: str | None = None,
    **options: Unpack[Options],
) -> Study:
    """`Client().study`."""
    return _shared().study(
        base, vary, wait=wait, progress=progress, idempotency_key=idempotency_key, **options
    )


_clients: dict[tuple[object, ...], Client] = {}


def _shared() -> Client:
    """One for each address and key, so that a loop reuses its connection. A forked child gets its own."""
    which = (os.getpid(), os.environ.get("EXTREMAL_URL"), os.environ.get("EXTREMAL_API_KEY"))
    if which not in _clients:
        _clients[which] = Client()
    return _clients[which]


def _new_key() -> str:
    return uuid.uuid4().hex


def _job_draft(problem: Given, options: Options) -> Draft:
    draft = Draft.of(problem, options)
    if draft.collection != "jobs":
        raise Refused("This is a study, not one problem: run it with `study`.")
    return draft


def _accurately(draft: Draft, send: Callable[[Draft], Answer]) -> Answer:
    """The service knows which problems and strategies take an accuracy, and a refusal stores nothing."""
    if accurate := draft.with_default_accuracy():
        try:
            return send(accurate)
        except Refused as error:
            if not error.faults:
                raise
    return send(draft)
