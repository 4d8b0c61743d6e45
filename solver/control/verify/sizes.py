"""The sizes of states and integrals, which set the absolute tolerances of their integration."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.problems.problem import TIME, ControlProblem
from solver.control.problems.sparsity import colours, pattern
from solver.formula import evaluate, evaluate_all
from solver.request import Table

_UNKNOWN = 1e-6  # for want of any sign; too small a size costs only time
_NUDGE = 1e-4  # of each state
_ROWS = 15  # of a table, at most, are read
_FEW_STATES = 30  # up to which nudging each alone is quicker than grouping them


def peaks(rows: Vector) -> Vector:
    """The largest finite size in each column."""
    return np.where(np.isfinite(rows), np.abs(rows), 0.0).max(axis=0, initial=0.0)


def _groups(problem: ControlProblem) -> NDArray[np.int64]:
    if len(problem.states) <= _FEW_STATES:
        return np.arange(len(problem.states))
    return colours(pattern([state.rate for state in problem.states], problem.state_names, {}))


def sizes_along(problem: ControlProblem, table: Table, free: Mapping[str, float]) -> Vector:
    """Of the states and then the integrals.

    The integral of (x - sin(t))² may be nothing but the error of x, and no step is short enough to resolve that.
    So each size is at least what a nudge of the states would add to it.
    """
    count, span = len(problem.states), float(np.ptp(table[TIME]))
    states = np.array([peaks(table[name]) for name in problem.state_names])
    rows = np.linspace(0, table[TIME].size - 1, _ROWS).round().astype(int)
    # No nudge, one of all states and controls each way, and one of each group of states that share no rate.
    groups = _groups(problem)
    alone = groups == np.arange(groups.max(initial=-1) + 1)[:, None]
    signs = np.array([0, 1, -1, *[0] * len(alone)])[:, None]
    together = np.sqrt(np.arange(1, count + 1) / count)
    nudges = _NUDGE * states * np.vstack([0 * together, together, -together, alone])
    points = {name: column[rows] for name, column in table.items()}
    points[TIME] = points[TIME] + 0 * signs  # a curve fit has nothing else to give each nudge its row
    points |= {name: points[name] + nudges[:, [i]] for i, name in enumerate(problem.state_names)}
    points |= {name: points[name] * (1 + _NUDGE * signs) for name in problem.control_names}
    rates = np.array(evaluate_all(problem.integrands, {**points, **free}))
    changes = np.nan_to_num(np.abs(rates - rates[:, :1]), posinf=0)
    drifts = span * np.minimum(changes[:, 1], changes[:, 2])
    own = changes[np.arange(count), 3 + groups] / np.where(states > 0, _NUDGE * states, 1)[:, None]
    drifts[:count] /= 1 + span * own  # a stiff state forgets
    integrals = span * np.median(np.nan_to_num(np.abs(rates[count:, 0]), posinf=0), axis=1)
    if problem.final_cost.variables <= {*table, *free}:  # the running cost matters only beside it
        last = {name: column[-1] for name, column in table.items()}
        integrals[0] += np.nan_to_num(abs(evaluate(problem.final_cost, {**last, **free})), posinf=0)
    sizes = np.maximum(np.concatenate([states, integrals]), np.median(drifts, axis=1))
    return np.where(sizes > 0, sizes, _UNKNOWN)
