"""Processor time that a run is charged for, including the work of threads that it waits for."""

import threading
from time import thread_time

_credited = threading.local()


def credit(seconds: float) -> None:
    """Charge the calling thread for processor time that another thread spent on its behalf."""
    _credited.seconds = getattr(_credited, "seconds", 0.0) + seconds


def thread_seconds() -> float:
    """The calling thread's processor time, plus what was credited to it."""
    return thread_time() + getattr(_credited, "seconds", 0.0)
