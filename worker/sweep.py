"""The sweep: it recovers jobs whose worker or message was lost. Any number may run at once."""

import logging
import threading
import time

from store import recovery, removals, upkeep
from store.database import Database
from store.errors import DatabaseUnavailable
from worker.broker import Broker
from worker.settings import WorkerSettings

log = logging.getLogger(__name__)

EXPIRY_PERIODS = 30  # retention is looked at once in this many sweeps, unless it has fallen behind


class Sweep:
    def __init__(self, database: Database, broker: Broker, settings: WorkerSettings) -> None:
        self._database, self._broker, self._settings = database, broker, settings
        # Leases are renewed five times in their life, so none lapses within a shorter gap.
        self._patience = recovery.Patience(
            settings.sweep_seconds + settings.lease_seconds / 3, settings.lease_seconds / 2
        )
        self._expiry_due = 0.0
        self._outage = False

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self.once()
            except Exception:
                log.exception("sweep failed")
            stop.wait(self._settings.sweep_seconds)

    def once(self) -> None:
        rang = self._broker.call_roll()
        try:
            # First what makes room, since the rest fails on a full disk.
            self._expire()
            upkeep.give_space_back(self._database)
            self._recover_leases()
            if rang and recovery.note_lost_message(self._database, self._settings.sweep_seconds):
                log.info("lost message sent again")
        except DatabaseUnavailable as error:
            if not self._outage:
                log.warning("database unavailable", extra={"cause": error.cause})
            self._outage = True
        else:
            self._outage = False

    def _recover_leases(self) -> None:
        requeued, failed = recovery.recover_leases(
            self._database, self._settings.max_attempts, self._patience
        )
        self._broker.ring(len(requeued))
        self._broker.announce(requeued + failed)
        for job_id in requeued:
            log.warning("lease expired; job requeued", extra={"job_id": job_id})
        for job_id in failed:
            log.error("job ended", extra={"job_id": job_id, "status": "failed", "cause": "worker_lost"})

    def _expire(self) -> None:
        days = self._settings.retention_days
        if days is None or time.monotonic() < self._expiry_due:
            return
        if count := removals.expire(self._database, days * 86400):
            log.info("old jobs deleted", extra={"count": count})
        else:
            self._expiry_due = time.monotonic() + EXPIRY_PERIODS * self._settings.sweep_seconds
