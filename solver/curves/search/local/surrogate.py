"""The surrogate's offspring: the lowest point of a quadratic fitted to sampled mutations, offered for selection.

Hats alone crawl along narrow valleys, such as free knots, coupled functions and active constraints make. This is
the search's second-order information. It uses values only, and its offspring must win on the true merit.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.contracts import State
from solver.curves.model.repair import admit
from solver.curves.model.rules import CONCAVE, CONVEX, EFFORT, Curve, Rules
from solver.curves.search.local.fit import Surrogate, fit
from solver.curves.search.local.minimiser import minimise
from solver.curves.search.local.skyline import empty_skyline
from solver.kernels.jit import Floats

TINY = 1e-100  # stands in for the magnitude of a cost that is 0


class Proposal(NamedTuple):
    change: Floats | None  # of the curve's points; None if no model could be made
    predicted_gain: float  # the gain that the gradient predicts
    damping: float
    evaluations: float


class Offspring(NamedTuple):
    curve: Curve
    merit: float
    magnitude: float


def empty_surrogate(rules: Rules, curve: Curve) -> Surrogate:
    knots, columns = curve.points.shape
    stride = columns - 1 + rules.free
    banded, full = knots * stride, len(rules.penalty) + (not math.isnan(rules.total_end))
    reach = 3 if np.count_nonzero(rules.shapes[:, CONVEX : CONCAVE + 1]) else 2
    hessian = empty_skyline(banded, reach * stride - 1, full)
    gradient, curvature, pinned = np.zeros(banded + full), np.zeros(banded), np.zeros(banded)
    return Surrogate(
        hessian, np.zeros(hessian.values.size), gradient, curvature, pinned, np.zeros(2, np.int64)
    )


def arrays_of(model: Surrogate) -> State:
    """What a fit fills in. They are the surrogate's own, not copies."""
    return model._asdict() | {"hessian": model.hessian.values}


def propose(rules: Rules, curve: Curve, magnitude: float, damping: float, radius: float) -> Proposal:
    """Fit a surrogate in one go, and find its lowest point."""
    model = empty_surrogate(rules, curve)
    fit(rules, curve, model, radius, magnitude or TINY, math.inf)
    return lowest_point(rules, curve, model, magnitude, damping)


def lowest_point(rules: Rules, curve: Curve, model: Surrogate, magnitude: float, damping: float) -> Proposal:
    knots, columns = curve.points.shape
    stride, banded, magnitude = columns - 1 + rules.free, model.pinned.size, magnitude or TINY
    evaluations = model.cursor.item(1) / (knots - 1)
    step, damping, factorisations = minimise(rules, curve.points, model, damping, magnitude)
    rules.work[EFFORT] += factorisations * (model.damping.size * stride + 4 * banded)
    predicted_gain = -float(model.gradient @ step) if damping < math.inf else math.nan
    if not math.isfinite(predicted_gain):
        return Proposal(None, math.inf, math.inf, evaluations)
    change = np.zeros((knots, columns))
    change[:, columns - stride :] = step[:banded].reshape(knots, stride)
    return Proposal(change, predicted_gain, damping, evaluations)


def offspring(rules: Rules, parent: Curve, change: Floats) -> Offspring:
    """Knots that the change takes out of the formula's domain go only part of the way."""
    for _ in range(6):
        child = _changed(rules, parent, change)
        if child.merit < math.inf or rules.free or not (lost := np.isnan(child.curve.parts[:, 0])).any():
            break
        change = np.where((np.r_[lost, False] | np.r_[False, lost])[:, None], 0.3 * change, change)
    return child


def _changed(rules: Rules, parent: Curve, change: Floats) -> Offspring:
    curve = Curve(parent.points + change, np.zeros(parent.parts.shape), np.zeros(parent.totals.size))
    return Offspring(curve, *admit(rules, curve))
