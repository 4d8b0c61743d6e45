"""Formulas of many states, evaluated by NumPy: each call does all the operations of one kind that are ready."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.contracts import Vector
from solver.formula import Node, constant_value, walk
from solver.formula.operations import OPERATIONS

# In operations on plain floats: the cost of one call of NumPy, and of one entry in it.
_CALL, _ENTRY = 60, 0.1


class _Group(NamedTuple):
    function: Callable[..., Any]
    sources: list[NDArray[np.int64]]  # the slots of each argument
    slots: slice


class ArrayFormulas:
    """As `ScalarFormulas`. Its functions also take many times at once, with a column of states for each."""

    def __init__(
        self,
        outputs: Sequence[Node],
        fixed: Sequence[str],
        modes: Sequence[str],
        time: str,
        states: Sequence[str],
    ) -> None:
        nodes, moving = walk(outputs), frozenset([*modes, time, *states])
        inputs = {name: slot for slot, name in enumerate([*fixed, *modes, time, *states])}
        numbers = [node for node in nodes if node.op == "number"]
        slots = {node: inputs[node.name] for node in nodes if node.op == "variable"}
        slots |= {node: len(inputs) + k for k, node in enumerate(numbers)}
        self._fixed_groups: list[_Group] = []
        self._groups: list[_Group] = []
        count = len(inputs) + len(numbers)
        for (moves, _, function), members in sorted(
            _grouped(nodes, moving).items(), key=lambda pair: pair[0][:2]
        ):
            slots |= {node: count + k for k, node in enumerate(members)}
            sources = np.array([[slots[arg] for arg in _arguments(node)] for node in members]).T.copy()
            group = _Group(function, list(sources), slice(count, count + len(members)))
            (self._groups if moves else self._fixed_groups).append(group)
            count += len(members)
        self._blank = np.zeros(count)
        self._blank[len(inputs) : len(inputs) + len(numbers)] = [node.value for node in numbers]
        self._outputs = np.array([slots[node] for node in outputs], int)
        self._time = inputs[time]
        self._modes, self._states = slice(len(fixed), self._time), slice(self._time + 1, len(inputs))
        self.fixed_size, self.size = _CALL * len(self._fixed_groups), self.cost(1)

    def cost(self, times: int) -> int:
        """Of one call, in operations on plain floats."""
        return int(_CALL * (len(self._groups) + 2) + _ENTRY * times * self._blank.size)

    def bind(self, *fixed: float) -> Callable[[Sequence[float], ArrayLike, ArrayLike], Any]:
        prepared = self._blank.copy()
        prepared[: len(fixed)] = fixed
        _run(self._fixed_groups, prepared)

        def function(modes: Sequence[float], time: ArrayLike, states: ArrayLike) -> Vector:
            prepared[self._modes] = modes
            slots = prepared[:, None].repeat(np.size(time), axis=1) if np.ndim(time) else prepared
            slots[self._time], slots[self._states] = time, states
            _run(self._groups, slots)
            return slots[self._outputs]

        return function


def _run(groups: Sequence[_Group], slots: Vector) -> None:
    for function, sources, targets in groups:
        slots[targets] = function(*[slots.take(source, axis=0) for source in sources])


def _grouped(nodes: Sequence[Node], moving: frozenset[str]) -> dict[tuple[bool, int, Any], list[Node]]:
    """The operations, by whether they move, how deep they lie, and the function that does them."""
    groups: dict[tuple[bool, int, Any], list[Node]] = defaultdict(list)
    depths: dict[Node, int] = {}
    for node in nodes:
        depths[node] = 1 + max(map(depths.__getitem__, node.args), default=-1)
        if node.args:
            groups[not node.variables.isdisjoint(moving), depths[node], _function(node)].append(node)
    return groups


def _function(node: Node) -> Callable[..., Any]:
    if node.op == "table":
        return node.args[0].table
    return np.square if _is_square(node) else OPERATIONS[node.op].function


def _arguments(node: Node) -> tuple[Node, ...]:
    return node.args[1:] if node.op == "table" else node.args[:1] if _is_square(node) else node.args


def _is_square(node: Node) -> bool:
    return node.op == "^" and constant_value(node.args[1]) == 2
