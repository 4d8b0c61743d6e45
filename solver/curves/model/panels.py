"""Fixed quadrature rules on a part of one segment, and the work array that they read and write."""

import math

import numpy as np

from solver.curves.model.rules import EFFORT
from solver.kernels.jit import Floats, call, inline, inner

MOST_FUNCTIONS = 63
# The layout of `Rules.work`: settings, then scratch areas.
INTEGRAND, FINENESS, TOLERANCE, FUNCTIONS, OUTPUTS, SWITCHES, FAILURE = range(EFFORT + 1, EFFORT + 8)
POINT, VALUES, FINE, COARSE, SIZE, ALLOWED, NEARER, STACK, WORK_SIZE = range(256, 1408, 128)

# Gander and Gautschi's Kronrod extension of the four-point Lobatto rule, on [0, 1].
_NODES = 0.5 + 0.5 * np.array(
    [-1, -math.sqrt(2 / 3), -math.sqrt(0.2), 0, math.sqrt(0.2), math.sqrt(2 / 3), 1]
)
_KRONROD = 0.5 * np.array([11 / 210, 72 / 245, 125 / 294, 16 / 35, 125 / 294, 72 / 245, 11 / 210])
_LOBATTO = 0.5 * np.array([1 / 6, 0, 5 / 6, 0, 5 / 6, 0, 1 / 6])
NUDGE = 1e-13  # the ends are sampled this far inside, since a formula may jump or be singular on a knot


def _mirrored(half: list[float], sign: int = 1) -> Floats:
    return np.array([sign * value for value in half] + half[-2::-1])


# The 15-point Kronrod extension of the 7-point Gauss rule, on [0, 1].
_OPEN_NODES = 0.5 + 0.5 * _mirrored(
    [0.991455371120812639, 0.949107912342758525, 0.864864423359769073, 0.741531185599394440,
     0.586087235467691130, 0.405845151377397167, 0.207784955007898468, 0.0], -1
)  # fmt: skip
_OPEN_KRONROD = 0.5 * _mirrored(
    [0.022935322010529225, 0.063092092629978553, 0.104790010322250184, 0.140653259715525919,
     0.169004726639267903, 0.190350578064785410, 0.204432940075298892, 0.209482141084727828]
)  # fmt: skip
_OPEN_GAUSS = 0.5 * _mirrored(
    [
        0.0,
        0.129484966168869693,
        0.0,
        0.279705391489276668,
        0.0,
        0.381830050505118945,
        0.0,
        0.417959183673469388,
    ]
)


def new_work(integrand: int, functions: int, outputs: int, switches: int) -> Floats:
    """The integrand maps x, the functions and their slopes to the outputs, then to `switches` more values: a
    signature of the branches taken, and a margin that falls to 0 where the formula jumps.
    """
    work = np.zeros(WORK_SIZE)
    work[INTEGRAND : SWITCHES + 1] = integrand, 0, 1e-7, functions, outputs, switches
    return work


def extra_inputs(work: Floats) -> Floats:
    """Where an integrand finds further inputs, after the slopes."""
    return work[POINT + 1 + 2 * int(work[FUNCTIONS]) : VALUES]


@inline
def sample(ends: Floats, work: Floats, share: float) -> None:
    """The integrand at a share of the segment. The nearer end is the origin, to keep digits there."""
    columns = int(work[FUNCTIONS]) + 1
    origin, offset = (0, share) if share <= 0.5 else (columns, share - 1)
    for column in range(columns):
        work[POINT + column] = ends[origin + column] + offset * (ends[columns + column] - ends[column])
    call(int(work[INTEGRAND]), work[POINT:], work[VALUES:])


@inline
def _clear(work: Floats) -> None:
    for q in range(int(work[OUTPUTS])):
        work[FINE + q] = work[COARSE + q] = work[SIZE + q] = 0.0


@inline
def _accumulate(work: Floats, fine: float, coarse: float) -> None:
    for q in range(int(work[OUTPUTS])):
        value = work[VALUES + q]
        work[FINE + q] += fine * value
        work[COARSE + q] += coarse * value
        work[SIZE + q] += abs(fine * value)


@inline
def keep(work: Floats, factor: float) -> None:
    for q in range(int(work[OUTPUTS])):
        work[q] += factor * work[FINE + q]


@inline
def settled(work: Floats) -> bool:
    for q in range(int(work[OUTPUTS])):  # noqa: SIM110 - Numba compiles no generator expression
        if not abs(work[FINE + q] - work[COARSE + q]) <= work[ALLOWED + q]:
            return False
    return True


@inner
def _grazed(ends: Floats, work: Floats, low: float, high: float, branch: float) -> tuple[float, float]:
    """Look for a jump there and back between two nodes, where parabolas through the margins dip towards 0."""
    signature = VALUES + int(work[OUTPUTS])
    for i in range(1, 6):
        a, b, c = _NODES[i - 1], _NODES[i], _NODES[i + 1]
        at_a, at_b, at_c = work[STACK + i - 1], work[STACK + i], work[STACK + i + 1]
        for _ in range(4):
            bend = ((at_c - at_b) / (c - b) - (at_b - at_a) / (b - a)) / (c - a)
            lowest = 0.5 * (a + b - (at_b - at_a) / (b - a) / bend)
            least = at_b - bend * (b - lowest) ** 2
            if not (
                bend > 0
                and max(a, NUDGE) < lowest < min(c, 1 - NUDGE)
                and least < 0.5 * min(at_a, at_b, at_c)
            ):
                break
            sample(ends, work, low + (high - low) * lowest)
            if work[signature] != branch:
                return low + (high - low) * max(a, NUDGE), low + (high - low) * lowest
            if lowest < b:
                c, at_c = b, at_b
            else:
                a, at_a = b, at_b
            b, at_b = lowest, work[signature + 1]
    return high, high


@inline
def closed_rule(ends: Floats, work: Floats, low: float, high: float) -> tuple[float, float]:
    """Seven points on [low, high]. Returns two nodes between which a branch switches, or (high, high)."""
    _clear(work)
    signature = VALUES + int(work[OUTPUTS])
    first, before, width = 0.0, low, high - low
    for i in range(7):
        share = low + width * min(max(_NODES[i], NUDGE), 1 - NUDGE)
        sample(ends, work, share)
        if work[SWITCHES]:
            if i == 0:
                first = work[signature]
            elif work[signature] != first:
                return before, share
            before, work[STACK + i] = share, work[signature + 1]
        _accumulate(work, width * _KRONROD[i], width * _LOBATTO[i])
    work[EFFORT] += 7
    return _grazed(ends, work, low, high, first) if work[SWITCHES] == 2 else (high, high)


@inner
def find_switch(ends: Floats, work: Floats, low: float, high: float) -> tuple[float, float]:
    """Bisect to the last share on the first branch and the first share past it."""
    signature = VALUES + int(work[OUTPUTS])
    sample(ends, work, low)
    first = work[signature]
    while high - low > 1e-15:
        middle = 0.5 * (low + high)
        sample(ends, work, middle)
        low, high = (middle, high) if work[signature] == first else (low, middle)
    work[EFFORT] += 55
    return low, high


@inner
def open_rule(ends: Floats, work: Floats, end: float, reach: float, low: float, high: float) -> bool:
    """Fifteen points for u in [low, high], where the share is end + reach u². False if undefined."""
    _clear(work)
    for i in range(15):
        u = low + (high - low) * _OPEN_NODES[i]
        sample(ends, work, end + reach * u * u)
        stretch = 2 * u * abs(reach) * (high - low)
        _accumulate(work, stretch * _OPEN_KRONROD[i], stretch * _OPEN_GAUSS[i])
    work[EFFORT] += 15
    size = 0.0
    for q in range(int(work[OUTPUTS])):
        size += work[SIZE + q]
    return size < math.inf
