"""A cavity with its number of pieces, and the value that the search's tracer gives a wall."""

from typing import NamedTuple

import numpy as np

from solver.cavity.model import wall as walls
from solver.cavity.model.crossing import crossing
from solver.cavity.model.tracer import MOST_RESISTANCE, Sample, trace
from solver.cavity.problems import Cavity
from solver.contracts import UNDEFINED, Score, Vector
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng, seeded, uniform
from solver.request import Mesh, Table

RESOLUTION = 1e-4  # resistances closer than this are one optimum: a search on samples cannot tell them apart
_MOST_TESTS = 6e7  # of a flight against a piece, in one go: about 50 ms
_FEWEST_RAYS = 128
_LATTICES = 8
_SCORE_RAYS = 100_000
_SCORE_STREAM = 1  # no search draws from it
_ROUNDING = 1e-12


class Estimate(NamedTuple):
    cost: float
    deviation: float  # its standard error
    lost: float  # the share of the particles that were cut off or leaked
    reflections: float  # of a particle, on average


def affordable(rays: float, wall: Floats, count: int, tests: float = _MOST_TESTS) -> int:
    """As many of the rays as `count` such walls can be traced with in so many tests, and in one go."""
    flights = min(walls.length(wall), most_reflections(rays)) + 1
    most = min(tests, _MOST_TESTS) / (count * flights * (len(wall) - 1))
    return int(max(_FEWEST_RAYS, min(rays, most)))


def most_reflections(rays: float) -> int:
    """The share that needs n reflections falls about as 1/n², so this cuts off about one ray of a sample."""
    return int(max(30, 3 * rays**0.5))


def fresh_sample(rays: int, symmetric: bool, rng: Rng) -> Sample:
    rays = max(rays, _FEWEST_RAYS)
    return Sample(rays, uniform(rng), uniform(rng), 0.5 if symmetric else 1.0, most_reflections(rays))


def price_of_loss(sign: int) -> float:
    """A particle that is cut off, or leaks, counts as the worst that it could have been."""
    return MOST_RESISTANCE if sign > 0 else 0.0


def estimate(wall: Floats, sign: int, rays: int, rng: Rng) -> Estimate:
    """From a few lattices, each shifted at random."""
    rays, symmetric = affordable(rays, wall, _LATTICES), walls.is_symmetric(wall)
    traced = [trace(wall, fresh_sample(rays, symmetric, rng)) for _ in range(_LATTICES)]
    resistances, lost, hits = np.array(traced).T
    costs = sign * resistances + price_of_loss(sign) * lost
    deviation = costs.std(ddof=1) / _LATTICES**0.5
    return Estimate(costs.mean(), deviation, lost.mean(), hits.mean() / rays)


class MeshedCavity:
    fineness = finest = 0

    def __init__(self, problem: Cavity, mesh: Mesh, tolerance: float) -> None:
        self.problem, self.pieces, self.tolerance = problem, mesh.segments, tolerance

    def wall(self, vector: Vector) -> Floats:
        return vector.reshape(-1, 4)

    def fitted(self, wall: Floats) -> Floats:
        """With this mesh's number and kind of pieces."""
        wall = walls.resized(wall, self.pieces)
        return wall if self.problem.arcs else walls.through(wall[:, :2])

    def encode(self, table: Table) -> Vector:
        """A wall with the right number of pieces stays as it is, even if the search could not have made it."""
        wall = walls.from_table(table)
        return (wall if len(wall) == self.pieces + 1 else self.fitted(wall)).ravel()

    def table(self, vector: Vector) -> Table:
        return walls.to_table(self.wall(vector))

    def estimate(self, wall: Floats) -> Estimate:
        """On one large sample, which judges finished walls and on which none is shaped."""
        return estimate(wall, self.problem.sign, _SCORE_RAYS, seeded(0, _SCORE_STREAM))

    def violation(self, wall: Floats) -> float:
        low, high = walls.height_range(wall)
        excess = max(-low, high - self.problem.depth)
        return excess if excess > _ROUNDING else 0.0

    def departures(self, wall: Floats) -> list[str]:
        """How a given wall differs from those that the search may make."""
        curved = np.abs(wall - walls.through(wall[:, :2])).max() > self.tolerance
        asymmetric = self.problem.symmetric and not walls.is_symmetric(wall)
        return ["symmetric"] * asymmetric + ["made of lines"] * bool(curved and not self.problem.arcs)

    def score(self, vector: Vector) -> Score:
        wall = self.wall(vector)
        if crossing(wall)[0]:
            return UNDEFINED
        violation = self.violation(wall)
        feasible = violation <= self.tolerance and not self.departures(wall)
        return Score(float(self.estimate(wall).cost), violation, feasible)
