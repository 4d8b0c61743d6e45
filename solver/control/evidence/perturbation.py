"""Whether small admissible changes still improve an optimum, judged by the simulation alone."""

from typing import Any

import numpy as np

from solver.contracts import Vector
from solver.control.local.shooting import Shooting
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.simulation.simulator import batch_of

_TRIALS = 24
_DIRECTIONS = 24  # that span the changes; more variables than this move in groups
_SIZES = (1e-2, 1e-3, 1e-4)  # shares of each variable's scale
_CORRECTIONS = 3
_EFFORT = 2.0
_GAIN = 1e-6


def perturb(model: Discretisation, optimum: Candidate, seed: int) -> dict[str, Any]:
    """Random changes, and some down the slope, each bent back onto the limits before it is judged."""
    random, shooting, began = np.random.default_rng(seed), Shooting(model, optimum), model.meter.effort
    shooting.precision = model.precision(optimum, 100 * shooting.precision.tolerance)
    shooting.outcomes(0 * shooting.origin)
    gains = np.zeros(0)
    if shooting.movable.any() and (model.meter.effort - began) * (_DIRECTIONS + _TRIALS) < _EFFORT:
        gains = _gains(shooting, optimum, random)
    real = (
        gains[gains > _GAIN * abs(model.assess(optimum).cost) + 100 * model.resolution(optimum)]
        if (gains > 0).any()
        else gains[:0]
    )
    return {"trials": gains.size, "improved": real.size, "largest_gain": float(real.max(initial=0))}


def _gains(shooting: Shooting, optimum: Candidate, random: np.random.Generator) -> Vector:
    model, observer = shooting.model, shooting.genome.observer
    inside = (shooting.lower < -1e-5) & (shooting.upper > 1e-5)
    directions = _directions(inside, random)
    outcome, slopes = shooting.slopes(0 * shooting.origin, directions)
    if not np.isfinite(outcome[-1]):
        return np.zeros(0)
    arrived = np.pad(optimum.states, ((0, 0), (0, 1 + len(model.problem.integrals))))[None]
    values = observer.named(observer.points(batch_of(optimum), arrived)[0])
    # No change may gain by using more of the tolerance than the optimum does.
    allowed = observer.excess(outcome) + 0.01 * model.allowances(optimum, values)[observer.owners]
    steps = np.vstack(
        [np.tile(-slopes[-1], (len(_SIZES), 1)), random.normal(size=(_TRIALS - len(_SIZES), len(directions)))]
    )
    changes = steps @ directions
    for change in changes[len(_SIZES) :: 2]:  # these also take one variable off its bound
        if (
            (place := random.integers(change.size)) is not None
            and shooting.movable[place]
            and not inside[place]
        ):
            change[place] = 1.0 if shooting.upper[place] > 1e-5 else -1.0
    changes *= (np.resize(_SIZES, _TRIALS) / np.maximum(np.abs(changes).max(axis=1), 1e-300))[:, None]
    norms = np.maximum(np.linalg.norm(slopes[:-1], axis=1), 1e-300)
    active = np.tile(observer.equality, (_TRIALS, 1))
    found, gains = outcome + np.linalg.lstsq(directions.T, changes.T)[0].T @ slopes.T, []
    for _ in range(_CORRECTIONS + 1):
        active |= found[:, :-1] > allowed
        for change, values, rows in zip(changes, found, active, strict=True):
            miss = (values[:-1] - np.where(observer.equality, outcome[:-1], np.minimum(outcome[:-1], 0)))[
                rows
            ]
            if rows.any():
                change -= (
                    np.linalg.lstsq(slopes[:-1][rows] / norms[rows, None], miss / norms[rows], 1e-8)[0]
                    @ directions
                )
        found = shooting.outcomes(changes)
        met = (observer.excess(found) <= allowed).all(axis=1) & np.isfinite(found[:, -1])
        gains += list(outcome[-1] - found[met & (np.abs(changes).max(axis=1) > 1e-9), -1])
        again = ~met & np.isfinite(found[:, -1])
        changes, found, active = changes[again], found[again], active[again]
        if not again.any():
            break
    return np.array(gains)


def _directions(inside: np.ndarray, random: np.random.Generator) -> Vector:
    """Each variable that is off its bounds is in one of them, beside its neighbours."""
    places = np.flatnonzero(inside)
    directions = np.zeros((max(min(places.size, _DIRECTIONS), 1), inside.size))
    groups = np.arange(places.size) * len(directions) // max(places.size, 1)
    directions[groups, places] = random.uniform(0.3, 1, places.size)
    return directions
