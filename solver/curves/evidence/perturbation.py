"""Evidence on an optimum: whether small changes still improve it, and what its mesh costs."""

import math
from typing import Any

import numpy as np

from solver.contracts import Evidence, Work
from solver.curves.evidence.mesh_error import LARGEST_CHECKED, check_effort, mesh_error
from solver.curves.evidence.zigzags import refuse_endless_zigzags
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import EFFORT, measure
from solver.curves.model.sizes import fit_effort
from solver.curves.search.basin_hopping import NEAR
from solver.curves.search.local.descent import Descent
from solver.curves.search.local.unboundedness import refuse_endless_slope, refuse_pole
from solver.formula.pulses import pulse_flanks
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng, seeded
from solver.optima import COARSE, SAME

_STREAM = 1 << 32  # apart from those of the descents
_MOST_STEPS = 400
_UNRESOLVED = (
    "This mesh does not resolve a narrow feature of the formulas, so its error may be far larger than estimated. "
    "Set mesh.accuracy to have knots placed there."
)
_TOO_LARGE = (
    "The checks that search again were left out: with so many functions and segments they would take minutes."
)


def examine(
    problem: MeshedProblem, points: Floats, seed: int, error: dict[str, Any] | None = None
) -> Work[Evidence]:
    """`error` is the mesh's, if refinement has measured it already."""
    yield from refuse_endless_zigzags(problem, points)
    if fit_effort(problem.problem, problem.mesh) > LARGEST_CHECKED:
        return Evidence({} if error is None else {"mesh_error": error}, [_TOO_LARGE])
    rng, curve = seeded(seed, _STREAM), problem.curve(points.copy())
    measure(problem.scoring, curve)
    cost = float(curve.totals[0])
    terms, floor = float(np.abs(curve.parts[:, 0]).sum()), 1e-8 * float(problem.responses(curve)[0])
    size = terms + floor
    lowest, trials = yield from _perturb(problem, points, cost - SAME * size, rng)
    gain = max(0.0, cost - lowest)
    improved = gain > SAME * size
    evidence = Evidence({"perturbation": {"trials": trials, "improved": improved, "largest_gain": gain}})
    if improved:
        evidence.warnings.append(
            f"This is not an optimum of its mesh: nearby curves are better by {gain:.3g}."
        )
    if error is not None:
        evidence.checks["mesh_error"] = error
        return evidence
    error = yield from mesh_error(problem, points, min(cost, lowest), size, rng)
    evidence.checks["mesh_error"] = error
    # The objective sets the bar, not its terms, which may be far larger and cancel.
    if error["estimate"] is not None and error["estimate"] > COARSE * (abs(cost) + 1e-4 * terms + floor):
        trend = "Set mesh.accuracy, such as 1e-4, to have the knots placed where the error is."
        if error["order"] is not None and error["order"] < 0.2:
            trend = "The continuous problem may have no optimum; mesh.accuracy would try to settle it."
        evidence.warnings.append(f"The mesh's own error is about {error['estimate']:.2g}. {trend}")
    elif (error["order"] or 0) < 0 and pulse_flanks(
        problem.outputs, problem.problem.axis, *problem.problem.interval
    ):
        evidence.warnings.append(_UNRESOLVED)
    return evidence


def _perturb(problem: MeshedProblem, points: Floats, real_gain: float, rng: Rng) -> Work[tuple[float, int]]:
    """A fresh descent with small steps, which is short unless its cost falls below `real_gain`.

    Returns the lowest feasible cost and the number of mutations tried.
    """
    descent, curve, lowest = Descent(problem, rng, problem.mesh.free), problem.curve(points.copy()), math.inf
    measure(descent.rules, curve)
    descent.start(curve, 0.1 * NEAR, 1e4)
    limit = problem.work[EFFORT] + check_effort(problem) / problem.weight
    for _ in range(_MOST_STEPS):
        if descent.advance() and descent.score.feasible:
            lowest = min(lowest, float(descent.score.cost))
        yield
        tried = int(descent.hats.cursor[1])
        converged = descent.status.rounds >= (6 if problem.kinked else 2) and real_gain <= lowest < math.inf
        if tried and (descent.status.ended or converged or problem.work[EFFORT] > limit):
            break
        if problem.work[EFFORT] > limit + 3 * check_effort(problem) / problem.weight:
            break
    if lowest < real_gain:
        refuse_endless_slope(problem, descent.curve.points)
        refuse_pole(problem, descent.curve.points)
    return lowest, tried
