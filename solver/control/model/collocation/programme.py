"""A sparse nonlinear programme, stated as a few formulas that are each applied at many points.

The formulas' inputs are affine in the variables, and the objective and the constraints are affine in the variables
and the formulas' outputs. So a formula is differentiated once, whatever the mesh.
"""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.contracts import Vector
from solver.control.problems.algebra import hoisted
from solver.formula import Node, evaluate_all

VARIABLE, DATUM, OUTPUT = range(3)  # a datum is set before each solve


@dataclass(frozen=True)
class Affine:
    """A vector whose entry i is offset[i] + the sum over k of weights[i, k] times the symbol symbols[i, k]."""

    symbols: NDArray[np.int64]
    weights: Vector
    offset: Vector
    __array_ufunc__ = None  # NumPy leaves `array * affine` to this class

    @classmethod
    def of(cls, values: "Affine | ArrayLike") -> "Affine":
        if isinstance(values, Affine):
            return values
        offset = np.atleast_1d(np.asarray(values, float))
        return cls(np.zeros((offset.size, 0), int), np.zeros((offset.size, 0)), offset)

    def __len__(self) -> int:
        return self.offset.size

    def __getitem__(self, index: Any) -> "Affine":
        index = [index] if isinstance(index, int | np.integer) else index
        return Affine(self.symbols[index], self.weights[index], self.offset[index])

    def __add__(self, other: "Affine | ArrayLike") -> "Affine":
        other = Affine.of(other)
        size = len(self) if len(other) == 1 else len(other)
        a, b = self.spread(size), other.spread(size)
        return Affine(
            np.hstack([a.symbols, b.symbols]), np.hstack([a.weights, b.weights]), a.offset + b.offset
        )

    def __sub__(self, other: "Affine | ArrayLike") -> "Affine":
        return self + Affine.of(other) * -1.0

    def __mul__(self, factors: float | NDArray[Any]) -> "Affine":
        return Affine(self.symbols, self.weights * np.reshape(factors, (-1, 1)), self.offset * factors)

    __rmul__ = __mul__

    def spread(self, size: int) -> "Affine":
        """A single entry, repeated."""
        return self if len(self) == size else self[np.zeros(size, int)]

    def sums(self, size: int) -> "Affine":
        """Of `size` equally long runs of entries."""
        return Affine(
            self.symbols.reshape(size, -1),
            self.weights.reshape(size, -1),
            self.offset.reshape(size, -1).sum(axis=1),
        )

    def at(self, point: Vector) -> Vector:
        """The values, given those of the symbols."""
        return self.offset + (self.weights * point[self.symbols]).sum(axis=1)

    @property
    def places(self) -> NDArray[np.int64]:
        """Of plain symbols."""
        return self.symbols[:, 0]


def stacked(parts: Sequence[Affine]) -> Affine:
    rows, width = sum(map(len, parts)), max((part.symbols.shape[1] for part in parts), default=0)
    whole, first = Affine(np.zeros((rows, width), int), np.zeros((rows, width)), np.zeros(rows)), 0
    for part in parts:
        place = np.s_[first : first + len(part), : part.symbols.shape[1]]
        whole.symbols[place], whole.weights[place], whole.offset[place[0]] = (
            part.symbols,
            part.weights,
            part.offset,
        )
        first += len(part)
    return whole


class Block(NamedTuple):
    """Formulas at many points. Their outputs are the symbols from `first` on, point by point."""

    formulas: tuple[Node, ...]
    varying: dict[str, Affine]
    given: dict[str, Affine]
    points: int
    first: int

    @property
    def inputs(self) -> list[Affine]:
        return [*self.varying.values(), *self.given.values()]


class Constraint(NamedTuple):
    value: Affine
    lower: float
    upper: float
    optional: bool  # a limit of the problem, and no part of its dynamics
    factors: tuple[Affine, ...]  # variables whose scales multiply to its own, where its slopes may all vanish


class Programme:
    def __init__(self) -> None:
        self.kinds, self.lower, self.upper = np.zeros(0, int), np.zeros(0), np.zeros(0)
        self.blocks: list[Block] = []
        self.constraints: list[Constraint] = []
        self.objective = Affine.of(0.0)

    def symbols(
        self, count: int, lower: float = -np.inf, upper: float = np.inf, kind: int = VARIABLE
    ) -> Affine:
        first, self.kinds = self.kinds.size, np.append(self.kinds, np.full(count, kind))
        self.lower = np.append(self.lower, np.full(count, lower))
        self.upper = np.append(self.upper, np.full(count, upper))
        return Affine(first + np.arange(count)[:, None], np.ones((count, 1)), np.zeros(count))

    def varies(self, value: Affine) -> NDArray[np.bool_]:
        """For each entry, whether a variable that is not fixed enters it."""
        symbols = value.symbols
        free = (self.kinds[symbols] == VARIABLE) & (self.lower[symbols] < self.upper[symbols])
        return np.asarray((free & (value.weights != 0)).any(axis=1))

    def apply(self, formulas: Sequence[Node], inputs: Mapping[str, Affine]) -> list[Affine]:
        """The formulas' values. An input with a single entry is the same at every point."""
        points = max(map(len, inputs.values()))
        fixed = {
            name: value.spread(points).offset for name, value in inputs.items() if not value.weights.any()
        }
        roots, parts = hoisted(formulas, inputs.keys() - fixed.keys())
        fixed |= zip(parts, evaluate_all(list(parts.values()), fixed | {"#": np.zeros(points)}), strict=True)
        values = {name: value.spread(points) for name, value in inputs.items()}
        values |= {name: Affine.of(value) for name, value in fixed.items()}
        plain = {
            node: values[node.name] if node.name else Affine.of(np.full(points, node.value))
            for node in roots
            if not node.args
        }
        if hard := tuple(dict.fromkeys(node for node in roots if node.args)):
            used = sorted(frozenset().union(*(node.variables for node in hard)))
            varying = {name: values[name] for name in used if self.varies(values[name]).any()}
            given = {name: values[name] for name in used if name not in varying}
            self.blocks.append(Block(hard, varying, given, points, self.kinds.size))
            outputs = self.symbols(points * len(hard), kind=OUTPUT)
            plain |= {node: outputs[k :: len(hard)] for k, node in enumerate(hard)}
        return [plain[node] for node in roots]

    def require(
        self,
        value: Affine,
        lower: float = 0.0,
        upper: float = 0.0,
        optional: bool = False,
        factors: tuple[Affine, ...] = (),
    ) -> None:
        if len(value):
            self.constraints.append(Constraint(value, lower, upper, optional, factors))

    def minimise(self, terms: Affine) -> None:
        self.objective += terms.sums(1)

    def offsets(self) -> Vector:
        """The constant terms: of the blocks' inputs, point by point, then of the objective and the constraints."""
        inputs = (np.array([each.offset for each in block.inputs]).T.ravel() for block in self.blocks)
        return np.concatenate([*inputs, self.objective.offset, *(c.value.offset for c in self.constraints)])

    def shape(self) -> Hashable:
        """Everything but the offsets and the bounds, which hold the problem's constants."""
        parts = [each for block in self.blocks for each in block.inputs]
        parts += [self.objective, *(constraint.value for constraint in self.constraints)]
        digest = hashlib.blake2b(self.kinds.tobytes())
        for part in parts:
            digest.update(b"%d %d" % part.symbols.shape + part.symbols.tobytes() + part.weights.tobytes())
        return digest.digest(), *((b.formulas, tuple(b.varying), tuple(b.given)) for b in self.blocks)
