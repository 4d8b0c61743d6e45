"""`auto` for control problems: CMA-ES finds a basin on a coarse mesh, and a local model descends it.

Descents differ in their first mesh, step size, population and patience, as no one choice suits every problem.
Once several optima have shown up, each descent also hops between basins before it moves to finer meshes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.checkpoint import nested, part
from solver.cma import default_offspring
from solver.contracts import UNDEFINED, Evidence, Score, State, Strategy, Vector
from solver.control.model.discrete import Discretisation
from solver.control.model.joints import UNSTABLE
from solver.control.search.archive import Atlas
from solver.control.search.exploration import Spread
from solver.control.search.stages import EFFORT, NUMBER, ControlSearch, Move, Origin, Stage, as_score
from solver.request import Options

_EXPLORING, _LANDING, _ROUGH = 1e-4, 1e-5, 1e-7  # tolerances of integration
_WARY = 1e-2  # times the first two, once a descent has owed its cost to their errors
_MEETING = 32  # segments at most: descents hop on this mesh, and one that repeats another is recognised there
_ZOOM = 4
_SLIGHTLY_UNSTABLE = 20.0  # a growth that is blamed only where the local model stalls for no other reason
_CHEAP = 40  # variables: up to here, even an unpromising descent is taken to its end
_BUDGET = 1.3e9  # of effort, after which no descent begins unless the evidence is thin
_EXPLORE, _SCOUT, _RELAY = range(3)  # how a cold descent opens
_UNNEEDED, _SUSPECTED, _PROVED = range(3)  # what is known of the need for joints


class Recipe(NamedTuple):
    segments: int
    sigma: float
    crowd: int  # times the usual population
    generations: int
    origin: Origin


_RECIPES = (
    Recipe(10, 0.3, 1, 80, Origin(1.0, True)),
    Recipe(6, 0.3, 2, 40, Origin(1.0, False)),
    Recipe(12, 0.1, 1, 15, Origin(1.0, True)),
    Recipe(16, 0.02, 1, 20, Origin(0.03, True)),
    Recipe(24, 0.3, 2, 120, Origin(0.3, True)),
    Recipe(8, 0.05, 1, 5, Origin(1.0, False)),
    Recipe(12, 0.3, 4, 80, Origin(1.0, False)),
    Recipe(64, 0.2, 1, 100, Origin(1.0, False)),
)


class Auto(ControlSearch):
    name = "cma"

    def __init__(self, model: Discretisation, options: Options) -> None:
        super().__init__(model, options)
        self._zoom = 1  # how many times finer than usual the coarse meshes are
        self._atlas = Atlas(model.resolution)
        self._opening, self._scouts = _EXPLORE, 0  # of this descent, and the scouts that it has left to send
        self._joints = _SUSPECTED if model.sizes.unstable else _UNNEEDED
        self._fooled = self._wary = False  # the second follows the first from one descent to the next
        self._jointed_cost = math.inf  # the best with joints, which one simulation may fail to reproduce
        self._warm_since = math.nan  # the effort spent when a start was last given
        self._anchor, self._anchor_score, self._misses = np.zeros(0), UNDEFINED, 0  # the best while hopping

    @property
    def _meeting(self) -> int:
        segments, most = self.model.mesh.segments, _MEETING * self._zoom
        return segments if segments <= most else most * 3 // 4

    @property
    def _spent(self) -> float:
        """In budgets, since the last start that was given."""
        return float(self.counts[EFFORT] - np.nan_to_num(self._warm_since)) / _BUDGET

    def origin(self, number: int) -> Origin:
        if self._opening == _RELAY:
            return Origin((0.03, 0.3, 0.003)[number % 3], True)
        return _RECIPES[number % len(_RECIPES)].origin

    def plan(self, number: int, warm: bool) -> list[Stage]:
        model, sigma = self.model, self.options.sigma
        mesh = (model.mesh.segments, model.precision)
        final = Stage("final", *mesh, 200 + 4 * model.layout.size, 20e9)
        project = Stage("project", *mesh, 12, 5e9)
        polish = Stage("polish", *mesh, 3000, 0.3e9, self._spread(mesh[0], 0.01, 1e-7))
        steady = final._replace(role="steady", effort=2e9, jointed=True)
        settle = Stage("settle", *mesh, 8, 1e9, reach=1e-3)
        finish = [final, project, polish, final._replace(role="again"), project]
        finish += [steady._replace(precision=_ROUGH), steady, settle]
        if not warm:
            return [*self._approach(_RECIPES[number % len(_RECIPES)]), *finish]
        wander = (
            [polish._replace(role="explore", spread=self._spread(mesh[0], sigma, sigma / 100))]
            if sigma
            else []
        )
        return wander + finish

    def begin(self, number: int, start: Vector | None) -> None:
        if start is not None:  # what is remembered may rest on a coarser integration
            self._atlas, self._warm_since = Atlas(self.model.resolution), self.counts[EFFORT]
        elif self._coarse_meshes_mislead():
            self._zoom = _ZOOM
            self._atlas.forget_optima()
        self._anchor, self._anchor_score, self._misses = np.zeros(0), UNDEFINED, 0
        self._wary = self._fooled
        self._opening = self._opening_of(number) if start is None else _EXPLORE
        self._scouts = (5 if self.model.layout.free_knots else 2) if self._opening == _SCOUT else 0
        super().begin(number, start)

    def cold_start(self, number: int, stage: Stage) -> Vector:
        vector = super().cold_start(number, stage)
        return self._scouting_from(vector) if self._opening == _SCOUT else vector

    def following(self, done: Stage, best: Vector, standing: Score) -> Move | None:
        if done.role in ("explore", "land") and not self._fooled:
            self._fooled = self._owed_to_error(done, best, standing)
        if done.role in ("meet", "land"):
            return self._after_meeting(done, best, standing)
        if done.role == "rough":
            will_hop = self.ahead("meet") and self._atlas.optima > 1
            return self.onward(best) if will_hop else self._after_rough(standing, self.onward(best))
        if done.role == "relay":
            return self._after_relay(done, best, standing)
        if done.role in ("final", "again", "project"):
            return self._after_final(done, best, standing)
        if done.role == "steady" and done.precision == self.model.precision:
            self._note_joints(standing)
        return super().following(done, best, standing)

    def conclude(self) -> None:
        self._atlas.note_end(np.concatenate([self.score, self.champion]))

    def enough(self, endings: Sequence[Score]) -> bool:
        warm, runs = not math.isnan(self._warm_since), len(endings)
        spent = self._spent
        costs = np.sort([ending.cost for ending in endings if ending.feasible])
        if not costs.size:
            return spent > 2 or runs >= 64 or (runs >= 16 and _same_miss(endings))
        apart = np.diff(costs) > 1e-5 * np.abs(costs[1:]) + 10 * self.model.resolution
        hits, optima = 1 + int(np.append(apart, True).argmax()), max(1 + int(apart.sum()), self._atlas.optima)
        if warm and endings[0].feasible and endings[0].cost <= costs[hits - 1]:
            return runs >= 3 or spent > 0.1
        if optima == 1 and hits >= 0.75 * runs:
            return runs >= 16 or (hits >= len(_RECIPES) and spent > 0.15) or (runs >= 3 and spent > 1)
        if hits >= 8 and runs >= 8 * optima:
            return True
        if runs < 3 or (hits < 3 and self._atlas.rugged):
            return spent > 3
        return spent > (2 if hits < 3 or (hits < 6 and self._atlas.rugged) else 1)

    def remarks(self) -> Evidence:
        method = "CMA-ES on coarse meshes, then steps of a local model fitted to each generation's offspring"
        return Evidence(
            {"search": super().remarks().checks["search"] | {"method": method, "local_model": True}},
            self._instability_warnings(),
        )

    def save(self) -> State:
        own = {
            "anchor": self._anchor,
            "auto": np.array(
                [*self._anchor_score, self._misses, self._warm_since, self._zoom, self._jointed_cost]
            ),
            "opening": np.array([self._opening, self._scouts, self._joints]),
            "wariness": np.array([self._fooled, self._wary]),
        }
        return super().save() | own | nested("atlas", self._atlas.save())

    def load(self, state: State) -> None:
        self._zoom, self._jointed_cost = int(state["auto"][5]), float(state["auto"][6])
        self._opening, self._scouts, self._joints = state["opening"].tolist()
        self._fooled, self._wary = state["wariness"].tolist()
        super().load(state)
        self._atlas.load(part("atlas", state))
        self._anchor, self._anchor_score = state["anchor"], as_score(state["auto"])
        self._misses, self._warm_since = int(state["auto"][3]), float(state["auto"][4])

    def _instability_warnings(self) -> list[str]:
        cost, problem = self._jointed_cost, self.model.problem
        if (
            not min(self._atlas.leader, self.score.cost if self.score.feasible else math.inf)
            > cost + 1e-4 * abs(cost) + 100 * self.model.resolution
        ):
            return []
        return [
            f"Simulated in short legs, other controls reach {problem.sign * cost:.6g}. The dynamics are too unstable "
            "for one simulation to follow them: shorten the time, or put a stabilising feedback into the rates."
        ]

    def _coarse_meshes_mislead(self) -> bool:
        """The best descent so far owed much to the finer meshes, as when the controls must oscillate."""
        if self._zoom > 1 or self._meeting == self.model.mesh.segments or not self._anchor.size:
            return False
        cost = self.score.cost
        leads = self.score.feasible and cost <= self._atlas.leader
        return leads and self._atlas.optima > 1 and abs(self._anchor_score.cost - cost) > 0.25 * abs(cost)

    def _owed_to_error(self, done: Stage, best: Vector, standing: Score) -> bool:
        """As when long steps carry a concentration below 0 and past a pole."""
        simulator = self.model.simulator(done.segments)
        cost = simulator.outcome(best, simulator.tuned(best, _ROUGH))[-1]
        return bool(cost - standing.cost > 0.02 * abs(standing.cost) + 1e5 * self.model.resolution)

    def _coarse(self, tolerance: float) -> float:
        return _WARY * tolerance if self._wary else tolerance

    def _opening_of(self, number: int) -> int:
        if self._meeting > 1 and (
            (self._joints == _PROVED and number % 4) or (self._joints == _SUSPECTED and number % 8 == 1)
        ):
            return _RELAY
        scouts = (2, 3, 5, 7) if self.model.layout.free_knots else (5,)
        return _SCOUT if number % len(_RECIPES) in scouts else _EXPLORE

    def _scouting_from(self, vector: Vector) -> Vector:
        """Scouts try to undercut the best final time so far."""
        leader = self._atlas.leading_vector
        return (
            np.append(vector[:-1], leader[-1])
            if leader is not None and self.model.problem.free_end
            else vector
        )

    def _approach(self, recipe: Recipe) -> list[Stage]:
        """From the first mesh by way of the meeting one to within a factor of six of the requested one."""
        meeting = self._meeting
        land = self._rough("land", meeting)._replace(precision=self._coarse(_LANDING), effort=0.3e9)
        hopping = [self._rough("meet", meeting), Stage("hop", meeting, _EXPLORING, 1, math.inf), land]
        if self._opening == _SCOUT:
            stages = [Stage("scout", meeting, _EXPLORING, 1, math.inf), land, *hopping]
        elif self._opening == _RELAY:
            stages = [self._rough("relay", meeting)._replace(jointed=True, effort=0.3e9), *hopping]
        else:
            stages = self._exploration(recipe)
            stages += hopping if stages[0].segments <= meeting or recipe.segments <= 12 else []
        while 6 * stages[-1].segments < self.model.mesh.segments:
            stages.append(self._rough("rough", 4 * stages[-1].segments))
        return stages

    def _exploration(self, recipe: Recipe) -> list[Stage]:
        model, segments = self.model, self.model.mesh.segments
        # A few free knots get in each other's way, so some descents have spare ones and then drop them.
        spare = model.mesh.free and recipe.segments <= 12
        first = recipe.segments if spare else min(recipe.segments * self._zoom, segments)
        spread = self._spread(first, self.options.sigma or recipe.sigma, recipe.sigma / 100, recipe.crowd)
        stages = [
            Stage(
                "explore",
                first,
                self._coarse(_EXPLORING),
                recipe.generations * (2 - model.smooth),
                0.3e9,
                spread,
            )
        ]
        return stages if first == self._meeting else [*stages, self._rough("rough", first)]

    def _size(self, segments: int) -> int:
        return self.model.layout.size * segments // self.model.mesh.segments

    def _rough(self, role: str, segments: int) -> Stage:
        return Stage(role, segments, _ROUGH, 60 + 3 * self._size(segments), 0.5e9)

    def _spread(self, segments: int, first: float, last: float, crowd: int = 1) -> Spread:
        return Spread(
            min(first, 1.0), last, self.options.offspring or crowd * default_offspring(self._size(segments))
        )

    def _after_meeting(self, done: Stage, best: Vector, standing: Score) -> Move | None:
        """A landing is too rough to compare closely, so one that gains is refined before it counts."""
        before = self._anchor_score
        if not self._anchor.size and self._stalled_by_instability(done, best, standing):
            return Move("steady", best, done.segments)
        gained = standing.feasible and (
            not before.feasible or standing.cost < before.cost - 2e-5 * abs(before.cost)
        )
        if gained and done.role == "land":
            return Move("meet", best, done.segments)
        if standing.feasible:
            self._atlas.place(standing.cost, not self.stalled)
        self._misses = 0 if gained or self._scouts or not self._anchor.size else self._misses + 1
        if not self._anchor.size or (standing.beats(before) and (done.role == "meet" or not before.feasible)):
            self._anchor, self._anchor_score = best, standing
        return self._from_anchor()

    def _stalled_by_instability(self, done: Stage, best: Vector, standing: Score) -> bool:
        return self.stalled and standing.feasible and self.model.unstable(best, done.segments)

    def _from_anchor(self) -> Move | None:
        """Hop on from the best optimum so far, the longer the better it is and the more optima there are."""
        if self._scouts > 1:
            self._scouts -= 1
            return Move("scout", self._scouting_from(self._anchor), self._meeting)
        self._scouts = 0
        if self._misses < self._patience():
            return Move("hop", self._anchor, self._meeting)
        if not self._anchor_score.feasible and self._atlas.leader < math.inf:
            return None
        role = "rough" if 6 * self._meeting < self.model.mesh.segments else "final"
        return self._after_rough(self._anchor_score, Move(role, self._anchor, self._meeting), met=True)

    def _patience(self) -> int:
        if not self._anchor_score.feasible or self._atlas.optima < 2:
            return 0
        ahead = self._atlas.ahead_of(self._anchor_score.cost)
        if ahead and self._atlas.optima == 2:
            return 0  # so that the result lists this optimum
        if self.options.restarts is None and self._spent > 3:
            return 0
        return math.ceil(min(self._atlas.optima, 16) / (1 + ahead) ** 0.5)

    def _after_rough(self, standing: Score, onward: Move, met: bool = False) -> Move | None:
        if not standing.feasible:
            return onward
        end = self._atlas.end_after(onward.segments, standing.cost)
        if end is not None:
            if as_score(end).beats(self.score):
                self.champion, self.score = end[3:], as_score(end)
            return None
        costly = self.model.layout.size > _CHEAP and (met or not self.ahead("meet"))
        if costly and self._atlas.trails(onward.segments, standing.cost):
            return onward._replace(role="project")
        return onward

    def _after_relay(self, done: Stage, best: Vector, standing: Score) -> Move | None:
        """A stable trajectory goes on without its joints."""
        if standing.feasible and self.model.unstable(best, done.segments):
            return self._after_rough(standing, Move("steady", best, done.segments), met=True)
        return self.onward(best)

    def _after_final(self, done: Stage, best: Vector, standing: Score) -> Move | None:
        if self.needs_projection(done, standing):
            return self.onward(best)
        growth = (
            _SLIGHTLY_UNSTABLE if self.stalled and self.score.feasible and self.model.smooth else UNSTABLE
        )
        if math.isfinite(self.score.cost) and self.model.unstable(self.champion, done.segments, growth):
            self._joints = max(self._joints, _SUSPECTED)
            if self.score.feasible or self._atlas.leader == math.inf:
                return Move("steady", self.champion, done.segments)
        if self.ahead("polish") and self._worth_polishing():
            return Move("polish", self.champion, done.segments)
        return None

    def _note_joints(self, standing: Score) -> None:
        """They have proved their worth if a descent that began with them is as good as any."""
        self._joints = max(self._joints, _SUSPECTED)
        if standing.feasible:
            self._jointed_cost = min(self._jointed_cost, standing.cost)
            if self._opening == _RELAY and standing.cost - 1e-5 * abs(standing.cost) < self._atlas.leader:
                self._joints = _PROVED

    def _worth_polishing(self) -> bool:
        """A kink can stop the local model short of the optimum; CMA needs no smoothness."""
        leader, cost = self._atlas.leader, self.score.cost
        if not self.score.feasible:
            due = self.counts[NUMBER] % 4 == 0
            return due and not self.model.smooth and leader == math.inf and math.isfinite(cost)
        contends = cost < leader + 1e-3 * abs(leader) and abs(cost - leader) > 1e-6 * abs(cost)
        return contends and (not self.model.smooth or self.stalled)


def _same_miss(endings: Sequence[Score]) -> bool:
    """Most descents miss the limits by about the same amount, or none has a finite value."""
    misses = np.array([ending.violation for ending in endings])
    return bool(np.median(misses) <= 1.3 * misses.min())


STRATEGY = Strategy("auto", Auto)
