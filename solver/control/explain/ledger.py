"""Gathers a problem's first-order conditions: columns, and rows that are affine in small changes of those."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solver.contracts import Vector
from solver.control.explain.gradients import Gradient
from solver.control.model.collocation.programme import Affine
from solver.control.model.meshes import Indices
from solver.control.problems.constants import slopes
from solver.formula import Node
from solver.sensitivity.conditions import EQUALITY, PROBE, VARIABLE, Columns, Conditions
from solver.sensitivity.elimination import NO_STAGE

# Each variable at some points. An `Affine`'s offset is its value at the optimum.
Inputs = Callable[[str], Affine]


class Ledger:
    """The first columns are the probes of the problem's fixed numbers, in their order."""

    def __init__(self, numbers: Mapping[str, float]) -> None:
        self._columns: list[tuple[np.ndarray, ...]] = []
        self._rows: list[tuple[Affine, int]] = []
        self._settling: list[tuple[int, Indices, Indices]] = []
        self._width = 0
        self._groups = 0
        self._keys = {key: place for place, key in enumerate(numbers)}
        self.probes([abs(value) or np.inf for value in numbers.values()], together=False)

    def variables(
        self, values: ArrayLike, sizes: ArrayLike, shares: ArrayLike = 1.0, kind: int = VARIABLE
    ) -> Affine:
        """See `Columns` for the sizes and the shares."""
        return self._added(np.atleast_1d(np.asarray(values, float)), kind, sizes, shares, 0)

    def probes(self, sizes: ArrayLike, together: bool = True) -> Affine:
        """Amounts that are 0 as the problem is posed, and by which the optimal cost's slope is wanted."""
        count = np.size(sizes)
        groups = self._groups + np.arange(count) * (not together)
        self._groups += 1 if together else count
        return self._added(np.zeros(count), PROBE, sizes, 1.0, groups)

    def number(self, node: Node) -> Affine:
        found = {self._keys[key]: slope for key, slope in slopes(node).items() if key in self._keys}
        return Affine(np.array([list(found)], int), np.array([list(found.values())]), np.array([node.value]))

    def chained(
        self, value: Vector, gradient: Gradient, inputs: Inputs, pick: Callable[[Any], Any]
    ) -> Affine:
        """A formula at the inputs' points. `pick` takes those points from an entry of its gradient."""
        count = value.size
        symbols, weights = [np.zeros((count, 0), int)], [np.zeros((count, 0))]
        for leaf, slope in gradient.items():
            source = (inputs(leaf.name) if leaf.name else self.number(leaf)).spread(count)
            symbols.append(source.symbols)
            # An input that does not move here hands on no undefined slope.
            weights.append(
                np.where(source.weights == 0, 0.0, source.weights * np.reshape(pick(slope), (-1, 1)))
            )
        return Affine(np.hstack(symbols), np.hstack(weights), value)

    def size_of(self, value: Affine) -> float:
        """The most that a value changes when each variable does by its size."""
        kinds, sizes = (np.concatenate([each[part] for each in self._columns]) for part in (0, 1))
        changes = np.abs(value.weights) * np.where(kinds == VARIABLE, sizes, 0.0)[value.symbols]
        return float(np.nansum(changes))

    def require(self, rows: Affine, kind: int) -> None:
        if len(rows):
            self._rows.append((rows, kind))

    def settle(self, rows: Affine, states: Indices, stages: Indices) -> None:
        """Equations that give these columns from those of earlier `stages` of time."""
        self._settling.append((len(self._rows), states, stages))
        self._rows.append((rows, EQUALITY))

    def stages(self) -> tuple[Indices, Indices]:
        """The stage of each row and of each column."""
        rows, columns = (
            [np.full(len(each), NO_STAGE) for each, _ in self._rows],
            np.full(self._width, NO_STAGE),
        )
        for place, states, stages in self._settling:
            rows[place] = columns[states] = stages
        return np.concatenate(rows), columns

    def conditions(self, cost: Affine) -> Conditions:
        rows: Sequence[Affine] = [each for each, _ in self._rows]
        counts = [len(each) for each in rows]
        starts = np.append(0, np.repeat([each.symbols.shape[1] for each in rows], counts).cumsum())
        symbols, weights = (
            np.concatenate([np.zeros(0, kind), *(getattr(each, part).ravel() for each in rows)])
            for part, kind in (("symbols", int), ("weights", float))
        )
        jacobian = sparse.csr_array((weights, symbols, starts.astype(int)), (sum(counts), self._width))
        jacobian.sum_duplicates()
        jacobian.eliminate_zeros()
        return Conditions(
            Columns(*map(np.concatenate, zip(*self._columns, strict=True))),
            np.bincount(cost.symbols.ravel(), cost.weights.ravel(), self._width).astype(float),
            jacobian,
            np.concatenate([[], *(each.offset for each in rows)]),
            np.repeat([kind for _, kind in self._rows], counts).astype(int),
        )

    def _added(
        self, values: Vector, kind: int, sizes: ArrayLike, shares: ArrayLike, groups: ArrayLike
    ) -> Affine:
        count = values.size
        parts = ((kind, int), (sizes, float), (shares, float), (groups, int))
        self._columns.append(tuple(np.full(count, part, dtype) for part, dtype in parts))
        self._width += count
        return Affine(np.arange(self._width - count, self._width)[:, None], np.ones((count, 1)), values)
