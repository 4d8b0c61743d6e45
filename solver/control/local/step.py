"""One programme solved from one guess, with every variable and constraint in its own scale."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.local.optimum import Optimum, Stop
from solver.control.local.schedule import WIDTHS, Schedule, Stage
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import (
    CLOSE,
    COLD,
    HOT,
    WARM,
    Floors,
    Freedom,
    Scaling,
    Solution,
)
from solver.control.model.discrete import Discretisation
from solver.control.model.poles import crosses_a_pole
from solver.control.problems.problem import unbounded

if TYPE_CHECKING:
    from solver.control.model.collocation.discretised import Collocation

_FEASIBLE = 1e-5  # in the constraints' own scales; the simulation has the last word
_OUT_OF_SCALE = 30.0  # the factor by which a solution's sizes may differ from its guess's
_OUTWEIGHING = 1e3  # the most by which a heavy term's curvature may raise the scale above the cost itself
_RUNAWAYS = 4  # solves in a row that end far out of scale at a better value show that there is no optimum
_FAR = (
    1e6  # times its size: a solve that moves a variable so far may be running away, though it is infeasible
)
_BUILD_EFFORT = 15e-3  # counted even if the programme was kept, so that keeping it changes no answer


class Guess(NamedTuple):
    """A point of a programme, and the optimum from which it was taken, if any."""

    collocation: "Collocation"
    point: Vector
    source: Optimum | None

    @classmethod
    def at(cls, optimum: Optimum) -> "Guess":
        return cls(optimum.collocation, optimum.solution.point, optimum)

    @classmethod
    def on(cls, model: Discretisation, start: Candidate | Optimum, cuts: Vector, freedom: Freedom) -> "Guess":
        """The start in a new programme, with the states between its rows filled in by simulation."""
        if isinstance(start, Optimum):
            source, rows, dense, known = start, start.candidate, start.dense, start.cuts
        else:
            source, rows, dense, known = None, start, start, np.arange(start.times.size, dtype=float)
        collocation = model.collocation(rows, cuts, freedom)
        model.meter.spend(_BUILD_EFFORT + 3 * collocation.nlp.effort)
        places = np.interp(collocation.grid.positions, known, np.arange(known.size))
        return cls(collocation, collocation.point(rows, model.simulator.states_at(dense, places)), source)

    @property
    def previous(self) -> Optimum | None:
        """The source, if it solved this very programme."""
        return self.source if self.source and self.source.solution.point is self.point else None


def step(model: Discretisation, guess: Guess, stage: Stage, schedule: Schedule) -> Optimum:
    """One solve. If it cannot keep a feasible point of the same programme feasible, that point is returned."""
    collocation, previous = guess.collocation, guess.previous
    largest = (
        guess.source.largest_scale if guess.source and not guess.source.stage.price < math.inf else math.inf
    )
    point, sizes = _placed(model, guess, stage, schedule.barrier == COLD)
    collocation.price_pushes(point, sizes, 0.0)
    # Next to a pole the derivatives are huge and the objective is not, so its scale may grow only so far.
    scale = min(collocation.nlp.objective_scale(point, sizes), largest)
    scale *= schedule.damping if schedule.barrier == COLD else 1.0
    scaling = Scaling(sizes, collocation.nlp.row_scales(point, sizes), scale)
    collocation.price_pushes(point, sizes, stage.price * scale)
    found = _solved(guess._replace(point=point), scaling, stage, schedule, previous)
    if found.violation > _FEASIBLE and previous and previous.feasible and not previous.stage.relaxed:
        return previous
    largest = min(largest, _OUT_OF_SCALE * max(scale, abs(found.cost)))
    return Optimum(collocation, found, _status(collocation, found), stage, largest)


def step_in_scale(model: Discretisation, guess: Guess, stage: Stage, schedule: Schedule) -> Optimum:
    """The scales come from the guess. Where the solution has others, this solves again in those.

    Raises `Unsolvable` if the solutions keep growing and gaining.
    """
    runaways, gain = 0, 0.0
    for _ in range(_RUNAWAYS + 2):
        before = guess.source.cost if guess.source else math.inf
        found = step(model, guess, stage, schedule)
        used = found.solution.scaling
        far = (np.abs(found.solution.point - guess.point) > _FAR * used.symbols).any()
        if found is guess.source or found.status == Stop.POLE or not (found.feasible or far):
            break
        found, scale, growth = _rescaled(model, found)
        grown = growth.max() > _OUT_OF_SCALE
        if not grown and 1 / _OUT_OF_SCALE < scale / used.objective < _OUT_OF_SCALE:
            break
        # Off the dynamics, only ever larger gains show anything.
        least = 1e-3 * min(used.objective, scale) if found.feasible else gain
        gain = before - found.cost
        runaways = runaways + 1 if grown and gain > least else 0
        if runaways == _RUNAWAYS:
            why = f"it improves for as long as {_most_grown(found, growth)} grows"
            raise unbounded(model.problem, f"{why}. Add the bound or the cost that limits it")
        guess, schedule = Guess.at(found), schedule._replace(barrier=WARM)
    return found


def _solved(
    guess: Guess, scaling: Scaling, stage: Stage, schedule: Schedule, hot: Optimum | None
) -> Solution:
    """A start from an optimum that fails with one size of IPOPT's barrier gets a second try with another."""
    collocation = guess.collocation
    held = [int(value.places[0]) for value in collocation.free.values()] if stage.holds_free else []

    def attempt(barrier: str, iterations: int) -> Solution:
        multipliers = hot.solution if hot and barrier == HOT else None
        limits = (not stage.unconstrained, held, schedule.radius)
        return collocation.nlp.solve(
            guess.point, scaling, barrier, schedule.tolerance, iterations, multipliers, *limits
        )

    found = attempt(schedule.barrier, schedule.iterations)
    if not found.converged and schedule.barrier == HOT:
        return attempt(WARM, schedule.iterations)
    remeshed = not hot and guess.source and guess.source.feasible and not guess.source.stage.relaxed
    if not found.converged and remeshed and schedule.barrier == WARM and schedule.radius == math.inf:
        closer = attempt(CLOSE, schedule.iterations // 3)
        return closer if closer.converged else found
    return found


def _status(collocation: "Collocation", found: Solution) -> Stop:
    values = {name: value.at(found.point) for name, value in collocation.inputs.items()}
    if found.violation <= _FEASIBLE and crosses_a_pole(collocation.exact_integrands, values):
        return Stop.POLE
    if found.violation > _FEASIBLE or (np.diff(collocation.candidate(found.point).times) < 0).any():
        return Stop.INFEASIBLE
    return Stop.CONVERGED if found.converged and not found.confined else Stop.STALLED


def _placed(model: Discretisation, guess: Guess, stage: Stage, cold: bool) -> tuple[Vector, Vector]:
    """The point with the widths of its kinks, and the variables' scales. A cold guess says little of those."""
    usual, share = model.sizes, 1.0 if cold else 1e-5
    floors = Floors(
        share * usual.states[: len(model.problem.states)],
        share * usual.amplitudes,
        share * np.minimum(np.abs(usual.free), 1),
    )
    point, afresh = guess.point.copy(), guess.previous is None
    sizes = guess.collocation.sizes(point, floors)
    guess.collocation.edges.place(point, sizes, WIDTHS[stage.sharpness] * (5 if cold else 1), afresh)
    guess.collocation.place_totals(point, sizes, afresh)
    return point, sizes


def _rescaled(model: Discretisation, found: Optimum) -> tuple[Optimum, float, Vector]:
    """The optimum with the objective's scale at its own point, that scale, and how each variable's has grown."""
    point, sizes = _placed(model, Guess.at(found), found.stage, cold=False)
    growth = sizes / found.solution.scaling.symbols
    largest = math.inf if growth.max() > _OUT_OF_SCALE else found.largest_scale
    scale = min(found.collocation.nlp.objective_scale(point, sizes), largest)
    if found.feasible and scale > _OUTWEIGHING * abs(found.cost):
        own = max(abs(found.cost), model.cost_size(found.candidate)) or math.inf
        scale = largest = min(scale, _OUTWEIGHING * own)
    solution = found.solution._replace(scaling=found.solution.scaling._replace(objective=scale))
    return replace(found, solution=solution, largest_scale=largest), scale, growth


def _most_grown(found: Optimum, growth: Vector) -> str:
    """The name of a variable that has outgrown its scale: a control if one has, since it drives the others."""
    built, problem = found.collocation, found.collocation.problem
    names = (*problem.control_names, *(value.label for value in problem.free), *problem.state_names)
    grown = [growth[s.symbols].max(initial=0) for s in (*built.controls, *built.free.values(), *built.states)]
    return names[int(np.argmax(np.array(grown) >= min(max(grown), _OUT_OF_SCALE)))]
