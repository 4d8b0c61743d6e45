"""A descent is a race: many random walls run a short heat each, and the best go on to longer and finer ones.

Walls race with few pieces, and often with symmetry, since CMA-ES shapes few genes quickly. The winner then
gains all the freedom that the request allows, in one last heat.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver import cma
from solver.cavity.model import wall as walls
from solver.cavity.model.crossing import crossing
from solver.cavity.model.meshed import RESOLUTION, MeshedCavity, estimate
from solver.cavity.problems import MOUTH, Cavity
from solver.cavity.search.genome import Genome, genome_of, random_wall
from solver.cavity.search.heat import Heat, Round
from solver.checkpoint import nested, part, scalars_from_array, scalars_to_array
from solver.contracts import Evidence, Score, State, Step, Strategy, Vector
from solver.kernels.jit import Floats
from solver.kernels.rng import below, seeded
from solver.optima import distinct_optima
from solver.request import Mesh, Options

ROUNDS = (
    Round(entrants=40, sigma=0.26, rays=(128, 512), generations=25, offspring=1, most_tests=1e7),
    Round(entrants=8, sigma=0.1, rays=(512, 2048), generations=35, offspring=1, most_tests=5e7),
    Round(entrants=3, sigma=0.05, rays=(2048, 8192), generations=35, offspring=1, most_tests=3e8),
    Round(entrants=1, sigma=0.04, rays=(4096, 65536), generations=50, offspring=2, most_tests=2e9),
    Round(entrants=1, sigma=0.005, rays=(8192, 65536), generations=50, offspring=2, most_tests=4e9),
)
_FINAL = 3  # the round that finishes the winner
_FREE = 4  # the round that gives it every piece and drops its symmetry, or improves a given start
_MOST_FIRST_PIECES = 6
_ALIKE = 0.1  # walls whose mean numbers of reflections differ by a smaller share work in the same way
_LUCK = 0.3  # over the root of the rays, far more than a sample's error: a rough wall cannot win by chance
_MOST_PIECES, _MOST_OFFSPRING = 64, 1000
_FEWEST_RACES, _MOST_RACES = 3, 8
_ENOUGH_TESTS = 4e9  # no race starts after so many: about 10 s
_SLICE_TESTS = 1e7  # a test is that of one flight against one piece
_GENERATION_TESTS = 5e4  # a generation's own work, as so many more tests
_FLAT = (
    "The search ended at the flat wall, or its like, which draws most descents even where a better wall exists. "
    "More arcs and a larger solver.restarts would look further."
)


class Finisher(NamedTuple):
    wall: Floats
    cost: float
    reflections: float


@dataclass
class Standing:
    round: int = 0
    cost: float = math.inf  # of the best wall; a cautious one before the final
    tests: float = 0.0  # in all races
    record: float = math.inf  # the least cost of the races before this one
    ended: bool = False


class Race:
    name = "cma"

    def __init__(self, model: MeshedCavity, options: Options) -> None:
        self.model, self.options, self.rng = model, options, seeded(options.seed)
        self.standing = Standing()
        self._waiting: list[Floats] = []
        self._finished: list[Finisher] = []
        self._best = model.fitted(walls.through(MOUTH))
        self._heat: Heat | None = None

    def begin(self, number: int, start: Vector | None) -> None:
        before = self.standing
        self.standing = Standing(
            0 if start is None else _FREE, tests=before.tests, record=min(before.record, before.cost)
        )
        self._finished, self._heat = [], None
        if not self._genome(self.model.pieces, self.model.problem.symmetric).places.size:
            self.standing.cost, self.standing.ended = self.model.score(self.best()).cost, True
        elif start is None:
            self._waiting = [self._entrant() for _ in range(ROUNDS[0].entrants)]
            self._best = self.model.fitted(self._waiting[-1])
        else:
            self._waiting = [self.model.wall(start)]

    def advance(self, generations: int, target: float) -> Step:
        standing, done, evaluations, sigma = self.standing, 0, 0, math.nan
        limit = standing.tests + _SLICE_TESTS
        while done < generations and standing.tests < limit and standing.cost > target and not standing.ended:
            heat = self._heat = self._heat or self._heat_from(self._waiting.pop())
            standing.tests += heat.advance(self.model.problem.sign, self.rng) + _GENERATION_TESTS
            done, evaluations = done + 1, evaluations + len(heat.cma.points)
            if heat.generation == heat.length:
                self._finish(heat)
        if done:
            sigma = cma.spread(heat.cma) * heat.round.sigma
        found = standing.cost < math.inf
        score = Score(standing.cost, 0.0 if found else math.inf, found)
        return Step(done, evaluations, score, sigma, standing.ended)

    def best(self) -> Vector:
        return self._best.flatten()

    def enough(self, endings: Sequence[Score]) -> bool:
        optima = distinct_optima(endings, RESOLUTION)
        agreed = len(endings) >= _FEWEST_RACES and bool(optima) and optima[0][1] >= 2
        return agreed or len(endings) >= _MOST_RACES or self.standing.tests >= _ENOUGH_TESTS

    def remarks(self) -> Evidence:
        ended_flat = abs(min(self.standing.record, self.standing.cost) - 1) < RESOLUTION
        return Evidence(warnings=[_FLAT] if ended_flat and self.model.pieces > 1 else [])

    def save(self) -> State:
        state = {"rng": self.rng, "best": self._best, "standing": scalars_to_array(self.standing)}
        state |= _listed("waiting", self._waiting) | _listed("finished", [one.wall for one in self._finished])
        state["marks"] = np.array([one[1:] for one in self._finished])
        if heat := self._heat:
            state |= {"start": heat.start, "total": heat.total, "generation": np.array(heat.generation)}
            state |= nested("cma", heat.cma._asdict())
        return state

    def load(self, state: State) -> None:
        self.rng[:], self._best = state["rng"], state["best"]
        scalars_from_array(self.standing, state["standing"])
        self._waiting = _unlisted("waiting", state)
        self._finished = [
            Finisher(wall, *marks)
            for wall, marks in zip(_unlisted("finished", state), state["marks"], strict=True)
        ]
        if "start" in state:
            heat = self._heat = self._heat_from(state["start"])
            heat.cma = cma.Cma(**part("cma", state))
            heat.total, heat.generation = state["total"], int(state["generation"])

    def _genome(self, pieces: int, symmetric: bool) -> Genome:
        return genome_of(pieces, symmetric, self.model.problem.arcs, self.model.problem.depth)

    def _entrant(self) -> Floats:
        """The larger of two draws of the number of pieces, since more pieces have more optima to try."""
        most = min(self.model.pieces, _MOST_FIRST_PIECES)
        pieces = min(most, 2 + max(below(self.rng, most - 1), below(self.rng, most - 1)))
        symmetric = self.model.problem.symmetric or below(self.rng, 2) == 0
        if symmetric:  # an even count can do what one less can, and can also end in a point
            pieces = min(most, pieces + pieces % 2)
        return random_wall(self._genome(pieces, symmetric), self.rng)

    def _heat_from(self, wall: Floats) -> Heat:
        number, options = self.standing.round, self.options
        symmetric = self.model.problem.symmetric or (number < _FREE and walls.is_symmetric(wall))
        round, wall = ROUNDS[number], self.model.fitted(wall) if number == _FREE else wall
        if options.sigma:
            round = round._replace(sigma=round.sigma * min(options.sigma, 1) / ROUNDS[0].sigma)
        return Heat.begin(self._genome(len(wall) - 1, symmetric), round, wall, options.offspring)

    def _finish(self, heat: Heat) -> None:
        standing, self._heat = self.standing, None
        if (wall := heat.result()) is not None:
            self._judge(wall, heat.most_rays)
        if self._waiting:
            return
        whole = (heat.genome.pieces, heat.genome.symmetric) == (
            self.model.pieces,
            self.model.problem.symmetric,
        )
        standing.ended = (standing.round >= _FINAL and whole) or not self._finished
        if not standing.ended:
            standing.round += 1
            self._waiting = _survivors(self._finished, ROUNDS[standing.round].entrants)[::-1]
            self._finished = []

    def _judge(self, wall: Floats, rays: int) -> None:
        """On a sample that its heat never saw."""
        fitted = self.model.fitted(wall)
        if self.standing.round >= _FINAL:
            found, margin = self.model.estimate(fitted), 0.0
        else:
            found, margin = estimate(wall, self.model.problem.sign, rays, self.rng), _LUCK / math.sqrt(rays)
        self._finished.append(Finisher(wall, found.cost, found.reflections))
        if found.cost + margin < self.standing.cost and not crossing(fitted)[0]:
            self.standing.cost, self._best = float(found.cost + margin), fitted


def _survivors(finished: Sequence[Finisher], count: int) -> list[Floats]:
    """Half of the places go by rank, and the rest to walls that work in other ways.

    Else copies of an optimum that is quickly reached, such as the flat wall, crowd out slower and better ones.
    """
    chosen: list[Finisher] = []
    for one in sorted(finished, key=lambda one: one.cost):
        novel = all(abs(one.reflections - other.reflections) > _ALIKE * other.reflections for other in chosen)
        if len(chosen) < (count if novel else count / 2):
            chosen.append(one)
    return [one.wall for one in chosen]


def _listed(name: str, arrays: Sequence[Floats]) -> State:
    return nested(name, {str(place): array for place, array in enumerate(arrays)})


def _unlisted(name: str, state: State) -> list[Floats]:
    arrays = part(name, state)
    return [arrays[str(place)] for place in range(len(arrays))]


def _refusal(problem: Cavity, mesh: Mesh, options: Options) -> str | None:
    if options.offspring is not None and not 2 <= options.offspring <= _MOST_OFFSPRING:
        return f"A cavity's search needs solver.offspring from 2 to {_MOST_OFFSPRING}."
    if mesh.segments > _MOST_PIECES and options.max_generations != 0:
        return f"A wall of over {_MOST_PIECES} pieces can only be evaluated: lower mesh.segments to search."
    return None


STRATEGIES = (Strategy("auto", Race, _refusal), Strategy("cma", Race, _refusal))
