"""The one driver: it runs a search within its budgets, in slices, and then has the run concluded."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from time import perf_counter, thread_time
from typing import Any

from solver.checkpoint import StaleCheckpoint
from solver.conclusion import Conclusion, Ending, close
from solver.contracts import Request, Work
from solver.errors import Unsolvable
from solver.kernels.entries import compiling_seconds
from solver.parsing import parse_request
from solver.registry import strategy_for
from solver.report import plain_table
from solver.standing import Standing
from solver.trace import finite

__all__ = ["Outcome", "Run", "StaleCheckpoint", "solve"]

_HURRIED = 6  # generations that a run with a target does before its trace's first row
_FIRST_MESH_SHARE = 0.3  # of the progress of a run that goes on to refine its mesh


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
        self._standing = standing = Standing(request)
        self._conclusion = Conclusion(standing)
        self._concluding: Work[Ending | None] | None = None
        self._ending: Ending | None = None
        try:
            self._set_up(checkpoint)
        except Unsolvable as error:
            self._ending = None, error
        self._resuming_seconds = _now() - began
        self._saved_seconds = standing.seconds
        self._replaying = checkpoint is not None
        standing.timings["setup_seconds"] += self._resuming_seconds
        standing.timings["cpu_seconds"] += thread_time() - cpu

    @property
    def done(self) -> bool:
        return self._ending is not None

    @property
    def finishing(self) -> bool:
        """The search has stopped. What follows is not checkpointed: a resumed run repeats it."""
        return self._standing.tally.stop_reason is not None

    @property
    def redo_seconds(self) -> float:
        """The work that a run resumed from a checkpoint taken now would have to repeat."""
        return self._resuming_seconds + self._standing.seconds - self._saved_seconds

    def advance(self, seconds: float = 0.05) -> None:
        """Work for about this long. How a run is sliced does not change its result."""
        cpu = thread_time()
        deadline = _now() + seconds
        try:
            while not self.done:
                if self.finishing:
                    self._conclude_until(deadline)
                else:
                    self._search_until(deadline)
                if _now() >= deadline:
                    break
        except Unsolvable as error:
            self._ending = None, error
        if self.done:
            self.close()
        self._standing.timings["cpu_seconds"] += thread_time() - cpu

    def close(self) -> None:
        """Let go of the work under way."""
        close(self._concluding)
        close(getattr(self._standing, "search", None))

    def stop(self, reason: str = "cancelled") -> None:
        """End the search. Advancing then verifies the best so far, without the slower checks."""
        self._standing.tally.stop_reason = reason

    def progress(self) -> dict[str, Any]:
        standing = self._standing
        return {
            "generation": standing.tally.generations,
            "evaluations": math.ceil(standing.tally.evaluations),
            "objective": finite(self.request.problem.sign * standing.score.cost),
            "fraction": 1.0 if self.done else min(self._fraction(), 0.99),
            "phase": "refining"
            if self._conclusion.refining
            else "verifying"
            if self.finishing
            else "searching",
        }

    def preview(self) -> dict[str, list[float | None]] | None:
        """The best table so far, not verified."""
        standing = self._standing
        if standing.best is None or not math.isfinite(standing.score.cost):
            return None
        return plain_table(standing.model.table(standing.best))

    def trace(self) -> dict[str, list[Any]]:
        reference = self._standing.reference
        return self._standing.trace.columns(
            self.request.problem.sign, reference.objective if reference else None
        )

    def outcome(self) -> Outcome:
        if self._ending is None:
            raise RuntimeError("The run has not ended.")
        result, error = self._ending
        cause = None if error is None else {"code": error.code, "message": error.message}
        return Outcome(result, cause, dict(self._standing.timings))

    def checkpoint(self) -> bytes | None:
        """None if the state is too large to store."""
        earlier = self._conclusion.checkpoint_before_refining
        return earlier[0] if earlier else self._standing.checkpoint()

    def _set_up(self, checkpoint: bytes | None) -> None:
        standing, request, options = self._standing, self.request, self.request.options
        strategy = strategy_for(request.problem, request.mesh, options)
        budget = strategy.generations if options.max_generations is None else options.max_generations
        self._most_generations = 2**62 if budget is None else budget
        self._target = -math.inf if options.target is None else request.problem.sign * options.target
        standing.set_up(strategy)
        if checkpoint is not None:
            standing.resume(checkpoint)
        elif request.start is not None:
            standing.go_on_from(standing.model.encode(request.start))

    def _search_until(self, deadline: float) -> None:
        standing, tally, now = self._standing, self._standing.tally, _now()
        origin = now - standing.timings["solve_seconds"]
        try:
            while True:
                tally.stop_reason = self._reason_to_stop(now - origin)
                if tally.stop_reason is not None:
                    return
                saved = self._step()
                now = _now()
                if saved:
                    self._note_saved(now - origin + standing.timings["verify_seconds"])
                if tally.generations >= standing.trace.due:
                    standing.record(now - origin)
                if now >= deadline:
                    return
        finally:
            standing.timings["solve_seconds"] = _now() - origin

    def _note_saved(self, seconds: float) -> None:
        """A resumed search may retrace its steps before its first new generation, and would do so again."""
        if self._replaying:
            self._resuming_seconds += seconds - self._saved_seconds
        self._saved_seconds, self._replaying = seconds, False

    def _reason_to_stop(self, seconds: float) -> str | None:
        standing, tally, restarts = self._standing, self._standing.tally, self.request.options.restarts
        if standing.score.feasible and standing.score.cost <= self._target:
            return "target"
        between_descents = tally.ended and not tally.descending and standing.start is None
        if between_descents and (
            standing.search.enough(tally.endings) if restarts is None else tally.ended > restarts
        ):
            return "converged"
        if tally.generations >= self._most_generations:
            return "max_generations"
        return "max_seconds" if seconds >= standing.most_seconds else None

    def _step(self) -> bool:
        """Whether the search can save all that it has done: it may not in the middle of a generation."""
        standing, tally = self._standing, self._standing.tally
        if not tally.descending:
            standing.search.begin(tally.descents, standing.start)
            standing.start = None
            tally.descents += 1
            tally.descending = True
        due = max(standing.trace.due, _HURRIED if self._target > -math.inf else 0)
        step = standing.search.advance(min(due, self._most_generations) - tally.generations, self._target)
        standing.count(step)
        return bool(step.generations or step.ended)

    def _fraction(self) -> float:
        """Of the nearest budget. A search that stops by itself counts its descents instead."""
        standing, tally, restarts = self._standing, self._standing.tally, self.request.options.restarts
        descents = tally.ended + 3 if restarts is None else restarts + 1
        searched = max(tally.generations / max(self._most_generations, 1), tally.ended / descents)
        if self.request.mesh.accuracy is not None:
            first = _FIRST_MESH_SHARE * (1.0 if self.finishing else min(searched, 1.0))
            searched = first + (1 - _FIRST_MESH_SHARE) * self._conclusion.refined_share
        return max(searched, standing.timings["solve_seconds"] / standing.most_seconds)

    def _conclude_until(self, deadline: float) -> None:
        """Refining the mesh is timed as search, and the rest as verification."""
        self._concluding = self._concluding or self._conclusion.work()
        while self._concluding is not None:
            began = _now()
            timing = "solve_seconds" if self._conclusion.refining else "verify_seconds"
            try:
                next(self._concluding)
            except StopIteration as end:
                self._concluding, self._ending = None, end.value
            finally:
                now = _now()
                self._standing.timings[timing] += now - began
            if now >= deadline:
                return


def solve(document: Mapping[str, Any]) -> Outcome:
    """Solve a request in one go."""
    with closing(Run(parse_request(document))) as run:
        while not run.done:
            run.advance()
        return run.outcome()
