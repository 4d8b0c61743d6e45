"""Which states move alike in several scenarios, whatever the controls and the free values are."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solver.control.problems.problem import ControlProblem
from solver.formula import Node


def state_names(
    problems: Sequence[ControlProblem], scenarios: Sequence[str], free: Sequence[Mapping[str, str]]
) -> list[dict[str, str]]:
    """For each scenario, the names of its states among those of all: `scenario.x`, or plain `x` in the first.

    States that drive each other form a group. If a group has the same formulas as in an earlier scenario, and those
    read the same other states and `free` values, it takes that scenario's names.
    """
    formulas = [_formulas(problem) for problem in problems]
    names: list[dict[str, str]] = [{} for _ in problems]
    for group in _groups(problems[0].state_names, formulas):
        first: dict[object, int] = {}
        for k, own in enumerate(formulas):
            nodes = tuple(tuple(own[state]) for state in group)
            read = {name for each in nodes for node in each for name in node.variables}
            inputs = frozenset(names[k].get(name) or free[k].get(name, name) for name in read)
            owner = first.setdefault((nodes, inputs), k)
            names[k] |= {state: f"{scenarios[owner]}.{state}" if owner else state for state in group}
    return names


def _formulas(problem: ControlProblem) -> dict[str, list[Node]]:
    """All that decides each state's motion."""
    found = {state.name: [state.initial, state.rate] for state in problem.states}
    for event in problem.events:
        for state, value in event.jumps:
            found[state] += [event.time, value]
    return found


def _groups(states: Sequence[str], formulas: Sequence[Mapping[str, list[Node]]]) -> list[list[str]]:
    """The strongly connected components of the states' dependencies, each after all those that it reads."""
    index = {state: k for k, state in enumerate(states)}
    edges = {
        (index[state], index[name])
        for own in formulas
        for state, nodes in own.items()
        for node in nodes
        for name in node.variables
        if name in index
    }
    readers, read = np.array(sorted(edges), int).reshape(-1, 2).T
    graph = csr_array((np.ones(readers.size), (readers, read)), shape=(len(states),) * 2)
    labels = connected_components(graph, connection="strong")[1]
    members: dict[int, list[str]] = defaultdict(list)
    for state, label in zip(states, labels.tolist(), strict=True):
        members[label].append(state)
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(members, ()))
    for reader, source in zip(labels[readers].tolist(), labels[read].tolist(), strict=True):
        if reader != source:
            order.add(reader, source)
    return [members[label] for label in order.static_order()]
