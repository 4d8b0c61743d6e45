"""Replacing processes that are alive but do no work."""

import logging
import os
import signal
from collections import Counter
from contextlib import suppress
from pathlib import Path

from service.supervisor.processes import Child
from worker.broker import Broker
from worker.pulse import pulses, sign_of_life

log = logging.getLogger(__name__)

# Looks are counted, not seconds, so that a machine that was suspended does not blame its processes.
LOOK_SECONDS = 1.0
PATIENCE_SECONDS = 6.0  # beyond the two sweeps within which a sound worker gives a sign of life
_API_SECONDS = 60.0  # its pulse shares the interpreter with a hundred threads, and may lag under load
_MISSED_LOOKS = 3  # after which a process no longer counts as responsive


class Pulses:
    """Kills a solver or API process that is frozen. Its parent then starts another."""

    def __init__(self, folder: Path, lease_seconds: float) -> None:
        self._folder = folder
        self._solver_seconds = max(lease_seconds, PATIENCE_SECONDS)
        self._last: dict[Path, int] = {}
        self._silent_looks: Counter[Path] = Counter()
        self._responsive: Counter[int] = Counter()

    def responsive(self, child: Child) -> int:
        """How many of its processes have a pulse."""
        return 0 if child.process is None else self._responsive[child.process.pid]

    def look(self) -> None:
        last, silent_looks = self._last, self._silent_looks
        self._last, self._silent_looks, self._responsive = {}, Counter(), Counter()
        for path, group, pid in pulses(self._folder):
            try:
                if os.getpgid(pid) != group:  # its number has passed to a stranger
                    raise ProcessLookupError
                self._last[path] = path.stat().st_mtime_ns
            except OSError:
                path.unlink(missing_ok=True)
                continue
            silent = self._silent_looks[path] = (
                silent_looks[path] + 1 if self._last[path] == last.get(path) else 0
            )
            self._responsive[group] += silent < _MISSED_LOOKS
            is_api = pid == group  # a solver process is in its worker's group
            if silent * LOOK_SECONDS > (_API_SECONDS if is_api else self._solver_seconds):
                log.error("process is frozen; replacing it", extra={"process_id": pid})
                path.unlink(missing_ok=True)
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)


class Watchdog:
    """Replaces a worker that takes no messages, as Celery can after it loses the broker. It holds no job."""

    def __init__(self, worker: Child, folder: Path, broker: Broker, sweep_seconds: float) -> None:
        self._worker, self._folder, self._broker = worker, folder, broker
        self._looks_allowed = (PATIENCE_SECONDS + 2 * sweep_seconds) / LOOK_SECONDS
        self._silent_looks = 0
        self._last_sign: int | None = None

    def has_started(self) -> bool:
        """False while the worker is still preparing its kernels, which may take minutes."""
        return self._sign() is not None

    def look(self) -> None:
        previous, self._last_sign = self._last_sign, self._sign()
        silent = previous is not None and previous == self._last_sign
        self._silent_looks = self._silent_looks + 1 if silent and self._is_needed() else 0
        if self._silent_looks:
            self._broker.call_roll()  # a stalled database may be holding up the sweep, whose job this is
        if self._silent_looks > self._looks_allowed:
            log.error("worker stopped consuming; restarting it")
            self._worker.bury()

    def _sign(self) -> int | None:
        if self._worker.process is None:
            return None
        try:
            return sign_of_life(self._folder, self._worker.process.pid).stat().st_mtime_ns
        except OSError:
            return None

    def _is_needed(self) -> bool:
        """Silence is no fault while the broker is away, or while other workers keep the queue empty."""
        readiness = self._broker.readiness()
        return readiness.broker and (not readiness.worker or bool(self._broker.queue_length()))
