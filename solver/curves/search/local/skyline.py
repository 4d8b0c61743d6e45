"""LDLᵀ factorisation of a symmetric matrix that is a band plus a few full rows at the bottom."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.kernels.jit import Floats, Integers, inner


class Skyline(NamedTuple):
    """Entry (i, j) of the lower triangle, for j from `first[i]` to i, is `values[base[i] + j]`."""

    values: Floats
    first: Integers
    base: Integers


@lru_cache(maxsize=8)
def _outline(banded: int, bandwidth: int, full: int) -> tuple[int, Integers, Integers]:
    rows = np.arange(banded + full)
    first = np.where(rows < banded, np.maximum(rows - bandwidth, 0), 0)
    ends = np.cumsum(rows - first + 1)
    return int(ends[-1]), first, ends - rows - 1


def empty_skyline(banded: int, bandwidth: int, full: int) -> Skyline:
    size, first, base = _outline(banded, bandwidth, full)
    return Skyline(np.zeros(size), first, base)


@inner
def factorise(matrix: Skyline) -> int:
    """In place, without pivoting. Returns the number of negative eigenvalues, or -1 if it broke down."""
    values, first, base = matrix
    negative = 0
    for i in range(first.size):
        for j in range(first[i], i):
            entry = values[base[i] + j]
            for k in range(max(first[i], first[j]), j):
                entry -= values[base[i] + k] * values[base[j] + k]
            values[base[i] + j] = entry
        pivot = values[base[i] + i]
        for j in range(first[i], i):
            scaled = values[base[i] + j] / values[base[j] + j]
            pivot -= scaled * values[base[i] + j]
            values[base[i] + j] = scaled
        if not 0 < abs(pivot) < np.inf:
            return -1
        values[base[i] + i] = pivot
        negative += pivot < 0
    return negative


@inner
def substitute(factors: Skyline, vector: Floats) -> None:
    """Solve in place."""
    values, first, base = factors
    for i in range(first.size):
        for j in range(first[i], i):
            vector[i] -= values[base[i] + j] * vector[j]
    for i in range(first.size):
        vector[i] /= values[base[i] + i]
    for i in range(first.size - 1, -1, -1):
        for j in range(first[i], i):
            vector[j] -= values[base[i] + j] * vector[i]


@inner
def add_product(matrix: Skyline, vector: Floats, out: Floats) -> None:
    values, first, base = matrix
    for i in range(first.size):
        out[i] += values[base[i] + i] * vector[i]
        for j in range(first[i], i):
            out[i] += values[base[i] + j] * vector[j]
            out[j] += values[base[i] + j] * vector[i]
