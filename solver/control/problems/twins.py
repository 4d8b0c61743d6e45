"""Which states move alike in several scenarios, whatever the controls and the free values are."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solver.control.problems.constants import parting
from solver.control.problems.problem import ControlProblem
from solver.formula import Node, literal


def variable_names(
    whole: ControlProblem, problems: Sequence[ControlProblem]
) -> tuple[dict[str, dict[str, str]], set[str]]:
    """For each scenario, the names of its states and free values among those of all; and the keys that this ties.

    A state is `scenario.x`, or plain `x` in the first scenario. States that drive each other form a group. If a group
    has the same formulas as in an earlier scenario, and those read the same variables, it takes that one's names.
    Under an equality it is enough that their numbers are equal, since a programme cannot hold one equation twice.
    """
    overall, ties = whole.free_names, set()
    names = {
        each.name: {
            name: overall[place] for name, place in zip(each.problem.free_names, each.places, strict=True)
        }
        for each in whole.scenarios
    }
    formulas = [_formulas(problem) for problem in problems]
    pinned = _under_equalities(problems[0], formulas[0])
    # A delay of 0 needs no echo, so a scenario may lack some of the others' states.
    for group in _groups(list({state: None for own in formulas for state in own}), formulas):
        firsts: dict[object, tuple[str, list[Node]]] = {}
        for k, (scenario, own) in enumerate(names.items()):
            nodes = [node for state in group for node in formulas[k].get(state, ())]
            inputs = frozenset(own.get(name, name) for node in nodes for name in node.variables)
            shape = tuple(map(literal, nodes) if group[0] in pinned else nodes)
            prefix, twins = firsts.setdefault((shape, inputs), (f"{scenario}." if k else "", nodes))
            own |= {state: prefix + state for state in group}
            ties |= {key for a, b in zip(twins, nodes, strict=True) if a is not b for key in parting(a, b)}
    return names, ties


def _under_equalities(problem: ControlProblem, formulas: Mapping[str, list[Node]]) -> set[str]:
    """The states on which an equality depends, directly or through others."""
    reads = {**formulas, **{each.name: [each.value] for each in problem.samples}}
    reads |= {each.name: [each.integrand] for each in problem.integrals}
    pending = [limit.excess for limit in problem.limits if not limit.side]
    found: set[str] = set()
    while pending:
        new = pending.pop().variables - found
        found |= new
        pending += (node for name in new for node in reads.get(name, ()))
    return found


def _formulas(problem: ControlProblem) -> dict[str, list[Node]]:
    """All that decides each state's motion."""
    found = {state.name: [state.initial, state.rate] for state in problem.states}
    for place, echo in problem.echoes.items():
        found[problem.state_names[place]] += [echo.source, echo.lag]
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
