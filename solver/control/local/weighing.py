"""Judging the intervals of a large model by what their defects do to the cost.

A stiff chain has a boundary layer after each step of a control. Following every state through it takes dozens of
intervals, which a model with hundreds of states cannot afford, and does not need. The multipliers say what each
defect costs (the dual-weighted residual of Becker and Rannacher, 2001). Their sum corrects the cost, and the controls
that are found lose only about its square.
"""

import math
from dataclasses import replace

import numpy as np

from solver.contracts import Vector
from solver.control.local.optimum import Optimum
from solver.control.model.collocation import grid
from solver.control.model.discrete import Discretisation

_MANY_STATES = 20  # with fewer, intervals are cheap enough to follow every state
_LOSS = 100.0  # at most this times the square of the cost's relative error is lost; 2 to 30 were measured
_LEAST_SIZE = 1e-3  # of the objective's scale: a cost below this has no digits of its own
_TOLERANCE = 1e-7  # of the simulation that finds the defects
_ROOM, _ROOM_WITH_LIMITS = 1e-5, 1e-6  # of the cost, between a run's and the corrected one
_ORDER = 2  # of an interval's error in its length: lower than on smooth arcs, since layers lie at intervals' starts
_MOST_PIECES = 8
_LAYER = 10.0  # times the next interval's error shows a boundary layer in an interval that begins at a knot


def is_large(model: Discretisation) -> bool:
    """A model with delays never counts as large, since the defects of its echoes have no multipliers to match.

    A stack counts as one of its scenarios does, so that their number does not change how precisely each is solved.
    """
    problem = model.problem.scenarios[0].problem if model.problem.scenarios else model.problem
    return len(problem.states) >= _MANY_STATES and not model.problem.echoes


def weighed(model: Discretisation, optimum: Optimum) -> Optimum:
    """A large model's optimum with each interval's share of the cost's error, and with its cost corrected."""
    if not (is_large(model) and optimum.feasible):
        return optimum
    collocation, solution = optimum.collocation, optimum.solution
    precision = model.precision(optimum.candidate, _TOLERANCE)
    terms, shifted = collocation.cost_errors(solution, model.simulator, precision)
    errors = np.zeros(optimum.cuts.size - 1)
    errors[collocation.grid.intervals] = np.abs(terms)
    correction = float(terms.sum()) - shifted
    return replace(
        optimum, errors=errors / _size(optimum), correction=correction if math.isfinite(correction) else 0.0
    )


def borne_out(model: Discretisation, optimum: Optimum) -> Optimum | None:
    """The optimum with the states of one run from the start, if that meets the limits and costs what it should.

    A run that passes a binding limit by chance loses in proportion to its distance, so limits leave less room.
    """
    whole = model.simulated(optimum.candidate)
    score, room = model.assess(whole, relaxed=True), _ROOM_WITH_LIMITS if model.problem.limits else _ROOM
    if score.feasible and abs(score.cost - optimum.cost) <= room * _size(optimum):
        return replace(optimum, simulated=whole)
    return None


def _size(optimum: Optimum) -> float:
    return max(min(abs(optimum.solution.cost), optimum.scale), _LEAST_SIZE * optimum.scale)


def allowed_error(model: Discretisation, loss: float) -> float:
    """The cost's relative error at which the controls lose at most this share of it, and less than is asked for."""
    return math.sqrt(min(loss, 0.1 * (model.mesh.accuracy or math.inf)) / _LOSS)


def worst_divided(optimum: Optimum, errors: Vector, allowed: float) -> Vector:
    """Cuts for the fewest intervals that leave half of the allowed error to the others.

    In a boundary layer they crowd towards the knot at which it begins.
    """
    errors = np.nan_to_num(errors, nan=1.0, posinf=1.0)
    order = np.argsort(errors, kind="stable")
    worst = order[errors[order].cumsum() > allowed / 2]
    pieces = np.ones(errors.size)
    pieces[worst] = np.ceil((errors[worst] * 2 * worst.size / allowed) ** (1 / _ORDER)).clip(2, _MOST_PIECES)
    cuts, even = optimum.cuts, grid.divided(optimum.candidate, optimum.cuts, pieces)
    layers = (cuts[:-1] % 1 == 0) & (errors > _LAYER * np.append(errors[1:], np.inf))
    interval = np.searchsorted(cuts, even, "right").clip(max=errors.size) - 1
    begin, width = cuts[interval], np.diff(cuts)[interval]
    return np.where(layers[interval], begin + width * ((even - begin) / width) ** 2, even)
