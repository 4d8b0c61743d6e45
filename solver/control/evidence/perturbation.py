"""Whether small admissible changes still improve an optimum, judged by the simulation alone."""

import numpy as np

from solver.contracts import Evidence, Vector
from solver.control.local.shooting import Shooting
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.meshes import subdivided
from solver.control.model.simulation.simulator import batch_of

_TRIALS = 24
_DIRECTIONS = 24  # that span the changes; more variables than this move in groups
_SIZES = (1e-2, 1e-3, 1e-4)  # shares of each variable's scale
_OFF_BOUND = 1e-5  # of its scale: a variable with less room than this is on its bound
_CORRECTIONS = 3
_EFFORT = 2.0
_GAIN = 1e-6  # of the objective: anything less is the search's own tolerance
_NEAR = 0.1  # of each state's size: a trajectory that moves further has not changed a little
_PARTS = 8  # of each segment, at whose ends the path limits are looked at too


def perturb(model: Discretisation, optimum: Candidate, seed: int) -> Evidence:
    """Try random changes, and some down the slope, each bent back onto the limits before it is judged.

    The evidence holds `checks.perturbation` and, if some change gains, a warning and the `better` candidate.
    """
    shooting, cost = Shooting(model, optimum), model.assess(optimum).cost
    shooting.precision = model.precision(optimum, 100 * shooting.precision.tolerance)
    trials = []
    if _can_probe(shooting, optimum):
        trials = _admissible_changes(shooting, optimum, np.random.default_rng(seed))
    least = _GAIN * abs(cost) + 100 * model.resolution(optimum) if any(gain > 0 for gain, _ in trials) else 0
    promising = [shooting.candidate(change) for gain, change in trials if gain > least]
    gains = [(gain, each) for each in promising if (gain := _true_gain(model, optimum, cost, each)) > least]
    largest, better = max(gains, key=lambda pair: pair[0], default=(0.0, None))
    evidence = Evidence(
        {"perturbation": {"trials": len(trials), "improved": len(gains), "largest_gain": largest}}
    )
    if better is not None:
        evidence.better = better.vector()
        evidence.warnings.append(
            f"A small change improves the objective by {largest:.2g}, so a better solution may exist."
        )
    return evidence


def _can_probe(shooting: Shooting, optimum: Candidate) -> bool:
    """One run from the start must be cheap, and must follow the optimum, which with unstable dynamics it does not."""
    meter = shooting.model.meter
    began = meter.effort
    replayed = shooting.candidate(0 * shooting.origin)
    cheap = (meter.effort - began) * (_DIRECTIONS + _TRIALS) < _EFFORT
    return bool(cheap and shooting.movable.any() and _is_near(shooting.model, optimum, replayed))


def _is_near(model: Discretisation, optimum: Candidate, other: Candidate) -> bool:
    """A state that stays near 0 is measured against a share of its usual size."""
    usual = model.sizes.states[: optimum.states.shape[1]]
    sizes = np.maximum(np.abs(optimum.states).max(axis=0), _NEAR * usual)
    return bool((np.abs(other.states - optimum.states) <= _NEAR * sizes).all())


def _true_gain(model: Discretisation, optimum: Candidate, cost: float, other: Candidate) -> float:
    """What a changed candidate gains, or 0 if it owes that to a pole or to breaking a limit between the knots."""
    score = model.assess(other)
    gain = cost - score.cost
    if not (
        score.feasible and _is_near(model, optimum, other) and gain <= abs(cost) + model.cost_size(optimum)
    ):
        return 0.0
    if model.problem.path_limits:
        (before, allowed), (after, _) = _between_knots(model, optimum), _between_knots(model, other)
        if not (after <= before + allowed).all():
            return 0.0
    return gain


def _between_knots(model: Discretisation, candidate: Candidate) -> tuple[Vector, Vector]:
    """The worst excess of each path limit along the segments, and the excess that counts as none."""
    segments, count = np.arange(candidate.jumps.size), len(model.problem.path_limits)
    inner = segments[~candidate.jumps, None] + np.arange(_PARTS) / _PARTS
    positions = np.union1d(inner, np.arange(candidate.times.size))
    dense = subdivided(candidate, positions)
    arrived = model.simulator.arrivals(dense, model.precision(candidate), positions[:-1] % 1 == 0)[None]
    observer, batch = model.observer(dense), batch_of(dense)
    worst = np.zeros(len(model.problem.limits) + len(model.problem.controls))
    np.maximum.at(worst, observer.owners, observer.excess(observer.outcomes(batch, arrived)[0]))
    allowed = model.allowances(dense, observer.named(observer.points(batch, arrived)[0]))
    return worst[:count], allowed[:count]


def _admissible_changes(
    shooting: Shooting, optimum: Candidate, random: np.random.Generator
) -> list[tuple[float, Vector]]:
    """The changes that could be brought to meet the limits at the knots, each after its apparent gain."""
    model, observer = shooting.model, shooting.genome.observer
    inside = (shooting.lower < -_OFF_BOUND) & (shooting.upper > _OFF_BOUND)
    directions = _directions(inside, random)
    outcome, slopes = shooting.slopes(0 * shooting.origin, directions)
    if not np.isfinite(outcome[-1]):
        return []
    arrived = np.pad(optimum.states, ((0, 0), (0, 1 + len(model.problem.integrals))))[None]
    values = observer.named(observer.points(batch_of(optimum), arrived)[0])
    # No change may gain by using more of the tolerance than the optimum does.
    allowed = observer.excess(outcome) + 0.01 * model.allowances(optimum, values)[observer.owners]
    aims = np.where(observer.equality, outcome[:-1], np.minimum(outcome[:-1], 0))
    changes = _changes(shooting, inside, directions, slopes[-1], random)
    found = outcome + np.linalg.lstsq(directions.T, changes.T)[0].T @ slopes.T
    active, trials = np.tile(observer.equality, (_TRIALS, 1)), list[tuple[float, Vector]]()
    for _ in range(_CORRECTIONS + 1):
        active |= found[:, :-1] > allowed
        for change, misses, rows in zip(changes, found[:, :-1] - aims, active, strict=True):
            if rows.any():
                change -= _correction(slopes[:-1][rows], misses[rows]) @ directions
        found = shooting.outcomes(changes)
        met = (observer.excess(found) <= allowed).all(axis=1) & np.isfinite(found[:, -1])
        moved = met & (np.abs(changes).max(axis=1) > 1e-9)
        trials += zip((outcome[-1] - found[moved, -1]).tolist(), changes[moved], strict=True)
        again = ~met & np.isfinite(found[:, -1])
        changes, found, active = changes[again], found[again], active[again]
        if not again.any():
            break
    return trials


def _changes(
    shooting: Shooting, inside: np.ndarray, directions: Vector, slope: Vector, random: np.random.Generator
) -> Vector:
    """One of each size down the slope, and then random ones, of which every other takes a variable off its bound."""
    downhill = np.tile(-slope, (len(_SIZES), 1))
    changes = np.vstack([downhill, random.normal(size=(_TRIALS - len(_SIZES), len(directions)))]) @ directions
    for change in changes[len(_SIZES) :: 2]:
        place = random.integers(change.size)
        if shooting.movable[place] and not inside[place]:
            change[place] = 1.0 if shooting.upper[place] > _OFF_BOUND else -1.0
    return changes * (np.resize(_SIZES, _TRIALS) / np.maximum(np.abs(changes).max(axis=1), 1e-300))[:, None]


def _correction(slopes: Vector, misses: Vector) -> Vector:
    """The shortest step that explains these misses, with each limit in the scale of its own slopes."""
    norms = np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
    return np.linalg.lstsq(slopes / norms[:, None], misses / norms, 1e-8)[0]


def _directions(inside: np.ndarray, random: np.random.Generator) -> Vector:
    """Each variable that is off its bounds is in one of them, beside its neighbours."""
    places = np.flatnonzero(inside)
    directions = np.zeros((max(min(places.size, _DIRECTIONS), 1), inside.size))
    groups = np.arange(places.size) * len(directions) // max(places.size, 1)
    directions[groups, places] = random.uniform(0.3, 1, places.size)
    return directions
