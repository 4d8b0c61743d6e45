"""Figures for metrics. They change in the transaction that they count, so every process reports the same."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from sqlalchemy import Connection, func, select, text

from store.compiled import Compiled
from store.database import Database, Now
from store.models import JobRow, TallyRow
from store.records import ACTIVE, FINAL, QUEUED, RUNNING, Json

BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0, 60.0, 600.0, inf)
TIMED = ("queued_seconds", "solve_seconds")

_ADD = Compiled(
    text(
        "INSERT INTO tallies (name, value) VALUES (:name, :amount) "
        "ON CONFLICT (name) DO UPDATE SET value = tallies.value + excluded.value"
    )
)


@dataclass(frozen=True)
class Histogram:
    buckets: list[tuple[float, int]]  # upper bound and cumulative count; the last bound is infinite
    sum: float


@dataclass(frozen=True)
class Figures:
    """The first three are the present; the rest only ever rise, whatever is deleted."""

    queued: int
    running: int
    oldest_queued_seconds: float
    submitted: int
    finished: dict[str, int]  # by final status
    leases_lost: int
    republished: int
    cpu_seconds: float
    queued_seconds: Histogram
    solve_seconds: Histogram


def add(connection: Connection, amounts: Mapping[str, float]) -> None:
    """Rows are locked in the order of their names, so two transactions cannot deadlock over them."""
    for name, amount in sorted(amounts.items()):
        if amount:
            _ADD.rows(connection, {"name": name, "amount": float(amount)})


def of_ending(status: str, timings: Json) -> dict[str, float]:
    amounts = {status: 1.0, "cpu_seconds": timings.get("cpu_seconds") or 0.0}
    for name in TIMED:
        if (seconds := timings.get(name)) is not None:
            bound = next(bound for bound in BUCKETS if seconds <= bound)
            amounts |= {name: seconds, f"{name}:{bound}": 1.0}
    return amounts


def figures(database: Database) -> Figures:
    """Reads the counters and the unfinished jobs, never the finished ones."""
    active = (
        select(JobRow.status, func.count(), Now() - func.min(JobRow.published_at))
        .where(JobRow.status.in_(ACTIVE))
        .group_by(JobRow.status)
    )
    with database.reading() as connection:
        totals = defaultdict(float, {row.name: row.value for row in connection.execute(select(TallyRow))})
        present = {status: (count, age) for status, count, age in connection.execute(active)}
    queued, oldest = present.get(QUEUED, (0, 0.0))
    return Figures(
        queued=queued,
        running=present.get(RUNNING, (0, 0.0))[0],
        oldest_queued_seconds=max(oldest, 0.0),
        submitted=int(totals["submitted"]),
        finished={status: int(totals[status]) for status in FINAL},
        leases_lost=int(totals["leases_lost"]),
        republished=int(totals["republished"]),
        cpu_seconds=float(totals["cpu_seconds"]),
        queued_seconds=_histogram(totals, "queued_seconds"),
        solve_seconds=_histogram(totals, "solve_seconds"),
    )


def _histogram(totals: Mapping[str, float], name: str) -> Histogram:
    counts = [int(totals[f"{name}:{bound}"]) for bound in BUCKETS]
    return Histogram([(bound, sum(counts[: i + 1])) for i, bound in enumerate(BUCKETS)], float(totals[name]))
