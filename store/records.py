"""The plain values that go into the store and come out of it. Times are aware, in UTC."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

Json = dict[str, Any]

QUEUED, RUNNING, SUCCEEDED, FAILED, CANCELLED = "queued", "running", "succeeded", "failed", "cancelled"
ACTIVE = (QUEUED, RUNNING)
FINAL = (SUCCEEDED, FAILED, CANCELLED)
STATUSES = ACTIVE + FINAL


@dataclass(frozen=True)
class NewJob:
    request: Json  # completed, with its seed; the job's type, name and tags are read from it
    start: Json | None = None  # the table that `solver.start.job` named, kept in case that job goes
    varied: Json | None = None  # in a study: this job's values, as {"mesh.segments": 20}
    warnings: Sequence[str] = ()  # of the request as it was sent; the job's ending repeats them


def brief(request: Json) -> Json:
    """A request as lists show it: without a starting table, tables of data, or measurements to fit."""
    short = dict(request)
    short["problem"] = _without_data(request["problem"])
    if scenarios := request["problem"].get("scenarios"):
        short["problem"]["scenarios"] = {name: _without_data(one) for name, one in scenarios.items()}
    if "table" in request.get("solver", {}).get("start", {}):
        short["solver"] = {k: v for k, v in request["solver"].items() if k != "start"}
    return short


def _without_data(fields: Json) -> Json:
    return {key: value for key, value in fields.items() if key not in ("tables", "fit")}


@dataclass(frozen=True)
class Idempotency:
    """A key belongs to one owner and one kind, job or study, for as long as what it made exists."""

    key: str
    fingerprint: str  # a digest of the body as it was sent, before a seed was drawn


@dataclass(frozen=True)
class Job:
    id: str
    owner: str
    status: str
    type: str
    name: str | None
    tags: list[str]
    study_id: str | None
    varied: Json | None
    request: Json  # in a list, `brief`
    request_id: str | None  # of the HTTP request that submitted it, for the logs
    attempts: int
    cancel_requested: bool
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    progress: Json | None
    result: Json | None  # lists and studies leave out `solution`, `exact.solution` and `fit`
    error: Json | None
    timings: Json | None  # None until it starts; then `queued_seconds`, and the rest when it ends
    versions: Json | None

    @property
    def finished(self) -> bool:
        return self.status in FINAL


@dataclass(frozen=True)
class Study:
    id: str
    owner: str
    name: str | None
    request: Json
    created_at: datetime
    jobs: list[Job]  # in the order given, without solutions

    @property
    def finished(self) -> bool:
        return all(job.finished for job in self.jobs)

    @property
    def status(self) -> str:
        return study_status({job.status for job in self.jobs}, any(job.started_at for job in self.jobs))

    @property
    def submitted(self) -> int:
        return study_size(len(self.request.get("jobs", ())), self.request.get("vary"))


def study_size(listed: int | None, vary: Json | None) -> int:
    """How many jobs a study was given: its `listed` requests, or one base, with every combination of values."""
    return (listed or 1) * math.prod(len(values) for values in (vary or {}).values())


def study_status(seen: set[str], started: bool) -> str:
    """Once all jobs have ended: cancelled if any was, else failed if any did, else succeeded."""
    if seen.intersection(ACTIVE):
        return RUNNING if seen != {QUEUED} or started else QUEUED
    return next((status for status in (CANCELLED, FAILED) if status in seen), SUCCEEDED)


@dataclass(frozen=True)
class Filter:
    status: str | None = None
    type: str | None = None
    tag: str | None = None
    study: str | None = None
    name: str | None = None  # a part of it, in any letter case
    ids: list[str] | None = None
    ignore_case: bool = False  # of the tag


@dataclass(frozen=True)
class Page:
    items: list[Job]
    next: str | None


@dataclass(frozen=True)
class Lane:
    """Queued jobs that are served in the order of their arrival. Workers choose between lanes."""

    owner: str
    study_id: str | None
    stage: str


# A lane's stage: its jobs have had no turn yet, or have had one, or were cancelled since and await verification.
NEW, BEGUN, STOPPING = "new", "begun", "stopping"


@dataclass(frozen=True)
class Lease:
    """The right to write to a running job. `claim` rises each time, so an old lease matches nothing."""

    job_id: str
    seq: int
    claim: int


@dataclass(frozen=True)
class Assignment:
    lease: Lease
    request: Json
    request_id: str | None
    start: Json | None
    checkpoint: bytes | None
    attempt: int
    queued_seconds: float
    cancel_requested: bool
    warnings: Sequence[str]


@dataclass(frozen=True)
class Snapshot:
    """A running job as it stands. Without a checkpoint, the last one saved is kept."""

    progress: Json
    trace: Json
    preview: Json | None
    checkpoint: bytes | None = None


@dataclass(frozen=True)
class Ending:
    status: str
    timings: Json
    versions: Json
    result: Json | None = None
    error: Json | None = None
    progress: Json | None = None
    trace: Json | None = None
