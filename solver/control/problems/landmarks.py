"""Places that a problem's formulas single out. A better optimum often lies beyond one of them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from solver.control.problems.algebra import minus
from solver.control.problems.guards import compared
from solver.control.problems.problem import ControlProblem
from solver.formula import Node, number, walk

# Bumps and soft steps are made of these, and turn where the argument is 0.
_TRANSITIONS = ("exp", "tanh", "atan", "cosh")


@lru_cache(maxsize=4)
def landmarks(problem: ControlProblem) -> list[Node]:
    """Formulas in the states that are 0 where a rate or the running cost switches, bends or peaks."""
    found = dict.fromkeys(mark for node in walk(problem.integrands) for mark in _marks(node))
    return [
        mark
        for mark in found
        if not mark.variables.isdisjoint(problem.state_names) and not problem.steered(mark)
    ]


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
