"""The search's tracer: a lattice of particles, followed side by side in the processor's vector registers.

Every loop over the lanes is free of branches, and every quantity lies at a fixed offset of one array, so
that the compiler can vectorise it. A lane whose particle has left takes the next one of the lattice.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.kernels.jit import Floats, inline, inner, kernel

LANES = 64
X, Y, VX, VY, ENTRY_VX, ENTRY_VY, NUMBER, AGE, WAY, TX, TY, TOTAL, LOST, HITS, _END = range(
    0, 15 * LANES, LANES
)
MOST_RESISTANCE = 1.5  # of a particle that is sent straight back
_GOLDEN = (math.sqrt(5) - 1) / 2
_BEHIND = -1e-12  # in a corner, rounding may put the next piece this far behind the particle
_MOUTH = 0.5 + 1e-9


class Sample(NamedTuple):
    """A golden-ratio lattice over the sine of the angle and the place, shifted by two numbers in [0, 1)."""

    rays: int
    angle_shift: float
    place_shift: float
    width: float  # of the part of the mouth that is sampled: half is enough for a symmetric wall
    most_reflections: int


@inline
def _side(x: float, y: float, lanes: Floats, i: int) -> float:
    """How far a point lies to the right of a particle's line."""
    return (x - lanes[X + i]) * lanes[VY + i] - (y - lanes[Y + i]) * lanes[VX + i]


@inner
def _meet(wall: Floats, piece: int, lanes: Floats) -> None:
    """Note the way to this piece, and its tangent there, in the lanes where it is the nearest so far.

    Seen from inside, the wall runs from left to right, so only the root at which it does can be a hit: the
    point just left is never found again. Whether there is one follows from the sides of the ends, which
    neighbouring pieces compute alike, so that no particle slips between them.
    """
    x0, y0, cx, cy = wall[piece, 0], wall[piece, 1], wall[piece, 2], wall[piece, 3]
    x1, y1 = wall[piece + 1, 0], wall[piece + 1, 1]
    bx, by, ax, ay = cx - x0, cy - y0, x0 - 2 * cx + x1, y0 - 2 * cy + y1
    for i in range(LANES):
        first, middle, last = _side(x0, y0, lanes, i), _side(cx, cy, lanes, i), _side(x1, y1, lanes, i)
        slope, square = middle - first, middle * middle - first * last
        root, rising = math.sqrt(abs(square)), slope > 0
        w = (-first if rising else root - slope) / (slope + root if rising else last - middle - slope)
        tx, ty = bx + w * ax, by + w * ay
        dx, dy = x0 + w * (bx + tx) - lanes[X + i], y0 + w * (by + ty) - lanes[Y + i]
        way, nearest = dx * lanes[VX + i] + dy * lanes[VY + i], lanes[WAY + i]
        crosses = (square >= 0) & ((first <= 0) | (middle < 0)) & ((last > 0) | (middle > 0))
        hit = crosses & (way > _BEHIND) & (way < nearest)
        old_tx, old_ty = lanes[TX + i], lanes[TY + i]
        lanes[WAY + i] = way if hit else nearest
        lanes[TX + i], lanes[TY + i] = tx if hit else old_tx, ty if hit else old_ty


@inner
def _reflect(rays: int, most_reflections: int, lanes: Floats) -> None:
    """Move each particle to its hit. One without a hit, or with too many, is counted and marked as done."""
    for i in range(LANES):
        x, y, vx, vy = lanes[X + i], lanes[Y + i], lanes[VX + i], lanes[VY + i]
        way, tx, ty, age = lanes[WAY + i], lanes[TX + i], lanes[TY + i], lanes[AGE + i]
        live, free = lanes[NUMBER + i] < rays, way == math.inf
        left = free & (vy < 0) & (abs(y * vx - x * vy) <= -_MOUTH * vy)
        done = free | (age >= most_reflections)
        turn = 1 - vx * lanes[ENTRY_VX + i] - vy * lanes[ENTRY_VY + i]
        lanes[TOTAL + i] += turn if live & left else 0.0
        lanes[LOST + i] += 1.0 if live & done & (not left) else 0.0
        lanes[HITS + i] += 1.0 if live & (not done) else 0.0
        along = 2 * (vx * tx + vy * ty) / (tx * tx + ty * ty)
        lanes[X + i], lanes[Y + i] = x + way * vx, y + way * vy
        lanes[VX + i], lanes[VY + i] = along * tx - vx, along * ty - vy
        lanes[AGE + i] = -1.0 if done else age + 1


@inner
def _launch(sample: Sample, lanes: Floats) -> int:
    """Give each lane that is done its next particle, and count the lanes that still have one."""
    live, spacing = 0, 2 / sample.rays
    for i in range(LANES):
        x, y, vx, vy, age = lanes[X + i], lanes[Y + i], lanes[VX + i], lanes[VY + i], lanes[AGE + i]
        entry_vx, entry_vy, done = lanes[ENTRY_VX + i], lanes[ENTRY_VY + i], age < 0
        number = lanes[NUMBER + i] + (LANES if done else 0)
        # Grazing particles stay longest. They go early, so that no lane is left working alone at the end.
        sine = 0.5 + (number + sample.angle_shift) * spacing
        sine -= 2.0 if sine > 1 else 0.0
        cosine, place = math.sqrt(abs(1 - sine * sine)), number * _GOLDEN + sample.place_shift
        lanes[X + i] = (place - np.floor(place)) * sample.width - 0.5 if done else x
        lanes[Y + i] = 0.0 if done else y
        lanes[VX + i], lanes[VY + i] = sine if done else vx, cosine if done else vy
        lanes[ENTRY_VX + i], lanes[ENTRY_VY + i] = sine if done else entry_vx, cosine if done else entry_vy
        lanes[NUMBER + i], lanes[AGE + i], lanes[WAY + i] = number, 0.0 if done else age, math.inf
        live += number < sample.rays
    return live


@kernel
def trace(wall: Floats, sample: Sample) -> tuple[float, float, float]:
    """The resistance due to the particles that left, the share of the others, and the number of reflections."""
    lanes = np.empty(_END)
    for i in range(_END):
        lanes[i] = 0.0
    for i in range(LANES):
        lanes[NUMBER + i], lanes[AGE + i] = i - LANES, -1.0
    while _launch(sample, lanes):
        for piece in range(len(wall) - 1):
            _meet(wall, piece, lanes)
        _reflect(sample.rays, sample.most_reflections, lanes)
    total = lost = hits = 0.0
    for i in range(LANES):
        total, lost, hits = total + lanes[TOTAL + i], lost + lanes[LOST + i], hits + lanes[HITS + i]
    return 0.5 * MOST_RESISTANCE * total / sample.rays, lost / sample.rays, hits
