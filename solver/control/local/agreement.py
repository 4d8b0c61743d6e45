"""Making a simulation agree with an optimum of collocation.

The remedies go from coarse to fine: cut the intervals that are too long, close the gaps that remain between the
segments, and move a near miss onto the limits.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.contracts import Vector
from solver.control.local.mechanisms import enabled
from solver.control.local.optimum import Answer, Optimum, Stop
from solver.control.local.schedule import FINISHING, RANKING
from solver.control.local.shooting import projected
from solver.control.local.step import Guess, step
from solver.control.local.weighing import allowed_error, borne_out, is_large, weighed, worst_divided
from solver.control.model.collocation import grid
from solver.control.model.collocation.settings import CLOSE, HOT
from solver.control.model.discrete import Discretisation

_MOST_INTERVALS = 1500  # unless the mesh itself needs more
_MOST_VALUES = 75_000  # likewise, of the states on all intervals: about a gigabyte
_MOST_UNDEFINED = 2  # subdivisions in a row of an interval that cannot be simulated
_MOST_CORRECTIONS, _MOST_RETRIES = 8, 2
_OPEN_GAP = 1e-9  # of a state's size
_NEARLY_CLOSED = 1e-8  # likewise: one run from the start then meets the limits, unless it is unstable
# Of a state's size, between one run from the start and the segments: if these meet, and if they do not.
_DRIFT, _MENDABLE = 1e-4, 1e-2


def finer_cuts(
    model: Discretisation, optimum: Optimum, allowed: float, earlier: Sequence[float]
) -> tuple[Vector | None, float]:
    """Shorter intervals where the defect is above that allowed, if they would help; and the largest defect.

    `earlier` has the largest defect before each subdivision so far.
    """
    if optimum.errors is None:
        defects = np.zeros(optimum.cuts.size - 1)
        defects[optimum.collocation.grid.intervals] = _defects(model, optimum, max(1e-2 * allowed, 1e-10))
        largest, cuts = float(defects.max()), grid.refined(optimum.candidate, optimum.cuts, defects / allowed)
    else:
        # Building a large programme is dear, so the cuts aim at what the next, stricter solve will ask for.
        aim = allowed_error(model, max(allowed / 10, FINISHING.defect))
        allowed = allowed_error(model, allowed)
        largest, cuts = float(optimum.errors.sum()), worst_divided(optimum, optimum.errors, min(aim, allowed))
    # Shorter intervals do little for a kink or a jump that moves with them, and nothing for a state that blows up.
    stubborn = earlier and largest > 0.3 * earlier[-1] and optimum.collocation.edges.exist
    undefined = (
        len(earlier) >= _MOST_UNDEFINED and not np.isfinite([largest, *earlier[-_MOST_UNDEFINED:]]).any()
    )
    if largest <= allowed or stubborn or undefined:
        return None, largest
    return _affordable(optimum, cuts), largest


def corrected(model: Discretisation, optimum: Optimum) -> Optimum:
    """The optimum with its gaps closed. Where they will not close, the intervals are too long, and are cut."""
    if not enabled("gaps"):
        return optimum
    with np.errstate(all="ignore"):
        if is_large(model):  # closing every gap to the last digit is dear, and seldom needed
            if found := borne_out(model, optimum):
                return found
            optimum = weighed(model, _closed(model, optimum, _NEARLY_CLOSED)[0])
            if found := borne_out(model, optimum):
                return found
        optimum, gaps = _closed(model, optimum)
        for _ in range(_MOST_RETRIES):
            wide = gaps[optimum.cuts[:-1].astype(int)] > 1e-3 * gaps.max()
            cuts = _affordable(optimum, grid.divided(optimum.candidate, optimum.cuts, 1 + 2 * wide))
            if not _OPEN_GAP < gaps.max() < 1 or optimum.blurs_a_jump or cuts is None:
                break
            guess = Guess.on(model, optimum, cuts, optimum.collocation.freedom)
            finer = step(model, guess, optimum.stage, RANKING._replace(barrier=CLOSE))
            if not finer.feasible or (closed := _closed(model, finer))[1].max() > gaps.max():
                break
            optimum, gaps = closed
        return weighed(model, optimum)


def confirmed(model: Discretisation, optimum: Optimum) -> Answer:
    """The answer with the states of one run from the start, moved onto the limits, unless that run drifts off."""
    candidate = optimum.candidate
    whole = optimum.simulated or model.simulated(candidate)
    sizes = np.maximum(np.abs(candidate.states).max(axis=0), model.simulator.floors[: whole.states.shape[1]])
    drift = (np.abs(whole.states - candidate.states) / sizes).max()
    if drift <= _DRIFT or (drift <= _MENDABLE and not model.assess(candidate).feasible):
        found = projected(model, whole)
        if found.score.feasible:
            return found
    return Answer(candidate, model.assess(candidate))


def _defects(model: Discretisation, optimum: Optimum, tolerance: float) -> Vector:
    """By how much each interval differs from its simulation at worst, in scale."""
    collocation, scales = optimum.collocation, optimum.solution.scaling.symbols
    precision = model.precision(optimum.candidate, tolerance)
    found = collocation.defects(optimum.solution.point, model.simulator, precision)
    states = [scales[state.places[-1]] for state in collocation.states]
    totals = np.append(optimum.scale, [0.1 * scales[total.places[0]] for total in collocation.totals])
    return np.abs(np.hstack([found.states / states, found.integrals / (found.totals + totals)])).max(axis=1)


def _affordable(optimum: Optimum, cuts: Vector) -> Vector | None:
    intervals = min(_MOST_INTERVALS, _MOST_VALUES // optimum.candidate.states.shape[1])
    most = max(intervals, 2 * optimum.candidate.times.size + optimum.cuts.size // 2)
    return cuts if cuts.size <= most else None


def _closed(
    model: Discretisation, optimum: Optimum, tolerance: float | None = None
) -> tuple[Optimum, Vector]:
    """Shift each segment by its gap and solve again, for as long as that helps. Returns the gaps that remain too."""
    collocation, found = optimum.collocation, optimum.solution
    precision = model.precision(optimum.candidate, tolerance)
    least = np.full(optimum.candidate.jumps.size, np.inf)
    idle = 0
    for _ in range(_MOST_CORRECTIONS):
        point, gaps = collocation.shifted(found, model.simulator, precision)
        idle = 0 if gaps.sum() < 0.7 * least.sum() else idle + 1
        if gaps.sum() < least.sum():
            least = gaps
            optimum = replace(optimum, solution=found, status=min(optimum.status, Stop(not found.converged)))
        if not gaps.max() > precision.tolerance or idle > (least.max() > _OPEN_GAP):
            break
        found = collocation.nlp.solve(point, found.scaling, HOT, FINISHING.tolerance, 40, found)
        lost = not found.converged and found.cost > optimum.solution.cost + 1e-6 * optimum.scale
        if lost or found.violation > max(1e-9, optimum.solution.violation):
            break
    return optimum, least
