"""A service of one's own, for the length of a script."""

import os
import re
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points
from pathlib import Path

from extremal.client import Client
from extremal.errors import Unavailable

# It stops when its standard input closes, which happens however the script ends.
_PROGRAM = """
import os, signal, threading
from {module} import {function} as main
threading.Thread(target=lambda: (os.read(0, 1), os.kill(os.getpid(), signal.SIGTERM)), daemon=True).start()
main(["serve"])
"""
_READY = re.compile(r"listening on (http://[\d.:]+).*\nReady\.", re.DOTALL)
_QUIET_SECONDS = 20.0  # a start with compiled kernels takes less


@contextmanager
def local(**settings: object) -> Iterator[Client]:
    """Starts a service on loopback, with a key and a temporary database, and gives its client.

    It needs the whole of Extremal. `settings` are its EXTREMAL_* variables, as in `workers=2`. Jobs that
    the script still holds keep their columns, trajectories and plots after the block.
    """
    key = secrets.token_hex(16)
    with tempfile.TemporaryDirectory(prefix="extremal-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "log")
        own = {"host": "127.0.0.1", "port": 0, "data_dir": Path(folder, "data"), "api_keys": f"local:{key}"}
        with (
            _started(log, own | settings) as process,
            Client(_address(process, log), key, patience=0) as client,
        ):
            yield client
            client.load_jobs()


@contextmanager
def _started(log: Path, settings: dict[str, object]) -> Iterator[subprocess.Popen[bytes]]:
    command = next(iter(entry_points(group="console_scripts", name="extremal")), None)
    if command is None:
        raise Unavailable("`local` needs the whole of Extremal, and only its client is installed here.")
    # Another service's database and broker must not be inherited.
    kept = {k: v for k, v in os.environ.items() if not k.startswith("EXTREMAL_") or k == "EXTREMAL_CACHE_DIR"}
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM.format(module=command.module, function=command.attr)],
            env=kept | {f"EXTREMAL_{name.upper()}": str(value) for name, value in settings.items()},
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Ctrl-C is to cancel a job, not to stop the service
        )
    with process:
        try:
            yield process
        finally:
            process.terminate()


def _address(process: subprocess.Popen[bytes], log: Path) -> str:
    remark_at = time.monotonic() + _QUIET_SECONDS
    while not (ready := _READY.search(log.read_text(errors="replace"))):
        if process.poll() is not None:
            raise Unavailable(f"The local service did not start:\n{log.read_text(errors='replace')[-2000:]}")
        if time.monotonic() > remark_at:
            print("Extremal is compiling its kernels, which only its first start does.", file=sys.stderr)
            remark_at = float("inf")
        time.sleep(0.05)
    return ready[1]
