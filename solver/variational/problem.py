"""A control problem that looks to its user like the variational problem that it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from solver.contracts import Vector
from solver.control.problems.problem import TIME, ControlProblem
from solver.errors import InvalidRequest
from solver.request import Mesh, Table


def swapped(name: str, axis: str) -> str:
    """Inside, the axis is always t, so a function or a parameter called t trades names with it."""
    return {axis: TIME, TIME: axis}.get(name, name)


@dataclass(frozen=True)
class TranslatedProblem(ControlProblem):
    """A function is straight between rows: y' is a held control. A `smooth` one is the cubic through its values
    and slopes: y'' is a linear control that may jump at every knot, or a held one if the slope is limited.
    """

    functions: tuple[str, ...] = ()
    smooth: frozenset[str] = frozenset()
    singular: bool = False  # an integrand is infinite at the start, and no knot may come too near it

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(
            name + prime for name in self.functions for prime in ("", "'")[: 1 + (name in self.smooth)]
        )

    @property
    def unknowns(self) -> tuple[str, ...]:
        return self.functions

    @property
    def chosen(self) -> tuple[str, ...]:
        return tuple(map(self._swapped, super().chosen))

    @property
    def idle(self) -> tuple[str, ...]:
        formulas = self.formulas[len(self.states) :]  # without the rates
        used = {self._swapped(name).rstrip("'") for formula in formulas for name in formula.variables}
        free = (self._swapped(name) for name in super().idle if name[0] != "#")
        return (*(name for name in self.functions if name not in used), *free)

    def mesh(self, asked: Mesh) -> Mesh:
        if asked.interpolation not in (None, None if self.smooth else "linear"):
            kind = "cubic" if self.smooth else "straight"
            detail = (
                f"This curve is {kind} between its knots; only control problems choose their interpolation."
            )
            raise InvalidRequest.at("/mesh/interpolation", detail)
        if self.singular and (asked.free or asked.accuracy is not None):
            detail = (
                "The integrand is infinite at the start. With free values, second derivatives or a cost at the "
                "ends, that needs uniform knots: give `segments` alone."
            )
            raise InvalidRequest.at("/mesh/knots" if asked.free else "/mesh/accuracy", detail)
        return replace(super().mesh(replace(asked, interpolation=None)), interpolation=None)

    def internal_mesh(self, mesh: Mesh) -> Mesh:
        return replace(mesh, interpolation="broken" if self.smooth else "constant")

    def present(self, table: Table) -> Table:
        rows = np.diff(table[TIME], prepend=-np.inf) != 0
        return {name: table[self._swapped(name)][rows] for name in (self.axis, *self.columns)}

    def internal(self, table: Table) -> Table:
        if self.axis not in table:  # a start of parameters alone
            return {self._swapped(name): column for name, column in table.items()}
        knots = table[self.axis]
        # With a smooth function, each segment has two rows of its own.
        rows = np.repeat(np.arange(len(knots)), 2)[1:-1] if self.smooth else np.arange(len(knots))
        columns = {self._swapped(name): column[rows] for name, column in table.items()}
        for name in self.functions:
            chords = np.diff(table[name]) / np.diff(knots)
            if name not in self.smooth:
                columns[f"{name}'"] = np.append(chords, chords[-1])[rows]
                continue
            slopes = table[f"{name}'"] if f"{name}'" in table else _slopes(knots, table[name])
            left, right = slopes[:-1] - chords, slopes[1:] - chords
            bends = np.array([-4 * left - 2 * right, 2 * left + 4 * right]) / np.diff(knots)
            if any(control.held and control.name == f"{name}''" for control in self.controls):
                bends[:] = bends.mean(axis=0)
            columns |= {f"{name}'": slopes[rows], f"{name}''": bends.T.ravel()}
        return columns

    def parameters(self, free: Vector) -> dict[str, float]:
        values = dict(zip(map(self._swapped, self.free_names), free.tolist(), strict=True))
        return {name: values[name] for name in self.chosen}

    def constants(self, table: Table) -> Mapping[str, float]:
        return {self._swapped(name): value for name, value in super().constants(table).items()}

    def _swapped(self, name: str) -> str:
        return swapped(name, self.axis)


def _slopes(knots: Vector, values: Vector) -> Vector:
    """Estimated, for a start that gives none."""
    return np.gradient(values, knots, edge_order=2 if len(knots) > 2 else 1)
