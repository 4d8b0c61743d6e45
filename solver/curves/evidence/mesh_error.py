"""What a mesh costs, from the optima on other meshes; and whether those optima have a limit at all."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from solver.contracts import Work
from solver.curves.evidence.nearby import optimum_near
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import measure
from solver.curves.model.sizes import fit_effort
from solver.curves.search.local.descent import Precision
from solver.errors import Unsolvable
from solver.formula.pulses import pulse_flanks
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng

_CHECK_EFFORT = 1e7
LARGEST_CHECKED = 1e8  # the effort of fitting one surrogate on a mesh: about a second
_FINEST_MESH = 2000
_GROWTH = 1.4  # of the gain from each halving of the segments, if the optima have no limit


def check_effort(problem: MeshedProblem) -> float:
    """For one search of a check: enough for a few surrogates."""
    return max(_CHECK_EFFORT, 3 * fit_effort(problem.problem, problem.mesh))


def mesh_error(
    problem: MeshedProblem, points: Floats, cost: float, size: float, rng: Rng
) -> Work[dict[str, Any]]:
    """Richardson's estimate from the optima, near this one, on two other meshes."""
    segments = problem.mesh.segments
    if segments < 4:
        coarse, fine = 2 * segments, 4 * segments
    elif 2 * segments <= _FINEST_MESH:
        coarse, fine = segments // 2, 2 * segments
    else:
        coarse, fine = segments // 4, segments // 2
    costs = {segments: cost}
    for count in (coarse, fine):
        costs[count], _ = yield from _optimum_on(problem, count, points, rng)
    unchanged = fine == 2 * segments and abs(costs[fine] - cost) <= 1e-10 * size
    if unchanged and costs[coarse] - cost > 1e-10 * size:
        # Halving segments can leave a corner exactly where it was, so try knots that are all new.
        shifted, _ = yield from _optimum_on(problem, fine + 1, points, rng)
        if shifted < cost:
            del costs[fine]
            fine += 1
            costs[fine] = shifted
    meshes = sorted(count for count in costs if costs[count] < math.inf)
    values = [{"segments": count, "objective": problem.problem.sign * costs[count]} for count in meshes]
    if fine not in meshes:
        return {"estimate": None, "order": None, "meshes": values}
    drops, order = -np.diff([costs[count] for count in meshes]), None
    if len(drops) == 2 and np.sign(drops[0]) == np.sign(drops[1]) and abs(drops[1]) > 1e-10 * size:
        order = math.log2(drops[0] / drops[1])
        if drops[1] > _GROWTH * drops[0] > 0:
            yield from _refuse_growing_gains(problem, points, cost, size, rng)
    remainder = drops[-1] / (2 ** (1.0 if order is None else min(max(order, 1.0), 2.0)) - 1)
    return {"estimate": float(abs(cost - costs[meshes[-1]] + remainder)), "order": order, "meshes": values}


def _refuse_growing_gains(
    problem: MeshedProblem, points: Floats, cost: float, size: float, rng: Rng
) -> Work[None]:
    """Raise if each halving of the segments gains more than the last, down to a very fine mesh."""
    first, start, segments, gain, halvings = cost, points, problem.mesh.segments, 0.0, 0
    while segments < 2 * _FINEST_MESH or halvings < 2:
        segments, halvings = 2 * segments, halvings + 1
        finer, points = yield from _optimum_on(problem, segments, points, rng)
        if not cost - finer > _GROWTH * gain:
            return
        cost, gain = finer, cost - finer
    # Gains also grow until the mesh resolves a thin layer, but they are slight and leave the curve in place.
    if first - cost < size and _in_place(start, points, problem.scales(start)):
        return
    if _bends_at_a_pulse(problem, points):
        return
    sign = problem.problem.sign
    raise Unsolvable(
        "unbounded",
        f"The problem is unbounded: its objective {'falls' if sign > 0 else 'rises'} ever faster as the mesh is "
        f"refined, from {sign * first:.4g} on {problem.mesh.segments} segments to {sign * cost:.4g} on {segments}. "
        "Check the goal and the signs, or add bounds, slope limits or constraints.",
    )


def _bends_at_a_pulse(problem: MeshedProblem, points: Floats) -> bool:
    """Whether the sharpest bend is at a pulse of the formulas, which gains ever more only until it is resolved."""
    statement, x = problem.problem, points[:, 0]
    slopes = np.diff(points[:, 1:], axis=0) / np.diff(x)[:, None]
    knot = 1 + int((np.abs(np.diff(slopes, axis=0)) / problem.scales(points)).max(axis=1).argmax())
    flanks = np.array(pulse_flanks(problem.outputs, statement.axis, *statement.interval))
    return bool((np.abs(flanks - x[knot]) < x[knot + 1] - x[knot - 1]).any())


def _in_place(start: Floats, points: Floats, scales: list[float]) -> bool:
    """No function has moved by more than a hundredth of its scale."""
    return all(
        np.abs(points[:, column] - np.interp(points[:, 0], start[:, 0], start[:, column])).max()
        < 0.01 * scale
        for column, scale in enumerate(scales, 1)
    )


def _optimum_on(
    problem: MeshedProblem, segments: int, points: Floats, rng: Rng
) -> Work[tuple[float, Floats]]:
    """The cost and the points of the optimum near a curve, on another mesh."""
    other = MeshedProblem(problem.problem, replace(problem.mesh, segments=segments), problem.tolerance)
    other.fineness = problem.fineness
    start = other.points(other.encode(problem.table(points.ravel())))
    if fit_effort(other.problem, other.mesh) > LARGEST_CHECKED:
        return math.inf, start
    precision = Precision(loose=problem.problem.closed_form)
    found = yield from optimum_near(other, start, rng, check_effort(other), precision=precision)
    return (found.score.cost, found.points) if found.score.feasible else (math.inf, start)


def refuse_endless_refinement(problem: MeshedProblem, points: Floats, rng: Rng) -> Work[None]:
    """Raise if even meshes, from that of this optimum on, show that the problem is unbounded."""
    curve = problem.curve(points)
    size = measure(problem.scoring, curve)[1] + 1e-8 * float(problem.responses(curve)[0])
    yield from mesh_error(problem, points, float(curve.totals[0]), size, rng)
