"""The one driver: it owns budgets, restarts, the best so far and the trace, and runs in slices."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter, thread_time
from typing import Any

from solver import checkpoint as checkpoints
from solver.checkpoint import StaleCheckpoint
from solver.contracts import UNDEFINED, Evidence, Reference, Refinement, Request, Score, Vector, Verdict, Work
from solver.errors import Unsolvable
from solver.kernels.entries import compiling_seconds
from solver.optima import Archive
from solver.parsing import parse_request
from solver.registry import family_of, model_for, strategy_for
from solver.report import Tally, failure, hurried, plain_table, result_of
from solver.trace import Trace, finite

__all__ = ["Outcome", "Run", "StaleCheckpoint", "solve"]

_HURRIED = 6
_TIMINGS = ("setup_seconds", "solve_seconds", "verify_seconds", "cpu_seconds")
# No answer goes out unverified, so verification has this long even when the time limit is used up.
LEAST_VERIFY_SECONDS = 30.0
# The optional checks may pass the time limit by this much, so that a small job that it stopped still has them.
CHECK_GRACE_SECONDS = 1.0
_FIRST_MESH_SHARE = 0.3  # of the progress of a run that goes on to refine its mesh
_CHECKS_DROPPED = (
    "The time limit left no room for the perturbation and mesh-error checks, so they were left out. "
    "The objective and the constraints are verified. A larger solver.max_seconds would run them."
)


def _now() -> float:
    """A clock that stands still while kernels compile, which is no part of any budget."""
    return perf_counter() - compiling_seconds()


@dataclass(frozen=True)
class Outcome:
    """JSON-ready. A failed run has an `error`, and may have the nearest solution in `result`."""

    result: dict[str, Any] | None = None
    error: dict[str, str] | None = None
    timings: dict[str, float] = field(default_factory=dict)


class Run:
    def __init__(self, request: Request, checkpoint: bytes | None = None) -> None:
        began, cpu = _now(), thread_time()
        self.request = request
        self._timings = dict.fromkeys(_TIMINGS, 0.0)
        self._tally = Tally()
        self._trace = Trace()
        self._best: Vector | None = None
        self._score = UNDEFINED
        self._start: Vector | None = None
        self._archive = Archive()
        self._refinement: Refinement | None = None
        self._before_refining: tuple[bytes | None] | None = None
        self._refining, self._refined_share = False, 0.0
        self._finish: Work[None] | None = None
        self._ending: tuple[dict[str, Any] | None, Unsolvable | None] | None = None
        try:
            self._set_up(checkpoint)
        except Unsolvable as error:
            self._ending = None, error
        self._resuming_seconds, self._saved_seconds = _now() - began, self._seconds
        self._replaying = checkpoint is not None
        self._timings["setup_seconds"] += self._resuming_seconds
        self._timings["cpu_seconds"] += thread_time() - cpu

    @property
    def done(self) -> bool:
        return self._ending is not None

    @property
    def finishing(self) -> bool:
        """The search has stopped. What follows is not checkpointed: a resumed run repeats it."""
        return self._tally.stop_reason is not None

    @property
    def redo_seconds(self) -> float:
        """The work that a run resumed from a checkpoint taken now would have to repeat."""
        return self._resuming_seconds + self._seconds - self._saved_seconds

    def advance(self, seconds: float = 0.05) -> None:
        """Work for about this long. How a run is sliced does not change its result."""
        cpu = thread_time()
        deadline = _now() + seconds
        try:
            while not self.done:
                if self.finishing:
                    self._finish_until(deadline)
                else:
                    self._search_until(deadline)
                if _now() >= deadline:
                    break
        except Unsolvable as error:
            self._ending = None, error
        if self.done:
            self.close()
        self._timings["cpu_seconds"] += thread_time() - cpu

    def close(self) -> None:
        """Let go of the work under way."""
        for work in (self._finish, getattr(self, "_search", None)):
            _close(work)

    def stop(self, reason: str = "cancelled") -> None:
        """End the search. Advancing then verifies the best so far, without the slower checks."""
        self._tally.stop_reason = reason

    def progress(self) -> dict[str, Any]:
        return {
            "generation": self._tally.generations,
            "evaluations": math.ceil(self._tally.evaluations),
            "objective": finite(self.request.problem.sign * self._score.cost),
            "fraction": 1.0 if self.done else min(self._fraction(), 0.99),
            "phase": "refining" if self._refining else "verifying" if self.finishing else "searching",
        }

    def preview(self) -> dict[str, list[float | None]] | None:
        """The best table so far, not verified."""
        if self._best is None or not math.isfinite(self._score.cost):
            return None
        return plain_table(self._model.table(self._best))

    def trace(self) -> dict[str, list[Any]]:
        exact = self._reference.objective if self._reference else None
        return self._trace.columns(self.request.problem.sign, exact)

    def outcome(self) -> Outcome:
        if self._ending is None:
            raise RuntimeError("The run has not ended.")
        result, error = self._ending
        cause = None if error is None else {"code": error.code, "message": error.message}
        return Outcome(result, cause, dict(self._timings))

    def checkpoint(self) -> bytes | None:
        """None if the state is too large to store."""
        if self._before_refining is not None:
            return self._before_refining[0]
        values = {
            "tally": vars(self._tally),
            "timings": self._timings,
            "trace": self._trace.rows,
            "score": self._score,
            "fineness": self._model.fineness,
        }
        vectors = {"best": self._best, "start": self._start}
        arrays = {name: vector for name, vector in vectors.items() if vector is not None}
        arrays |= checkpoints.nested("archive", self._archive.save())
        if self._tally.descents:
            arrays |= checkpoints.nested("search", self._search.save())
        return checkpoints.pack(values, arrays)

    @property
    def _seconds(self) -> float:
        """What counts against the time limit. Waiting for a turn does not."""
        return self._timings["solve_seconds"] + self._timings["verify_seconds"]

    @cached_property
    def _reference(self) -> Reference | None:
        return self.request.supplied or self.request.problem.reference()

    def _set_up(self, checkpoint: bytes | None) -> None:
        request, options = self.request, self.request.options
        strategy = strategy_for(request.problem, request.mesh, options)
        budget = strategy.generations if options.max_generations is None else options.max_generations
        self._most_generations = 2**62 if budget is None else budget
        self._most_seconds = math.inf if options.max_seconds is None else options.max_seconds
        self._target = -math.inf if options.target is None else request.problem.sign * options.target
        self._model = model_for(request)
        self._search = strategy.search(self._model, options)
        if checkpoint is not None:
            self._resume(checkpoint)
        elif request.start is not None:
            self._go_on_from(self._model.encode(request.start))

    def _resume(self, checkpoint: bytes) -> None:
        values, arrays = checkpoints.unpack(checkpoint)
        self._tally = Tally(**values["tally"])
        self._tally.endings = [Score(*ending) for ending in self._tally.endings]
        self._timings, self._trace = values["timings"], Trace(values["trace"])
        self._score, self._model.fineness = Score(*values["score"]), values["fineness"]
        self._best, self._start = arrays.get("best"), arrays.get("start")
        self._archive.load(checkpoints.part("archive", arrays))
        if self._tally.descents:
            self._search.load(checkpoints.part("search", arrays))

    def _go_on_from(self, vector: Vector) -> None:
        self._best = self._start = vector
        self._score = self._model.score(vector)
        self._tally.evaluations += 1

    def _search_until(self, deadline: float) -> None:
        tally, now = self._tally, _now()
        origin = now - self._timings["solve_seconds"]
        try:
            while True:
                tally.stop_reason = self._reason_to_stop(now - origin)
                if tally.stop_reason is not None:
                    return
                saved = self._step()
                now = _now()
                if saved:
                    self._note_saved(now - origin + self._timings["verify_seconds"])
                if tally.generations >= self._trace.due:
                    self._record(now - origin)
                if now >= deadline:
                    return
        finally:
            self._timings["solve_seconds"] = _now() - origin

    def _note_saved(self, seconds: float) -> None:
        """A resumed search may retrace its steps before its first new generation, and would do so again."""
        if self._replaying:
            self._resuming_seconds += seconds - self._saved_seconds
        self._saved_seconds, self._replaying = seconds, False

    def _reason_to_stop(self, seconds: float) -> str | None:
        tally, restarts = self._tally, self.request.options.restarts
        if self._score.feasible and self._score.cost <= self._target:
            return "target"
        if tally.endings and not tally.descending:
            ended = tally.endings
            if self._search.enough(ended) if restarts is None else len(ended) > restarts:
                return "converged"
        if tally.generations >= self._most_generations:
            return "max_generations"
        return "max_seconds" if seconds >= self._most_seconds else None

    def _step(self) -> bool:
        """Whether the search can save all that it has done: it may not in the middle of a generation."""
        tally = self._tally
        if not tally.descending:
            self._search.begin(tally.descents, self._start)
            tally.descents, tally.descending, self._start = tally.descents + 1, True, None
        # A run with a target is in a hurry, and does without the trace's first few rows.
        due = max(self._trace.due, _HURRIED if self._target > -math.inf else 0)
        allowance = min(due, self._most_generations) - tally.generations
        step = self._search.advance(allowance, self._target)
        tally.generations += int(step.generations)
        tally.evaluations += float(step.evaluations)
        tally.sigma = float(step.sigma)
        score = Score(float(step.score.cost), float(step.score.violation), bool(step.score.feasible))
        if score.beats(self._score):
            self._best, self._score = self._search.best(), score
        if step.ended:
            tally.endings.append(score)
            tally.descending = False
            if self.request.mesh.accuracy is not None:
                self._archive.add(score, self._search.best())
        return bool(step.generations or step.ended)

    def _record(self, seconds: float) -> None:
        tally = self._tally
        self._trace.add(tally.generations, tally.evaluations, seconds, self._score, tally.sigma)

    def _fraction(self) -> float:
        """Of the nearest budget. A search that stops by itself counts its descents instead."""
        tally, restarts = self._tally, self.request.options.restarts
        descents = len(tally.endings) + 3 if restarts is None else restarts + 1
        seconds = self._timings["solve_seconds"] / self._most_seconds
        searched = max(tally.generations / max(self._most_generations, 1), len(tally.endings) / descents)
        if self.request.mesh.accuracy is not None:
            first = _FIRST_MESH_SHARE * (1.0 if self.finishing else min(searched, 1.0))
            searched = first + (1 - _FIRST_MESH_SHARE) * self._refined_share
        return max(searched, seconds)

    def _finish_until(self, deadline: float) -> None:
        """Refining the mesh is timed as search, and the rest as verification."""
        self._finish = self._finish or self._conclude()
        while self._finish is not None:
            began, timing = _now(), "solve_seconds" if self._refining else "verify_seconds"
            try:
                next(self._finish)
            except StopIteration:
                self._finish = None
            finally:
                now = _now()
                self._timings[timing] += now - began
            if now >= deadline:
                return

    def _conclude(self) -> Work[None]:
        """End the run, or send it back to search with finer integration."""
        best = self._candidate()
        if self.request.mesh.accuracy is not None and self.request.options.max_generations != 0:
            best = yield from self._refine_mesh(best)
        try:
            verdict = yield from self._verify(best)
        except Unsolvable as error:
            fooled = error.code in ("divergent", "undefined") and math.isfinite(self._score.cost)
            if fooled and self._integrate_finer(best):
                return
            raise hurried(self._tally, error) from None
        if not verdict.agreed and self._integrate_finer(best):
            return
        evidence = yield from self._examine(best, verdict)
        self._score = Score(
            self.request.problem.sign * verdict.objective, verdict.violation, verdict.feasible
        )
        self._record(max([self._timings["solve_seconds"], *(row[2] for row in self._trace.rows[-1:])]))
        sampled = self._sampled_objective(best)
        result = result_of(
            self.request, self._tally, verdict, evidence, self._reference, sampled, self._refinement
        )
        self._ending = {**result, "strategy": self._search.name}, failure(self.request, self._tally, verdict)

    def _candidate(self) -> Vector:
        """The best so far or, if nothing was ever defined or searched, the search's own point."""
        if self._best is not None:
            return self._best
        if not self._tally.descents:
            self._search.begin(0, None)
        return self._search.best()

    def _refine_mesh(self, best: Vector) -> Work[Vector]:
        """Follow the family to ever better meshes, for as long as the time limit and a cancellation allow."""
        tally, refine = self._tally, family_of(self.request.problem).refine
        if refine is None or tally.stop_reason in ("cancelled", "max_seconds", "target"):
            return best
        self._before_refining, self._refining = (self.checkpoint(),), True
        yield
        meshes = refine(self._model, [best, *self._archive.rivals(self._score)], self.request.options)
        try:
            for found in meshes:
                if found is not None:
                    self._adopt(found)
                    best = found.vector
                yield
                if tally.stop_reason == "cancelled":
                    break
                met = self._refinement is not None and self._refinement.met
                if self._timings["solve_seconds"] >= self._most_seconds:
                    tally.stop_reason = tally.stop_reason if met else "max_seconds"
                    break
        finally:
            _close(meshes)
            self._refining = False
        yield
        return best

    def _adopt(self, found: Refinement) -> None:
        self._refinement, self._model, self._score, self._best = found, found.model, found.score, found.vector
        self._tally.generations += max(found.generations, 1)
        self._tally.evaluations += found.evaluations
        self._record(self._timings["solve_seconds"])
        error, accuracy = finite(found.estimated_error), self.request.mesh.accuracy
        if error and accuracy and accuracy < 1:  # the share of the digits asked for that are there
            self._refined_share = max(self._refined_share, min(math.log(error) / math.log(accuracy), 1.0))

    def _verify(self, best: Vector) -> Work[Verdict]:
        began = self._seconds
        with closing(self._model.verify(best)) as work:
            while True:
                try:
                    yield next(work)
                except StopIteration as end:
                    return end.value
                late = self._tally.stop_reason == "cancelled" or self._seconds > self._most_seconds
                if late and self._seconds - began > LEAST_VERIFY_SECONDS:
                    raise Unsolvable(
                        "unverified",
                        f"Verifying the solution did not end within {self._seconds - began:.0f} s, and the time "
                        "limit has passed. Use fewer segments or simpler formulas, or raise solver.max_seconds.",
                    )

    def _integrate_finer(self, best: Vector) -> bool:
        if self._refinement is not None or (
            self._tally.stop_reason not in ("converged", "target")
            or self._model.fineness >= self._model.finest
        ):
            return False
        self._model.fineness += 1
        self._go_on_from(best)
        self._tally.search_again()
        self._archive = Archive()
        return True

    def _examine(self, best: Vector, verdict: Verdict) -> Work[list[Evidence]]:
        evidence = [self._search.remarks()] if self._tally.descents else []
        if not verdict.feasible:
            return evidence
        with closing(self._model.examine(best, self.request.options.seed)) as work:
            return [*(yield from self._while_time_allows(work)), *evidence]

    def _while_time_allows(self, checks: Work[Evidence]) -> Work[list[Evidence]]:
        while self._tally.stop_reason != "cancelled":
            if self._seconds > self._most_seconds + CHECK_GRACE_SECONDS:
                return [Evidence(warnings=[_CHECKS_DROPPED])]
            try:
                yield next(checks)
            except StopIteration as end:
                return [end.value]
            except Unsolvable as error:
                # A search that finds no floor, on any mesh, has shown that no optimum exists.
                if error.code == "unbounded" and self.request.options.max_generations != 0:
                    raise
                return [Evidence(warnings=[f"A search near this solution failed. {error.message}"])]
        return []

    def _sampled_objective(self, best: Vector) -> float | None:
        curve = self._reference and self._reference.curve
        return self._model.sampled_objective(curve, best) if curve else None


def _close(work: object) -> None:
    if close := getattr(work, "close", None):
        close()


def solve(document: Mapping[str, Any]) -> Outcome:
    """Solve a request in one go."""
    with closing(Run(parse_request(document))) as run:
        while not run.done:
            run.advance()
        return run.outcome()
