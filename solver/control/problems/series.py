"""The measurements of one quantity, and what each of them adds to the objective."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.contracts import Vector
from solver.control.problems.algebra import ONE, times
from solver.formula import Node, apply, number, variable

SCALES = ("linear", "log", "log10")
# The variables that stand for a measurement's own numbers in a series' formulas. See `Series.data`.
MEASURED = variable("#measured")
SIGMA = variable("#sigma")
OFFSET = variable("#offset")


@dataclass(frozen=True)
class Series:
    """Measurements of a formula, none of them missing. Their times may repeat, and come in any order."""

    name: str
    value: Node
    times: tuple[float, ...]
    measured: tuple[float, ...]
    rows: tuple[int, ...]  # of each measurement, among the rows of the fit as it was given
    scale: str = "linear"
    sigma: Node | None = None  # the noise's standard deviation on that scale; `SIGMA` stands for `sigmas`
    sigmas: tuple[float, ...] = ()
    weight: float = 1.0

    @property
    def formulas(self) -> list[Node]:
        """Those that the user wrote."""
        return [self.value] if self.sigma is None or self.sigmas else [self.value, self.sigma]

    @property
    def miss(self) -> Node:
        """The model's value less the measurement, on the series' scale."""
        return apply("-", self.value if self.scale == "linear" else apply(self.scale, self.value), MEASURED)

    @property
    def deviation(self) -> Node:
        """The size against which a miss counts."""
        return ONE if self.sigma is None else self.sigma

    @property
    def cost(self) -> Node:
        """One measurement's squared miss or, with a `sigma`, its negative log-likelihood."""
        if self.sigma is None:
            return times(number(self.weight), apply("*", self.miss, self.miss))
        residual = apply("/", self.miss, self.sigma)
        half_square = apply("*", number(0.5), residual, residual)
        return times(number(self.weight), apply("+", half_square, apply("log", self.sigma), OFFSET))

    @cached_property
    def data(self) -> dict[str, Vector]:
        """The values of `MEASURED`, `SIGMA` and `OFFSET` by name, with an entry for each measurement.

        The offset holds the likelihood's constants: log √(2π), less the logarithm of the scale's slope.
        """
        given = np.array(self.measured)
        scaled = given
        offsets = np.full(given.size, 0.5 * math.log(2 * math.pi))
        if self.scale != "linear":
            base = 1.0 if self.scale == "log" else math.log(10)
            scaled = np.log(given) / base
            offsets += np.log(given * base)
        sigmas = np.array(self.sigmas) if self.sigmas else np.ones(given.size)
        return {MEASURED.name: scaled, SIGMA.name: sigmas, OFFSET.name: offsets}
