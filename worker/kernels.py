"""Getting the kernels ready before the solver processes are forked, and reporting how far that has got."""

import gc
import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing

from solver import warm
from worker.broker import Broker
from worker.cores import usable_cores
from worker.settings import WorkerSettings
from worker.versions import versions

log = logging.getLogger(__name__)


def prepare(settings: WorkerSettings) -> None:
    """Return once a first job can run. The rest compiles meanwhile, and a job that needs some of it waits."""
    began = time.monotonic()
    missing = warm.load(warm.FIRST)
    missing += [title for title in warm.STEPS if title not in warm.FIRST and (missing or warm.load([title]))]
    compiling = _compile(missing, settings.broker_url)
    for left in compiling:
        if not warm.FIRST.keys() & left:
            break
    if missing:
        warm.load(warm.FIRST)
    threading.Thread(target=deque, args=[compiling, 0], name="kernels", daemon=True).start()
    versions()
    gc.collect()
    gc.freeze()  # or each full collection would walk Numba's objects, and copy their shared pages
    log.info("kernels ready", extra={"seconds": round(time.monotonic() - began, 1)})


def _compile(missing: list[str], broker_url: str) -> Iterator[list[str]]:
    """Yields the steps that are left, whenever that changes."""
    cores, total = usable_cores(), len(warm.STEPS)
    with closing(Broker(broker_url)) as broker:
        try:
            for left in warm.compile_steps(missing, cores):
                done, current = total - len(left), left[:cores]
                log.info(
                    f"Compiling kernels, {done} of {total} steps done: {', '.join(current) or 'finished'}"
                )
                broker.report_kernels({"done": done, "total": total, "compiling": current})
                yield left
        except Exception:  # solver processes compile what they need themselves
            log.exception("compiling the kernels failed")
        broker.report_kernels(None)
