"""The evolution strategy that explores: many lineages of coarse controls, evolved side by side on the simulation.

A simulation costs a hundredth of an iteration of IPOPT, so this visits far more of the landscape than the descents do.
Each lineage does evolutionary gradient search: its offspring show how the cost and the limits change, and their parent
steps onto the limits and down along them. The best of each niche is worth a descent.
"""

from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.model.candidate import Candidate
from solver.control.search.places import DIFFERENT, distance, place
from solver.control.search.population import VISITS, Population, Waypoints

LINEAGES = 30
SAME_COST = 1e-3  # lineages whose costs are this close have found one optimum, or its mirror image
_LEAST_LINEAGES = 2
_DRAWS = 400  # among which the lineages' founders are chosen
_GENERATIONS = 28
_FREE_GENERATIONS = 16  # the last ones, in which no lineage is held to a waypoint
_REPAIRS = 2  # the very last, which only step onto the limits
_NICHES = 5
_LONGEST = 0.3  # step, in the genes' scales
_NEAR = 0.02  # likewise, the distance from the limits that counts as on them
_FAR = 0.1  # and that beyond which a lineage only steps towards them
_BLOCKED = 0.05  # of the cost's gradient: with less than this along the limits, steps get shorter
_DAMPING = 1e-3  # of the step onto the limits, as in Levenberg and Marquardt's method


class Lead(NamedTuple):
    """The best of a niche. Its `cost` is infinite if it did not come near the limits."""

    candidate: Candidate
    cost: float


def explore(
    population: Population, effort: float, lineages: int, sigma: float | None, led: float
) -> list[Lead]:
    """The leads, best first. The share `led` of the lineages take a detour.

    There are no leads if even a few lineages would take more than the effort.
    """
    model, most = population.model, population.model.meter.effort + effort
    trials = population.drawn(_LEAST_LINEAGES)
    population.outcomes(trials)
    affordable = effort * len(trials) / (model.meter.effort + effort - most)
    # The effort of those first simulations is mostly overhead, and selection sheds lineages where it is not.
    lineages = min(lineages, int(10 * affordable / (_GENERATIONS * (trials.shape[1] + 1))))
    if lineages < 1 or not trials.size:
        return []
    founders, usual = _founders(population, population.drawn(_DRAWS * lineages // LINEAGES), lineages)
    waypoints = population.waypoints(founders, np.arange(lineages) >= (1 - led) * lineages)
    steps = (sigma or _LONGEST) * 10 ** population.random.uniform(-1, 0, lineages)
    elites, costs, misses = _evolved(population, founders, waypoints, steps, usual, most)
    leads: list[Lead] = []
    for k in np.lexsort((misses, costs)):
        if leads and costs[k] - leads[-1].cost < SAME_COST * abs(costs[k]):
            continue
        found = population.candidate(elites[k])
        near = (distance(model, place(found), place(lead.candidate)) < DIFFERENT for lead in leads)
        if np.isfinite(found.states).all() and not any(near):
            leads.append(Lead(found, float(costs[k])))
        if len(leads) == _NICHES:
            break
    return leads


def _founders(population: Population, drawn: Vector, count: int) -> tuple[Vector, Vector]:
    """The first parents, and each limit's usual excess.

    A third are the draws that rank best by cost and breach together. The others are there for variety.
    """
    outcomes = population.outcomes(drawn)
    excess, costs = population.observer.excess(outcomes), outcomes[:, -1]
    finite = np.isfinite(costs)
    usual = np.sort(np.where(excess > 0, excess, np.inf), axis=0)
    usual = usual[np.isfinite(usual).sum(axis=0) // 5, np.arange(usual.shape[1])]
    breach = _breach(excess, usual)
    ranks = np.searchsorted(np.sort(costs), costs) + 3 * np.searchsorted(np.sort(breach), breach)
    best = np.lexsort((ranks, ~finite))[: -(-count // 3)]
    others = np.argsort(~finite | np.isin(np.arange(len(drawn)), best), kind="stable")[: count - best.size]
    return drawn[np.append(best, others)], usual


def _breach(excess: Vector, usual: Vector) -> Vector:
    """How badly each candidate breaks the limits, whatever their units."""
    return np.nan_to_num(np.log1p(excess / usual), nan=np.inf, posinf=np.inf).sum(axis=1)


def _evolved(
    population: Population, parents: Vector, waypoints: Waypoints, steps: Vector, usual: Vector, most: float
) -> tuple[Vector, Vector, Vector]:
    """Each lineage's best genes, their cost (infinite unless they are near the limits), and their breach."""
    meter, elites, paths = population.model.meter, parents.copy(), np.zeros_like(parents)
    costs, misses = np.full((2, len(parents)), np.inf)
    alive = np.arange(len(parents))
    for remaining in range(_GENERATIONS, 0, -1):
        began, genes = meter.effort, parents[alive]
        led = waypoints.of(alive, remaining > _FREE_GENERATIONS)
        scales = population.scales(genes)
        own, slopes = _offspring(population, genes, scales, steps[alive], led)
        room = ((population.lower - genes) / scales, (population.upper - genes) / scales)
        equality = np.append([True] * VISITS, population.observer.equality)
        repair, downhill, away = _directions(
            np.nan_to_num(own[:, :-1], posinf=0), slopes, equality, room, steps[alive]
        )
        defined = np.isfinite(own[:, -1])
        cost = np.where(
            defined & (away < _NEAR), own[:, -1] + (slopes[..., -1] * repair).sum(axis=1).clip(0), np.inf
        )
        miss = _breach(population.observer.excess(own[:, VISITS:]), usual)
        better = (cost < costs[alive]) | (defined & np.isinf(costs[alive]) & (miss < misses[alive]))
        gained = alive[better]
        elites[gained], costs[gained], misses[gained] = genes[better], cost[better], miss[better]
        # A lineage that keeps its direction lengthens its steps, and one that turns back shortens them.
        steps[alive] = (steps[alive] * np.exp(0.45 * (paths[alive] * downhill).sum(axis=1) - 0.1)).clip(
            max=_LONGEST
        )
        paths[alive] = downhill
        moved = genes + scales * (
            repair + downhill * (steps[alive] * (away < _FAR))[:, None] * (remaining > _REPAIRS)
        )
        moved = np.where(defined[:, None], moved, (genes + elites[alive]) / 2)
        parents[alive] = moved.clip(population.lower, population.upper)
        # Where the effort will not last for all of them, only the best lineages go on.
        meter.spend(5e-4 + 4e-9 * slopes.size * scales.shape[-1])
        share = (most - meter.effort) / (remaining * (meter.effort - began))
        survivors = max(_LEAST_LINEAGES, int(alive.size * np.clip(share, 0.7, 1)))
        alive = np.sort(alive[np.lexsort((misses[alive], costs[alive]))[:survivors]])
    return elites, costs, misses


def _offspring(
    population: Population, parents: Vector, scales: Vector, steps: Vector, waypoints: Waypoints
) -> tuple[Vector, Vector]:
    """The parents' outcomes, and their slopes by offspring that each have one gene mutated within its range."""
    size = parents.shape[1]
    mutations = population.random.choice([-0.3, 0.3], parents.shape) * steps[:, None].clip(0.01)
    mutated = parents + mutations * scales
    mutations[(mutated < population.lower) | (mutated > population.upper)] *= -1
    families = parents[:, None] + np.eye(size + 1, size, -1) * (mutations * scales)[:, None]
    outcomes = population.family_outcomes(families, waypoints)
    slopes = (outcomes[:, 1:] - outcomes[:, :1]) / mutations[..., None]
    return outcomes[:, 0], np.nan_to_num(slopes, posinf=0, neginf=0)


def _directions(
    limits: Vector, slopes: Vector, equality: np.ndarray, room: tuple[Vector, Vector], steps: Vector
) -> tuple[Vector, Vector, Vector]:
    """For each lineage: the step onto its limits, the direction down along them, and its distance from them."""
    norms = np.linalg.norm(slopes[..., :-1], axis=1)
    norms[norms == 0] = np.inf
    limits, normals = limits / norms, slopes[..., :-1] / norms[:, None]
    active, held = equality | (limits > 0), np.zeros(room[0].shape, bool)
    away = np.abs(limits * active)[:, VISITS:].max(axis=1, initial=0)  # a waypoint may be out of reach
    for _ in range(3):  # limits and bounds that the step would break join in
        rows = normals * active[:, None] * ~held[..., None]
        matrix = rows @ rows.mT + _DAMPING * np.eye(slopes.shape[1])
        wanted = np.stack([(rows @ limits[..., None])[..., 0], slopes[..., -1] * ~held], axis=2)
        repair, downhill = np.moveaxis(-np.linalg.solve(matrix, wanted), 2, 0)
        repair /= np.maximum(np.linalg.norm(repair, axis=1, keepdims=True) / _LONGEST, 1)
        # Where the limits leave no way down, what remains of the gradient points across them, and stays short.
        least = _BLOCKED / _DAMPING * np.linalg.norm(slopes[..., -1], axis=1)
        downhill /= np.maximum(np.linalg.norm(downhill, axis=1), least)[:, None] + 1e-300
        change = repair + downhill * steps[:, None]
        active = active | (limits + (change[:, None] @ normals)[:, 0] > 0)
        held |= (0.1 * change < room[0]) | (0.1 * change > room[1])
    return repair, downhill, away
