"""Evidence on an optimum: whether small admissible changes improve it, and what the mesh costs."""

from typing import Any

import numpy as np

from solver.contracts import Evidence, Score, Vector, Work
from solver.control.model.discrete import Discretisation
from solver.control.search.local.local_model import Box, LocalModel, fit_slopes
from solver.control.search.local.refinement import Refinement
from solver.optima import COARSE

_TRIALS = 36
_SIZES = (1e-2, 1e-3, 1e-4)  # shares of each variable's scale
_PERTURBATION_EFFORT = 150e6
_MESH_EFFORT = 400e6
_DOUBLED_UP_TO = 64  # variables; larger meshes are compared with a coarser one
_GAIN = 1e-6


def examine(model: Discretisation, vector: Vector, seed: int) -> Work[Evidence]:
    score = model.score(vector)
    if not np.isfinite(score.cost):
        return Evidence()
    perturbation = yield from _perturb(model, vector, score, np.random.default_rng(seed))
    error = yield from _mesh_error(model, vector, score)
    evidence = Evidence({"perturbation": perturbation, "mesh_error": error}, _end_warnings(model, vector))
    if perturbation["improved"]:
        gain = perturbation["largest_gain"]
        evidence.warnings.append(f"A small change of the controls improves the objective by {gain:.2g}.")
    if (error["estimate"] or 0) > COARSE * (abs(score.cost) + 1e-4 * model.sizes.least_cost):
        evidence.warnings.append(
            f"The mesh's own error is about {error['estimate']:.2g}. More segments will give a better value."
        )
    return evidence


def _end_warnings(model: Discretisation, vector: Vector) -> list[str]:
    """A range for the final time is required, so users often guess one."""
    problem = model.problem
    limits = {"min": problem.earliest_end, "max": problem.latest_end}
    return [
        f"The final time is at its limit, time.end.{name} = {limit:g}. A wider range may give a better value."
        for name, limit in limits.items()
        if problem.free_end and abs(vector[-1] - limit) <= 1e-6 * (limit - problem.start)
    ]


def _perturb(
    model: Discretisation, vector: Vector, score: Score, random: np.random.Generator
) -> Work[dict[str, Any]]:
    """Random changes, and some down the sampled slope, each bent back onto the limits before it is judged."""
    simulator = model.simulator(model.mesh.segments)
    layout, tuning, began = simulator.layout, simulator.tuned(vector, model.precision), simulator.effort
    parent, box = layout.clip(vector), Box(layout.lower, layout.upper)
    scale = layout.scales(parent)
    outcome, slopes = yield from fit_slopes(simulator, tuning, parent, scale, box, mirrored=True)
    norms = model.row_scales(simulator, slopes[:-1])
    room = Box(*((edge - parent) / scale for edge in box))
    rows, sides = slopes[:-1] / norms[:, None], np.zeros(parent.size + norms.size, np.int64)
    gains, effort = [], 0.0
    for number in range(_TRIALS):
        wish = -slopes[-1] if number < len(_SIZES) else random.normal(size=parent.size)
        if number >= len(_SIZES) and number % 2:
            wish *= np.arange(parent.size) == random.integers(parent.size)
        wish = wish * (_SIZES[number % len(_SIZES)] / (np.abs(wish).max() or 1.0))
        near = Box(*(np.clip(edge, -0.03, 0.03) for edge in room))
        nearest = LocalModel(-wish, np.eye(parent.size), outcome[:-1] / norms, rows, simulator.equality, near)
        step = yield from nearest.propose(sides)
        for _ in range(4):
            found = simulator.outcome(layout.clip(parent + scale * step.change), tuning)
            standing = model.standing(simulator, found)
            if standing.feasible or standing.cost == np.inf:
                break
            step = yield from nearest.correct(step, found[:-1] / norms)
        if standing.feasible and np.abs(step.change).max() > 1e-9:
            gains.append(outcome[-1] - standing.cost)
        effort += nearest.effort
        if number >= 8 and effort + simulator.effort - began > _PERTURBATION_EFFORT:
            break
        yield
    real = [gain for gain in gains if gain > _GAIN * abs(score.cost) + 100 * model.resolution]
    return {"trials": len(gains), "improved": len(real), "largest_gain": max(real, default=0.0)}


def _mesh_error(model: Discretisation, vector: Vector, score: Score) -> Work[dict[str, Any]]:
    """Refine on another mesh and extrapolate, taking the objective's error to fall as the width squared."""
    segments = model.mesh.segments
    other = 2 * segments if vector.size <= _DOUBLED_UP_TO or segments < 8 else (segments + 1) // 2
    start = model.moved(vector, segments, other, jointed=model.unstable(vector, segments))
    refinement = Refinement(model, other, max(model.precision, 1e-8), start)
    effort, best = 0.0, None
    while not refinement.ended and effort < _MESH_EFFORT:
        effort += (yield from refinement.generation())[1]
        best = refinement.standing() if refinement.standing().feasible else best
        yield
    if not refinement.standing().feasible:
        projection = Refinement(model, other, max(model.precision, 1e-8), refinement.best(), project=True)
        while not projection.ended and projection.progress.generation < 5:
            yield from projection.generation()
            yield
        best = projection.standing() if projection.standing().feasible else None
    if best is None:
        return {"estimate": None, "segments": other, "objective": None}
    estimate = abs(score.cost - best.cost) / abs(1 - (segments / other) ** 2)
    return {"estimate": estimate, "segments": other, "objective": model.problem.sign * best.cost}
