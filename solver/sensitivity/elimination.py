"""Removing the states from first-order conditions, by sweeping their adjoint equations backward in time.

With many states, a factorisation of the whole system fills each interval's block. The sweep keeps them sparse.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from solver.contracts import Work
from solver.sensitivity.conditions import Conditions

NO_STAGE = -1
_CHUNK = 4_000_000  # entries of the adjoint solutions that are held at once


def without_states(
    conditions: Conditions, row_stages: NDArray[np.int64], column_stages: NDArray[np.int64]
) -> Work[Conditions]:
    """The equations of each stage settle its columns from those of earlier stages, and from those with none."""
    equations, states = (_in_order(stages) for stages in (row_stages, column_stages))
    others, kept = conditions.rows(row_stages == NO_STAGE), column_stages == NO_STAGE
    dynamics = conditions.jacobian[equations]
    adjoint = sparse.csr_array(dynamics[:, states].T)
    edges = np.flatnonzero(np.diff(column_stages[states], prepend=NO_STAGE, append=NO_STAGE))
    sweep = []
    for first, last in pairwise(edges):
        rows = adjoint[first:last]
        sweep.append((slice(first, last), rows, splu(sparse.csc_array(rows[:, first:last]))))
        yield
    functions = sparse.vstack([sparse.csr_array(conditions.gradient[None]), others.jacobian], "csr")
    size, reduced = max(1, _CHUNK // states.size), []
    for chunk in (functions[first : first + size] for first in range(0, functions.shape[0], size)):
        right = chunk[:, states].T.toarray()
        multipliers = np.zeros(right.shape)
        for stage, rows, factors in reversed(sweep):
            multipliers[stage] = factors.solve(-right[stage] - rows @ multipliers)
            yield
        reduced.append(sparse.csr_array(chunk[:, kept].toarray() + (dynamics[:, kept].T @ multipliers).T))
    whole = sparse.vstack(reduced, "csr")
    return replace(
        others, columns=conditions.columns.only(kept), gradient=whole[:1].toarray()[0], jacobian=whole[1:]
    )


def _in_order(stages: NDArray[np.int64]) -> NDArray[np.int64]:
    staged = np.flatnonzero(stages != NO_STAGE)
    return staged[np.argsort(stages[staged], kind="stable")]
