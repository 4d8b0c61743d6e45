"""The entry point of a supervisor's Python children: `api FOLDER DESCRIPTOR` or `worker FOLDER`."""

import gc
import os
import sys
from pathlib import Path

from service import logs
from service.settings import Settings
from worker.pulse import sign_of_life


def main(role: str, folder: str, *arguments: str) -> int:
    settings = Settings.from_environment()
    logs.configure(settings)
    gc.set_threshold(20_000)  # the usual 700 would collect several times in each small job
    if role == "api":
        from service.supervisor.http_server import serve_http

        serve_http(settings, int(arguments[0]), Path(folder))
        return 0
    from worker.pool import run_pool

    return run_pool(settings.for_worker(), sign_of_life(folder, os.getpid()))


if __name__ == "__main__":
    try:
        status = main(*sys.argv[1:])
    except SystemExit as end:  # how Celery finishes
        status = end.code if isinstance(end.code, int) else int(end.code is not None)
    # Nothing is left to save. An orderly exit would wait for open streams, and unload Numba for a second.
    sys.stderr.flush()
    os._exit(status)
elif __name__ == "__mp_main__":  # a solver process that was spawned rather than forked, as on macOS
    logs.configure(Settings.from_environment())
