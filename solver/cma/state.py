"""The state of a CMA-ES, and its default rates.

The variant is Akimoto and Hansen's, with diagonal decoding: x = m + σ D √C z, where the diagonal D learns
each coordinate's scale quickly and C holds the correlations. Leaving C out gives the diagonal form.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.cma.box import margins, unfold
from solver.kernels.jit import Floats, Integers

# Above this many variables, learning all correlations costs more than it saves.
FULL_UP_TO = 300

# Places in `Cma.scalars`: first what changes, then the settings.
SIGMA, GENERATION, SIGMA_PATH_VARIANCE, AXIS_RATIO, UNDEFINED_RUN, VALUE_RANGE = range(6)
MU_EFF, C_SIGMA, D_SIGMA, EIGEN_GAP, STEP_TOLERANCE, VALUE_TOLERANCE, VALUE_FLOOR = range(6, 13)
# Rows of `Cma.rates`, `Cma.weights` and `Cma.paths`, and columns of `Cma.rates`.
FULL, DIAGONAL, STEP = range(3)
C_ONE, C_MU, C_PATH, PATH_VARIANCE = range(4)


class Cma(NamedTuple):
    points: Floats  # offspring × n: the candidates, inside the box
    order: Integers  # after `tell`: their rows, best first
    normals: Floats  # z of each candidate
    steps: Floats  # √C z of each candidate
    mean: Floats  # before folding; see `centre`
    scales: Floats  # D
    root: Floats  # √C; 0 × 0 in the diagonal form, like the next two
    inverse_root: Floats
    pending: Floats  # the change of C since it was last decomposed, in the coordinates of z
    paths: Floats  # evolution paths for C, D and σ
    weights: Floats  # by rank, for C and D; the positive ones also move the mean
    rates: Floats
    box: Floats  # rows: lower bounds, upper bounds, margins, initial steps
    history: Floats  # rows: the best and the median value of recent generations, as rings
    scalars: Floats


def default_offspring(n: int) -> int:
    return 4 + int(3 * math.log(max(n, 1)))


def restart_offspring(n: int, restart: int, most_doublings: int = 5) -> int:
    """The population doubles with each restart, which smooths over more and more local minima."""
    return default_offspring(n) * 2 ** min(restart, most_doublings)


def create(
    start: ArrayLike,
    sigma: ArrayLike,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    offspring: int | None = None,
    diagonal: bool | None = None,
    step_tolerance: float = 1e-11,
    value_tolerance: float = 1e-12,
    value_floor: float = 0.0,
) -> Cma:
    """`sigma` and the bounds are numbers or one per variable. A bound may be infinite.

    It has converged when every step is below `step_tolerance` times its initial size, or recent values differ
    by no more than `value_tolerance` times their size plus `value_floor`.
    """
    point = np.array(start, float)
    n = point.size
    scales, low, high = (np.array(np.broadcast_to(each, n), float) for each in (sigma, lower, upper))
    if n == 0 or not (scales > 0).all() or not (low <= high).all():
        raise ValueError("CMA needs a variable, positive steps, and no lower bound above its upper bound.")
    count = max(2, offspring or default_offspring(n))
    full = 0 if (n > FULL_UP_TO if diagonal is None else diagonal) else n
    margin = margins(low, high, scales)
    weights, rates, mu_eff = _learning_rates(n, count)
    scalars = np.zeros(13)
    scalars[[SIGMA, AXIS_RATIO, MU_EFF]] = 1, 1, mu_eff
    scalars[C_SIGMA] = (mu_eff + 2) / (n + mu_eff + 5)
    scalars[D_SIGMA] = 1 + scalars[C_SIGMA] + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
    scalars[EIGEN_GAP] = max(1, int(1 / (n * (rates[FULL, C_ONE] + rates[FULL, C_MU]))))
    scalars[[STEP_TOLERANCE, VALUE_TOLERANCE, VALUE_FLOOR]] = step_tolerance, value_tolerance, value_floor
    return Cma(
        points=np.tile(np.clip(point, low, high), (count, 1)),
        order=np.arange(count),
        normals=np.zeros((count, n)),
        steps=np.zeros((count, n)),
        mean=unfold(point, low, high, margin),
        scales=scales,
        root=np.eye(full),
        inverse_root=np.eye(full),
        pending=np.zeros((full, full)),
        paths=np.zeros((3, n)),
        weights=weights,
        rates=rates,
        box=np.array([low, high, margin, scales]),
        history=np.zeros((2, 2 * (60 + 30 * n // count))),
        scalars=scalars,
    )


def _learning_rates(n: int, count: int) -> tuple[Floats, Floats, float]:
    raw = math.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    good, bad = np.maximum(raw, 0), np.minimum(raw, 0)
    good, bad = good / good.sum(), bad / -bad.sum()
    mu_eff, mu_eff_bad = 1 / (good @ good), 1 / (bad @ bad)
    weights, rates = np.zeros((2, count)), np.zeros((2, 4))
    for row, freedom in ((FULL, n * (n + 1) / 2), (DIAGONAL, n)):
        c_one = 1 / (2 * (freedom / n + 1) * (n + 1) ** 0.75 + mu_eff / 2)
        c_mu = min(1 - c_one, c_one * (mu_eff + 1 / mu_eff - 2 + count / (2 * count + 10)))
        rates[row, :PATH_VARIANCE] = c_one, c_mu, math.sqrt(mu_eff * c_one) / 2
        weights[row] = good + bad * min(1 + c_one / c_mu, 1 + 2 * mu_eff_bad / (mu_eff + 2))
    return weights, rates, float(mu_eff)
