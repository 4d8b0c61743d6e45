"""Formulas on NumPy arrays. This shares no arithmetic with the machine code, so it can verify it."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.formula.nodes import Node, walk
from solver.formula.operations import OPERATIONS


class _Step(NamedTuple):
    function: Callable[..., Any]
    sources: tuple[int, ...]
    target: int


class _Plan(NamedTuple):
    slots: list[Any]  # the constants, and room for the rest
    inputs: list[tuple[str, int]]
    steps: list[_Step]
    outputs: list[int]


@lru_cache(maxsize=128)
def _plan(roots: tuple[Node, ...]) -> _Plan:
    nodes = walk(roots)
    leaves = [node for node in nodes if not node.args]
    slot = {node: index for index, node in enumerate(leaves)}
    slots = [node.table if node.op == "data" else np.float64(node.value) for node in leaves]
    kept = set(roots)
    last_use = {arg: node for node in nodes for arg in node.args if arg.args and arg not in kept}
    steps: list[_Step] = []
    spare: list[int] = []  # slots are reused, so a long formula holds few arrays at a time
    for node in (node for node in nodes if node.args):
        spare.extend(slot[arg] for arg in dict.fromkeys(node.args) if last_use.get(arg) is node)
        if not spare:
            spare.append(len(slots))
            slots.append(np.float64(0))
        slot[node] = spare.pop()
        steps.append(_Step(OPERATIONS[node.op].function, tuple(slot[arg] for arg in node.args), slot[node]))
    inputs = [(node.name, slot[node]) for node in leaves if node.op == "variable"]
    return _Plan(slots, inputs, steps, [slot[root] for root in roots])


def evaluate_all(nodes: Sequence[Node], values: Mapping[str, ArrayLike]) -> list[NDArray[np.float64]]:
    """As `evaluate` for each node, computing their common parts once."""
    plan = _plan(tuple(nodes))
    arrays = {name: np.asarray(value, dtype=np.float64) for name, value in values.items()}
    shapes = {array.shape for array in arrays.values()}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    slots = plan.slots.copy()
    for name, index in plan.inputs:
        slots[index] = arrays[name]
    with np.errstate(all="ignore"):
        for function, sources, target in plan.steps:
            slots[target] = function(*[slots[source] for source in sources])
    return [np.full(shape, slots[index], dtype=np.float64) for index in plan.outputs]


def evaluate(node: Node, values: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
    """A new array of the shape to which all of `values` broadcast. Undefined entries are NaN."""
    return evaluate_all((node,), values)[0]


def beyond_tables(formulas: Sequence[Node], values: Mapping[str, ArrayLike]) -> list[str]:
    """A warning for each table that the formulas read outside its range at these values."""
    warnings = {}
    for call in (node for node in walk(formulas) if node.op == "table"):
        table = call.args[0].table
        for axis, reached in enumerate(evaluate_all(call.args[1:], values)):
            low, high = table.reach(axis)
            excess = np.nan_to_num(np.maximum(low - reached, reached - high), nan=0.0)
            if excess.max() > 0:
                warnings[table.name] = table.warning(axis, reached.flat[excess.argmax()])
    return list(warnings.values())
