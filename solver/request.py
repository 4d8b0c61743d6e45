"""The parts of a request that every family of problems shares, parsed once into frozen values."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Columns of one length; the first is the axis, x or t.
Table = Mapping[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Mesh:
    segments: int
    knots: str = "uniform"
    interpolation: str | None = None  # `constant` or `linear` for control problems, else None
    accuracy: float | None = None  # relative; `segments` is then only where the search starts

    @property
    def free(self) -> bool:
        return self.knots == "free"


@dataclass(frozen=True)
class Options:
    """The request's `solver` object, less `start`. None leaves the choice to the strategy."""

    strategy: str = "auto"
    seed: int = 0
    sigma: float | None = None
    offspring: int | None = None
    restarts: int | None = None
    max_generations: int | None = None
    max_seconds: float | None = None
    target: float | None = None
    tolerance: float = 1e-6
