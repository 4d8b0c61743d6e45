"""`solve(M, b)`, spelt out in scalars.

A constant matrix is factored once, with pivoting. One that varies cannot be: a choice of pivots would put switches
into dynamics that are smooth. It is solved by methods that need none. Either way the solution is undefined where the
matrix is singular to within rounding.
"""

import math

import numpy as np
from scipy.linalg import lu

from solver.formula.arrays import (
    Array,
    ArrayError,
    Value,
    array,
    described,
    entries,
    floats,
    nonzero,
    shape_of,
    variables_in,
)
from solver.formula.expansion import ONE, ZERO, Expansion, is_literal
from solver.formula.nodes import Node, apply, literal, number

_ROUNDING = 2.0**-51  # for each row, relative to the terms that cancel
_LARGEST_BY_COFACTORS = 3  # beyond this size, cofactors are longer and less accurate than orthogonal columns


def solve(work: Expansion, matrix: Value, right: Value) -> Value:
    shape, given = shape_of(matrix), shape_of(right)
    if isinstance(matrix, Node) or isinstance(right, Node) or shape != (given[0],) * 2 or not shape[0]:
        raise ArrayError(
            "solve(M, b) needs a square matrix and a vector or matrix with as many rows, "
            f"not {described(shape)} and {described(given)}."
        )
    columns = right.reshape(len(right), -1)
    if not variables_in(matrix):
        found = _with_constant(work, matrix, columns)
    elif len(matrix) <= _LARGEST_BY_COFACTORS:
        found = _by_cofactors(work, matrix, columns)
    else:
        found = _by_orthogonal_columns(work, matrix, columns)
    return array(found.flat, given)


def _with_constant(work: Expansion, matrix: Array, columns: Array) -> Array:
    work.reserve(matrix.shape)
    values = floats(matrix)
    with np.errstate(all="ignore"):
        sizes = np.exp2(
            np.round(np.log2(np.abs(values).max(axis=1)))
        )  # so that no row's units choose the pivots
        order, lower, upper = lu(values / sizes[:, None], p_indices=True, check_finite=False)
        cancelled = np.abs(lower * upper.T).sum(axis=1)
    if not (np.abs(upper.diagonal()) > _ROUNDING * len(values) * cancelled).all():
        return np.full(columns.shape, number(math.nan), object)
    rows = np.argsort(order)
    first, second = (np.asarray(work.numbers(factor)) for factor in (lower * sizes[rows, None], upper))

    def solved(right: Array) -> Array:
        halfway = _substituted(work, first[::-1, ::-1], right[rows][::-1])[::-1]
        return _substituted(work, second, halfway)

    found = solved(columns)
    if is_literal(matrix):
        return found
    # The factors are literals. A term that is 0 restores the derivative by the matrix's parameters: -M⁻¹ dM x.
    change = work.each(lambda node: apply("-", node, literal(node)) if node.origin else ZERO, matrix)
    return np.asarray(work.operate("-", found, solved(np.asarray(work.product(change, found)))))


def _substituted(work: Expansion, upper: Array, columns: Array) -> Array:
    """The solution of an upper triangular system."""
    found, used = np.empty(columns.shape, object), np.triu(nonzero(upper), 1)
    work.check_room(float((used.sum() + len(upper)) * columns.shape[1]))
    for row in reversed(range(len(upper))):
        for k, given in enumerate(columns[row]):
            rest = work.term("-", given, work.inner(upper[row, used[row]], found[used[row], k]))
            found[row, k] = work.term("/", rest, upper[row, row])
    return found


def _by_cofactors(work: Expansion, matrix: Array, columns: Array) -> Array:
    """Cramer's rule."""
    cofactors = np.empty(matrix.shape, object)
    for i, j in np.ndindex(matrix.shape):
        minor = work.total(_determinant_terms(work, np.delete(np.delete(matrix, i, 0), j, 1)))
        cofactors[i, j] = work.term("-", ZERO, minor) if (i + j) % 2 else minor
    determinant = work.inner(matrix[0], cofactors[0])
    terms = np.array(_determinant_terms(work, matrix), object)
    spoiler = _spoiler(work, work.term("*", determinant, determinant), work.inner(terms, terms), len(matrix))
    products = work.product(cofactors.T, columns)
    return np.asarray(work.each(lambda node: apply("+", apply("/", node, determinant), spoiler), products))


def _determinant_terms(work: Expansion, matrix: Array) -> list[Node]:
    if not len(matrix):
        return [ONE]
    return [
        work.term("*", work.term("-", ZERO, entry) if j % 2 else entry, term)
        for j, entry in enumerate(matrix[0])
        for term in _determinant_terms(work, np.delete(matrix[1:], j, 1))
    ]


def _by_orthogonal_columns(work: Expansion, matrix: Array, columns: Array) -> Array:
    """Modified Gram-Schmidt on [M b], which is backward stable (Björck, 1967), in a form without square roots.

    The inner product weighs each row by its size, so that the rows' units do not matter.
    """
    size = len(matrix)
    weights = np.array([work.term("/", ONE, work.inner(row, row)) for row in matrix], object)
    rest = np.hstack([matrix, columns]).T
    shares = np.full((size, len(rest)), ZERO, object)
    spoilers = []
    for i in range(size):
        weighted = np.asarray(work.operate("*", weights, rest[i]))
        square = work.inner(weighted, rest[i])
        original = work.inner(np.asarray(work.operate("*", weights, matrix[:, i])), matrix[:, i])
        spoilers.append(_spoiler(work, square, original, size))
        shares[i, i] = ONE
        for j in range(i + 1, len(rest)):
            if (overlap := work.inner(weighted, rest[j])) is not ZERO:
                shares[i, j] = work.term("/", overlap, square)
                rest[j] = work.operate("-", rest[j], work.operate("*", shares[i, j], rest[i]))
    found, spoiler = _substituted(work, shares[:, :size], shares[:, size:]), work.total(spoilers)
    return np.asarray(array((work.term("+", node, spoiler) for node in entries(found)), found.shape))


def _spoiler(work: Expansion, square: Node, uncancelled: Node, size: int) -> Node:
    """0, but undefined where a pivot's square is only what rounding leaves of the `uncancelled` one."""
    margin = work.term("-", square, work.term("*", number((_ROUNDING * size) ** 2), uncancelled))
    return apply("*", ZERO, apply("log", margin))
