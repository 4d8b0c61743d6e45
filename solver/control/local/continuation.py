"""The local solve. It begins with an easier programme, and tightens that step by step until it is the problem."""

import math

import numpy as np

from solver.control.local.agreement import finer_cuts
from solver.control.local.mechanisms import enabled
from solver.control.local.optimum import Optimum, Stop
from solver.control.local.schedule import WIDTHS, Schedule, Stage
from solver.control.local.step import Guess, step, step_in_scale
from solver.control.local.trust import in_basin
from solver.control.local.weighing import weighed
from solver.control.model.candidate import Candidate
from solver.control.model.collocation import grid
from solver.control.model.collocation.averaging import is_crowded
from solver.control.model.collocation.settings import HOT, WARM, Freedom
from solver.control.model.collocation.smoothing import SPLIT
from solver.control.model.discrete import Discretisation

_LEAST_INTERVALS = 16
_DEAR = 3.0  # the price at which broken dynamics are strict enough
_DEARER = 60.0  # the factor by which that price rises
_RELAXED_TOLERANCE, _RELAXED_ITERATIONS = 1e-3, 60  # a relaxed optimum only shows the way
_SHARPENING_ITERATIONS = 80
# The sharpness that kinks get before the limits come in, since blunter ones may put those out of reach.
_SHARP_ENOUGH = 2


def solve(model: Discretisation, start: Candidate | Optimum, schedule: Schedule, freedom: Freedom) -> Optimum:
    """The optimum near a start, on the start's own rows. Intervals are cut until a simulation agrees with it.

    Raises `Unsolvable` if the solve shows the problem to be unbounded.
    """
    with np.errstate(all="ignore"):
        if isinstance(start, Optimum):
            guess, stage = Guess.at(start), start.stage
            schedule = schedule._replace(barrier=HOT if start.status == Stop.CONVERGED else WARM)
        else:
            crowded = is_crowded(model.problem, start, freedom)
            cuts = grid.first_cuts(model.problem, start, max(schedule.intervals, _LEAST_INTERVALS), crowded)
            stage = schedule.stage
            guess = Guess.on(model, start, cuts, freedom._replace(loose=stage.price < math.inf))
        defects: list[float] = []
        while True:
            optimum = _continued(model, guess, stage, schedule)
            optimum = optimum if optimum is guess.source else weighed(model, optimum)
            done = not optimum.feasible or optimum.cost > schedule.ceiling or optimum is guess.source
            # A programme on which IPOPT stalls twice over only gets slower with more intervals.
            stalled = guess.source and guess.source.status == optimum.status == Stop.STALLED
            if done or stalled or len(defects) == schedule.subdivisions:
                return optimum
            finer, defect = finer_cuts(model, optimum, schedule.defect, defects)
            if finer is None:
                return optimum
            defects.append(defect)
            guess, stage = Guess.on(model, optimum, finer, freedom), optimum.stage
            schedule = schedule._replace(barrier=WARM, radius=math.inf)


def _continued(model: Discretisation, guess: Guess, stage: Stage, schedule: Schedule) -> Optimum:
    """Solve, tighten, and solve again, until there is nothing left to tighten or IPOPT no longer copes."""
    optimum = _stepped(model, guess, stage, schedule)
    schedule = schedule._replace(barrier=WARM, radius=math.inf)
    while (tighter := _tightened(optimum, schedule)) is not None:
        before, guess = optimum, Guess.at(optimum)
        if before.stage.price < tighter.price == math.inf:
            guess = Guess.on(model, before, before.cuts, before.collocation.freedom._replace(loose=False))
        if before.stage.relaxed:
            optimum = _stepped(model, guess, tighter, schedule)
            continue
        barrier = WARM if before.collocation.edges.blurs(before.solution) else HOT
        sharpening = schedule._replace(barrier=barrier, iterations=_SHARPENING_ITERATIONS)
        optimum = in_basin(step, model, guess, tighter, sharpening)
        if optimum.status > before.status and not before.collocation.edges.blurs(before.solution, (SPLIT,)):
            return before
        if abs(optimum.cost - before.cost) < max(schedule.width, WIDTHS[-1]) * optimum.scale / 10:
            break
    return optimum


def _stepped(model: Discretisation, guess: Guess, stage: Stage, schedule: Schedule) -> Optimum:
    if not stage.relaxed:
        return in_basin(step_in_scale, model, guess, stage, schedule)
    if not stage.unconstrained:
        schedule = schedule._replace(tolerance=_RELAXED_TOLERANCE, iterations=_RELAXED_ITERATIONS)
    return step(model, guess, stage, schedule)


def _tightened(optimum: Optimum, schedule: Schedule) -> Stage | None:
    """The next stage: first the dynamics become strict, then the limits come in, and then the kinks are sharpened."""
    stage, edges = optimum.stage, optimum.collocation.edges
    if optimum.feasible and stage.price < _DEAR:
        return stage._replace(price=stage.price * _DEARER)
    if optimum.feasible and stage.unconstrained and edges.rounds and stage.sharpness < _SHARP_ENOUGH:
        return stage._replace(sharpness=stage.sharpness + 1)
    if stage.relaxed:
        return Stage(sharpness=stage.sharpness)
    sharpest = sum(width >= schedule.width for width in WIDTHS) - 1
    promising = optimum.feasible and optimum.cost <= schedule.ceiling
    if not promising or stage.sharpness >= sharpest or not enabled("sharpening"):
        return None
    if edges.blurs(optimum.solution):
        return Stage(sharpness=stage.sharpness + 1)
    return Stage(sharpness=sharpest) if edges.rounds else None
