"""A solution of a control problem, on a mesh of its own."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.problems.problem import TIME, ControlProblem
from solver.formula import Node


@dataclass(frozen=True)
class Candidate:
    """The rows of its table. Segment i runs from row i to row i + 1.

    A jump is a segment of no length. Across it the controls may change, and the states do if an event with `jumps`
    is marked on its first row. A held control keeps the value of a segment's first row to the segment's end.
    """

    times: Vector
    states: Vector  # a row for each time, like the controls
    controls: Vector
    free: Vector  # the problem's free values
    marks: NDArray[np.int64]  # the row of each of the problem's named times; at a jump, the first of the two
    jumps: NDArray[np.bool_]  # for each segment
    held: NDArray[np.bool_]  # for each control; the others are linear

    @property
    def arriving(self) -> Vector:
        """The controls as each row is reached: what a sample, a jump or a final formula sees."""
        before = np.concatenate([self.controls[:1], self.controls[:-1]])
        return np.where(self.held, before, self.controls)

    def row_of(self, problem: ControlProblem, time: Node) -> int:
        return int(self.marks[problem.named_times[time]])

    def segments_during(self, problem: ControlProblem, during: tuple[Node, Node] | None) -> NDArray[np.int64]:
        """Those with a length, between two named times or throughout."""
        first, last = (self.row_of(problem, time) for time in during or (problem.start, problem.end))
        return first + np.flatnonzero(~self.jumps[first:last])

    def table(self, problem: ControlProblem) -> dict[str, Vector]:
        """In the problem's internal names, which `present` turns into the user's."""
        columns = np.column_stack([self.states, self.controls]).T.copy()
        return {
            TIME: self.times,
            **dict(zip((*problem.state_names, *problem.control_names), columns, strict=True)),
        }

    def vector(self) -> Vector:
        """Flat, as the driver keeps it."""
        shape = (*self.states.shape, self.held.size, self.free.size, self.marks.size)
        parts = (self.times, self.states, self.controls, self.free, self.marks, self.jumps, self.held)
        return np.concatenate([shape, *(part.ravel() for part in parts)], dtype=float)

    @classmethod
    def of(cls, vector: Vector) -> Self:
        rows, states, controls, free, marks = vector[:5].astype(int)
        sizes = np.cumsum([rows, rows * states, rows * controls, free, marks, rows - 1])
        t, x, u, p, marked, jumps, held = np.split(vector[5:].copy(), sizes)
        return cls(
            t, x.reshape(rows, states), u.reshape(rows, controls), p, marked.astype(int), jumps > 0, held > 0
        )
