"""Places that a problem's formulas single out. A better optimum often lies beyond one of them."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.control.problems.algebra import minus
from solver.control.problems.guards import compared
from solver.control.problems.problem import TIME, ControlProblem
from solver.formula import Node, number, walk

# Bumps and soft steps are made of these, and turn where the argument is 0.
_TRANSITIONS = ("exp", "tanh", "atan", "cosh")


class Landmark(NamedTuple):
    """A formula that is 0 where a rate or a cost switches, bends or peaks."""

    formula: Node
    final: bool  # it counts only at the end


@lru_cache(maxsize=4)
def landmarks(problem: ControlProblem) -> list[Landmark]:
    """Those that the states, the free values and a free end can move."""
    along = {*problem.state_names, *problem.free_names}
    found = []
    for roots, final in ((problem.integrands, False), ([problem.final_cost], True)):
        moving = along | ({TIME} if final and problem.end.variables else set())
        marks = dict.fromkeys(mark for node in walk(roots) for mark in _marks(node))
        found += [Landmark(m, final) for m in marks if m.variables & moving and m.variables <= along | {TIME}]
    return found


def _marks(node: Node) -> Iterator[Node]:
    if pair := compared(node):
        yield minus(*pair)
    elif node.op in _TRANSITIONS:
        yield node.args[0]
    elif node.op == "table":
        table = node.args[0].table
        for extreme in (np.argmin, np.argmax):
            place = np.unravel_index(extreme(table.values), np.shape(table.values))
            for argument, points, k in zip(node.args[1:], table.points, place, strict=True):
                yield minus(argument, number(points[k]))
