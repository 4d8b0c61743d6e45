"""The global search: propose a start, descend from it, put its ending in the archive, and decide whether to go on."""

import math
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

from solver.checkpoint import nested, part
from solver.contracts import UNDEFINED, Evidence, Score, State, Vector
from solver.control.model.meter import Meter
from solver.control.search import stopping
from solver.control.search.archive import Archive, Ending, Status
from solver.control.search.stopping import AGREEING, Patience
from solver.optima import SAME
from solver.request import Options

Start = TypeVar("Start")
_TRIES = 6  # starts that count as one restart while no optimum is known
_RUGGED = 3  # local optima, from which a search that is cut short says so
_DIVERGED = (
    "Some descents ran off through a pole of the formulas, towards better values that no simulation confirms. "
    "If a state must keep its sign, give it a bound."
)


class Landscape(Protocol[Start]):
    """What the loop searches: a way to choose starts, and a local solve to descend them."""

    meter: Meter
    patience: Patience
    convex: bool  # so that the first optimum is the global one

    @property
    def fineness(self) -> int:
        """That of the model's integration. Costs at different finenesses do not compare."""

    def guess(self) -> Vector:
        """A plain candidate, which is the answer if no descent ever ends."""

    def given(self, vector: Vector) -> Start:
        """The start at a candidate that the user or a check supplied."""

    def propose(self, archive: Archive, random: np.random.Generator) -> Start: ...

    def descend(self, start: Start, archive: Archive, random: np.random.Generator) -> Ending: ...

    def has_leads(self, archive: Archive) -> bool:
        """Whether a start that promises a better optimum is still waiting for its turn."""

    def differ(self, one: Vector, other: Vector) -> bool:
        """Whether two of the origins and places in the archive lie clearly apart."""

    def resolution(self, vector: Vector) -> float:
        """Near this candidate, costs that are closer count as equal."""

    def remarks(self, archive: Archive) -> Evidence:
        """What the result must say of the method, with `checks.search.method` among it."""

    def save(self) -> State: ...

    def load(self, state: State) -> None: ...


class Loop(Generic[Start]):
    """A generation is one start and its descent. Each has its own random numbers, so a resumed job repeats them."""

    name = "cma"
    sigma = math.nan

    def __init__(self, landscape: Landscape[Start], options: Options) -> None:
        self._landscape = landscape
        self._options = options
        self._archive = Archive()
        self._given: Vector | None = None
        self._generations = 0
        self._fineness = landscape.fineness
        self._warm = False  # the archive's first descent began at a given start
        self.meter = landscape.meter
        self.champion = landscape.guess()
        self.score = UNDEFINED
        self.dropped = False

    def begin(self, number: int, start: Vector | None) -> None:
        if self._fineness != self._landscape.fineness:
            self._archive = Archive()
            self._fineness = self._landscape.fineness
        self._warm = self._warm if self._archive.endings else start is not None
        self._given = start
        self.score = UNDEFINED

    def generation(self) -> bool:
        """Returns whether the restart has ended. Until an optimum is known, a restart tries several starts."""
        landscape, archive = self._landscape, self._archive
        random = np.random.default_rng([self._options.seed, self._generations])
        start = landscape.propose(archive, random) if self._given is None else landscape.given(self._given)
        ending = landscape.descend(start, archive, random)
        archive.add(ending, self.meter.effort)
        self._given = None
        self._generations += 1
        self._report(ending)
        return bool(archive.having(Status.FINISHED)) or len(archive.endings) % _TRIES == 0 or self.enough(())

    def enough(self, endings: Sequence[Score]) -> bool:
        landscape, archive = self._landscape, self._archive
        if archive.best is None or not archive.solved:
            return stopping.given_up(archive, landscape.patience)
        if self._proved() or self._warm_start_holds(archive.best):
            return True
        resolution = landscape.resolution(archive.best.vector)
        if stopping.explored(archive, landscape.patience, resolution) and not landscape.has_leads(archive):
            return True
        return stopping.exhausted(archive, landscape.patience, resolution)

    def remarks(self) -> Evidence:
        archive, restarts = self._archive, self._options.restarts
        evidence = self._landscape.remarks(archive)
        evidence.checks["convex"] = self._proved()
        evidence.checks["search"] |= {"local_model": True, "projected": False, "starts": self._generations}
        if archive.solved and archive.having(Status.DIVERGED):
            evidence.warnings.append(_DIVERGED)
        evidence.warnings += self._unsettled()
        # Where most descents fail, those that do not may all have taken the one easy way.
        wanted = AGREEING * (2 if 2 * len(archive.having(Status.FAILED)) > len(archive.endings) else 1)
        if not self._proved():
            evidence.agreeing = max(
                evidence.agreeing, wanted if restarts is None else min(wanted, restarts + 1)
            )
        return evidence

    def _report(self, ending: Ending) -> None:
        """A descent that merely finds its way back to the best is no agreement, so it is counted apart."""
        best = self._archive.best
        shown = ending if self._archive.having(Status.FINISHED) or best is None else best
        self.champion = shown.vector
        self.score = shown.score
        self.dropped = ending.status == Status.DROPPED or (
            ending.status == Status.FINISHED and not ending.independent and ending is not best
        )

    def _proved(self) -> bool:
        """Whether a finished descent shows its optimum to be the global one."""
        return self._landscape.convex and any(e.independent for e in self._archive.having(Status.FINISHED))

    def _warm_start_holds(self, best: Ending) -> bool:
        """A given start that lay near its optimum, as on a receding horizon, needs only to stand up to a few others."""
        first = self._archive.endings[0]
        unbeaten = first.score.feasible and first.score.cost <= best.score.cost + SAME * abs(best.score.cost)
        tried = self._warm and len(self._archive.endings) >= AGREEING
        return tried and unbeaten and not self._landscape.differ(first.origin, first.place)

    def _unsettled(self) -> list[str]:
        """The warning for a search that ran out of effort while it was still meeting new optima."""
        landscape, archive = self._landscape, self._archive
        if archive.best is None or not archive.solved or self._options.restarts is not None:
            return []
        resolution = landscape.resolution(archive.best.vector)
        optima = archive.optima(resolution)
        # With too little agreement, the result warns of that instead.
        agreed = archive.agreeing(resolution) >= AGREEING
        if optima < _RUGGED or not agreed or stopping.explored(archive, landscape.patience, resolution):
            return []
        return [
            f"The search met {optima} local optima in {len(archive.endings)} descents, so a better optimum may exist. "
            "A larger solver.restarts would look further."
        ]

    def save(self) -> State:
        counts = np.array([self._generations, self._fineness, self._warm, self.dropped, *self.score], float)
        state = {"counts": counts, "champion": self.champion}
        state |= {} if self._given is None else {"given": self._given}
        return state | nested("archive", self._archive.save()) | nested("landscape", self._landscape.save())

    def load(self, state: State) -> None:
        generations, fineness, warm, dropped, cost, violation, feasible = state["counts"].tolist()
        self._generations, self._fineness = int(generations), int(fineness)
        self._warm, self.dropped = bool(warm), bool(dropped)
        self.score = Score(cost, violation, bool(feasible))
        self.champion = state["champion"]
        self._given = state.get("given")
        self._archive.load(part("archive", state))
        self._landscape.load(part("landscape", state))
