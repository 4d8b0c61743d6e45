"""Where a delayed value is read from, on the intervals of a solution whose times and lags are fixed."""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.model.meshes import Indices
from solver.control.problems.problem import ControlProblem
from solver.formula import walk

_INWARD = (
    1e-6  # of the way to an interval's middle: its ends read the side of a jump that the rest of it does
)


class Lookback(NamedTuple):
    """For each point of each interval, the interval in which it lay a lag earlier, and its share of that.

    Before the start they are the first interval's start, and `early`.
    """

    intervals: Indices
    shares: Vector
    early: np.ndarray

    @classmethod
    def of(cls, times: Vector, lag: float) -> "Lookback":
        """`times` has a row for each interval."""
        earlier = times - lag
        judged = earlier + _INWARD * (times.mean(axis=1, keepdims=True) - times)
        intervals = np.maximum(np.searchsorted(times[:, 0], judged, "right") - 1, 0)
        first, last = times[intervals, 0], times[intervals, -1]
        return cls(intervals, ((earlier - first) / (last - first)).clip(0, 1), judged < times[0, 0])


def times_are_fixed(problem: ControlProblem) -> bool:
    return not any(
        time.variables for time in (*problem.named_times, *(e.lag for e in problem.echoes.values()))
    )


def timing_keys(problem: ControlProblem) -> set[str]:
    """The keys that move a row or a lag, and with it the places from which the past is read."""
    times = walk([*problem.named_times, *(echo.lag for echo in problem.echoes.values())])
    return (
        {key for node in times if node.origin for key in node.origin.variables} if problem.echoes else set()
    )
