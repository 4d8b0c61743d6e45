"""A solver process at work: it gives turns to jobs, fairly, until none is left.

Time is shared between keys; within a key, between each study and the single jobs; and there between new jobs and
those already begun. After its turn a job goes back to the queue. If that would lose work, as in the middle of a
verification, it is paused instead: it stays in memory under its lease, and competes for turns like a lane.
"""

import time

from store import leases
from store.errors import DatabaseUnavailable
from store.records import BEGUN, NEW, STOPPING, Lane
from worker.held import HeldJob, Workplace
from worker.shares import Path, Shares

LOOK_SECONDS = 0.15
LINGER_SECONDS = 0.1
# Paused jobs take memory, so there is room for this many of each key's single jobs, of its studies' jobs and of its
# cancelled ones. A new job gets its first turn even so, but without room it then returns to the queue.
ROOM = 3


class Shift:
    def __init__(self, place: Workplace) -> None:
        self._place = place
        self._shares = Shares()
        self._held: dict[HeldJob, Lane] = {}
        self._lanes: list[Lane] = []
        self._look_due = 0.0

    def work(self) -> None:
        chosen = None
        while not self._place.heartbeat.stopping and (chosen := self._next() or (chosen and self._linger())):
            (path, job), began = chosen, time.monotonic()
            self._place.heartbeat.report_consuming()
            self._give_turn(job)
            self._shares.charge(path, time.monotonic() - began)
            self._shares.pass_on(path, (*path[:-1], job.lease if job.held else BEGUN))
            if not job.held:
                self._held.pop(job, None)
                job.free_memory()
        for job in self._held:
            job.requeue()

    def _next(self) -> tuple[Path, HeldJob] | None:
        self._look()
        while claimants := self._claimants():
            path = self._shares.choose(claimants)
            chosen = claimants[path]
            if job := chosen if isinstance(chosen, HeldJob) else self._claim(chosen):
                return path, job
        return None

    def _linger(self) -> tuple[Path, HeldJob] | None:
        """One job often follows another, and being woken through Celery costs half as much as a small job."""
        return self._next() if self._place.broker.await_ring(LINGER_SECONDS) else None

    def _claimants(self) -> dict[Path, Lane | HeldJob]:
        """A key's cancellations go before its other work."""
        lanes = [lane for lane in self._lanes if lane.stage == NEW or self._taken(lane) < ROOM]
        everyone: dict[Path, Lane | HeldJob] = {
            (lane.owner, lane.study_id, lane.stage): lane for lane in lanes
        }
        everyone |= {(lane.owner, lane.study_id, job.lease): job for job, lane in self._held.items()}
        urgent = {path[0] for path, claimant in everyone.items() if _is_urgent(claimant)}
        return {path: one for path, one in everyone.items() if path[0] not in urgent or _is_urgent(one)}

    def _claim(self, lane: Lane) -> HeldJob | None:
        try:
            assignment = leases.claim(self._place.database, lane, self._place.settings.lease_seconds)
        except DatabaseUnavailable as error:
            self._place.note_outage(error)
            self._lanes = []  # their jobs stay queued, and the sweep rings again
            return None
        if assignment is None:
            self._lanes.remove(lane)
            return None
        job = HeldJob(self._place, assignment)
        self._held[job] = lane
        self._lanes = []  # until the next look, since this may have been the only job
        return job

    def _give_turn(self, job: HeldJob) -> None:
        ends = time.monotonic() + self._place.settings.turn_seconds
        while job.held and not self._place.heartbeat.stopping:
            job.advance()
            if job.held and time.monotonic() >= self._look_due:
                self._keep_in_touch(job)
            if not job.held or not (self._lanes or len(self._held) > 1):
                continue
            over = time.monotonic() >= ends or (not job.cancelled and self._a_cancellation_waits())
            if over or job.was_paused:
                job.requeue_if_cheap()
            if over and job.held:
                job.was_paused = True
                job.save_progress()  # its turn may have been over before a look was due
                if job.held and self._taken(self._held[job]) > ROOM:
                    job.requeue()
                return

    def _a_cancellation_waits(self) -> bool:
        return any(map(_is_urgent, self._claimants().values()))

    def _keep_in_touch(self, job: HeldJob) -> None:
        job.save_progress()
        self._look()
        if self._lanes:  # another process may be idle, and have missed its message
            self._place.broker.call_roll()

    def _look(self) -> None:
        """See what waits, and what has become of the jobs in hand. Their work goes on through an outage."""
        held = {job.lease: job for job in self._held if job.held}
        try:
            cancelled = leases.cancellations(self._place.database, held) if held else {}
            self._lanes = leases.lanes(self._place.database)
        except DatabaseUnavailable as error:
            self._place.note_outage(error)
            self._lanes, self._look_due = [], time.monotonic() + 1
            return
        self._look_due = time.monotonic() + LOOK_SECONDS
        for lease, job in held.items():
            if lease in cancelled:
                job.cancelled = cancelled[lease]
            else:
                job.drop()
                del self._held[job]
                job.free_memory()

    def _taken(self, lane: Lane) -> int:
        """How many of the jobs in hand share their room with this lane's."""
        return sum(_room(other) == _room(lane) for other in self._held.values())


def _room(lane: Lane) -> tuple[str, str]:
    return lane.owner, STOPPING if lane.stage == STOPPING else "study" if lane.study_id else "single"


def _is_urgent(claimant: Lane | HeldJob) -> bool:
    return claimant.awaits_cancellation if isinstance(claimant, HeldJob) else claimant.stage == STOPPING
