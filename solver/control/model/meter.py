"""Counts a search's work, and lets code that cannot yield, such as IPOPT, be run in slices."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

from greenlet import getcurrent, greenlet

from solver.contracts import Result, Work

_SLICE_SECONDS = 0.03


class Meter:
    """Budgets go by `effort`, which is roughly seconds but counted. The clock only decides where slices end."""

    def __init__(self) -> None:
        self.evaluations, self.effort = 0, 0.0
        self._due = 0.0

    def spend(self, effort: float, evaluations: int = 0) -> None:
        self.effort += effort
        self.evaluations += evaluations
        if perf_counter() >= self._due:
            self.pause()

    def pause(self) -> None:
        """End the slice. If the work is abandoned instead of resumed, this raises `GreenletExit`."""
        if isinstance(current := getcurrent(), _Task) and current.parent is not None:
            current.parent.switch()
        self._due = perf_counter() + _SLICE_SECONDS


class _Task(greenlet):
    pass


def sliced(function: Callable[..., Result], *args: Any) -> Work[Result]:
    """Call the function, and yield wherever a meter pauses within it."""
    task = _Task(function)
    try:
        result = task.switch(*args)
        while not task.dead:
            yield
            task.parent = getcurrent()
            result = task.switch()
        return result
    finally:
        if not task.dead:
            task.parent = getcurrent()
            task.throw()
