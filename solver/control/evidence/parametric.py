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
_RUNAWAY = 1e6  # times its magnitude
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
    evidence.warnings += _runaway_warnings(objective, point)
    if mesh.accuracy is None:
        error = evidence.checks["mesh_error"] = _mesh_error(objective, mesh, point, cost)
        if (error["estimate"] or 0) > COARSE * abs(cost) + 1e5 * objective.rounding:
            evidence.warnings.append(
                f"The mesh's own error is about {error['estimate']:.2g}. "
                "Ask for `mesh.accuracy` to get the continuous problem's optimum."
            )
    return evidence


def holds_between_knots(objective: Objective, mesh: Mesh, point: Vector) -> bool:
    """Whether the limits hold on a far finer mesh too, so that the knots cost nothing."""
    if not objective.has_path_limits or not objective.problem.states:
        return True
    finer = _on_mesh(objective, replace(mesh, segments=max(mesh.segments, _MOST_SEGMENTS)))
    return finer.score(point, finer.precise).feasible


def _on_mesh(objective: Objective, mesh: Mesh) -> Objective:
    return Objective(objective.problem, mesh, objective.tolerance, objective.meter)


def _runaway_warnings(objective: Objective, point: Vector) -> list[str]:
    """A fit's values that run away are reported with its errors."""
    far = objective.used & (np.abs(point) > _RUNAWAY * objective.magnitudes) & (not objective.only_fit)
    return [
        f"{value.label} is {size:.3g}, far beyond the problem's other sizes. The objective may be best only as it "
        "runs to infinity, so give it a range."
        for value, size, ran in zip(objective.problem.free, point, far, strict=True)
        if ran and np.isinf(value.upper if size > 0 else value.lower)
    ]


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
        finer = _on_mesh(objective, replace(mesh, segments=segments))
        if not finer.score(point, finer.precise).feasible:
            score = LocalSolver(finer).solve(point).score
            if not score.feasible:
                return {"estimate": None, "segments": segments, "objective": None}
            finer_cost = score.cost
    estimate = abs(finer_cost - cost) * 4 / 3
    return {"estimate": estimate, "segments": segments, "objective": objective.problem.sign * finer_cost}
