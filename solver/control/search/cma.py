"""`cma` for control problems: CMA-ES on the requested mesh, restarted with growing populations."""

import math
from collections.abc import Sequence

import numpy as np

from solver.checkpoint import nested, part
from solver.cma import restart_offspring
from solver.contracts import UNDEFINED, Evidence, Score, State, Strategy, Vector
from solver.control.local.shooting import projected
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.genome import Genome
from solver.control.problems.problem import ControlProblem
from solver.control.search.evolution import Evolution, Spread
from solver.control.search.resumable import Resumable, score_from
from solver.control.search.starts import Starts
from solver.control.search.stopping import AGREEING
from solver.kernels.rng import seeded
from solver.optima import distinct_optima
from solver.request import Mesh, Options

_DESCENT_EFFORT = 20.0
_TOTAL_EFFORT = 10.0
_MOST_DESCENTS = 12
_MOST_VARIABLES = 2500
_SHRINKING = 1e-9
_COUNTS = ("number", "warm", "generations", "effort", "total_effort", "projected")


class Cma:
    name = "cma"
    dropped = False

    def __init__(self, model: Discretisation, options: Options) -> None:
        self.model, self._options = model, options
        self._counts = dict.fromkeys(_COUNTS, 0.0)
        self.meter = model.meter
        self.score = UNDEFINED

    @property
    def sigma(self) -> float:
        return self._first_sigma * self._evolution.spread

    @property
    def _first_sigma(self) -> float:
        return min(self._options.sigma or (0.01 if self._counts["warm"] else 0.3), 1.0)

    def begin(self, number: int, start: Vector | None) -> None:
        self._counts |= {"number": number, "warm": start is not None, "generations": 0, "effort": 0.0}
        if start is None:
            random = np.random.default_rng([self._options.seed, number])
            start = Starts(self.model, self.model.mesh.segments, random).simulated().vector()
        self.champion, self.score = start, UNDEFINED
        self._open(Candidate.of(start))

    def generation(self) -> bool:
        counts, model, evolution = self._counts, self.model, self._evolution
        evolution.generation()
        counts["generations"] += 1
        # A request with a budget of its own may run for as long as that allows.
        limited = self._options.max_generations is None and self._options.max_seconds is None
        ended = evolution.ended or (limited and counts["effort"] > _DESCENT_EFFORT)
        if ended or _report_due(counts["generations"]):
            found = self._genome.candidate(evolution.best, model.precision(self._start))
            score = model.assess(found)
            if ended and not score.feasible:
                found, score = projected(model, found, 2.0)
                counts["projected"] += score.feasible
            if score.beats(self.score) or not math.isfinite(self.score.cost):
                self.champion, self.score = found.vector(), score
        counts["effort"] += model.meter.effort
        counts["total_effort"] += model.meter.effort
        return ended

    def enough(self, endings: Sequence[Score]) -> bool:
        optima = distinct_optima(endings, self.model.resolution(Candidate.of(self.champion)))
        settled = bool(optima) and optima[0][1] >= AGREEING and len(endings) >= 4 * len(optima)
        return settled or len(endings) >= _MOST_DESCENTS or self._counts["total_effort"] > _TOTAL_EFFORT

    def remarks(self) -> Evidence:
        search = {"method": "CMA-ES on the simulation", "projected": bool(self._counts["projected"])}
        restarts = self._options.restarts
        return Evidence(
            {"search": search}, agreeing=AGREEING if restarts is None else min(AGREEING, restarts + 1)
        )

    def save(self) -> State:
        own = {
            "counts": np.array([self._counts[name] for name in _COUNTS], float),
            "score": np.array(self.score),
        }
        own |= {"start": self._start.vector(), "champion": self.champion}
        return own | nested("evolution", self._evolution.save())

    def load(self, state: State) -> None:
        self._counts = dict(zip(_COUNTS, state["counts"].tolist(), strict=True))
        self.champion, self.score = state["champion"], score_from(state["score"])
        self._open(Candidate.of(state["start"]))
        self._evolution.load(part("evolution", state))

    def _open(self, start: Candidate) -> None:
        number, options = int(self._counts["number"]), self._options
        self._start, self._genome = start, Genome(self.model, start, relaxed=False)
        offspring = options.offspring or restart_offspring(self._genome.size, number // 2)
        spread = Spread(self._first_sigma * self._genome.scales(start), _SHRINKING, offspring)
        precision = self.model.precision(start, 100 * self.model.precision(start).tolerance)
        self._evolution = Evolution(
            self._genome, self._genome.encode(start), spread, precision, seeded(options.seed, number)
        )


def _report_due(generations: float) -> bool:
    """At generations spaced for the trace's logarithmic axis."""
    return int(16 * math.log(generations + 1)) > int(16 * math.log(generations))


def _refusal(problem: ControlProblem, mesh: Mesh, options: Options) -> str | None:
    if mesh.accuracy is not None:
        return "`cma` searches one fixed mesh, and cannot refine it to an accuracy. Use `auto`, or give `segments`."
    if mesh.segments * (len(problem.controls) + mesh.free) > _MOST_VARIABLES:
        return f"`cma` cannot search over {_MOST_VARIABLES:,} variables. Use `auto`, or fewer segments."
    return None


STRATEGY = Strategy("cma", lambda model, options: Resumable(Cma(model, options)), _refusal)
