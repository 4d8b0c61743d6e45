"""The Celery worker: a main process that warms the kernels and consumes, and the solver processes it forks.

The main process never opens the database, because a SQLite connection does not survive a fork.
"""

import logging
import os
import signal
import warnings
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from celery import current_app, shared_task, signals
from celery.exceptions import SecurityWarning
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from store.database import Database
from worker import kernels
from worker.app import create_celery
from worker.broker import TASK, Broker
from worker.heartbeat import Heartbeat
from worker.held import Workplace
from worker.settings import WorkerSettings
from worker.shift import Shift

log = logging.getLogger(__name__)

# From the main process to its solver processes. Celery's own shutdown would wait for whole jobs.
HAND_BACK = signal.SIGUSR2


def run_pool(settings: WorkerSettings, sign_of_life: Path) -> int:
    """Consume until SIGTERM, and return the exit status. The file is touched while that goes well."""
    kernels.prepare(settings)
    app = create_celery(settings.broker_url)
    # A solver process that is spawned rather than forked finds its settings and its task here.
    app.conf.update(extremal=asdict(settings), sign_of_life=sign_of_life, imports=[__name__])
    app.set_current()
    # Celery's objection to root is about pickles, and we accept only JSON.
    os.environ.setdefault("C_FORCE_ROOT", "1")
    warnings.simplefilter("ignore", SecurityWarning)
    worker = app.Worker(
        concurrency=settings.processes,
        consumer_cls=PromptConsumer,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )

    @signals.worker_shutting_down.connect(weak=False)
    def hand_jobs_back(**_: Any) -> None:
        for pid in worker.pool.info.get("processes", ()):
            with suppress(ProcessLookupError):
                os.kill(pid, HAND_BACK)

    worker.start()
    return int(worker.exitcode or 0)


@shared_task(name=TASK)
def solve(*_: Any) -> None:
    """The one task: work for as long as jobs wait. An earlier release's messages name a job, to no effect."""
    place = _workplace()
    place.heartbeat.report_consuming()
    # A service manager may send SIGTERM to every process at once. Hand the jobs back before obeying.
    received: list[int] = []

    def defer(number: int, _: Any) -> None:
        received.append(number)
        place.heartbeat.stop()

    usual = signal.signal(signal.SIGTERM, defer)
    try:
        with place.heartbeat.on_shift():
            Shift(place).work()
    finally:
        signal.signal(signal.SIGTERM, usual)
    if received:
        signal.raise_signal(signal.SIGTERM)


class PromptConsumer(Consumer):
    """Celery's own waits up to half a minute between tries, long after the broker is back."""

    def ensure_connected(self, conn: Any) -> Any:
        def complain(error: Exception, interval: float) -> None:
            if interval < 1:
                log.warning("waiting for the broker", extra={"cause": str(error)})

        pace = {"interval_start": 0.5, "interval_step": 0.5, "interval_max": 0.5}
        conn.ensure_connection(complain, max_retries=None, callback=maybe_shutdown, **pace)
        self.first_connection_attempt = False
        return conn


@cache
def _workplace() -> Workplace:
    settings = WorkerSettings(**current_app.conf["extremal"])
    database, broker = Database(settings.database_url), Broker(settings.broker_url)
    heartbeat = Heartbeat(database, broker, settings, current_app.conf["sign_of_life"])
    return Workplace(settings, database, broker, heartbeat)


@signals.worker_process_init.connect
def _prepare_process(**_: Any) -> None:
    heartbeat = _workplace().heartbeat
    signal.signal(HAND_BACK, lambda *_: heartbeat.stop())
    heartbeat.give_sign_of_life()


@signals.setup_logging.connect
def _keep_our_logging(**_: Any) -> None:
    """Having a receiver is what stops Celery from installing its own handlers."""
