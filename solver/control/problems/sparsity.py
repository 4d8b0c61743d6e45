"""Which rates depend on which states, and their derivatives one by one."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from solver.control.problems.algebra import ONE, ZERO, derivatives, plus, times
from solver.formula import Node, apply, number, substitute_all, variable, walk

Gradient = Mapping[int, Node]  # the derivatives that are not 0, by their variables' places


def pattern(rates: Sequence[Node], states: Sequence[str], modes: Mapping[str, Collection[str]]) -> csc_array:
    """The entries of the Jacobian that need not be 0, and its diagonal.

    On a surface, a mode stands for a blend that depends on the variables listed for it, which may be modes too.
    """
    place = {name: k for k, name in enumerate(states)}
    rows: list[int] = []
    columns: list[int] = []
    for row, rate in enumerate(rates):
        names = set(rate.variables)
        pending = list(names & modes.keys())
        while pending:
            new = set(modes[pending.pop()]) - names
            names |= new
            pending += new & modes.keys()
        found = {row, *(place[name] for name in names if name in place)}
        rows += [row] * len(found)
        columns += found
    return csc_array((np.ones(len(rows), bool), (rows, columns)), (len(rates), len(rates)))


def blends(guards: Mapping[str, Node], rates: Mapping[str, Node]) -> dict[str, frozenset[str]]:
    """For each mode, the variables that decide how fast its guard changes."""
    return {
        mode: guard.variables.union(*(rates[name].variables for name in guard.variables if name in rates))
        for mode, guard in guards.items()
    }


def colours(entries: csc_array) -> NDArray[np.int64]:
    """A colour for each column, such that those of one colour share no row and can be differenced together."""
    taken: list[int] = []  # for each colour, the rows of its columns as bits
    found = np.zeros(entries.shape[1], np.int64)
    for column, rows in enumerate(bit_rows(entries.T)):
        colour = next((k for k, used in enumerate(taken) if not used & rows), len(taken))
        taken += [0] * (colour == len(taken))
        taken[colour] |= rows
        found[column] = colour
    return found


def bit_rows(entries: csc_array) -> list[int]:
    """Each row as a whole number, with a bit set for each of its entries."""
    rows, found = entries.tocsr(), []
    for first, last in zip(rows.indptr[:-1], rows.indptr[1:], strict=True):
        flags = np.zeros(rows.shape[1], bool)
        flags[rows.indices[first:last]] = True
        found.append(int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little"))
    return found


def gradients(roots: Sequence[Node], seeds: Mapping[str, Gradient], most: int) -> list[Gradient] | None:
    """Of each root, from those of the variables. None if they would take over `most` operations."""
    found: dict[Node, Gradient] = {}
    for node in walk(roots):
        if not node.args:
            found[node] = seeds.get(node.name, {})
        elif node.op == "where":
            then, otherwise = found[node.args[1]], found[node.args[2]]
            found[node] = {
                k: apply("where", node.args[0], then.get(k, ZERO), otherwise.get(k, ZERO))
                for k in {**then, **otherwise}
            }
            most -= len(found[node])
        else:
            found[node], operations = _chained(node, found)
            most -= operations
        if most < 0:
            return None
    return [found[root] for root in roots]


def _chained(node: Node, found: Mapping[Node, Gradient]) -> tuple[Gradient, int]:
    """An operation's gradient by the chain rule, and the operations that it adds."""
    total: dict[int, Node] = {}
    operations = 0
    for place, arg in enumerate(node.args):
        factor = partial(node, place) if found[arg] else ZERO
        if factor is ONE and not total:
            total = dict(found[arg])
        elif factor is not ZERO:
            total |= {k: plus(total.get(k, ZERO), times(factor, slope)) for k, slope in found[arg].items()}
            operations += len(found[arg])
    return total, operations


def partial(node: Node, place: int) -> Node:
    """An operation's derivative by one of its arguments."""
    if node.op in ("+", "-", "neg"):
        return ONE if node.op == "+" or (node.op, place) == ("-", 0) else number(-1)
    if node.op == "*":
        return node.args[1 - place]
    names = {f"#argument {i}": arg for i, arg in enumerate(node.args)}
    alone = apply(node.op, *(variable(name) if arg.variables else arg for name, arg in names.items()))
    return substitute_all(derivatives([alone], {f"#argument {place}": ONE}), names)[0]
