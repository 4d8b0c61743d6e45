"""The landscape of a problem whose starts are descended by collocation.

A descent scouts on a coarse mesh, is ranked on the requested one, and is then finished. It ends as soon as it has
converged to an optimum that is known, and is dropped as soon as it cannot beat the best.
"""

import math
from dataclasses import replace

import numpy as np

from solver.checkpoint import nested, part
from solver.contracts import UNDEFINED, Evidence, Score, State, Vector
from solver.control.local import listed
from solver.control.local.continuation import solve
from solver.control.local.finishing import answered, finished, refuted
from solver.control.local.mechanisms import enabled
from solver.control.local.meshing import on_mesh, refined
from solver.control.local.optimum import Answer, Optimum, Stop
from solver.control.local.schedule import RANKING
from solver.control.local.shooting import polished, projected
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.problems.convexity import is_convex
from solver.control.problems.problem import unbounded
from solver.control.search.archive import Archive, Ending, Status
from solver.control.search.places import DIFFERENT, distance, place
from solver.control.search.proposals import Proposals, Start
from solver.control.search.scouting import COARSE, Scouting
from solver.control.search.starts import Starts
from solver.control.search.stopping import Patience
from solver.request import Options

_UNCONFIRMED = 3e-5  # of the cost, by which the simulation may fall short of collocation without a warning
_RUNAWAY = 1e4  # times the largest cost of any trial control
_LOST = 0.01  # of the cost: a lesser gain that a start promised may be the error of its rough simulation
_POLISH_EFFORT = 0.3
_FINE_TURN, _POLISH_TURN = (
    4,
    9,
)  # while nothing is feasible, every so many starts get a finer mesh, or a polish
_SEARCHED = "an evolution strategy, then collocation and IPOPT"
_CONVEX = "collocation and IPOPT, once, since the problem is convex"


class Collocated:
    patience = Patience()

    def __init__(self, model: Discretisation, options: Options) -> None:
        self._model = model
        self._scouting = Scouting(model)
        self._proposals = Proposals(model, options, self._scouting.segments)
        self._relaxed = math.inf  # the least cost without the lists of values
        self._promised = math.inf  # the least cost by collocation that a simulation should have borne out
        self.meter = model.meter
        self.convex = enabled("convexity") and not model.freedom.knots and is_convex(model.problem)

    @property
    def fineness(self) -> int:
        return self._model.fineness

    def guess(self) -> Vector:
        return Starts(self._model, self._model.mesh.segments, np.random.default_rng(0)).straight().vector()

    def resolution(self, vector: Vector) -> float:
        return self._model.resolution(Candidate.of(vector))

    def differ(self, one: Vector, other: Vector) -> bool:
        return distance(self._model, one, other) >= DIFFERENT

    def has_leads(self, archive: Archive) -> bool:
        return self._proposals.has_leads(archive)

    def given(self, vector: Vector) -> Start:
        start, segments = Candidate.of(vector), self._model.mesh.segments
        if not np.isfinite(start.states).all():
            straight = Candidate.of(self.guess())
            start = replace(
                start, states=meshes.interpolated(straight.states, meshes.positions_in(straight.times, start))
            )
        score = self._model.assess(start)
        return Start(start, segments, RANKING, promise=score.cost if score.feasible else math.inf)

    def propose(self, archive: Archive, random: np.random.Generator) -> Start:
        # What a coarse mesh cannot meet, the requested one may.
        stuck = not archive.solved and len(archive.endings) % _FINE_TURN == _FINE_TURN - 1
        segments = min(self._model.mesh.segments, 8 * COARSE) if stuck else self._scouting.segments
        rugged = archive.solved and archive.optima(0.0) > 1
        return self._proposals.next(archive, segments, rugged, random)

    def descend(self, start: Start, archive: Archive, random: np.random.Generator) -> Ending:
        if not archive.endings:
            self._scouting = Scouting(self._model)
        status, answer = self._descent(start, archive, random)
        if self._runs_away(start, answer.score, archive):
            status, answer = Status.DIVERGED, Answer(start.candidate, UNDEFINED)
        elif kept := self._kept_promise(start, answer.score, archive):
            status, answer = Status.FINISHED, kept
        self._proposals.ended(start, failed=status in (Status.FAILED, Status.DIVERGED))
        origin = place(start.candidate)
        earlier = (ending.origin for ending in archive.endings if ending.independent)
        new = start.kind != "hops" and all(self.differ(origin, other) for other in earlier)
        return Ending(status, answer.score, answer.candidate.vector(), origin, place(answer.candidate), new)

    def _descent(self, start: Start, archive: Archive, random: np.random.Generator) -> tuple[Status, Answer]:
        model, scouting, segments = self._model, self._scouting, start.segments
        best = archive.best.score if archive.best and archive.solved else UNDEFINED
        ceiling = scouting.ceiling(segments, best.cost, 3 * abs(best.cost))
        schedule = start.schedule._replace(intervals=scouting.intervals, ceiling=ceiling)
        scout = optimum = on_mesh(model, start.candidate, segments, schedule)
        if scout.feasible and start.kind != "given" and (foreseen := self._foreseen(scout, segments, best)):
            return foreseen
        if scout.feasible and segments != model.mesh.segments:
            optimum = refined(model, scout, model.mesh.segments, RANKING)
        elif scout.feasible and schedule.tolerance > RANKING.tolerance:
            optimum = solve(model, scout, RANKING, model.freedom)
        if not optimum.feasible:
            return self._failure(optimum, start, archive)
        margin = (1e-3 if meshes.times_move(model.problem) else 1e-4) * optimum.scale
        if optimum.cost > best.cost + margin and not optimum.blurs_a_jump:
            status, answer = _outranked(optimum, best, on_requested=not model.problem.listed)
        else:
            answer = self._answer(finished(model, optimum), archive, random)
            status = Status.FINISHED if self._bears_out(answer.score, optimum) else Status.FAILED
        # With listed values or a jump, another descent through the same optimum may end otherwise.
        if not model.problem.listed and (status == Status.FINISHED or not optimum.blurs_a_jump):
            scouting.add(segments, scout, answer.score.cost if status == Status.FINISHED else math.inf)
        if answer.score.feasible and answer.score.beats(best) and segments != model.mesh.segments:
            scouting.learn(scout, optimum)
        return status, answer

    def _bears_out(self, score: Score, optimum: Optimum) -> bool:
        """An answer that keeps next to nothing of a runaway cost is no optimum, though it may be feasible."""
        runaway = optimum.cost < -_RUNAWAY * self._model.sizes.largest_cost
        return score.feasible and not (runaway and score.cost > optimum.cost / 2)

    def _foreseen(self, scout: Optimum, segments: int, best: Score) -> tuple[Status, Answer] | None:
        """The ending of a scout that has converged to a known optimum, or lies too far behind."""
        known = self._scouting.known(segments, scout)
        if known == math.inf:
            return Status.FAILED, Answer(scout.candidate, UNDEFINED)
        if known is not None:
            return Status.FINISHED, Answer(scout.candidate, best._replace(cost=known))
        if scout.cost > self._scouting.ceiling(segments, best.cost, min(abs(scout.cost), scout.scale)):
            return _outranked(scout, best, on_requested=segments == self._model.mesh.segments)
        return None

    def _kept_promise(self, start: Start, reached: Score, archive: Archive) -> Answer | None:
        """If collocation has lost what made a start better than the best, this descends it on the simulation."""
        scores = (reached, archive.best.score if archive.best else UNDEFINED)
        model, best = self._model, min(score.cost if score.feasible else math.inf for score in scores)
        if not start.promise + _LOST * abs(start.promise) < best < math.inf or model.problem.listed:
            return None
        found = projected(model, model.simulated(model.remeshed(start.candidate, model.mesh.segments)), 0.05)
        return (
            polished(model, found, _POLISH_EFFORT)
            if found.score.feasible and found.score.cost < best
            else None
        )

    def _failure(self, end: Optimum, start: Start, archive: Archive) -> tuple[Status, Answer]:
        answer = self._nearest_miss(end.candidate, start.candidate, archive)
        return Status.DIVERGED if end.status == Stop.POLE else Status.FAILED, answer

    def _runs_away(self, start: Start, reached: Score, archive: Archive) -> bool:
        """Whether a start promised far more than any trial control, and more than its descent kept, at a singularity.

        If no optimum is known, that shows the problem to be unbounded, and this raises `Unsolvable`.
        """
        model, floor = self._model, -_RUNAWAY * self._model.sizes.largest_cost
        kept = reached.feasible and reached.cost < start.promise / 2
        if kept or not start.promise < floor or model.rough_miss(start.candidate):
            return False
        precise = model.assess(model.simulated(start.candidate)).cost
        # An ordinary cost shows that the rough run stepped over a pole, and a like one that it is merely large.
        if floor < precise < math.inf or math.isclose(precise, start.promise, rel_tol=0.1):
            return False
        if not archive.having(Status.FINISHED):
            raise unbounded(model.problem, "it grows as the controls drive the system towards a singularity")
        return True

    def _answer(self, optimum: Optimum, archive: Archive, random: np.random.Generator) -> Answer:
        model = self._model
        if model.problem.listed:
            relaxed = model.assess(optimum.candidate, relaxed=True)
            self._relaxed = min(self._relaxed, relaxed.cost if relaxed.feasible else math.inf)
            start = listed.another(model, optimum, random) if archive.endings else optimum.candidate
            return listed.switched(model, listed.rounded(model, start), random)
        answer = answered(model, optimum)
        if not optimum.blurs_a_jump and not refuted(model, answer.score):
            self._promised = min(self._promised, optimum.cost + 1e-5 * optimum.scale)
        return answer

    def _nearest_miss(self, end: Candidate, start: Candidate, archive: Archive) -> Answer:
        """Until something is feasible, the nearest miss is kept, and now and then descended on the simulation."""
        model, nearest = self._model, Answer(start, UNDEFINED)
        if archive.solved:
            return nearest
        least = archive.best.score.violation if archive.best else math.inf
        for each in (end, start):
            if (np.diff(each.times) >= 0).all() and np.isfinite(each.vector()).all():
                moved = model.remeshed(each, model.mesh.segments)
                if model.rough_miss(moved) < 0.9 * min(least, nearest.score.violation):
                    found = model.simulated(moved)
                    nearest = Answer(found, model.assess(found))
        if nearest.score.feasible or len(archive.endings) % _POLISH_TURN == _POLISH_TURN - 1:
            if archive.best and archive.best.score.beats(nearest.score):
                nearest = Answer(Candidate.of(archive.best.vector), archive.best.score)
            return polished(model, nearest, _POLISH_EFFORT)
        return (
            nearest if np.isfinite(nearest.score.violation) else Answer(Candidate.of(self.guess()), UNDEFINED)
        )

    def remarks(self, archive: Archive) -> Evidence:
        best, sign = archive.best.score if archive.best else UNDEFINED, self._model.problem.sign
        method = _CONVEX if self.convex and len(archive.endings) == 1 else _SEARCHED
        evidence = Evidence({"search": {"method": method, "local_solver": "ipopt"}})
        evidence.fields = listed.relaxed_field(self._model, self._relaxed, best)
        reached = best.cost if best.feasible else math.inf
        if reached > self._promised + _UNCONFIRMED * abs(self._promised):
            doubt = (
                "A better optimum may exist." if best.feasible else "The problem may be only just feasible."
            )
            evidence.warnings.append(
                f"Collocation met the constraints at an objective of {sign * self._promised:.6g}, "
                f"but no simulation confirmed that. {doubt}"
            )
        return evidence

    def save(self) -> State:
        state = {"costs": np.array([self._relaxed, self._promised])}
        return state | nested("proposals", self._proposals.save()) | nested("scouting", self._scouting.save())

    def load(self, state: State) -> None:
        self._relaxed, self._promised = state["costs"].tolist()
        self._proposals.load(part("proposals", state))
        self._scouting.load(part("scouting", state))


def _outranked(optimum: Optimum, best: Score, on_requested: bool) -> tuple[Status, Answer]:
    """A worse optimum counts as finished only if it has converged on the requested mesh."""
    status = Status.FINISHED if on_requested and optimum.status == Stop.CONVERGED else Status.DROPPED
    return status, Answer(optimum.candidate, best._replace(cost=optimum.cost))
