"""`mesh.accuracy`: refine the controls' mesh where the error is, until halving it no longer matters.

Each round solves on a mesh and on a finer copy. The finer solution is the round's answer, and the difference
between the two, which is the coarser one's error, is taken for its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from solver.contracts import Model, Refinement, Score, Vector
from solver.control.evidence.indicators import Hamiltonian, breaches
from solver.control.evidence.mesh_error import check_zigzags
from solver.control.local import listed, shooting
from solver.control.local.agreement import corrected
from solver.control.local.continuation import solve
from solver.control.local.meshing import pinned
from solver.control.local.optimum import Answer, Optimum
from solver.control.local.schedule import FINISHING, Schedule
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.grid import divided
from solver.control.model.collocation.settings import COLD, WARM, Freedom
from solver.control.model.discrete import Discretisation
from solver.control.model.meter import sliced
from solver.control.problems.echoes import turning_times
from solver.control.problems.problem import summands
from solver.control.problems.timing import Timing, with_breaks
from solver.formula import evaluate_all
from solver.request import Options

_MOST_ROUNDS = 30
_MOST_SEGMENTS = 6000
_EFFORT = 25.0
_STALLED = 4  # rounds in which the error does not halve, though the mesh doubles
_MOST_PIECES = 6  # into which one round cuts a segment
_SHARE_BETWEEN = 0.5  # of the accuracy, for a limit between the knots, which is only sampled here
_ROUGH_PIECES = 5  # a switch may lie just where halving its segment gains nothing, so it is cut finer
_MOST_RIVALS, _RIVAL_SIZE = 3, 4
_NO_FINER = "On a finer mesh, no solution was found that meets the constraints."
_ONLY_LISTED = "With only the listed values, it stays this far from the relaxed problem's optimum."
_REPAIRED = "Meeting the constraints in the simulation changed the objective by that much."
_UNCONFIRMED = "The simulation does not follow the finest solution closely enough to confirm that."
_ZERO = 1e-3  # an optimum below this share of the cost's terms is judged against those


@dataclass
class _Round:
    candidate: Candidate
    cost: float  # by the simulation
    error: float  # relative
    breach: float
    knots: Vector  # for the next round, as shares of the whole time


def refine(model: Discretisation, optima: Sequence[Vector], options: Options) -> Iterator[Refinement | None]:
    refiner = _Refiner(model)
    refinements = refiner.run([Candidate.of(vector) for vector in optima])
    while (found := (yield from sliced(next, refinements, None))) is not None:
        yield found


class _Refiner:
    def __init__(self, model: Discretisation) -> None:
        assert model.mesh.accuracy is not None
        self._model, self._accuracy = model, model.mesh.accuracy
        self._freedom, self._evaluations = Freedom(between=True), model.meter.evaluations
        tolerance = min(1e-2 * self._accuracy, FINISHING.tolerance)
        self._schedule = Schedule(
            max(tolerance, 1e-11), float(np.clip(self._accuracy, 1e-8, 1e-5)), 0.03 * self._accuracy, 300, 4
        )
        model.meter.effort = 0.0

    def run(self, optima: list[Candidate]) -> Iterator[Refinement]:
        """Rivals are refined side by side for as long as their errors leave their order open."""
        firsts = (self._round(start, self._first_knots(start)) for start in optima[: 1 + _MOST_RIVALS])
        rounds = [each for each in firsts if each]
        history: list[tuple[int, float]] = []
        sound = Refinement(
            cast(Model, self._model), optima[0].vector(), self._model.assess(optima[0]), 1, 0, None, False
        )
        if not rounds:
            yield replace(sound, reason=_NO_FINER)
        while rounds:
            best = min(rounds, key=lambda each: each.cost)
            size = max(abs(best.cost), 1e-300)
            rivals = [
                r
                for r in rounds
                if 1e-9 < (r.cost - best.cost) / size < 2 * (r.error + best.error + r.breach + best.breach)
            ]
            rivals = [rival for rival in rivals if rival.error > self._accuracy or not self._is_met(best)]
            # A rival that is still behind on a far finer mesh than the best needs is given up.
            rivals = [rival for rival in rivals if rival.knots.size < _RIVAL_SIZE * best.knots.size]
            history.append((best.candidate.jumps.size, max(best.error, best.breach)))
            if len(history) == 1 and best.error > self._accuracy:
                check_zigzags(self._model, best.candidate)
            reason = "" if self._is_met(best) else self._reason_to_stop(best, history)
            last = bool(reason) or (self._is_met(best) and (not rivals or len(history) > _MOST_ROUNDS))
            following = (
                []
                if last
                else [r if self._is_met(r) else self._round(r.candidate, r.knots) for r in (best, *rivals)]
            )
            if not last and following[0] is None:
                last, reason = True, _NO_FINER
            found = self._refinement(best, last and not reason, reason)
            if self._passes(found.score) or not self._passes(sound.score):
                sound = found
            else:  # a coarser answer is better than calling the problem infeasible
                sound = replace(sound, evaluations=found.evaluations, reason=_NO_FINER if last else "")
            yield sound
            rounds = [] if last else [each for each in following if each]

    def _passes(self, score: Score) -> bool:
        """Verification allows more than the search does."""
        return score.feasible or score.violation <= self._model.tolerance

    def _is_met(self, found: _Round) -> bool:
        return bool(found.error <= self._accuracy and found.breach <= _SHARE_BETWEEN * self._accuracy)

    def _reason_to_stop(self, best: _Round, history: list[tuple[int, float]]) -> str:
        segments, error = history[-1]
        if (
            2 * best.knots.size > _MOST_SEGMENTS
            or self._model.meter.effort > _EFFORT
            or len(history) > _MOST_ROUNDS
        ):
            return f"At {segments:,} segments, the refinement reached the limit of its work."
        if any(
            4 * before <= segments and error > 0.7 * other and error < 0.3
            for before, other in history[:-_STALLED]
        ):
            return (
                "Finer meshes no longer help, as when a control chatters or no solution attains the optimum."
            )
        return ""

    def _refinement(self, best: _Round, met: bool, reason: str) -> Refinement:
        model, found, last = self._model, best.candidate, met or bool(reason)
        with np.errstate(all="ignore"):
            if model.problem.listed:
                found, score = self._rounded(found, last)
            elif not self._passes(score := model.assess(found)) or last:
                found, score = shooting.projected(model, found)
            error = best.error + abs(score.cost - best.cost) / self._size(best.candidate, best.cost)
        if met and error > 2 * self._accuracy:
            met, reason = False, _ONLY_LISTED if model.problem.listed else _REPAIRED
        if met and not score.feasible:
            met, reason = False, _UNCONFIRMED
        spent, self._evaluations = model.meter.evaluations - self._evaluations, model.meter.evaluations
        fields = listed.relaxed_field(model, best.cost, score) if model.problem.listed else {}
        return Refinement(cast(Model, model), found.vector(), score, 1, spent, error, met, reason, fields)

    def _rounded(self, relaxed: Candidate, last: bool) -> Answer:
        """The switching times become variables, and the mesh is halved while that brings the relaxed optimum nearer."""
        model, target = self._model, self._model.assess(relaxed, relaxed=True).cost
        best = listed.settled(model, listed.rounded(model, relaxed), Freedom(knots=True, between=True))
        while last and 2 * relaxed.jumps.size < _MOST_SEGMENTS and model.meter.effort < _EFFORT / 2:
            if best.score.feasible and best.score.cost - target <= self._accuracy * abs(target):
                break
            relaxed = model.remeshed(relaxed, 0, _cut(relaxed, np.full(relaxed.jumps.size, 2)))
            found = listed.settled(model, listed.rounded(model, relaxed), Freedom(knots=True, between=True))
            if best.score.feasible and not found.score.cost - target < 0.7 * (best.score.cost - target):
                break
            best = found if found.score.beats(best.score) else best
        return best

    def _first_knots(self, start: Candidate) -> Vector:
        """The controls may jump where the problem does."""
        problem, times = self._model.problem, np.unique(start.times)
        breaks = Timing(problem.formulas, problem.named_times).breaks(times[0], times[-1])
        if problem.echoes:
            known = np.unique([times[0], *breaks[breaks < times[-1]], *start.times[start.marks]])
            breaks = with_breaks(known, turning_times(problem, times[0], times[-1]))[0]
        breaks = np.union1d(breaks[breaks < times[-1] - 1e-9 * np.ptp(times)], start.times[start.marks])
        knots = times
        if breaks.size < _MOST_SEGMENTS / 4:
            apart = np.abs(times[:, None] - breaks).min(axis=1) > 0.05 * np.diff(times).min()
            knots = np.sort(np.concatenate([times[apart], breaks, breaks]))[1:-1]
        return (knots - times[0]) / np.ptp(times)

    def _round(self, start: Candidate, shares: Vector) -> _Round | None:
        with np.errstate(all="ignore"):
            coarse = self._descend(start, start.times[0] + shares * np.ptp(start.times))
            if coarse is None:
                return None
            rows = coarse.candidate
            fine = self._descend(rows, _cut(rows, np.where(_rough(rows), _ROUGH_PIECES, 2)))
            if fine is None:
                return None
            return self._judged(coarse, corrected(self._model, fine))

    def _descend(self, start: Candidate, knots: Vector) -> Optimum | None:
        moved = self._model.remeshed(start, 0, knots)
        for barrier in (WARM, COLD):
            found = solve(self._model, moved, self._schedule._replace(barrier=barrier), self._freedom)
            if found.feasible:
                return pinned(self._model, found, self._schedule, self._freedom)
        return None

    def _judged(self, coarse: Optimum, fine: Optimum) -> _Round:
        model, rows = self._model, coarse.candidate
        size, owner = self._size(fine.candidate, fine.cost), _owners(rows, fine.candidate)
        gains = Hamiltonian(model, coarse).gains(fine.candidate) / 2
        residuals = np.bincount(owner, Hamiltonian(model, fine).residuals(), gains.size)
        change, loose = abs(coarse.cost - fine.cost), breaches(model, fine)
        broken = np.zeros(gains.size)
        np.maximum.at(broken, owner[fine.cuts[:-1].astype(int)], loose)
        cost = model.assess(fine.candidate, relaxed=True).cost
        error = (
            max(change, residuals.sum()) + abs(cost - fine.cost) + model.resolution(fine.candidate) * 1e-3
        ) / size
        # What the change is not traced to is spread by the segments' widths.
        widths = np.diff(rows.times) / np.ptp(rows.times)
        local = (
            np.maximum(gains * min(1, change / (gains.sum() or 1)), residuals)
            + max(change - 2 * gains.sum(), 0) * widths
        )
        pieces = np.maximum(
            _pieces(local / size, self._accuracy, 2 if rows.held.all() else 4)
            if error > self._accuracy
            else 1,
            np.ceil(np.sqrt(broken / (0.4 * self._accuracy))),
        )
        knots = _cut(rows, pieces.clip(1, _MOST_PIECES))
        return _Round(fine.candidate, cost, error, float(loose.max()), (knots - knots[0]) / np.ptp(knots))

    def _size(self, candidate: Candidate, cost: float) -> float:
        """Of the cost or, if that is about 0, of its terms."""
        problem = self._model.problem
        values = candidate.table(problem) | dict(zip(problem.free_names, candidate.free, strict=True))
        running, final = (
            np.abs(
                np.nan_to_num(
                    evaluate_all([t for t in summands(cost) if t.variables <= values.keys()], values)
                )
            )
            .reshape(-1, candidate.times.size)
            .sum(axis=0)
            for cost in (problem.running_cost, problem.final_cost)
        )
        terms = float(np.trapezoid(running, candidate.times) + final[-1])
        usual = self._model.cost_size(candidate)
        terms = terms if terms > 1e-6 * usual else usual or 1.0
        return abs(cost) if abs(cost) > min(_ZERO, 10 * self._accuracy) * terms else terms


def _cut(rows: Candidate, pieces: np.ndarray) -> Vector:
    """The knots, with each segment in this many pieces."""
    return meshes.interpolated(rows.times, divided(rows, np.arange(rows.times.size, dtype=float), pieces))


def _rough(rows: Candidate) -> np.ndarray:
    """The segments at which a control turns sharply: a switch, or the end of an arc."""
    bends = np.abs(np.diff(rows.controls, 2, axis=0)) > 0.1 * np.ptp(rows.controls, axis=0)
    inner = bends.any(axis=1) & ~rows.jumps[1:] & ~rows.jumps[:-1]
    return np.append(False, inner) | np.append(inner, False)


def _owners(coarse: Candidate, fine: Candidate) -> np.ndarray:
    """The coarse segment that each fine one is part of. Free times differ a little between them."""
    middles = (fine.times[1:] + fine.times[:-1]) / 2
    marks = np.unique(fine.marks, return_index=True)[1]
    moved = np.interp(middles, fine.times[fine.marks[marks]], coarse.times[coarse.marks[marks]])
    return np.searchsorted(coarse.times, moved, "right").clip(1, coarse.jumps.size) - 1


def _pieces(errors: Vector, accuracy: float, order: int) -> Vector:
    """Into how many to cut each segment, so that all have the same error, and those add up to less than the accuracy.

    Only the worst are cut while the goal is far, since what is known of the others may be their doing.
    """
    target = max(0.3 * accuracy, errors.sum() / 300)
    weights = errors ** (1 / (order + 1))
    pieces = np.round(weights * (weights.sum() / target) ** (1 / order) + 0.2)
    return np.where(errors >= 0.3 * errors.max(), np.maximum(pieces, 2), pieces)
