"""What integrators and collocation need to know of a problem's delays, once it has been read."""

import math

from solver.control.problems.problem import ControlProblem

_MOST_RETURNS = 60  # of one discontinuity, over all the sums of lags


def followed_returns(problem: ControlProblem, wanted: int) -> int:
    """How many times a discontinuity is followed as it comes back. Many different lags allow fewer than `wanted`."""
    lags = len({echo.lag if echo.lag.variables else echo.lag.value for echo in problem.echoes.values()})
    return next((n for n in range(wanted, 1, -1) if math.comb(lags + n, n) <= _MOST_RETURNS), 1)
