"""The threads that keep a solver process's leases, and show that it lives, while its main thread computes.

They are two, so that waiting for a stalled database does not look like death.
"""

import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from store import leases
from store.database import Database
from store.errors import DatabaseUnavailable
from store.records import Lease
from worker.broker import Broker
from worker.pulse import own_pulse, touch
from worker.settings import WorkerSettings

log = logging.getLogger(__name__)

SHUTDOWN_PATIENCE_SECONDS = 2.5  # for a slice to end, before the job is requeued from its last checkpoint
_PULSE_SECONDS = 0.4


class Heartbeat:
    def __init__(
        self, database: Database, broker: Broker, settings: WorkerSettings, sign_of_life: Path
    ) -> None:
        self._database, self._broker, self._settings = database, broker, settings
        self._sign_of_life = sign_of_life
        self._held: tuple[Lease, ...] = ()
        self._on_shift = False
        self._computing: tuple[Lease, float] | None = None
        self._reported = 0.0
        self._period = min(settings.lease_seconds / 5, settings.sweep_seconds)
        self._stopping_since: float | None = None
        for loop in (self._pulse_forever, self._renew_forever):
            threading.Thread(target=loop, name="heartbeat", daemon=True).start()

    @property
    def stopping(self) -> bool:
        return self._stopping_since is not None

    def stop(self) -> None:
        """The process is shutting down. Called from a signal handler, so it takes no lock."""
        self._stopping_since = self._stopping_since or time.monotonic()

    def keep(self, lease: Lease) -> None:
        self._held += (lease,)

    def let_go(self, lease: Lease) -> None:
        self._held = tuple(other for other in self._held if other != lease)

    @contextmanager
    def on_shift(self) -> Iterator[None]:
        self._on_shift = True
        try:
            yield
        finally:
            self._on_shift, self._held = False, ()

    @contextmanager
    def computing(self, lease: Lease) -> Iterator[None]:
        self._computing = lease, time.monotonic()
        try:
            yield
        finally:
            self._computing = None

    def give_sign_of_life(self) -> None:
        touch(self._sign_of_life)

    def report_consuming(self) -> None:
        if time.monotonic() - self._reported >= self._period / 2 and not self.stopping:
            self._reported = time.monotonic()
            self.give_sign_of_life()
            self._broker.report_consuming(2 * self._settings.sweep_seconds + 1)

    def _pulse_forever(self) -> None:
        pulse = own_pulse(self._sign_of_life.parent)
        while True:
            touch(pulse)
            if self._on_shift:
                self.give_sign_of_life()
            if (step := self._computing) and time.monotonic() - step[1] > self._settings.stall_seconds:
                # Compiled code cannot be interrupted. The pool replaces the process and the sweep the attempt.
                log.error("solver stalled; ending its process", extra={"job_id": step[0].job_id})
                os._exit(1)
            time.sleep(_PULSE_SECONDS)

    def _renew_forever(self) -> None:
        due = 0.0
        while True:
            time.sleep(min(self._period, 0.25))
            if self._on_shift and (self.stopping or time.monotonic() >= due):
                try:
                    with suppress(DatabaseUnavailable):  # the main thread says so; try again at once
                        self._renew()
                        due = time.monotonic() + self._period
                except Exception:
                    log.exception("heartbeat failed")

    def _renew(self) -> None:
        since = self._stopping_since
        overdue = since is not None and time.monotonic() - since > SHUTDOWN_PATIENCE_SECONDS
        self.report_consuming()
        for lease in self._held:
            if not overdue:
                leases.renew(self._database, lease, self._settings.lease_seconds)
            elif leases.release(self._database, lease, None):
                self._broker.ring()
