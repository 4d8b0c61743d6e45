"""The fixed numbers of a request, as the formulas remember them.

A number's `origin` is a formula in keys such as `problem.parameters.m`. Each key stands for an amount added to
that field, so the request as it was posed has them all at 0.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.control.problems.algebra import ONE, derivatives, settled_exponents
from solver.formula import Node, apply, evaluate_all, literal, switches, variable, walk

# A number has a kink in a key if a branch changes within this share of that key's value, or of 1 if that is 0.
_NUDGE = 1e-11


class Templates(NamedTuple):
    """Formulas that read the request's numbers from inputs, and the number that each input stands for."""

    roots: list[Node]
    numbers: dict[str, Node]

    @property
    def values(self) -> list[float]:
        return [number.value for number in self.numbers.values()]


def templates(roots: Sequence[Node], exponents: bool = False) -> Templates:
    """Problems that differ only in their fixed numbers get the very same roots, with inputs in the same order.

    Whole and half exponents count as part of the shape, unless `exponents` asks for those too.
    """
    roots = list(roots) if exponents else settled_exponents(roots)
    new: dict[Node, Node] = {}
    numbers: dict[str, Node] = {}
    for node in walk(roots):
        if node.origin:
            new[node] = variable(f"#c{len(numbers)}")
            numbers[new[node].name] = node
        elif any(arg in new for arg in node.args):
            new[node] = apply(node.op, *(new.get(arg, arg) for arg in node.args))
    return Templates([new.get(root, root) for root in roots], numbers)


@lru_cache(maxsize=4096)
def slopes(number: Node) -> Mapping[str, float]:
    """A number's derivative by each key that it came from. It is NaN at a kink, a jump or the end of a domain."""
    if number.origin is None:
        return {}
    if number.origin.op == "+" and [arg.op for arg in number.origin.args] == ["number", "variable"]:
        return {number.origin.args[1].name: 1.0}  # a field that holds a plain number, as most do
    keys = sorted(number.origin.variables)
    formulas = [derivatives([number.origin], {key: ONE})[0] for key in keys]
    values = evaluate_all(formulas, dict.fromkeys(keys, 0.0))
    smooth = _is_smooth(number.origin, keys)
    return {key: float(values[k]) if smooth[k] else math.nan for k, key in enumerate(keys)}


def _is_smooth(origin: Node, keys: list[str]) -> np.ndarray:
    """For each key, whether the origin is defined, and on one branch, just below and just above its value."""
    fields = {n.args[1].name: n.args[0] for n in walk([origin]) if n.op == "+" and n.args[1].op == "variable"}
    sizes = np.abs(evaluate_all([fields[key] for key in keys], dict.fromkeys(keys, 0.0)))
    steps = np.diag(_NUDGE * np.where(sizes > 0, sizes, 1.0))
    nudged = {key: np.outer([-1, 0, 1], step) for key, step in zip(keys, steps, strict=True)}
    values, *branches = evaluate_all([origin, *switches([origin], keys)], nudged)
    smooth = np.isfinite(values).all(axis=0)
    for branch in branches:
        smooth &= (branch == branch[1]).all(axis=0)
    return np.asarray(smooth)


def kinked(numbers: Iterable[Node]) -> set[str]:
    """The keys by which one of these numbers has no derivative."""
    return {key for number in numbers for key, slope in slopes(number).items() if math.isnan(slope)}


def parting(first: Node, second: Node) -> set[str]:
    """The keys that would move two equal formulas apart."""
    if first.op == "number":
        return kinked([apply("max", first, second)]) if first is not second else set()
    unshared = set(walk([first])).symmetric_difference(walk([second]))
    return {key for node in unshared if node.origin for key in node.origin.variables}


class NumberedTimes(Mapping[Node, int]):
    """Distinct times, numbered in order. Times of equal value are one, whichever fields they came from."""

    def __init__(self, times: Iterable[Node]) -> None:
        self._distinct: list[Node] = []
        self._places: dict[Node, int] = {}
        self._merged: list[tuple[Node, Node]] = []
        for time in dict.fromkeys(times):
            place = self._places.setdefault(literal(time), len(self._distinct))
            if place == len(self._distinct):
                self._distinct.append(time)
            else:
                self._merged.append((self._distinct[place], time))

    @property
    def tied(self) -> set[str]:
        """The keys that would make two times of one."""
        return {key for pair in self._merged for key in parting(*pair)}

    def __getitem__(self, time: Node) -> int:
        return self._places[time if time in self._places else literal(time)]

    def __iter__(self) -> Iterator[Node]:
        return iter(self._distinct)

    def __len__(self) -> int:
        return len(self._distinct)
