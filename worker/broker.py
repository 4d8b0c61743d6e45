"""Redis, as the API and the workers use it. No method raises, or blocks for long, when Redis is away."""

import json
import logging
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

import redis

from worker.address import parse_address
from worker.wakeups import CHANNEL, Wakeups, Watch

log = logging.getLogger(__name__)
Value = TypeVar("Value")

QUEUE, TASK = "extremal:jobs", "extremal.solve"
CONSUMING, SOLVERS, KERNELS = "extremal:consuming", "extremal:solvers", "extremal:kernels"
REST_SECONDS = 1.0  # after a failure, calls give up at once for this long
MOST_MESSAGES = 32  # a solver process that is woken works until no job waits, so more would be no use
_SOLVERS_SECONDS, _KERNELS_SECONDS = 5, 300  # how long a report holds
_MISSED_SECONDS = 60


@dataclass(frozen=True)
class Readiness:
    broker: bool
    worker: bool


@dataclass(frozen=True)
class Solvers:
    expected: int = 0
    responsive: int = 0


class Broker:
    """One for each process, shared by its threads. It connects on first use."""

    def __init__(self, url: str) -> None:
        self._redis = parse_address(url).client()
        self._wakeups = Wakeups(self._redis)
        self._name = uuid.uuid4().hex
        self._resting_until = 0.0
        self._failing = False

    def ring(self, jobs: int = 1) -> None:
        """Wake a solver process for each job just queued. If this fails, the sweep's roll call wakes one."""
        messages = [_message() for _ in range(min(jobs, MOST_MESSAGES))]
        length: Any = messages and self._attempt(lambda: self._redis.lpush(QUEUE, *messages))
        if length and length > 2 * MOST_MESSAGES:
            self._attempt(lambda: self._redis.ltrim(QUEUE, 0, MOST_MESSAGES - 1))

    def await_ring(self, seconds: float) -> bool:
        """Take a message, if one comes within this fraction of a second."""
        return self._attempt(lambda: self._redis.brpop([QUEUE], seconds)) is not None

    def announce(self, job_ids: Iterable[str]) -> None:
        """Wake whoever watches these jobs, in any process."""
        if message := " ".join(job_ids):
            self._attempt(lambda: self._redis.publish(CHANNEL, message))

    def watch(self, job_ids: Iterable[str]) -> AbstractContextManager[Watch]:
        """Enter first and read the database second, so that no change can fall between the two:

        with broker.watch([job_id]) as watch:
            while not ended(job_id) and time.monotonic() < deadline:
                watch.wait(deadline - time.monotonic())
        """
        return self._wakeups.watch(job_ids)

    def readiness(self) -> Readiness:
        """`worker` means that a solver process has just taken a message off the queue, or is solving."""
        found = self._attempt(lambda: self._redis.exists(CONSUMING))
        return Readiness(broker=found is not None, worker=bool(found))

    def call_roll(self) -> bool:
        """Ring unless a message is waiting, and say whether it did. Taking it proves that a worker consumes."""
        if empty := self.queue_length() == 0:
            self.ring()
        return empty

    def report_consuming(self, seconds: float) -> None:
        self._attempt(lambda: self._redis.set(CONSUMING, 1, px=round(1000 * seconds)))

    def queue_length(self) -> int | None:
        return self._attempt(lambda: self._redis.llen(QUEUE))

    def report_solvers(self, solvers: Solvers) -> None:
        """This machine's count. Reports are dated by Redis's clock, and whoever reports clears out old ones."""

        def report() -> None:
            now, reports = self._solver_reports()
            self._redis.hset(SOLVERS, self._name, json.dumps({"at": now, **asdict(solvers)}))
            if old := [name for name, one in reports.items() if now - one["at"] > _MISSED_SECONDS]:
                self._redis.hdel(SOLVERS, *old)

        self._attempt(report)

    def withdraw_solvers(self) -> None:
        self._attempt(lambda: self._redis.hdel(SOLVERS, self._name))

    def solvers(self) -> Solvers:
        """Of all machines. One that has stopped reporting is still expected for a minute."""
        now, reports = self._attempt(self._solver_reports) or (0, {})
        responsive = (one["responsive"] for one in reports.values() if now - one["at"] <= _SOLVERS_SECONDS)
        return Solvers(sum(one["expected"] for one in reports.values()), sum(responsive))

    def report_kernels(self, progress: dict[str, Any] | None) -> None:
        self._attempt(lambda: self._redis.set(KERNELS, json.dumps(progress), ex=_KERNELS_SECONDS))

    def kernels(self) -> dict[str, Any] | None:
        """How far compiling has got, or None if nothing is being compiled."""
        text: Any = self._attempt(lambda: self._redis.get(KERNELS))
        return json.loads(text or "null")

    def close(self) -> None:
        self._wakeups.close()
        self._redis.close()

    def _solver_reports(self) -> tuple[int, dict[str, Any]]:
        both: Any = self._redis.pipeline(transaction=False)
        (now, _), reports = both.time().hgetall(SOLVERS).execute()
        return now, {name: json.loads(text) for name, text in reports.items()}

    def _attempt(self, action: Callable[[], Value]) -> Value | None:
        if time.monotonic() < self._resting_until:
            return None
        try:
            value = action()
        except (redis.RedisError, OSError) as error:
            if not self._failing:
                log.warning("broker unavailable", extra={"cause": str(error)})
            self._failing, self._resting_until = True, time.monotonic() + REST_SECONDS
            return None
        self._failing = False
        return value


def _message() -> str:
    """A call of the one task, in version 2 of Celery's message protocol. It names no job: the database does."""
    name = uuid.uuid4().hex
    return json.dumps(
        {
            "body": "[[], {}, {}]",
            "content-type": "application/json",
            "content-encoding": "utf-8",
            "headers": {"lang": "py", "task": TASK, "id": name},
            "properties": {"delivery_tag": name, "delivery_info": {"exchange": "", "routing_key": QUEUE}},
        }
    )
