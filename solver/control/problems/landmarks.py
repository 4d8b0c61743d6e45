"""Places that a problem's formulas single out. A better optimum often lies at one of them, or beyond it."""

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
    beyond: bool = (
        False  # a whole region lies past it, as it does past a threshold but not past a band's middle
    )
    final: bool = False  # it counts only at the end


@lru_cache(maxsize=4)
def landmarks(problem: ControlProblem) -> list[Landmark]:
    """Those that the states, the free values and a free end can move."""
    along = {*problem.state_names, *problem.free_names}
    found: dict[Landmark, None] = {}
    for roots, final in ((problem.integrands, False), ([problem.final_cost], True)):
        moving = along | ({TIME} if final and problem.end.variables else set())
        for mark in (mark for node in walk(roots) for mark in _marks(node)):
            if mark.formula.variables & moving and mark.formula.variables <= along | {TIME}:
                found[mark._replace(final=final)] = None
    return list(found)


def _marks(node: Node) -> Iterator[Landmark]:
    pair = compared(node)
    if pair or node.op in _TRANSITIONS:
        formula = minus(*pair) if pair else node.args[0]
        middles = [part.args[0] for part in walk([formula]) if _is_even(part)]
        # A band has one middle. A disc has one for each coordinate, so its rim is marked instead.
        yield (
            Landmark(middles[0]) if len(middles) == 1 else Landmark(formula, not middles and node.op != "abs")
        )
    elif node.op == "table":
        table = node.args[0].table
        for extreme in (np.min, np.max):
            places = np.argwhere(table.values == extreme(table.values))
            for argument, points, k in zip(
                node.args[1:], table.points, places[len(places) // 2], strict=True
            ):
                yield Landmark(minus(argument, number(points[k])))


def _is_even(node: Node) -> bool:
    power = node.op == "^" and node.args[1].op == "number" and node.args[1].value % 2 == 0
    return bool(node.variables) and (power or node.op == "abs")
