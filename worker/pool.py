"""The Celery worker: a main process that warms the kernels and consumes, and the solver processes it forks.

The main process never opens the database, because a SQLite connection does not survive a fork.
"""

import fcntl
import gc
import logging
import os
import signal
import time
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

from solver.kernels.cache import cache_root
from solver.warm import warm_up
from store.database import Database
from worker.app import TASK, create_celery
from worker.broker import Broker
from worker.heartbeat import Heartbeat
from worker.settings import WorkerSettings
from worker.turn import Workplace, take_turn
from worker.versions import versions

log = logging.getLogger(__name__)

# From the main process to its solver processes. Celery's own shutdown would wait for whole jobs.
HAND_BACK = signal.SIGUSR2


def run_pool(settings: WorkerSettings, sign_of_life: Path) -> int:
    """Consume until SIGTERM, and return the exit status. The file is touched while that goes well."""
    _warm_once()
    app = create_celery(settings.broker_url, timeout=5.0)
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
def solve(job_id: str | None) -> None:
    """The one task. A message without a job is a roll call."""
    place = _workplace()
    place.heartbeat.report_consuming()
    if job_id is None:
        return
    if place.heartbeat.stopping:
        place.broker.publish([job_id])
        return
    # A service manager may send SIGTERM to every process at once. Hand the job back before obeying.
    received: list[int] = []

    def defer(number: int, _: Any) -> None:
        received.append(number)
        place.heartbeat.stop()

    usual = signal.signal(signal.SIGTERM, defer)
    try:
        take_turn(place, job_id)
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
def _warm_once() -> None:
    """Workers that share a cache take turns, so the first compiles and the others only load."""
    began = time.monotonic()
    with open(cache_root() / "warming.lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            log.info("waiting for another worker to prepare the kernels")
            fcntl.flock(lock, fcntl.LOCK_EX)
        warm_up(log.info)
    versions()
    gc.collect()
    gc.freeze()  # or each full collection would walk Numba's objects, and copy their shared pages
    log.info("kernels ready", extra={"seconds": round(time.monotonic() - began, 1)})


@cache
def _workplace() -> Workplace:
    settings = WorkerSettings(**current_app.conf["extremal"])
    database, broker = Database(settings.database_url), Broker(settings.broker_url)
    heartbeat = Heartbeat(database, broker, settings, current_app.conf["sign_of_life"])
    return Workplace(settings, database, broker, heartbeat)


@signals.worker_process_init.connect
def _prepare_process(**_: Any) -> None:
    _warm_once()
    heartbeat = _workplace().heartbeat
    signal.signal(HAND_BACK, lambda *_: heartbeat.stop())
    heartbeat.give_sign_of_life()


@signals.setup_logging.connect
def _keep_our_logging(**_: Any) -> None:
    """Having a receiver is what stops Celery from installing its own handlers."""
