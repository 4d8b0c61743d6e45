"""What integrators and collocation need to know of a problem's delays, once it has been read."""

import math

import numpy as np

from solver.contracts import Vector
from solver.control.problems.problem import ControlProblem
from solver.control.problems.timing import separation

_MOST_RETURNS = 60  # of one discontinuity, over all the sums of lags
_SMOOTHEST = 3  # returns of a jump, after which a cubic does not feel it
_MOST_TURNS = 10


def followed_returns(problem: ControlProblem, wanted: int) -> int:
    """How many times a discontinuity is followed as it comes back. Many different lags allow fewer than `wanted`."""
    lags = len({echo.lag if echo.lag.variables else echo.lag.value for echo in problem.echoes.values()})
    return next((n for n in range(wanted, 1, -1) if math.comb(lags + n, n) <= _MOST_RETURNS), 1)


def fixed_lags(problem: ControlProblem) -> Vector:
    """The distinct lags of a problem in which none is free."""
    return np.unique([echo.lag.value for echo in problem.echoes.values()])


def control_lags(problem: ControlProblem) -> Vector:
    """Those of them by which a control is delayed."""
    return np.unique([echo.lag.value for echo in problem.echoes.values() if problem.steered(echo.source)])


def returns(problem: ControlProblem, times: Vector, most: int) -> Vector:
    """When jumps at these rising times come back, before the last of them. The lags must be fixed.

    A control's own jump is always followed, since the rates jump again. The smoother returns are followed for as
    long as they number at most `most`.
    """
    found, latest = _shifted(times, control_lags(problem), times), times
    for _ in range(_SMOOTHEST):
        latest = _shifted(latest, fixed_lags(problem), times)
        more = _shifted(np.append(found, latest), np.zeros(1), times)
        if more.size > most:
            break
        found = more
    return found


def turning_times(problem: ControlProblem, start: float, end: float) -> Vector:
    """Where an optimal control may jump or bend: a few lags after the start, and a few before the end."""
    spans = returns(problem, np.array([0.0, end - start]), _MOST_TURNS)
    return _shifted(np.append(start + spans, end - spans), np.zeros(1), np.array([start, end]))


def _shifted(times: Vector, lags: Vector, span: Vector) -> Vector:
    """The distinct sums of a time and a lag that lie strictly within the span."""
    found, close = np.unique(times[:, None] + lags), separation(span[0], span[-1])
    found = found[(span[0] + close < found) & (found < span[-1] - close)]
    return found[np.diff(found, prepend=-np.inf) > close]
