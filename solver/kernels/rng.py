"""Random numbers for kernels: xoshiro256++ (Blackman and Vigna), its state in an array a checkpoint saves."""

import math

import numpy as np
from numpy.typing import NDArray

from solver.kernels.jit import Floats, inline, inner, lean

Rng = NDArray[np.uint64]
_MASK = 2**64 - 1


def seeded(seed: int, stream: int = 0) -> Rng:
    """A generator for each pair of numbers, filled by SplitMix64 so that no seed is special."""
    counter, words = seed + stream * 0xD1342543DE82EF95, []
    for _ in range(4):
        counter = z = (counter + 0x9E3779B97F4A7C15) & _MASK
        z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
        z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & _MASK
        words.append(z ^ (z >> 31))
    return np.array(words, np.uint64)


@inner
def _rotated(word: np.uint64, bits: int) -> np.uint64:
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@inline
def _word(rng: Rng) -> np.uint64:
    a, b, c, d = rng[0], rng[1], rng[2] ^ rng[0], rng[3] ^ rng[1]
    word = _rotated(a + rng[3], 23) + a
    rng[0], rng[1], rng[2], rng[3] = a ^ d, b ^ c, c ^ (b << np.uint64(17)), _rotated(d, 45)
    return word


@inner
def _fraction(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@lean
def uniform(rng: Rng) -> float:
    """Uniform on [0, 1)."""
    return _fraction(_word(rng))


@lean
def below(rng: Rng, count: int) -> int:
    return int(uniform(rng) * count)


def _ziggurat_edges() -> Floats:
    """The half-widths of 256 layers of equal area under exp(-x²/2), the lowest one holding the tail."""
    area = _TAIL * math.exp(-0.5 * _TAIL**2) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area * math.exp(0.5 * _TAIL**2), _TAIL]
    for _ in range(254):
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-0.5 * edges[-1] ** 2))))
    return np.array([*edges, 0.0])


_TAIL = 3.6541528853610088
_EDGES = _ziggurat_edges()


@inner
def _fringe(rng: Rng, layer: int, x: float) -> float:
    """Settle a point in the part of a layer that may stick out of the density. NaN if it does."""
    while layer == 0:
        beyond = -math.log(1 - uniform(rng)) / _TAIL
        if -2 * math.log(1 - uniform(rng)) > beyond * beyond:
            return math.copysign(_TAIL + beyond, x)
    low, high = math.exp(-0.5 * _EDGES[layer] ** 2), math.exp(-0.5 * _EDGES[layer + 1] ** 2)
    return x if low + uniform(rng) * (high - low) < math.exp(-0.5 * x * x) else math.nan


@inline
def _normal(rng: Rng) -> float:
    """Marsaglia and Tsang's ziggurat."""
    while True:
        word = _word(rng)
        layer = np.int64(word & np.uint64(255))
        x = (2 * _fraction(word) - 1) * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:
            return x
        x = _fringe(rng, int(layer), x)
        if not math.isnan(x):
            return x


@lean
def normal(rng: Rng) -> float:
    return _normal(rng)


@lean
def fill_normal(rng: Rng, out: Floats) -> None:
    for i in range(out.size):
        out[i] = _normal(rng)
