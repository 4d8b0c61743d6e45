"""A programme as the CasADi functions that IPOPT asks for: its values and their sparse derivatives.

CasADi differentiates each formula for one point and maps it over all of them. The rest of a programme is affine, so
the entries of a derivative are a constant matrix times the entries of the formulas' own. NumPy finds those matrices.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from solver.contracts import Vector
from solver.control.model.collocation.programme import DATUM, OUTPUT, VARIABLE, Affine, Block, Programme
from solver.control.model.collocation.settings import Scaling
from solver.control.model.collocation.symbolic import element

Indices = NDArray[np.int64]


class Assembly:
    """The functions take `x`, each symbol's distance from an origin in its own scale, and `parameters`.

    The programme's `offsets` are among the parameters, so the functions serve every programme of the same `shape`.
    """

    def __init__(self, programme: Programme) -> None:
        self.own = np.flatnonzero(programme.kinds != OUTPUT)
        size, count = self.own.size, sum(len(each.value) for each in programme.constraints)
        inputs = sum(block.points * len(block.inputs) for block in programme.blocks)
        edges = np.cumsum([0, size, size, 1, count, inputs, 1, count]).tolist()
        x, p = ca.MX.sym("x", size), ca.MX.sym("p", edges[-1])
        origin, scale, cost_scale, row_scale, input_offsets, cost_offset, row_offsets = ca.vertsplit(p, edges)
        formulas = _Formulas(programme, origin + scale * x, input_offsets)
        objective = _Rows([programme.objective], programme, formulas, cost_offset)
        constraints = _Rows([each.value for each in programme.constraints], programme, formulas, row_offsets)
        cost_weight, row_weights = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", count)
        hessian = formulas.hessian(
            objective.weights(cost_weight * cost_scale) + constraints.weights(row_weights * row_scale)
        )
        f, g = objective.value * cost_scale, constraints.value * row_scale
        gradient = ca.densify(objective.jacobian.scaled(cost_scale, scale).T)
        self.values = ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"])
        self.gradient = ca.Function("nlp_grad_f", [x, p], [f, gradient])
        self.jacobian = ca.Function("nlp_jac_g", [x, p], [g, constraints.jacobian.scaled(row_scale, scale)])
        self.hessian = ca.Function(
            "nlp_hess_l", [x, p, cost_weight, row_weights], [hessian.scaled(scale, scale)]
        )
        self.jacobian_rows = constraints.jacobian.rows
        self.entries = constraints.jacobian.rows.size + hessian.rows.size
        self.operations = sum(each.operations for each in formulas.blocks)

    def parameters(self, origin: Vector, scaling: Scaling, offsets: Vector) -> Vector:
        """The objective and the constraints are divided by their scales."""
        scales = (scaling.symbols[self.own], [1 / scaling.objective], 1 / scaling.rows)
        return np.concatenate([origin[self.own], *scales, offsets])


class _Terms(NamedTuple):
    """Each adds a weight times one entry of some vector, its source, to one entry of a matrix."""

    rows: Indices
    columns: Indices
    sources: Indices
    weights: Vector

    def among(self, chosen: NDArray[np.bool_]) -> "_Terms":
        return _Terms(self.rows[chosen], self.columns[chosen], self.sources[chosen], self.weights[chosen])


class _Derivative:
    """A sparse matrix, whose entries are in CasADi's order."""

    def __init__(self, shape: tuple[int, int], terms: _Terms, source: ca.MX) -> None:
        places, entries = np.unique(terms.columns * shape[0] + terms.rows, return_inverse=True)
        self._shape, (self._columns, self.rows) = shape, np.divmod(places, max(shape[0], 1))
        self._entries = _times(
            csc_array((terms.weights, (entries, terms.sources)), (places.size, source.numel())), source
        )

    def scaled(self, row_scale: ca.MX, column_scale: ca.MX) -> ca.MX:
        if not self.rows.size:
            return ca.MX(*self._shape)
        rows, starts = self.rows.tolist(), np.searchsorted(self._columns, np.arange(self._shape[1] + 1))
        factors = ca.vec(row_scale.nz[rows]) * ca.vec(column_scale.nz[self._columns.tolist()])
        return ca.sparsity_cast(self._entries * factors, ca.Sparsity(*self._shape, starts.tolist(), rows))


class _Mapped:
    """A block's formulas at all its points. Inputs and outputs are numbered through the blocks, point by point."""

    def __init__(self, block: Block, inputs: ca.MX, first_input: int, first_output: int) -> None:
        self._element = found = element(block.formulas, tuple(block.varying), tuple(block.given))
        self._points, points = block.points, np.arange(block.points)[:, None]
        self._inputs = ca.reshape(inputs, -1, block.points) if inputs.numel() else ca.MX(0, block.points)
        self.outputs = slice(first_output, first_output + block.points * len(block.formulas))
        before = first_input + points * (len(block.varying) + len(block.given))
        rows, columns = _pattern(found.jacobian)
        self.jacobian_places = (first_output + points * len(block.formulas) + rows, before + columns)
        rows, columns = _pattern(found.hessian)
        self.hessian_places = (before + rows, before + columns)
        self.value, self.jacobian = self._entries(found.value), self._entries(found.jacobian)
        self.operations = block.points * sum(function.n_instructions() for function in found)

    def hessian(self, weights: ca.MX) -> ca.MX:
        return self._entries(self._element.hessian, ca.reshape(weights[self.outputs], -1, self._points))

    def _entries(self, function: ca.Function, *more: ca.MX) -> ca.MX:
        if not (count := function.nnz_out(0) * self._points):
            return ca.MX(0, 1)
        (matrices,) = function.map(self._points).call([self._inputs, *more])
        return ca.sparsity_cast(matrices, ca.Sparsity.dense(count))


class _Formulas:
    """All the blocks. `slopes` are those of their inputs, by the variables."""

    def __init__(self, programme: Programme, point: ca.MX, offsets: ca.MX) -> None:
        self.point, parts, places, firsts = point, [], [], [0]
        for block in programme.blocks:
            inputs = block.inputs
            parts += inputs
            places += [firsts[-1] + k + len(inputs) * np.arange(block.points) for k in range(len(inputs))]
            firsts.append(firsts[-1] + len(inputs) * block.points)
        linear = _Linear(parts, programme, np.concatenate([np.zeros(0, int), *places]))
        self.slopes = csr_array((linear.slopes.weights, linear.slopes[:2]), (firsts[-1], point.numel()))
        self.blocks: list[_Mapped] = []
        self.outputs = 0
        for block, values, first in zip(
            programme.blocks, ca.vertsplit(linear.at(point, offsets), firsts), firsts, strict=False
        ):
            self.blocks.append(_Mapped(block, values, first, self.outputs))
            self.outputs = self.blocks[-1].outputs.stop

    def hessian(self, weights: ca.MX) -> _Derivative:
        """The upper triangle of that of the outputs' weighted sum."""
        left, right = _joined([each.hessian_places for each in self.blocks])
        terms = _products(self.slopes, left, self.slopes, right)
        upper = terms.among(terms.rows <= terms.columns)
        entries = ca.vertcat(ca.MX(0, 1), *(each.hessian(weights) for each in self.blocks))
        return _Derivative((self.point.numel(),) * 2, upper, entries)


class _Rows:
    """The objective or the constraints. They evaluate only the blocks that they use."""

    def __init__(
        self, parts: Sequence[Affine], programme: Programme, formulas: _Formulas, offsets: ca.MX
    ) -> None:
        linear, count = _Linear(parts, programme), sum(map(len, parts))
        rows, outputs, _, weights = linear.outputs
        uses = csr_array((weights, (outputs, rows)), (formulas.outputs, count))
        used = [
            each for each in formulas.blocks if np.ptp(uses.indptr[[each.outputs.start, each.outputs.stop]])
        ]
        values = [each.value if each in used else ca.MX.zeros(each.value.numel()) for each in formulas.blocks]
        self._uses = _constant(csc_array((uses.data, uses.indices, uses.indptr), uses.shape[::-1]))
        self.value = ca.mac(self._uses, ca.vertcat(ca.MX(0, 1), *values), linear.at(formulas.point, offsets))
        left, right = _joined([each.jacobian_places for each in used])
        chained = _products(uses, left, formulas.slopes, right)
        direct = linear.slopes._replace(sources=linear.slopes.sources + left.size)
        self.jacobian = _Derivative(
            (count, formulas.point.numel()),
            _Terms._make(map(np.concatenate, zip(chained, direct, strict=True))),
            ca.vertcat(*(each.jacobian for each in used), ca.MX(1)),
        )

    def weights(self, own: ca.MX) -> ca.MX:
        """Of the outputs, given those of the rows."""
        return ca.mac(self._uses.T, own, ca.MX.zeros(self._uses.size2()))


class _Linear:
    """Affine vectors, one below the other or in the rows `places`, as terms whose source is a single 1."""

    def __init__(self, parts: Sequence[Affine], programme: Programme, places: Indices | None = None) -> None:
        parts, kinds = [Affine.of([]), *parts], programme.kinds
        widths = np.repeat([part.symbols.shape[1] for part in parts], [len(part) for part in parts])
        places = np.arange(widths.size) if places is None else places
        symbols, weights = (
            np.concatenate([getattr(part, name).ravel() for part in parts]) for name in ("symbols", "weights")
        )
        # Outputs are numbered apart from the other symbols.
        numbers = np.where(kinds == OUTPUT, np.cumsum(kinds == OUTPUT), np.cumsum(kinds != OUTPUT)) - 1
        terms = _Terms(np.repeat(places, widths), numbers[symbols], 0 * symbols, weights)
        kind = np.where(weights != 0, kinds[symbols], -1)
        self.slopes, self.outputs = terms.among(kind == VARIABLE), terms.among(kind == OUTPUT)
        self._own = terms.among((kind == VARIABLE) | (kind == DATUM))

    def at(self, point: ca.MX, offsets: ca.MX) -> ca.MX:
        """Without the outputs."""
        matrix = csc_array((self._own.weights, self._own[:2]), (offsets.numel(), point.numel()))
        return ca.mac(_constant(matrix), point, offsets)


def _products(left: csr_array, left_rows: Indices, right: csr_array, right_rows: Indices) -> _Terms:
    """The sum over k of source k times the outer product of row left_rows[k] and row right_rows[k]."""
    widths = np.diff(right.indptr)[right_rows].astype(int)
    counts = np.diff(left.indptr)[left_rows] * widths
    sources = np.repeat(np.arange(counts.size), counts)
    i, j = np.divmod(np.arange(sources.size) - (counts.cumsum() - counts)[sources], widths[sources])
    i, j = i + left.indptr[left_rows][sources], j + right.indptr[right_rows][sources]
    return _Terms(
        left.indices[i].astype(int), right.indices[j].astype(int), sources, left.data[i] * right.data[j]
    )


def _joined(places: Sequence[tuple[Indices, Indices]]) -> tuple[Indices, Indices]:
    left, right = (np.concatenate([np.zeros(0, int), *(each[k].ravel() for each in places)]) for k in (0, 1))
    return left, right


def _pattern(function: ca.Function) -> tuple[Indices, Indices]:
    rows, columns = function.sparsity_out(0).get_triplet()
    return np.array(rows, int), np.array(columns, int)


def _constant(matrix: csc_array) -> ca.MX:
    matrix.eliminate_zeros()
    rows, columns = matrix.shape
    pattern = ca.Sparsity(rows, columns, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.MX(ca.DM(pattern, ca.DM(matrix.data.tolist())))


def _times(matrix: csc_array, vector: ca.MX) -> ca.MX:
    return ca.mac(_constant(matrix), vector, ca.MX.zeros(matrix.shape[0]))
