"""Which start comes next. The kinds of start take turns, and a kind that fails gets fewer."""

import math
from typing import NamedTuple

import numpy as np

from solver.contracts import State
from solver.control.local.mechanisms import enabled
from solver.control.local.schedule import SCOUTING, Schedule, Stage
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import COLD
from solver.control.model.discrete import Discretisation
from solver.control.problems.landmarks import landmarks
from solver.control.search.archive import Archive, Status
from solver.control.search.exploration import LINEAGES, SAME_COST, Lead, explore
from solver.control.search.mutations import hop
from solver.control.search.places import DIFFERENT, distance, place
from solver.control.search.population import Population
from solver.control.search.scouting import COARSE
from solver.control.search.starts import Starts
from solver.request import Options

_KINDS = ("evolution", "elastic", "unconstrained", "direct", "hops")
_FAILURE_LOAD = 2  # turns that a kind misses when it fails
_FRUITLESS_LOAD = 2  # likewise, for a run of the evolution strategy that finds nothing promising
_HOP_LOAD = 0.3  # hops are cheap, and where there are many optima most gains come from them
_FINE_HOPS = 0.3  # the share of them that are made on the requested mesh
_EXPLORATION_EFFORT = 0.1
_ARCS = (4, 6, 3)  # on each of which the strategy's controls are constant; its runs take these in turn
_MOST_EVOLVED = 1000  # segments; a few arcs cannot follow data that change more often, as a year's prices do
_RUNS_WITH_LANDMARKS = 3
_LED = 0.6  # the share of its lineages that take a detour, once there is an optimum to get away from
_RADIUS = 0.15  # of the trust region around a lead
_PROMISING = 0.1  # of the cost: a lead may lie this far above the best, since its controls are coarse
_MOST_DAMPING = 300.0


class Start(NamedTuple):
    candidate: Candidate
    segments: int  # on which to scout
    schedule: Schedule
    kind: str = "given"
    promise: float = math.inf  # its cost by a simulation, if it is known to be about feasible


class Proposals:
    def __init__(self, model: Discretisation, options: Options, segments: int) -> None:
        """`segments` are those of the coarsest mesh that the problem's data allow."""
        self._model = model
        self._options = options
        self._leads: list[Lead] = []
        self._runs = 0  # of the evolution strategy
        evolves = enabled("evolution") and segments <= _MOST_EVOLVED
        self._least_runs = evolves * (_RUNS_WITH_LANDMARKS if landmarks(model.problem) else 1)
        useless = {"unconstrained"} if not model.problem.limits else set()
        useless |= set() if evolves else {"evolution"}
        usable = [kind not in useless and (kind == "direct" or enabled(kind)) for kind in _KINDS]
        self._loads = np.where(usable, 0.0, np.inf)

    def next(self, archive: Archive, segments: int, rugged: bool, random: np.random.Generator) -> Start:
        """The straight line comes first, and a lead that promises a better optimum does not wait for its turn."""
        best = Candidate.of(archive.best.vector) if archive.best and archive.solved else None
        starts = Starts(self._model, segments, random, best)
        cold = SCOUTING._replace(
            barrier=COLD, damping=_MOST_DAMPING ** random.uniform(0.3 * (best is None), 1)
        )
        if not archive.endings:
            return Start(starts.straight(), segments, cold, "direct")
        loads = np.where(np.array(_KINDS) == "hops", self._loads[-1] if rugged else np.inf, self._loads)
        kind = "evolution" if self.has_leads(archive) else _KINDS[loads.argmin()]
        elastic = cold._replace(damping=1.0, stage=Stage(price=10 ** random.uniform(-1.3, 1.5)))
        if kind == "evolution" and (lead := self._lead(starts, archive)):
            return Start(lead.candidate, segments, SCOUTING._replace(radius=_RADIUS), kind, lead.cost)
        if kind == "hops" and best:
            # Some optima differ only in the knots at which their controls switch.
            requested = self._model.mesh.segments
            segments = requested if random.random() < _FINE_HOPS and requested <= 8 * COARSE else segments
            return Start(
                hop(self._model, self._model.remeshed(best, segments), random), segments, SCOUTING, kind
            )
        if kind == "elastic":  # the free values may be held meanwhile, lest they all run the same easy way
            cold = elastic._replace(stage=elastic.stage._replace(holds_free=random.random() < 0.5))
        elif kind == "unconstrained":
            cold = cold._replace(stage=Stage(unconstrained=True))
        return Start(starts.bent(), segments, cold, kind)

    def ended(self, start: Start, failed: bool) -> None:
        if start.kind in _KINDS:
            load = _HOP_LOAD if start.kind == "hops" else 1
            self._loads[_KINDS.index(start.kind)] += load * (1 + _FAILURE_LOAD * failed)

    def has_leads(self, archive: Archive) -> bool:
        """Whether the evolution strategy has yet to run, or has found a good place that no descent has visited."""
        return self._runs < self._least_runs or self._promising(archive)

    def _promising(self, archive: Archive) -> bool:
        best = archive.best.score.cost if archive.best and archive.solved else math.inf
        return any(lead.cost < best + _PROMISING * abs(best) for lead in self._unvisited(archive))

    def _lead(self, starts: Starts, archive: Archive) -> Lead | None:
        """The best lead in a new place. If there is none, the strategy runs again."""
        content = archive.solved and self._runs >= self._least_runs and self._unvisited(archive)
        if not content and not self._promising(archive):
            self._explore(starts, archive)
        best = next(iter(self._unvisited(archive) or self._leads), None)
        self._leads = [lead for lead in self._leads if lead is not best]
        return best

    def _explore(self, starts: Starts, archive: Archive) -> None:
        """A run gets the effort of two descents, so that it gets more where those are dear."""
        effort = max(_EXPLORATION_EFFORT, 2 * archive.effort / len(archive.endings))
        population = Population(starts, _ARCS[self._runs % len(_ARCS)])
        lineages = self._options.offspring or LINEAGES
        self._leads = explore(population, effort, lineages, self._options.sigma, _LED * archive.solved)
        self._runs += 1
        if archive.solved and not self._promising(archive):
            self._loads[_KINDS.index("evolution")] += _FRUITLESS_LOAD

    def _unvisited(self, archive: Archive) -> list[Lead]:
        visited = [ending.origin for ending in archive.endings]
        visited += [ending.place for ending in archive.having(Status.FINISHED, Status.DROPPED)]
        costs = [ending.score.cost for ending in archive.having(Status.FINISHED, Status.DROPPED)]
        new = (lead for lead in self._leads if not np.isclose(lead.cost, costs, SAME_COST, 0).any())
        places = ((lead, place(lead.candidate)) for lead in new)
        return [
            lead for lead, own in places if all(distance(self._model, own, p) >= DIFFERENT for p in visited)
        ]

    def save(self) -> State:
        leads = {
            f"lead {k}": np.append(lead.cost, lead.candidate.vector()) for k, lead in enumerate(self._leads)
        }
        return leads | {"turns": np.append(self._runs, self._loads)}

    def load(self, state: State) -> None:
        self._runs, self._loads = int(state["turns"][0]), state["turns"][1:].copy()
        leads = (state[f"lead {k}"] for k in range(len(state) - 1))
        self._leads = [Lead(Candidate.of(lead[1:]), float(lead[0])) for lead in leads]
