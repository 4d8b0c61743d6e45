"""What follows the search: refine the mesh, verify, examine and explain. A check may send the run back to search."""

import math
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from solver.contracts import Evidence, Score, Vector, Verdict, Work
from solver.errors import Unsolvable
from solver.optima import Archive
from solver.registry import family_of
from solver.report import failure, hurried, result_of
from solver.standing import Standing
from solver.trace import finite

# No answer goes out unverified, so verification has this long even when the time limit is used up.
LEAST_VERIFY_SECONDS = 30.0
# A cancellation grants it only this much processor time, or this share of the job's, so that long work is not lost.
_CANCELLED_SECONDS = 0.8
_CANCELLED_SHARE = 0.1
_CANCELLED_UNVERIFIED = (
    "The job was cancelled, and verifying its best solution so far would have taken too long."
)
# The optional checks may pass the time limit by this much, so that a small job that it stopped still has them.
CHECK_GRACE_SECONDS = 1.0
# Explaining an answer has this long even then, which is enough for all but large problems.
LEAST_EXPLAIN_SECONDS = 5.0
# What NumPy and SciPy raise for a singular, undefined or huge matrix. That must not cost a verified answer.
_NUMERICAL_FAILURES = (ValueError, RuntimeError, MemoryError)
_MOST_FOLLOW_UPS = 3
_UNEXPLAINED = "The time limit left no room to explain this answer. A larger solver.max_seconds would."
_CHECKS_DROPPED = (
    "The time limit left no room for the perturbation and mesh-error checks, so they were left out. "
    "The objective and the constraints are verified. A larger solver.max_seconds would run them."
)
Ending = tuple[dict[str, Any] | None, Unsolvable | None]  # a result, an error, or both


class Conclusion:
    """None of it is checkpointed: a resumed run repeats it."""

    def __init__(self, standing: Standing) -> None:
        self._standing = standing
        self.refining = False
        self.refined_share = 0.0  # of the digits that `mesh.accuracy` asks for
        self.checkpoint_before_refining: list[bytes | None] = []

    def work(self) -> Work[Ending | None]:
        """The run's ending, or None if the search has been set to go on."""
        standing, request = self._standing, self._standing.request
        best = self._candidate()
        if request.mesh.accuracy is not None and request.options.max_generations != 0:
            best = yield from self._refine_mesh(best)
        try:
            verdict = yield from self._verify(best)
        except Unsolvable as error:
            fooled = error.code in ("divergent", "undefined") and math.isfinite(standing.score.cost)
            if fooled and self._integrate_finer(best):
                return None
            raise hurried(standing.tally, error) from None
        if not verdict.agreed and self._integrate_finer(best):
            return None
        evidence = (yield from self._examine(best)) if verdict.feasible else []
        if self._follow_up(evidence):
            return None
        if standing.tally.descents:
            evidence.append(standing.search.remarks())
        if verdict.feasible and standing.tally.stop_reason != "cancelled":
            evidence += yield from self._explain(best, verdict, evidence)
        return self._ending(best, verdict, evidence)

    def _ending(self, best: Vector, verdict: Verdict, evidence: list[Evidence]) -> Ending:
        standing, request, reference = self._standing, self._standing.request, self._standing.reference
        standing.score = Score(request.problem.sign * verdict.objective, verdict.violation, verdict.feasible)
        standing.record(
            max([standing.timings["solve_seconds"], *(row[2] for row in standing.trace.rows[-1:])])
        )
        curve = reference and reference.curve
        sampled = standing.model.sampled_objective(curve, best) if curve else None
        result = result_of(
            request, standing.tally, verdict, evidence, reference, sampled, standing.refinement
        )
        return {**result, "strategy": standing.search.name}, failure(request, standing.tally, verdict)

    def _candidate(self) -> Vector:
        """The best so far or, if nothing was ever defined or searched, the search's own point."""
        standing = self._standing
        if standing.best is not None:
            return standing.best
        if not standing.tally.descents:
            standing.search.begin(0, None)
        return standing.search.best()

    def _refine_mesh(self, best: Vector) -> Work[Vector]:
        """Follow the family to ever better meshes, for as long as the time limit and a cancellation allow."""
        standing, tally = self._standing, self._standing.tally
        refine = family_of(standing.request.problem).refine
        if refine is None or tally.stop_reason in ("cancelled", "max_seconds", "target"):
            return best
        self.checkpoint_before_refining = [standing.checkpoint()]
        self.refining = True
        yield
        meshes = refine(
            standing.model, [best, *standing.rivals.rivals(standing.score)], standing.request.options
        )
        try:
            for found in meshes:
                if found is not None:
                    standing.adopt(found)
                    self._note_digits(found.estimated_error)
                    best = found.vector
                yield
                if tally.stop_reason == "cancelled":
                    break
                met = standing.refinement is not None and standing.refinement.met
                if standing.timings["solve_seconds"] >= standing.most_seconds:
                    tally.stop_reason = tally.stop_reason if met else "max_seconds"
                    break
        finally:
            close(meshes)
            self.refining = False
        yield
        return best

    def _note_digits(self, estimated_error: float | None) -> None:
        error, accuracy = finite(estimated_error), self._standing.request.mesh.accuracy
        if error and accuracy and accuracy < 1:
            self.refined_share = max(self.refined_share, min(math.log(error) / math.log(accuracy), 1.0))

    def _verify(self, best: Vector) -> Work[Verdict]:
        standing, began = self._standing, self._standing.seconds
        used = standing.timings["cpu_seconds"]
        with closing(standing.model.verify(best)) as work:
            while True:
                try:
                    yield next(work)
                except StopIteration as end:
                    return end.value
                cancelled, taken = standing.tally.stop_reason == "cancelled", standing.seconds - began
                allowed = max(_CANCELLED_SECONDS, _CANCELLED_SHARE * used)
                if cancelled and standing.timings["cpu_seconds"] - used > allowed:
                    raise Unsolvable("unverified", _CANCELLED_UNVERIFIED)
                if (cancelled or standing.seconds > standing.most_seconds) and taken > LEAST_VERIFY_SECONDS:
                    raise Unsolvable(
                        "unverified",
                        f"Verifying the solution did not end within {taken:.0f} s, and the time limit has passed. "
                        "Use fewer segments or simpler formulas, or raise solver.max_seconds.",
                    )

    def _integrate_finer(self, best: Vector) -> bool:
        """Whether the search goes on with finer integration. The optima that it has found are then forgotten."""
        standing = self._standing
        searched = standing.refinement is None and standing.tally.stop_reason in ("converged", "target")
        if not searched or standing.model.fineness >= standing.model.finest:
            return False
        standing.model.fineness += 1
        standing.go_on_from(best)
        standing.tally.search_again()
        standing.rivals = Archive()
        return True

    def _follow_up(self, evidence: list[Evidence]) -> bool:
        """Whether the search goes on from a better candidate that a check has met."""
        standing, tally = self._standing, self._standing.tally
        better = next((each.better for each in evidence if each.better is not None), None)
        searched = standing.refinement is None and tally.stop_reason == "converged"
        if better is None or not searched or tally.follow_ups == _MOST_FOLLOW_UPS:
            return False
        standing.start = better
        tally.follow_ups += 1
        tally.stop_reason = None
        return True

    def _explain(self, best: Vector, verdict: Verdict, evidence: list[Evidence]) -> Work[list[Evidence]]:
        """The verdict gets all the checks. When time is up, a `TimeoutError` tells the model to stop."""
        standing, began = self._standing, self._standing.seconds
        if not (explain := getattr(standing.model, "explain", None)):
            return []
        checks = verdict.checks | {name: check for each in evidence for name, check in each.checks.items()}
        with closing(explain(best, replace(verdict, checks=checks), standing.request)) as work:
            while standing.tally.stop_reason != "cancelled":
                late = standing.seconds > max(standing.most_seconds, began + LEAST_EXPLAIN_SECONDS)
                try:
                    with np.errstate(all="ignore"):
                        work.throw(TimeoutError()) if late else next(work)
                except StopIteration as end:
                    return [end.value]
                except TimeoutError:
                    return [Evidence(warnings=[_UNEXPLAINED])]
                except _NUMERICAL_FAILURES as error:
                    return [
                        Evidence(warnings=[f"The answer is verified, but explaining it failed: {error!r}."])
                    ]
                yield
        return []

    def _examine(self, best: Vector) -> Work[list[Evidence]]:
        standing, options = self._standing, self._standing.request.options
        with closing(standing.model.examine(best, options.seed)) as checks:
            while standing.tally.stop_reason != "cancelled":
                if standing.seconds > standing.most_seconds + CHECK_GRACE_SECONDS:
                    return [Evidence(warnings=[_CHECKS_DROPPED])]
                try:
                    yield next(checks)
                except StopIteration as end:
                    return [end.value]
                except Unsolvable as error:
                    # A search that finds no floor, on any mesh, has shown that no optimum exists.
                    if error.code == "unbounded" and options.max_generations != 0:
                        raise
                    return [Evidence(warnings=[f"A search near this solution failed. {error.message}"])]
        return []


def close(work: object) -> None:
    """Let go of work under way, if it is of a kind that holds anything."""
    if release := getattr(work, "close", None):
        release()
