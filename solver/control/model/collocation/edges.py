"""The variables and the widths with which a programme stands in for its formulas' kinks and jumps."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.model.collocation.programme import DATUM, Affine, Programme
from solver.control.model.collocation.settings import Solution
from solver.control.model.collocation.smoothing import (
    JUMP,
    KINK,
    SHARPNESS,
    SPLIT,
    STAIRS,
    TABLE,
    Edge,
    smoothed,
)
from solver.control.problems.algebra import minus, times
from solver.formula import Node, evaluate

# A jump that is rounded off over much less than an interval's change gives collocation a false gradient.
_SHARPEST_JUMP = 2e-3
_SHARPEST_SLIDING = (
    1e-6  # where the trajectory stays on the surface instead, and would creep if it were rounder
)
# Nor need a kink of the dynamics that the trajectory only crosses be sharp: the simulation's gaps correct for it.
_SHARPEST_CROSSED = 1e-3
_LOOSE = (
    100  # at the first sharpness a split kink's parts are all but free, which is all that a convex one needs
)
_OVERLAP = 1e-5  # of a split kink's parts, which the barrier alone keeps a little above 0
_REACH = 10  # widths, beyond which a point does not feel an edge


class _Site(NamedTuple):
    edge: Edge
    inputs: Mapping[str, Affine]
    width: Affine
    parts: list[Affine]
    corrected: bool = False


class Edges:
    def __init__(self, programme: Programme, crossed: frozenset[Node]) -> None:
        self._programme, self._crossed = programme, crossed
        self._sites: list[_Site] = []

    def prepared(
        self, formulas: Sequence[Node], inputs: Mapping[str, Affine], corrected: bool = False
    ) -> tuple[list[Node], dict[str, Affine]]:
        """Smooth formulas, and their inputs. They are `corrected` if a simulation has the last word on their values."""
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
                self._sites.append(_Site(edge, inputs, width, [], corrected and edge.kind == KINK))
        return smooth, inputs

    def apply(self, formulas: Sequence[Node], inputs: Mapping[str, Affine]) -> list[Affine]:
        return self._programme.apply(*self.prepared(formulas, inputs))

    def place(self, point: Vector, sizes: Vector, sharpness: float, afresh: bool) -> None:
        """Write the widths and the slack variables' sizes and, if `afresh`, their values."""
        moving = self._programme.kinds != DATUM
        for site in self._sites:
            kind, argument = site.edge.kind, self._argument(site, point)
            size = max(
                np.ptp(argument), np.abs(self._argument(site, point + sizes * moving) - argument).max()
            )
            size = 1.0 if kind in (STAIRS, TABLE) or not size > 0 else size
            point[site.width.places] = size * self._share(site, argument / size, sharpness)
            for part, sign in zip(site.parts, (1, -1), strict=False):
                sizes[part.places] = size
                if afresh:
                    point[part.places] = np.maximum(sign * argument, 0)

    def blurs(self, solution: Solution, kinds: Collection[str] = (SPLIT, KINK, JUMP, STAIRS, TABLE)) -> bool:
        """Whether the stand-in for an edge of these kinds changes any formula's value here."""
        return any(self._blurs(site, solution) for site in self._sites if site.edge.kind in kinds)

    def _blurs(self, site: _Site, solution: Solution) -> bool:
        point = solution.point
        if site.edge.kind == SPLIT:
            overlap = np.minimum(*(part.at(point) for part in site.parts))
            return bool((overlap > _OVERLAP * solution.scaling.symbols[site.parts[0].places]).any())
        if site.edge.kind in (STAIRS, TABLE):
            return True
        return bool(np.abs(self._argument(site, point)).min() < _REACH * site.width.at(point)[0])

    @property
    def exist(self) -> bool:
        return bool(self._sites)

    @property
    def rounds(self) -> bool:
        return any(site.edge.kind != SPLIT for site in self._sites)

    def _share(self, site: _Site, argument: Vector, sharpness: float) -> float:
        """The edge's width, as a share of its argument's range."""
        if site.edge.kind == SPLIT:
            return (_LOOSE * sharpness) ** 0.75
        if site.edge.kind in (JUMP, STAIRS):
            sliding = site.edge.kind == JUMP and np.mean(np.abs(argument) < 3 * _SHARPEST_JUMP) > 0.1
            return max(sharpness, _SHARPEST_SLIDING if sliding and argument.size > 1 else _SHARPEST_JUMP)
        resting = np.count_nonzero(np.abs(argument) < 3 * _SHARPEST_CROSSED) > max(2, 0.03 * argument.size)
        return max(sharpness, _SHARPEST_CROSSED) if site.corrected and not resting else sharpness

    def _split(self, edge: Edge, inputs: dict[str, Affine], width: Affine) -> None:
        """Successive points with the same argument, as under a held control, share its parts."""
        used = sorted(edge.smooth_argument.variables)
        rows = np.hstack(
            [np.column_stack([v.symbols, v.weights, v.offset]) for v in (inputs[name] for name in used)]
        )
        new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
        own = {name: inputs[name][new] for name in sorted({*used, *edge.argument.variables, edge.width.name})}
        parts = [self._programme.symbols(int(new.sum()), lower=0.0) for _ in edge.parts]
        for node, part in zip(edge.parts, parts, strict=True):
            own[node.name], inputs[node.name] = part, part[new.cumsum() - 1]
        overlap = minus(times(*edge.parts), times(edge.width, edge.width))
        argument, product = self._programme.apply([edge.smooth_argument, overlap], own)
        self._programme.require(argument - parts[0] + parts[1])
        self._programme.require(product, -np.inf, 0.0, factors=tuple(parts))
        self._sites.append(_Site(edge, own, width, parts))

    def _argument(self, site: _Site, point: Vector) -> Vector:
        values = {name: site.inputs[name].at(point) for name in site.edge.argument.variables}
        return np.nan_to_num(np.atleast_1d(evaluate(site.edge.argument, values)), posinf=0, neginf=0)
