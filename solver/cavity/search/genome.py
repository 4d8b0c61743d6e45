"""Walls as the numbers that CMA-ES varies, and their costs.

A joint's genes are its x and y. An arc's are its control point's offset from the middle of its chord, along and
across, as shares of the chord, so that it keeps its shape when its ends move.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from solver.cavity.model.crossing import crossing
from solver.cavity.model.tracer import Sample, trace
from solver.cavity.problems import MOUTH
from solver.kernels.jit import Floats, Integers, inner, kernel, lean
from solver.kernels.rng import Rng, normal, uniform

_LEFT, _RIGHT = MOUTH[:, 0].tolist()
_CROSSED = 10.0  # worse than any resistance
_CLIPPING_PRICE = 0.1  # on the square of what was clipped, which keeps the genes from drifting out of range
_SHORTEST_STEP = 0.05  # of a joint, as a share of the mouth, however short its pieces
_HEIGHTS = 0.2, 2.5  # of a random wall, in widths of the mouth


class Genome(NamedTuple):
    pieces: int
    symmetric: bool
    depth: float
    places: Integers  # of the genes, in a wall's flattened array


@cache
def genome_of(pieces: int, symmetric: bool, arcs: bool, depth: float) -> Genome:
    free = np.zeros((pieces + 1, 4), bool)
    free[1:-1, :2], free[:-1, 2:] = True, arcs
    if symmetric:
        middle = pieces // 2
        free[middle + 1 :] = False
        free[middle, [2] if pieces % 2 else [0, 2, 3]] = False
    return Genome(pieces, symmetric, depth, np.flatnonzero(free))


def encode(genome: Genome, wall: Floats) -> Floats:
    joints, controls = wall.view(complex).T
    bends = (controls[:-1] - joints[:-1]) / np.diff(joints) - 0.5
    return np.column_stack([joints, np.append(bends, 0)]).view(float).ravel()[genome.places]


def step_sizes(genome: Genome, wall: Floats) -> Floats:
    """A joint moves in proportion to the shorter of its two pieces."""
    chords = np.hypot(*np.diff(wall[:, :2], axis=0).T)
    sizes = np.ones_like(wall)
    sizes[1:-1, :2] = np.minimum(chords[:-1], chords[1:]).clip(_SHORTEST_STEP, 1)[:, None]
    sizes[:, [1, 3]] = sizes[:, [1, 3]].clip(max=2 * genome.depth)
    return sizes.ravel()[genome.places]


def random_wall(genome: Genome, rng: Rng) -> Floats:
    """Joints at random angles and distances around the mouth, joined by slightly bent arcs."""
    count, (low, high), spread = genome.pieces + 1, _HEIGHTS, 1.0
    while True:
        draws = np.array([[normal(rng) for _ in range(4)] for _ in range(count)]) * spread
        angles = np.cumsum(np.exp(0.7 * draws[:, 0]))
        angles = (angles - angles[0]) / (angles[-1] - angles[0]) * math.pi
        radii, height = np.exp(0.4 * draws[:, 1]), min(low * (high / low) ** uniform(rng), genome.depth)
        rows = [-0.6 * radii * np.cos(angles), height * radii * np.sin(angles), *(0.15 * draws[:, 2:].T)]
        wall = wall_of(genome, np.column_stack(rows).ravel()[genome.places])
        if not crossing(wall)[0]:
            return wall
        spread *= 0.9


def wall_of(genome: Genome, genes: Floats) -> Floats:
    wall = np.empty((genome.pieces + 1, 4))
    express(genome, genes, wall)
    return wall


@inner
def _clip_height(wall: Floats, row: int, column: int, low: float, high: float) -> float:
    height = wall[row, column]
    wall[row, column] = min(max(height, low), high)
    return (height - wall[row, column]) ** 2


@inner
def _mirror(wall: Floats) -> None:
    last = len(wall) - 1
    for row in range((last + 1) // 2):
        wall[last - row, 0], wall[last - row, 1] = -wall[row, 0], wall[row, 1]
    for row in range(last // 2):
        wall[last - 1 - row, 2], wall[last - 1 - row, 3] = -wall[row, 2], wall[row, 3]


@lean
def express(genome: Genome, genes: Floats, wall: Floats) -> float:
    """Write the wall, held within 0 ≤ y ≤ depth. Returns the sum of the squares of what that clipped."""
    last, depth, clipped = genome.pieces, genome.depth, 0.0
    for place in range(wall.size):
        wall[place // 4, place % 4] = 0.0
    for gene in range(len(genes)):
        wall[genome.places[gene] // 4, genome.places[gene] % 4] = genes[gene]
    wall[0, 0], wall[last, 0], wall[last, 2] = _LEFT, _RIGHT, _RIGHT
    if genome.symmetric:
        _mirror(wall)
    for row in range(last):
        clipped += _clip_height(wall, row, 1, 0.0, depth)
    for row in range(last):
        x0, y0, x1, y1 = wall[row, 0], wall[row, 1], wall[row + 1, 0], wall[row + 1, 1]
        along, across = wall[row, 2], wall[row, 3]
        wall[row, 2] = (x0 + x1) / 2 + along * (x1 - x0) - across * (y1 - y0)
        wall[row, 3] = (y0 + y1) / 2 + along * (y1 - y0) + across * (x1 - x0)
        # With its control point at one of these heights, an arc just touches the limit.
        low, high = -math.sqrt(y0 * y1), depth + math.sqrt((depth - y0) * (depth - y1))
        clipped += _clip_height(wall, row, 3, low, high)
    return clipped


@kernel
def evaluate(
    genome: Genome, points: Floats, sample: Sample, sign: int, loss_price: float, costs: Floats
) -> float:
    """The cost of each row of genes, all on one sample. Returns the tests of a flight against a piece."""
    wall, flights = np.empty((genome.pieces + 1, 4)), 0.0
    for k in range(len(points)):
        costs[k] = _CLIPPING_PRICE * express(genome, points[k], wall)
        if crossing(wall)[0]:
            costs[k] += _CROSSED
        else:
            resistance, lost, hits = trace(wall, sample)
            costs[k] += sign * resistance + loss_price * lost
            flights += hits + sample.rays
    return flights * genome.pieces
