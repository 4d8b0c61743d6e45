"""One generation: sample, rank, and adapt the mean, σ, D and C."""

import math

import numpy as np

from solver.cma.box import fold
from solver.cma.state import (
    AXIS_RATIO,
    C_MU,
    C_ONE,
    C_PATH,
    C_SIGMA,
    D_SIGMA,
    DIAGONAL,
    EIGEN_GAP,
    FULL,
    GENERATION,
    MU_EFF,
    PATH_VARIANCE,
    SIGMA,
    SIGMA_PATH_VARIANCE,
    STEP,
    UNDEFINED_RUN,
    VALUE_RANGE,
    Cma,
)
from solver.kernels.jit import Floats, Integers, inner, kernel, lean
from solver.kernels.rng import Rng, fill_normal


@inner
def _transform(matrix: Floats, vector: Floats, out: Floats) -> None:
    """The product with a symmetric matrix, for which an empty one stands for the identity."""
    for j in range(out.size):
        out[j] = 0.0 if matrix.size else vector[j]
    for i in range(matrix.shape[0]):
        factor = vector[i]
        for j in range(out.size):
            out[j] += factor * matrix[i, j]


@inner
def _square(vector: Floats) -> float:
    total = 0.0
    for i in range(vector.size):
        total += vector[i] * vector[i]
    return total


@lean
def ask(cma: Cma, rng: Rng) -> None:
    """Fill `cma.points` with new candidates."""
    sigma, box = cma.scalars[SIGMA], cma.box
    for k in range(cma.order.size):
        fill_normal(rng, cma.normals[k])
        _transform(cma.root, cma.normals[k], cma.steps[k])
        for i in range(cma.mean.size):
            x = cma.mean[i] + sigma * cma.scales[i] * cma.steps[k, i]
            cma.points[k, i] = fold(x, box[0, i], box[1, i], box[2, i])


@lean
def centre(cma: Cma, out: Floats) -> None:
    """The mean, as a point in the box."""
    for i in range(out.size):
        out[i] = fold(cma.mean[i], cma.box[0, i], cma.box[1, i], cma.box[2, i])


@inner
def _key(value: float) -> float:
    return value if math.isfinite(value) else math.inf


@inner
def _rank(values: Floats, order: Integers) -> None:
    """Insertion sort: stable, and cheap beside the evaluations at any population in use."""
    for k in range(order.size):
        place, key = k, _key(values[k])
        while place > 0 and _key(values[order[place - 1]]) > key:
            order[place] = order[place - 1]
            place -= 1
        order[place] = k


@inner
def _record(cma: Cma, values: Floats) -> None:
    slot = int(cma.scalars[GENERATION]) % cma.history.shape[1]
    best = _key(values[cma.order[0]])
    cma.history[0, slot] = best
    cma.history[1, slot] = _key(values[cma.order[cma.order.size // 2]])
    cma.scalars[VALUE_RANGE] = cma.history[1, slot] - best
    cma.scalars[GENERATION] += 1


@inner
def _recombine(cma: Cma, rows: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = 0.0
    for rank in range(cma.order.size // 2):
        weight, k = cma.weights[FULL, rank], cma.order[rank]
        for i in range(out.size):
            out[i] += weight * rows[k, i]


@inner
def _adapt_sigma(cma: Cma, shift: Floats) -> bool:
    """Cumulative step-size adaptation. False while σ is growing fast, when the other paths must wait."""
    scalars, path, n = cma.scalars, cma.paths[STEP], shift.size
    rate = scalars[C_SIGMA]
    gain = math.sqrt(rate * (2 - rate) * scalars[MU_EFF])
    for i in range(n):
        path[i] = (1 - rate) * path[i] + gain * shift[i]
    variance = (1 - rate) * (1 - rate) * scalars[SIGMA_PATH_VARIANCE] + rate * (2 - rate)
    scalars[SIGMA_PATH_VARIANCE] = variance
    expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    square = _square(path)
    scalars[SIGMA] *= math.exp(rate / scalars[D_SIGMA] * (math.sqrt(square) / expected - math.sqrt(variance)))
    return square / variance < n * (2 + 4 / (n + 1))


@inner
def _advance_paths(cma: Cma, shift: Floats, steady: bool) -> None:
    for row in range(2):
        rate = cma.rates[row, C_PATH]
        share = rate * (2 - rate) if steady else 0.0
        gain = math.sqrt(share * cma.scalars[MU_EFF])
        for i in range(shift.size):
            cma.paths[row, i] = (1 - rate) * cma.paths[row, i] + gain * cma.scales[i] * shift[i]
        cma.rates[row, PATH_VARIANCE] = (1 - rate) * (1 - rate) * cma.rates[row, PATH_VARIANCE] + share


@inner
def _whitened_path(cma: Cma, path: Floats, scratch: Floats, out: Floats) -> None:
    for i in range(out.size):
        scratch[i] = path[i] / cma.scales[i]
    _transform(cma.inverse_root, scratch, out)


@inner
def _active(weight: float, normal: Floats) -> float:
    """A bad step counts as if of average length, so that a long one cannot remove too much variance."""
    return weight if weight >= 0 else weight * normal.size / _square(normal)


@inner
def _add_outer(matrix: Floats, factor: float, vector: Floats, identity: float) -> None:
    for i in range(vector.size):
        scaled = factor * vector[i]
        for j in range(vector.size):
            matrix[i, j] += scaled * vector[j]
        matrix[i, i] -= identity


@inner
def _learn_correlations(cma: Cma, path: Floats) -> None:
    c_one, c_mu = cma.rates[FULL, C_ONE], cma.rates[FULL, C_MU]
    _add_outer(cma.pending, c_one, path, c_one * cma.rates[FULL, PATH_VARIANCE])
    for rank in range(cma.order.size):
        weight, normal = c_mu * cma.weights[FULL, rank], cma.normals[cma.order[rank]]
        _add_outer(cma.pending, _active(weight, normal), normal, weight)


@inner
def _learn_scales(cma: Cma, path: Floats, change: Floats) -> None:
    c_one, c_mu = cma.rates[DIAGONAL, C_ONE], cma.rates[DIAGONAL, C_MU]
    for i in range(path.size):
        change[i] = c_one * (path[i] * path[i] - cma.rates[DIAGONAL, PATH_VARIANCE])
    for rank in range(cma.order.size):
        weight, normal = c_mu * cma.weights[DIAGONAL, rank], cma.normals[cma.order[rank]]
        factor = _active(weight, normal)
        for i in range(path.size):
            change[i] += factor * normal[i] * normal[i] - weight
    # Under strong correlations a quick change of D would undo what C has learnt.
    damping = 2 * max(1.0, cma.scalars[AXIS_RATIO] - 1)
    for i in range(path.size):
        cma.scales[i] *= math.exp(change[i] / damping)


@kernel
def _decompose(cma: Cma) -> None:
    """C ← √C (I + pending) √C, rescaled to a correlation matrix, and its two roots."""
    n, change = cma.mean.size, cma.pending
    share = 1.0
    if _square(change.reshape(n * n)) > 0.75 * 0.75:  # only then can an eigenvalue be below -0.75
        share = 0.75 / max(0.75, -np.linalg.eigh(change)[0][0])
    for i in range(n):
        for j in range(n):
            change[i, j] = share * change[i, j] + (i == j)
    matrix = np.dot(np.dot(cma.root, change), cma.root)
    for i in range(n):
        deviation = math.sqrt(matrix[i, i])
        cma.scales[i] *= deviation
        for j in range(n):
            matrix[i, j] /= deviation
            matrix[j, i] /= deviation
            change[i, j] = 0.0
    values, vectors = np.linalg.eigh(matrix)
    _set_roots(cma, values, vectors.T)


@inner
def _set_roots(cma: Cma, values: Floats, axes: Floats) -> None:
    n = values.size
    for i in range(n):
        for j in range(n):
            cma.root[i, j] = cma.inverse_root[i, j] = 0.0
    floor = 1e-15 * values[n - 1]
    for k in range(n):
        length = math.sqrt(max(values[k], floor))
        _add_outer(cma.root, length, axes[k], 0.0)
        _add_outer(cma.inverse_root, 1 / length, axes[k], 0.0)
    cma.scalars[AXIS_RATIO] = math.sqrt(values[n - 1] / max(values[0], floor))


@kernel
def tell(cma: Cma, values: Floats) -> None:
    """Learn from the values of `cma.points`. A generation with no finite value only widens the search."""
    _rank(values, cma.order)
    if not math.isfinite(values[cma.order[0]]):
        cma.scalars[UNDEFINED_RUN] += 1
        cma.scalars[SIGMA] *= 1.05
        return
    cma.scalars[UNDEFINED_RUN] = 0
    _record(cma, values)
    shift, scratch = np.empty(cma.mean.size), np.empty(cma.mean.size)
    _recombine(cma, cma.steps, shift)
    for i in range(shift.size):
        cma.mean[i] += cma.scalars[SIGMA] * cma.scales[i] * shift[i]
    _recombine(cma, cma.normals, scratch)
    _advance_paths(cma, shift, _adapt_sigma(cma, scratch))
    if cma.root.size:
        _whitened_path(cma, cma.paths[FULL], scratch, shift)
        _learn_correlations(cma, shift)
    _whitened_path(cma, cma.paths[DIAGONAL], scratch, shift)
    _learn_scales(cma, shift, scratch)
    if cma.root.size and cma.scalars[GENERATION] % cma.scalars[EIGEN_GAP] == 0:
        _decompose(cma)
