"""The mean resistance with its error, by stratified sampling that is densest where the paths part."""

from typing import NamedTuple

import numpy as np

from solver.cavity.verify import particles
from solver.contracts import Work
from solver.kernels.jit import Floats, Integers
from solver.kernels.rng import Rng, seeded

ACCURACY = 1e-5
_DEVIATIONS = 3  # standard errors in the error that is reported
_AIM = 0.8  # of the accuracy, so that a round seldom falls just short
_MOST_TESTS = 1.5e9  # of a flight against a piece, in the last round: a few seconds
_SLICE_TESTS = 4e6
_FLIGHT_TESTS = 3  # a flight's own work, as so many more tests
_GROWTH = 30  # of the work from one round to the next, since a small round plans a large one poorly
_FIRST_SIDE = 2
_SIDES = 5, 400  # fewer cells in a block would miss rare paths, and so understate the error
_STREAM = 2  # no search draws from it


class Resistance(NamedTuple):
    value: float
    error: float  # three standard errors, and all that the particles that did not leave could change
    cut_off_share: float
    leaked_share: float
    rays: int


def resistance(wall: Floats, accuracy: float = ACCURACY) -> Work[Resistance]:
    """Each round only plans the next, so that the sample that counts is independent of how it is spread."""
    arcs, rng = particles.centred(wall), seeded(0, _STREAM)
    most_flights = _MOST_TESTS / (len(arcs) + _FLIGHT_TESTS)
    sides, enough, last = np.full(particles.BLOCKS, _FIRST_SIDE), 0.0, False
    while True:
        blocks = yield from _round(arcs, sides, rng)
        mean, variance, cut_off, leaked, _ = blocks.mean(axis=0).tolist()
        noise, unknown = _DEVIATIONS * (variance / len(sides)) ** 0.5, 0.75 * (cut_off + leaked)
        found = Resistance(mean, noise + unknown, cut_off, leaked, int(2 * sides @ sides))
        if last or found.error <= enough:
            return found
        enough = max(accuracy, 2 * unknown)  # more rays do nothing for those that are cut off
        flights = min(_GROWTH * blocks[:, particles.FLIGHTS].sum(), most_flights)
        planned = _plan(blocks, sides, _AIM * (enough - unknown) / _DEVIATIONS, flights)
        share = _flights(blocks, sides, planned) / most_flights
        if share > 2:
            return found
        sides, last = planned, share > 0.5 or bool(planned @ planned <= sides @ sides)


def _round(arcs: Floats, sides: Integers, rng: Rng) -> Work[Floats]:
    blocks, done = np.zeros((len(sides), 5)), 0
    while done < len(sides):
        done = particles.sample_blocks(
            arcs, sides, done, _SLICE_TESTS / (len(arcs) + _FLIGHT_TESTS), rng, blocks
        )
        yield
    return blocks


def _flights(blocks: Floats, sides: Integers, planned: Floats | Integers) -> float:
    return float(blocks[:, particles.FLIGHTS] @ (planned / sides) ** 2)


def _plan(blocks: Floats, sides: Integers, deviation: float, most_flights: float) -> Integers:
    """A block that a discontinuity crosses has the variance c/side³, so side⁵ should go as c over the cost."""
    roughness = (blocks[:, particles.VARIANCE] * sides**3.0).reshape(particles.ANGLES, -1)
    # A small sample misses a discontinuity now and then, so a block shares in its neighbours' and in the mean.
    around = sum(np.roll(roughness, shift, axis) for shift in (-1, 1) for axis in (0, 1))
    smoothed = (0.6 * roughness + 0.1 * around + 0.002 * roughness.mean()).ravel()
    shares = (smoothed * sides**2 / blocks[:, particles.FLIGHTS]) ** 0.2
    scale = (roughness.ravel() @ shares**-3 / (deviation * len(sides)) ** 2) ** (1 / 3)
    scale = min(scale, (most_flights / _flights(blocks, sides, shares)) ** 0.5)
    return np.ceil(scale * shares).clip(*_SIDES).astype(int)
