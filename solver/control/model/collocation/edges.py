"""The variables and the widths with which a programme stands in for its formulas' kinks and jumps."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.model.collocation.programme import DATUM, Affine, Programme
from solver.control.model.collocation.smoothing import JUMP, SHARPNESS, SPLIT, STAIRS, TABLE, Edge, smoothed
from solver.control.problems.algebra import minus, times
from solver.formula import Node, evaluate

# A jump that is rounded off over much less than an interval's change gives collocation a false gradient.
_SHARPEST_JUMP = 2e-3
_REACH = 10  # widths, beyond which a point does not feel an edge


class _Site(NamedTuple):
    edge: Edge
    inputs: Mapping[str, Affine]
    width: Affine
    parts: list[Affine]


class Edges:
    def __init__(self, programme: Programme, crossed: frozenset[Node]) -> None:
        self._programme, self._crossed = programme, crossed
        self._sites: list[_Site] = []

    @property
    def has_jumps(self) -> bool:
        return any(site.edge.kind in (JUMP, STAIRS) for site in self._sites)

    def prepared(
        self, formulas: Sequence[Node], inputs: Mapping[str, Affine]
    ) -> tuple[list[Node], dict[str, Affine]]:
        """Smooth formulas, and their inputs."""
        programme, points = self._programme, max(map(len, inputs.values()))
        varying = frozenset(name for name, value in inputs.items() if programme.varies(value).any())
        smooth, edges = smoothed(tuple(formulas), varying, self._crossed)
        inputs = {name: value.spread(points) for name, value in inputs.items()}
        for edge in edges:
            width = programme.symbols(1, kind=DATUM)
            inputs[SHARPNESS if edge.kind == TABLE else edge.width.name] = width.spread(points)
            if edge.kind == SPLIT:
                self._split(edge, inputs, width)
            else:
                self._sites.append(_Site(edge, inputs, width, []))
        return smooth, inputs

    def apply(self, formulas: Sequence[Node], inputs: Mapping[str, Affine]) -> list[Affine]:
        return self._programme.apply(*self.prepared(formulas, inputs))

    def place(self, point: Vector, sizes: Vector, sharpness: float, afresh: bool) -> None:
        """Write the widths and the slack variables' sizes and, if `afresh`, their values."""
        for site in self._sites:
            kind, argument = site.edge.kind, self._argument(site, point)
            size = max(np.ptp(argument), np.abs(self._argument(site, point + sizes) - argument).max())
            size = 1.0 if kind in (STAIRS, TABLE) or not size > 0 else size
            share = max(sharpness, _SHARPEST_JUMP) if kind in (JUMP, STAIRS) else sharpness
            point[site.width.places] = size * (np.sqrt(share) if kind == SPLIT else share)
            for part, sign in zip(site.parts, (1, -1), strict=False):
                sizes[part.places] = size
                if afresh:
                    point[part.places] = np.maximum(sign * argument, 0)

    def blurs(self, point: Vector, sizes: Vector) -> bool:
        """Whether the rounding or the relaxation changes any formula's value here."""
        for site in self._sites:
            if site.edge.kind == SPLIT:
                overlap = np.minimum(*(part.at(point) for part in site.parts))
                if (overlap > 1e-6 * sizes[site.parts[0].places]).any():
                    return True
            elif (
                site.edge.kind in (STAIRS, TABLE)
                or np.abs(self._argument(site, point)).min() < _REACH * site.width.at(point)[0]
            ):
                return True
        return False

    @property
    def rounds(self) -> bool:
        return any(site.edge.kind != SPLIT for site in self._sites)

    def _split(self, edge: Edge, inputs: dict[str, Affine], width: Affine) -> None:
        """Successive points with the same argument, as under a held control, share its parts."""
        used = sorted(edge.smooth_argument.variables)
        rows = np.hstack(
            [np.column_stack([v.symbols, v.weights, v.offset]) for v in (inputs[name] for name in used)]
        )
        new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
        own = {name: value[new] for name, value in inputs.items()}
        parts = [self._programme.symbols(int(new.sum()), lower=0.0) for _ in edge.parts]
        for node, part in zip(edge.parts, parts, strict=True):
            own[node.name], inputs[node.name] = part, part[new.cumsum() - 1]
        overlap = minus(times(*edge.parts), times(edge.width, edge.width))
        argument, product = self._programme.apply([edge.smooth_argument, overlap], own)
        self._programme.require(argument - parts[0] + parts[1])
        self._programme.require(product, -np.inf, 0.0)
        self._sites.append(_Site(edge, own, width, parts))

    def _argument(self, site: _Site, point: Vector) -> Vector:
        values = {name: site.inputs[name].at(point) for name in site.edge.argument.variables}
        return np.nan_to_num(np.atleast_1d(evaluate(site.edge.argument, values)), posinf=0, neginf=0)
