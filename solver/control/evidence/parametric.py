"""Evidence on the optimum of a problem with no controls: whether small changes gain, and what the knots cost."""

from dataclasses import replace
from typing import Any

import numpy as np

from solver.contracts import Evidence, Vector
from solver.control.local.parametric.solve import LocalSolver
from solver.control.local.parametric.sqp import local_coordinates
from solver.control.model.parametric.objective import Objective
from solver.control.model.parametric.vectors import vector_of
from solver.optima import COARSE, SAME
from solver.request import Mesh

_SIZES = np.repeat([1e-2, 1e-3, 1e-4], 8)  # of the trials' changes, as shares of each value
_MOST_SEGMENTS = 2000  # of a mesh that is compared with one twice as fine


def examined(solver: LocalSolver, mesh: Mesh, point: Vector, seed: int) -> Evidence:
    objective, evidence = solver.objective, Evidence()
    cost = objective.score(point, objective.precise).cost
    if not np.isfinite(cost):
        return evidence
    gains, points = _perturbed(objective, point, np.random.default_rng(seed))
    real = np.where(gains > SAME * abs(cost) + solver.resolution(point), gains, 0.0)
    probe = {"trials": gains.size, "improved": np.count_nonzero(real), "largest_gain": real.max(initial=0)}
    evidence.checks["perturbation"] = probe
    if real.any():
        evidence.better = vector_of(points[real.argmax()])
        gain = f"A small change improves the objective by {real.max():.2g}"
        evidence.warnings.append(f"{gain}, so a better solution may exist.")
    if mesh.accuracy is None:
        error = evidence.checks["mesh_error"] = _mesh_error(objective, mesh, point, cost)
        if (error["estimate"] or 0) > COARSE * abs(cost) + 1e5 * objective.rounding:
            evidence.warnings.append(
                f"The mesh's own error is about {error['estimate']:.2g}. "
                "Ask for `mesh.accuracy` to get the continuous problem's optimum."
            )
    return evidence


def _perturbed(objective: Objective, point: Vector, random: np.random.Generator) -> tuple[Vector, Vector]:
    """The gains of the random changes that break no limit more than the optimum does, and those points."""
    if not objective.used.any():
        return np.zeros(0), np.zeros((0, point.size))
    coordinates = local_coordinates(objective, point)
    steps = _SIZES[:, None] * random.uniform(-1, 1, (_SIZES.size, point.size))
    points = np.vstack([point, coordinates.values(coordinates.of(point) + steps)])
    found = objective.evaluate(points, max(1e-3 * objective.rough, objective.precise))
    costs, violations = objective.costs(found), objective.violations(found)
    admissible = np.flatnonzero((violations <= violations[0]).all(axis=1) & np.isfinite(costs))[1:]
    return costs[0] - costs[admissible], points[admissible]


def _mesh_error(objective: Objective, mesh: Mesh, point: Vector, cost: float) -> dict[str, Any]:
    """The mesh matters only through the limits that hold at its knots. Their error falls as the width squared."""
    segments, finer_cost = 2 * mesh.segments, cost
    if objective.has_path_limits:
        if mesh.segments > _MOST_SEGMENTS:
            return {"estimate": None, "segments": segments, "objective": None}
        finer = Objective(
            objective.problem, replace(mesh, segments=segments), objective.tolerance, objective.meter
        )
        if not finer.score(point, finer.precise).feasible:
            score = LocalSolver(finer).solve(point).score
            if not score.feasible:
                return {"estimate": None, "segments": segments, "objective": None}
            finer_cost = score.cost
    estimate = abs(finer_cost - cost) * 4 / 3
    return {"estimate": estimate, "segments": segments, "objective": objective.problem.sign * finer_cost}
