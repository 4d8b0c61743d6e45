"""The independent tracer: one particle at a time, both roots of every arc, and both sides of the wall."""

import math

import numpy as np

from solver.kernels.jit import Floats, Integers, inline, inner, lean
from solver.kernels.rng import Rng, uniform

# The blocks of the sample. A path changes much faster with its angle than with its place.
ANGLES, PLACES = 512, 32
BLOCKS = ANGLES * PLACES
MOST_REFLECTIONS = 10_000
LEFT, CUT_OFF, LEAKED = range(3)
MEAN, VARIANCE, CUT_OFF_SHARE, LEAKED_SHARE, FLIGHTS = range(5)
_UNKNOWN = 0.75  # halfway between the least and the greatest resistance of a particle


def centred(wall: Floats) -> Floats:
    """Each arc as m + h u + k u² for −1 ≤ u ≤ 1, in the columns mx, my, hx, hy, kx, ky."""
    start, control, end = wall[:-1, :2], wall[:-1, 2:], wall[1:, :2]
    bulge = ((start + end) / 2 - control) / 2
    return np.hstack([control + bulge, (end - start) / 2, bulge])


@inline
def _next_hit(
    arcs: Floats, x: float, y: float, vx: float, vy: float, last: int, at: float
) -> tuple[int, float, float]:
    """The arc, its parameter and the distance, for a particle that leaves arc `last` at the parameter `at`."""
    best, best_u, best_distance = -1, 0.0, math.inf
    for arc in range(len(arcs)):
        mx, my, hx, hy = arcs[arc, 0] - x, arcs[arc, 1] - y, arcs[arc, 2], arcs[arc, 3]
        kx, ky = arcs[arc, 4], arcs[arc, 5]
        c, b, a = vx * my - vy * mx, vx * hy - vy * hx, vx * ky - vy * kx
        if arc == last:
            roots = -b / a - at, math.inf  # the two roots add up to −b/a
        elif abs(c) > abs(b) + abs(a) or b * b < 4 * a * c:
            continue
        else:
            q = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
            roots = c / q, q / a
        for u in roots:
            if abs(u) <= 1:
                distance = vx * (mx + u * (hx + u * kx)) + vy * (my + u * (hy + u * ky))
                if 0 < distance < best_distance:
                    best, best_u, best_distance = arc, u, distance
    return best, best_u, best_distance


@lean
def follow(arcs: Floats, place: float, sine: float, path: Floats) -> tuple[int, float, float, int]:
    """A particle's fate, last velocity and number of reflections. The first of those are written to `path`."""
    vx, vy = sine, math.sqrt(1 - sine * sine)
    x, y, arc, u = place - vx, -vy, -1, 0.0  # from outside, since the wall may lie in the mouth itself
    for count in range(MOST_REFLECTIONS):
        arc, u, distance = _next_hit(arcs, x, y, vx, vy, arc, u)
        if arc < 0:
            return LEFT if vy < 0 and abs(x - y * vx / vy) < 0.5 + 1e-9 else LEAKED, vx, vy, count
        x, y = x + distance * vx, y + distance * vy
        if count < len(path):
            path[count, 0], path[count, 1] = x, y
        nx, ny = -(arcs[arc, 3] + 2 * u * arcs[arc, 5]), arcs[arc, 2] + 2 * u * arcs[arc, 4]  # outwards
        push = 2 * (vx * nx + vy * ny) / (nx * nx + ny * ny)
        if not push >= 0:
            return LEAKED, vx, vy, count
        vx, vy = vx - push * nx, vy - push * ny
    return CUT_OFF, vx, vy, MOST_REFLECTIONS


@inner
def _sample_block(arcs: Floats, block: int, side: int, rng: Rng, out: Floats) -> None:
    """Two random particles in each of side × side cells. Their difference gives the variance."""
    rays, no_path = 2 * side * side, arcs[:0]
    left, bottom, previous = (block % PLACES) * side, (block // PLACES) * side, 0.0
    for ray in range(rays):
        row, column = divmod(ray // 2, side)
        place = (left + column + uniform(rng)) / (PLACES * side) - 0.5
        t = 2 * (bottom + row + uniform(rng)) / (ANGLES * side) - 1
        # Cells are thinnest at grazing angles, where paths change fastest. The weight is the map's derivative.
        sine, weight = t * (3 - t * t) / 2, 1.5 * (1 - t * t) / rays
        fate, vx, vy, reflections = follow(arcs, place, sine, no_path)
        value = 0.75 * (1 - sine * vx - math.sqrt(1 - sine * sine) * vy) if fate == LEFT else _UNKNOWN
        out[MEAN] += weight * value
        out[VARIANCE] += (ray % 2) * (weight * value - previous) ** 2
        out[CUT_OFF_SHARE] += weight * (fate == CUT_OFF)
        out[LEAKED_SHARE] += weight * (fate == LEAKED)
        out[FLIGHTS] += reflections + 1
        previous = weight * value


@lean
def sample_blocks(arcs: Floats, sides: Integers, first: int, flights: float, rng: Rng, out: Floats) -> int:
    """Fill the rows of `out` from `first` on, until about so many flights are spent. Returns the next row."""
    while first < len(sides) and flights > 0:
        _sample_block(arcs, first, sides[first], rng, out[first])
        flights -= out[first, FLIGHTS]
        first += 1
    return first
