"""Plakhov's problem: the wall of a cavity whose mean resistance is greatest, or least."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.contracts import Order, Parameter, ProblemType
from solver.errors import InvalidRequest
from solver.formula import Scope
from solver.request import Mesh, Table

MOUTH = np.array([[-0.5, 0.0], [0.5, 0.0]])
MOST_PIECES = 256  # every flight of a particle is tested against each
# A particle makes about as many reflections as the wall is long, so these two bound the work of tracing.
_DEEPEST, _LONGEST = 100, 1000
_SHALLOWEST = 1e-6  # well above the rounding that the tracers allow for
_END_ROUNDING = 1e-6


@dataclass(frozen=True)
class Cavity:
    sign: int
    arcs: bool
    symmetric: bool
    depth: float

    axis = "x"
    columns = ("y", "cx", "cy")
    unknowns = ("y",)
    chosen = idle = ()
    stepwise = False

    @property
    def order(self) -> Order:
        return "any"

    @property
    def scope(self) -> Scope:
        return Scope(["x"], {"depth": self.depth})

    def mesh(self, asked: Mesh) -> Mesh:
        if asked.interpolation is not None:
            raise InvalidRequest.at("/mesh/interpolation", "A cavity has no controls. Use problem.walls.")
        if asked.segments > MOST_PIECES:
            detail = f"A cavity's wall has at most {MOST_PIECES} pieces, not {asked.segments}."
            raise InvalidRequest.at("/mesh/segments", detail)
        return replace(asked, knots="free")

    def reference(self) -> None:
        return None


def parse(fields: Mapping[str, Any]) -> Cavity:
    if not _SHALLOWEST <= fields["depth"] <= _DEEPEST:
        detail = f"Must lie between {_SHALLOWEST:g} and {_DEEPEST}, in widths of the mouth."
        raise InvalidRequest.at("/problem/depth", detail)
    sign = -1 if fields["goal"].startswith("max") else 1
    return Cavity(sign, fields["walls"] == "arcs", fields["symmetric"], float(fields["depth"]))


def start_fault(problem: Cavity, table: Table) -> tuple[str, str] | None:
    """The column at fault and the reason, if a table is no wall."""
    if ("cx" in table) != ("cy" in table):
        return "cy" if "cx" in table else "cx", "Give both 'cx' and 'cy', or neither for straight pieces."
    joints = np.column_stack([table["x"], table["y"]])
    if (misses := np.abs(joints[[0, -1]] - MOUTH).max(axis=0) > _END_ROUNDING).any():
        ends = " to ".join(f"({x:g}, {y:g})" for x, y in joints[[0, -1]])
        return "x" if misses[0] else "y", f"The wall must run from (-0.5, 0) to (0.5, 0), not from {ends}."
    joints[[0, -1]] = MOUTH
    if (repeated := np.flatnonzero((joints[1:] == joints[:-1]).all(axis=1))).size:
        return "x", f"Rows {repeated[0] + 1} and {repeated[0] + 2} are the same point. Leave one out."
    if "cx" in table:
        joints = np.column_stack([joints, table["cx"], table["cy"]]).reshape(-1, 2)[:-1]
    if np.abs(joints).max() > _LONGEST or np.hypot(*np.diff(joints, axis=0).T).sum() > _LONGEST:
        return "y", f"The wall is too long to trace: over {_LONGEST} widths of the mouth."
    return None


TYPE = ProblemType(
    name="cavity",
    title="Plakhov's cavity of extreme resistance",
    statement="Particles enter a cavity through its mouth, from (−½, 0) to (½, 0), at every place and angle, and "
    "reflect until they leave. Find the wall of greatest or least mean resistance: a flat wall has 1, and one "
    "that sent every particle straight back would have 1.5.",
    parse=parse,
    parameters=(
        Parameter(
            "goal",
            "choice",
            "maximize",
            "Whether to seek the greatest or the least resistance.",
            choices=("maximize", "minimize"),
        ),
        Parameter("walls", "choice", "arcs", "Quadratic Bézier arcs, or lines.", choices=("arcs", "lines")),
        Parameter("symmetric", "switch", True, "Whether the wall is its own mirror image in x = 0."),
        Parameter("depth", "positive", 3, "The wall stays within 0 ≤ y ≤ depth."),
    ),
    segments=2,
    knots="free",
)
