"""One stage of refinement: the optima on a mesh and on its halves, and the error that they show."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.contracts import Verdict
from solver.curves.evidence.accuracy.indicators import (
    bound_excesses,
    corner_errors,
    knot_losses,
    sharpest_corners,
)
from solver.curves.evidence.nearby import Optimum
from solver.curves.model.rules import measure
from solver.kernels.jit import Floats

# Halving the segments of a smooth curve removes three quarters of the error, so a third of the gain is left.
_LEFT = 0.5  # of the gain, with room to spare
_LEFT_AT_SINGULARITY = 2.0  # of the largest gain of one segment, whose error may fall far more slowly
_LEFT_IF_NARROWEST = 40.0  # of the gain of one that cannot be cut again: the worst case is a logarithm's
_LAST_DIGITS = 1e-11  # of the cost's terms, which a descent does not settle
# An optimum is taken for 0 only if it is under this share of the cost's terms, or no finer mesh can be had.
_VANISHING = 1e-8


@dataclass
class Stage:
    """Costs and errors are absolute, and `errors` has an entry for each segment of the coarser mesh."""

    optimum: Optimum  # on the finer mesh
    gain: float = math.inf  # from halving the segments, as a magnitude
    peak: float = math.inf  # the most of that gain that one segment accounts for
    error: float = math.inf
    irreducible: float = 0.0  # the part of the error that lies in segments too narrow to cut
    noise: float = 0.0
    terms: float = 1.0
    errors: Floats = field(default_factory=lambda: np.zeros(0))
    excesses: Floats = field(default_factory=lambda: np.zeros(0))  # over bounds, as shares of their sizes
    meshes: list[tuple[int, float]] = field(default_factory=list)  # the segments and the cost of each so far
    verdict: Verdict | None = None
    final: bool = False
    reason: str = ""  # why the accuracy is not met

    @property
    def cost(self) -> float:
        return self.optimum.score.cost

    @property
    def vanishes(self) -> bool:
        """Whether the optimum may be 0, for all that this stage can tell."""
        return abs(self.cost) <= 2 * self.error

    @property
    def size(self) -> float:
        """What the error is relative to."""
        return self.terms if self.vanishes else abs(self.cost)

    @property
    def relative_error(self) -> float | None:
        return self.error / self.size if self.error < math.inf else None

    @property
    def met(self) -> bool:
        return self.final and not self.reason

    def allowed(self, accuracy: float) -> float:
        """The error to refine to. A small optimum must not pass for 0, so one that may be 0 is held to more."""
        return self.size * (min(accuracy, _VANISHING) if self.vanishes else accuracy)

    @property
    def mesh_error(self) -> dict[str, Any]:
        sign = self.optimum.problem.problem.sign
        meshes = [{"segments": segments, "objective": sign * cost} for segments, cost in self.meshes]
        return {"estimate": self.error, "order": None, "meshes": meshes}


def compared(coarse: Optimum, fine: Optimum, placed: Floats, response: float, negligible: float) -> Stage:
    """`fine` is on the halved segments of `coarse`. The knots in `placed` lie on switches of the formulas.

    The cost changes by `response` when the curve is bent, and the descents have ignored `negligible` gains.
    """
    problem, magnitude = fine.problem, measure(fine.problem.scoring, fine.problem.curve(fine.points))[1]
    gain, losses = abs(coarse.score.cost - fine.score.cost), knot_losses(fine)
    gains = np.minimum(losses[1::2], gain)
    gains *= gain / (gains.sum() or 1.0)
    corners = corner_errors(fine, losses, placed).reshape(-1, 2).sum(axis=1)
    narrowest = np.diff(coarse.points[:, 0]) < 4.1 * problem.narrowest
    narrowest[[knot // 2 for knot in sharpest_corners(fine)]] = False  # a corner is no singularity
    irreducible = float(_LEFT_IF_NARROWEST * gains[narrowest].sum())
    singular = _LEFT_AT_SINGULARITY * gains.max() + irreducible
    noise = _LAST_DIGITS * magnitude + 10 * negligible + _worth_of_misses(coarse) + _worth_of_misses(fine)
    return Stage(
        fine,
        gain,
        peak=float(gains.max()),
        error=float(_LEFT * gain + singular + corners.sum() + noise),
        irreducible=irreducible,
        noise=noise,
        terms=max(magnitude, response) or 1.0,
        errors=_LEFT * gains + corners,
        excesses=bound_excesses(problem, fine.points).reshape(-1, 2).max(axis=1),
    )


def _worth_of_misses(optimum: Optimum) -> float:
    """What the cost may have gained or lost by not meeting the integral constraints exactly."""
    problem, curve = optimum.problem, optimum.problem.curve(optimum.points)
    if not problem.problem.integrals:
        return 0.0
    measure(problem.scoring, curve)
    limits = np.array([(integral.low, integral.high) for integral in problem.problem.integrals])
    return float(np.abs(optimum.multipliers) @ np.abs(limits - curve.totals[1:, None]).min(axis=1))
