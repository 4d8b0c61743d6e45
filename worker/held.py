"""A job in the hands of a solver process: from a claim until it ends, goes back to the queue or is taken away."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from solver.driver import Run, StaleCheckpoint
from solver.errors import InvalidRequest
from solver.parsing import parse_request
from store import leases
from store.database import Database
from store.errors import DatabaseUnavailable
from store.records import CANCELLED, FAILED, SUCCEEDED, Assignment, Ending, Snapshot
from worker.broker import Broker
from worker.endings import crash_report, with_warnings
from worker.heartbeat import Heartbeat
from worker.memory import reclaim
from worker.settings import WorkerSettings
from worker.versions import versions

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 0.4
WORK_PER_OVERHEAD = 10  # a job that is slow to save or to resume does so less often
LONG_SECONDS = 1.0  # of work, beside which collecting what a job leaves behind costs little


@dataclass
class Workplace:
    """What a solver process opens once."""

    settings: WorkerSettings
    database: Database
    broker: Broker
    heartbeat: Heartbeat
    outage: bool = False

    def note_outage(self, error: DatabaseUnavailable) -> None:
        if not self.outage:
            log.warning("database unavailable", extra={"cause": error.cause})
        self.outage = True


class HeldJob:
    def __init__(self, place: Workplace, assignment: Assignment) -> None:
        self._place, self._job, self.lease = place, assignment, assignment.lease
        self.held, self.was_paused = True, False
        self.cancelled = assignment.cancel_requested
        self._heeded = False
        self._run: Run | None = None
        self._worked = 0.0
        self._progress_due = self._checkpoint_due = 0.0
        place.heartbeat.keep(self.lease)
        self._log(logging.INFO if self.lease.claim == 1 else logging.DEBUG, "job started")

    @property
    def awaits_cancellation(self) -> bool:
        return self.cancelled and not self._heeded

    def advance(self) -> None:
        """Work for one slice, and store the ending if that was the last."""
        self._guarded(self._advance)

    def save_progress(self) -> None:
        if time.monotonic() >= self._progress_due and not self.cancelled:
            self._guarded(self._save)

    def requeue(self) -> None:
        self._guarded(self._requeue)

    def requeue_if_cheap(self) -> None:
        """Only if it has a checkpoint, and little of the work since its claim would have to be done again."""
        if self._run is not None and self._worked >= WORK_PER_OVERHEAD * self._run.redo_seconds:
            self._guarded(partial(self._requeue, needs_checkpoint=True))

    def drop(self) -> None:
        self._log(logging.INFO, "job dropped: it was deleted or given to another worker")
        self.let_go()

    def let_go(self) -> None:
        self.held = False
        self._place.heartbeat.let_go(self.lease)
        if self._run is not None:
            self._run.close()

    def free_memory(self) -> None:
        """Discard the run of a job that is no longer held. A short job has left too little to be worth collecting."""
        self._run = None
        if self._worked >= LONG_SECONDS:
            reclaim()

    def _guarded(self, action: Callable[[], None]) -> None:
        """Whatever goes wrong in a job ends that job alone."""
        try:
            action()
        except DatabaseUnavailable as error:  # only progress is saved without insisting
            self._place.note_outage(error)
        except InvalidRequest as error:  # accepted by another release, or its start no longer fits
            self._fail("invalid_request", str(error))
        except Exception as error:
            log.exception("job crashed", extra={"job_id": self.lease.job_id})
            self._fail(*crash_report(error))

    def _advance(self) -> None:
        began = time.monotonic()
        with self._place.heartbeat.computing(self.lease):
            run = self._run = self._run or self._start()
            if self.awaits_cancellation:
                run.stop("cancelled")
                self._heeded = True
            run.advance()
        self._worked += time.monotonic() - began
        if run.done:
            self._finish(with_warnings(self._ending(run), self._job.warnings))

    def _start(self) -> Run:
        request = parse_request(self._job.request, self._job.start)
        limit = self._place.settings.max_seconds
        if request.options.max_seconds is None or request.options.max_seconds > limit:
            request = replace(request, options=replace(request.options, max_seconds=limit))
        try:
            return Run(request, self._job.checkpoint)
        except StaleCheckpoint as error:
            self._log(logging.WARNING, "job starts afresh", cause=str(error))
            return Run(request)

    def _save(self) -> None:
        began = time.monotonic()
        with_checkpoint = began >= self._checkpoint_due
        if snapshot := self._snapshot(with_checkpoint):
            leases.save(self._place.database, self.lease, snapshot)
            self._place.outage = False
        self._place.broker.announce([self.lease.job_id])
        now = time.monotonic()
        self._progress_due = now + min(max(PROGRESS_SECONDS, WORK_PER_OVERHEAD * (now - began)), 5.0)
        if with_checkpoint:
            self._checkpoint_due = now + self._place.settings.checkpoint_seconds

    def _requeue(self, needs_checkpoint: bool = False) -> None:
        snapshot = self._snapshot(True)
        if needs_checkpoint and not (snapshot and snapshot.checkpoint):
            return
        if self._insist(partial(leases.release, self._place.database, self.lease, snapshot)):
            self._place.broker.call_roll()
            self._log(logging.INFO if self._place.heartbeat.stopping else logging.DEBUG, "job requeued")
        self.let_go()

    def _snapshot(self, with_checkpoint: bool) -> Snapshot | None:
        if (run := self._run) is None:
            return None
        checkpoint = run.checkpoint() if with_checkpoint else None
        return Snapshot(run.progress(), run.trace(), run.preview(), checkpoint)

    def _ending(self, run: Run) -> Ending:
        outcome = run.outcome()
        return Ending(
            status=CANCELLED if self.cancelled else FAILED if outcome.error else SUCCEEDED,
            result=outcome.result,
            error=None if self.cancelled else outcome.error,
            progress=run.progress(),
            trace=run.trace(),
            timings={"queued_seconds": self._job.queued_seconds, **outcome.timings},
            versions=versions(),
        )

    def _fail(self, code: str, message: str) -> None:
        timings = {"queued_seconds": self._job.queued_seconds}
        self._finish(Ending(FAILED, timings, versions(), error={"code": code, "message": message}))

    def _finish(self, ending: Ending) -> None:
        if self._insist(partial(leases.finish, self._place.database, self.lease, ending)):
            self._place.broker.announce([self.lease.job_id])
            self._log(logging.INFO, "job ended", status=ending.status)
        else:
            self._log(logging.INFO, "job dropped: its result came too late")
        self.let_go()

    def _insist(self, write: Callable[[], bool]) -> bool:
        """Outlast a database outage. At shutdown give up instead: the sweep recovers the job."""
        while True:
            try:
                written = write()
                self._place.outage = False
                return written
            except DatabaseUnavailable as error:
                self._place.note_outage(error)
                if self._place.heartbeat.stopping:
                    return False
                time.sleep(0.5)

    def _log(self, level: int, message: str, **fields: str) -> None:
        ids = {"job_id": self.lease.job_id, "request_id": self._job.request_id, "attempt": self._job.attempt}
        log.log(level, message, extra=ids | fields)
