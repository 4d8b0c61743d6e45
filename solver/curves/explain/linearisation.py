"""A curve's first-order conditions, in its points, its slopes and the problem's fixed numbers."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse

from solver.contracts import Work
from solver.curves.explain.differences import STEP, Differences, Gradients, measured
from solver.curves.explain.rows import Places, Rows, local_rows
from solver.curves.explain.variants import variant
from solver.curves.model.meshed import MeshedProblem
from solver.curves.problems.problem import CurveProblem
from solver.curves.verify.integration import Polyline, integrate
from solver.formula import Node, apply, branch_signature, number
from solver.kernels.jit import Floats
from solver.request import Mesh
from solver.sensitivity.conditions import (
    EQUALITY,
    INEQUALITY,
    LEAST_SHARE,
    PROBE,
    UNUSED,
    VARIABLE,
    Columns,
    Conditions,
    knot_role,
)


class Linearisation:
    """The first columns are the probes of the `numbers`."""

    def __init__(self, model: MeshedProblem, points: Floats, numbers: Mapping[str, float]) -> None:
        self._model, self._points, self._numbers = model, points, numbers
        changes = np.diff(points, axis=0)
        self._slopes = changes[:, 1:] / changes[:, :1]
        self._scales = np.array([model.length, *model.scales(points)])
        self._gradients = Gradients(model, points, self._scales)
        self._width = len(numbers) + points.size + self._slopes.size
        of_points, of_slopes = np.split(np.arange(len(numbers), self._width), [points.size])
        self._places = Places(of_points.reshape(points.shape), of_slopes.reshape(self._slopes.shape))
        self._by_points = np.zeros((*points.shape, len(model.outputs)))
        # The knots that stay when an end moves, while those between them stretch. A free knot stays on its kink.
        self._anchors = np.isin(np.arange(len(points)), (0, len(points) - 1))

    def conditions(self, mesh: Mesh) -> Work[Conditions]:
        kinked = []
        for column in range(self._points.shape[1]):
            (at_start, at_end), kinks = self._gradients.by_column(column)
            self._by_points[:-1, column] += at_start
            self._by_points[1:, column] += at_end
            kinked.append(np.asarray(kinks.any(axis=2)))
            yield
        if mesh.free or mesh.accuracy is not None:
            self._anchors[:-1] |= kinked[0][0]
            self._anchors[1:] |= kinked[0][1]
        rows = list(self._rows(self._model.problem, self._points, self._gradients.parts.sum(axis=0)))
        by_numbers = []
        for key in self._numbers:
            by_numbers.append(sparse.csr_array((yield from self._by_number(key))[None]))
        rows += self._gradients.pins(np.array(kinked), self._places)
        jacobian, probes = _matrix(rows, self._width), sparse.vstack(by_numbers).T.tocsr()
        probes.resize(jacobian.shape)
        jacobian += probes
        kinds = np.concatenate([np.full(each.values.size, each.kind) for each in rows])
        values = np.concatenate([each.values for each in rows])
        return Conditions(self._columns(mesh), jacobian[:1].toarray()[0], jacobian[1:], values[1:], kinds[1:])

    def _rows(self, problem: CurveProblem, points: Floats, totals: Floats) -> Iterator[Rows]:
        """The cost as if it were a row, then the integral constraints, then the local ones."""

        def row(kind: int, output: int, side: int, limit: float) -> Rows:
            terms = [(self._places.points.reshape(1, -1), side * self._by_points[..., output].reshape(1, -1))]
            return Rows(kind, side * (totals[[output]] - limit), terms)

        yield row(EQUALITY, 0, 1, 0.0)
        pairs = zip(self._model.problem.integrals, problem.integrals, strict=True)
        for output, (posed, changed) in enumerate(pairs, 1):
            if posed.low == posed.high:
                # A `min` and a `max` that are equal part when one of them moves, which is a kink.
                yield row(EQUALITY, output, 1, changed.low if changed.low == changed.high else np.nan)
                continue
            limits = ((-1, changed.low), (1, changed.high))
            yield from (row(INEQUALITY, output, side, limit) for side, limit in limits if np.isfinite(limit))
        yield from local_rows(problem, points, self._slopes, self._places)

    def _by_number(self, key: str) -> Work[Floats]:
        """The slope of each row by one number. It is NaN at a kink."""
        size, posed = self._size_of(key), self._model.problem
        below, above = (variant(posed, key, sign * STEP * size) for sign in (-1, 1))
        rewritten = any(each and _integrands(each) != _integrands(posed) for each in (below, above))
        middle = yield from self._values(posed, rewritten)
        sides = []
        for problem in filter(None, (below, above)):
            sides.append((yield from self._values(problem, rewritten)))
        if len(sides) < 2:  # where a request would be refused on one side, the other side's slope stands
            sides.insert(int(below is not None), 2 * middle - sides[0] if sides else middle)
            sides += [np.nan * middle]
        usual = np.full(middle.size, self._scales[1:].min())
        usual[0] = self._gradients.responses[0]
        slopes, kinked = Differences.of(sides[0], middle, sides[1], STEP * size, usual / size)
        return np.where(kinked, np.nan, slopes)

    def _values(self, problem: CurveProblem, rewritten: bool) -> Work[Floats]:
        """Of the rows, with the knots stretched onto the problem's interval.

        Integrands that are `rewritten` have no machine code, and so are integrated as in verification.
        """
        points, (first, last), posed = self._points.copy(), problem.interval, self._model.problem
        anchors = points[self._anchors, 0]
        shifts = np.zeros(anchors.size)
        shifts[[0, -1]] = first - posed.interval[0], last - posed.interval[1]
        points[:, 0] += np.interp(points[:, 0], anchors, shifts)
        if rewritten:
            outputs = [apply("*", number(problem.sign), problem.cost), *_integrands(problem)[1:]]
            signature, floors = branch_signature(outputs, problem.names), 1e-14 * self._gradients.responses
            parts = (yield from integrate(Polyline(problem.names, points), outputs, signature, floors)).parts
        else:
            parts = (
                self._gradients.parts if problem.interval == posed.interval else measured(self._model, points)
            )
        return np.concatenate([each.values for each in self._rows(problem, points, parts.sum(axis=0))])

    def _size_of(self, key: str) -> float:
        """The size of a change that matters. An end's is that of its column, however far from 0 it lies."""
        _, group, name, *rest = key.split(".")
        if group == "interval":
            return self._scales[0]
        if group == "functions":
            scale = self._scales[self._model.problem.names.index(name)]
            return scale / self._scales[0] if rest[0] == "slope" else scale
        return abs(self._numbers[key]) or 1.0

    def _columns(self, mesh: Mesh) -> Columns:
        points, count = self._places.points, len(self._numbers)
        columns = Columns(
            np.full(self._width, VARIABLE), np.ones(self._width), np.ones(self._width), np.arange(self._width)
        )
        columns.kinds[:count] = PROBE
        columns.sizes[:count] = [self._size_of(key) for key in self._numbers]
        spans = np.maximum(np.diff(self._points[:, 0]) / self._model.length, LEAST_SHARE)
        around = np.convolve(spans, [0.5, 0.5])
        columns.sizes[points], columns.shares[points] = self._scales, around[:, None]
        columns.sizes[self._places.slopes] = np.maximum(
            np.abs(self._slopes), self._scales[1:] / self._scales[0]
        )
        columns.shares[self._places.slopes] = spans[:, None]
        kind, weight = knot_role(mesh)
        columns.kinds[points[:, 0]] = kind
        columns.kinds[points[[0, -1], 0]] = UNUSED
        columns.sizes[points[:, 0]] *= around
        columns.shares[points[:, 0]] *= weight
        return columns


def _integrands(problem: CurveProblem) -> list[Node]:
    return [problem.cost, *(integral.integrand for integral in problem.integrals)]


def _matrix(rows: Sequence[Rows], width: int) -> sparse.csr_array:
    entries, first = [], 0
    for each in rows:
        own = first + np.arange(each.values.size)
        entries += [
            np.broadcast_arrays(own, columns.T, np.transpose(slopes)) for columns, slopes in each.terms
        ]
        first += own.size
    row, column, slope = (
        np.concatenate([part.ravel() for part in parts]) for parts in zip(*entries, strict=True)
    )
    return sparse.csr_array((slope.astype(float), (row, column)), (first, width))
