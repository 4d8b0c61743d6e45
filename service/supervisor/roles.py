"""The commands `serve`, `api`, `worker` and `migrate`."""

import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import click

from service.packages import ROOT
from service.settings import Settings
from service.supervisor import resources
from service.supervisor.processes import STEADY_SECONDS, Child, Supervisor
from service.supervisor.resources import StartupError
from service.supervisor.watchdog import LOOK_SECONDS, Pulses, Watchdog
from store import schema
from store.database import Database
from worker.broker import Broker, Solvers
from worker.sweep import Sweep

PREPARING = "Preparing the solver's kernels. The first start compiles them, the most needed first."


def serve(settings: Settings) -> None:
    settings.check_exposure()
    with (
        resources.exclusive_folder(settings.data_dir),
        resources.listen(settings.host, settings.port) as listener,
    ):
        database = resources.migrated_database(settings)
        with Supervisor() as supervisor:
            if not settings.broker_url:
                settings = replace(settings, broker_url=_start_broker(supervisor))
            with _sweeping(database, settings) as broker:
                watch = _Watch(supervisor, settings)
                watch.start_worker(broker)
                _start_api(supervisor, settings, listener)
                url = _url(listener)
                click.echo(f"Extremal is listening on {url}, with its jobs in {database}.\n{PREPARING}")
                if watch.until(lambda: broker.readiness().worker):
                    click.echo(_welcome(settings, url))
                    watch.to_the_end()
        database.close()


def api(settings: Settings) -> None:
    settings.check_exposure()
    resources.checked_database(settings).close()
    _require_broker(settings)
    with resources.listen(settings.host, settings.port) as listener, Supervisor() as supervisor:
        _start_api(supervisor, settings, listener)
        click.echo(f"Extremal is listening on {_url(listener)}, without workers of its own.")
        steady, watch = time.monotonic() + STEADY_SECONDS, _Watch(supervisor, settings)
        if watch.until(lambda: time.monotonic() > steady):
            watch.to_the_end()


def worker(settings: Settings) -> None:
    database = resources.checked_database(settings)
    _require_broker(settings)
    with Supervisor() as supervisor, _sweeping(database, settings) as broker:
        watch = _Watch(supervisor, settings)
        watchdog = watch.start_worker(broker)
        click.echo(f"Starting {settings.workers} solver process(es) for {database}.\n{PREPARING}")
        if watch.until(watchdog.has_started):
            watch.to_the_end()
    database.close()


def check(settings: Settings) -> None:
    """A health check for a machine or a container that runs no API."""
    resources.checked_database(settings).close()
    _require_broker(settings)
    readiness = Broker(settings.broker_url).readiness()
    if not readiness.worker:
        raise StartupError("No worker is consuming." if readiness.broker else "The broker does not answer.")
    click.echo("The database and the broker answer, and a worker is consuming.")


def migrate(settings: Settings) -> None:
    database = resources.migrated_database(settings)
    click.echo(f"The database {database} is up to date (schema {schema.revisions()[0]}).")
    database.close()


def _require_broker(settings: Settings) -> None:
    if not settings.broker_url:
        raise StartupError(
            "Set EXTREMAL_BROKER_URL to the Redis that the API and the workers share, such as "
            "redis://localhost:6379/0. Or run `extremal serve`, which brings its own."
        )


def _start_broker(supervisor: Supervisor) -> str:
    path = supervisor.folder / "broker.sock"
    supervisor.add(Child("broker", resources.broker_command(path), stops_last=True))
    while supervisor.tend() and not path.exists():
        pass
    return f"redis+socket://{path}"


def _start_api(supervisor: Supervisor, settings: Settings, listener: socket.socket) -> None:
    settings, descriptor = replace(settings, port=listener.getsockname()[1]), listener.fileno()
    for _ in range(settings.api_processes):
        supervisor.add(_python_child("api", settings, supervisor.folder, [descriptor]))


def _python_child(role: str, settings: Settings, folder: Path, descriptors: Sequence[int] = ()) -> Child:
    """It inherits our environment, with what options changed and with paths made absolute."""
    changed = ("data_dir", "database_url", "broker_url", "host", "port", "workers")
    environment = {
        **os.environ,
        **{f"EXTREMAL_{name.upper()}": str(getattr(settings, name)) for name in changed},
    }
    if cache := environment.get("EXTREMAL_CACHE_DIR"):
        environment["EXTREMAL_CACHE_DIR"] = os.path.abspath(os.path.expanduser(cache))
    if paths := environment.get("PYTHONPATH"):
        environment["PYTHONPATH"] = os.pathsep.join([str(ROOT), paths])
    command = [
        sys.executable,
        "-P",
        "-m",
        "service.supervisor.child",
        role,
        str(folder),
        *map(str, descriptors),
    ]
    return Child(role, command, environment, descriptors)


@contextmanager
def _sweeping(database: Database, settings: Settings) -> Iterator[Broker]:
    """The sweep is a thread of the supervisor: outside the solver pool, which may be busy or dead."""
    broker, stop = Broker(settings.broker_url), threading.Event()
    sweep = Sweep(database, broker, settings.for_worker())
    threading.Thread(target=sweep.run, args=[stop], name="sweep", daemon=True).start()
    try:
        yield broker
    finally:
        stop.set()
        broker.withdraw_solvers()


class _Watch:
    """The supervisor's main loop."""

    def __init__(self, supervisor: Supervisor, settings: Settings) -> None:
        self._supervisor, self._settings = supervisor, settings
        self._pulses = Pulses(supervisor.folder, settings.lease_seconds)
        self._looks: list[Callable[[], None]] = [self._pulses.look]
        self._due = 0.0

    def start_worker(self, broker: Broker) -> Watchdog:
        settings, folder = self._settings, self._supervisor.folder
        child = _python_child("worker", settings, folder)
        self._supervisor.add(child)
        watchdog = Watchdog(child, folder, broker, settings.sweep_seconds)
        self._looks += [
            watchdog.look,
            lambda: broker.report_solvers(Solvers(settings.workers, self._pulses.responsive(child))),
        ]
        return watchdog

    def until(self, condition: Callable[[], bool]) -> bool:
        """False if a signal came first."""
        while self._supervisor.tend():
            met = condition()
            if met or time.monotonic() >= self._due:
                self._due = time.monotonic() + LOOK_SECONDS
                for look in self._looks:
                    look()
            if met:
                return True
        return False

    def to_the_end(self) -> None:
        self._supervisor.established = True
        self.until(lambda: False)


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _welcome(settings: Settings, url: str) -> str:
    url = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
    key = " -H 'Authorization: Bearer YOUR_KEY'" if settings.api_keys else ""
    return (
        f"\nReady. The dashboard is at {url}/ and the API's reference at {url}/docs. Try:\n\n"
        f"  curl {url}/v1/jobs -H 'Content-Type: application/json' -H 'Prefer: wait=30'{key} \\\n"
        """    -d '{"problem": {"type": "brachistochrone"}}'\n\n"""
        "Ctrl-C stops everything. Unfinished jobs resume at the next start."
    )
