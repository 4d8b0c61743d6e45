"""Planning the stiff method's work: the Jacobian's code, and an order of elimination that keeps its factors sparse."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from solver.control.model.simulation.sparse import DIAGONAL, FIRST, LAST, Jacobian, Places
from solver.control.problems.algebra import ZERO
from solver.control.problems.sparsity import Gradient, bit_rows, gradients
from solver.formula import Node, Program, compile_program

# Where every rate uses one large formula, the derivatives' code is too long to be worth compiling.
_MOST_OPERATIONS = 30_000
_NO_PLACES = np.zeros(0, np.uint32)
UNPLANNED = Jacobian(
    program=0,
    work=0.0,
    slopes=np.zeros(0),
    rows=_NO_PLACES,
    starts=_NO_PLACES,
    places=_NO_PLACES,
    pivots=_NO_PLACES.reshape(0, 4),
    factors=np.zeros(0),
    columns=_NO_PLACES,
    turns=_NO_PLACES,
)


def slopes_program(
    inputs: Sequence[str], rates: Sequence[Node], seeds: Mapping[str, Gradient], entries: csc_array
) -> Program | None:
    """The code that gives the Jacobian's entries, column by column, unless it would be too long."""
    found = gradients(rates, seeds, _MOST_OPERATIONS) if entries.nnz <= _MOST_OPERATIONS else None
    if found is None:
        return None
    places = zip(entries.indices.tolist(), _columns(entries).tolist(), strict=True)
    return compile_program(inputs, [found[row].get(column, ZERO) for row, column in places])


def planned(entries: csc_array, states: int) -> Jacobian:
    """Room for the factors of a matrix with these entries. The last column is that of the time."""
    size = entries.shape[0]
    # Nothing moves the time, and nothing depends on the integrals, so neither fills the factors.
    order = np.concatenate(
        [[size - 1], _minimum_degree(entries[:states, :states]), np.arange(states, size - 1)]
    )
    order = order.astype(int)
    turn_of = np.argsort(order)
    rows = [_bits(row, size) for row in _filled(bit_rows(entries[order][:, order]))]
    turns, counts = np.concatenate(rows), np.array([row.size for row in rows])
    keys = np.repeat(np.arange(size), counts) * size + turns
    diagonal = np.searchsorted(keys, np.arange(size) * (size + 1))
    places = np.searchsorted(keys, turn_of[entries.indices] * size + turn_of[_columns(entries)])
    return UNPLANNED._replace(
        slopes=np.zeros(entries.nnz),
        rows=_places(entries.indices),
        starts=_places(entries.indptr),
        places=_places(places),
        pivots=_places(np.column_stack([order, counts.cumsum() - counts, diagonal, counts.cumsum()])),
        factors=np.zeros(turns.size),
        columns=_places(order[turns]),
        turns=_places(turns),
    )


def multiplications(jacobian: Jacobian) -> int:
    """Of one factorisation."""
    first, diagonal, last = (jacobian.pivots[:, column].astype(int) for column in (FIRST, DIAGONAL, LAST))
    below = np.arange(jacobian.turns.size) < np.repeat(diagonal, last - first)
    return int((last - diagonal)[jacobian.turns[below]].sum())


def _minimum_degree(entries: csc_array) -> np.ndarray:
    """SuperLU's order of elimination, which it gives only with the factors of some matrix."""
    dominant = csc_array(
        entries.astype(float) + diags_array(np.full(entries.shape[0], 2.0 * entries.shape[0]))
    )
    factors = splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return np.argsort(factors.perm_c)


def _filled(rows: list[int]) -> Iterator[int]:
    """The rows of the factors, as bits. Eliminating an entry brings in those to the right of that column's pivot."""
    right: list[int] = []
    for turn, row in enumerate(rows):
        before = (1 << turn) - 1
        pending = row & before
        while pending:
            column = (pending & -pending).bit_length() - 1
            row |= right[column]
            pending = (pending ^ 1 << column) | (right[column] & before)
        right.append(row >> turn + 1 << turn + 1)
        yield row


def _bits(row: int, size: int) -> np.ndarray:
    packed = np.frombuffer(row.to_bytes(size // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))


def _columns(entries: csc_array) -> np.ndarray:
    return np.repeat(np.arange(entries.shape[1]), np.diff(entries.indptr))


def _places(values: np.ndarray) -> Places:
    return np.ascontiguousarray(values, np.uint32)
