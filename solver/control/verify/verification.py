"""A candidate's verdict. Its states, objective and violation all come from the independent simulation."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from solver.contracts import Vector, Verdict, Work
from solver.control.model.candidate import Candidate
from solver.control.problems.problem import TIME, ControlProblem, unbounded
from solver.control.verify import remarks, resting
from solver.control.verify.integration import quietly
from solver.control.verify.misses import ROUNDING, Miss, bound_misses
from solver.control.verify.outputs import measure
from solver.control.verify.reading import Reading
from solver.control.verify.simulation import Simulation, Trajectory
from solver.control.verify.sizes import peaks
from solver.errors import Unsolvable
from solver.formula import evaluate, evaluate_all
from solver.outputs import report

_AGREEMENT = 2e-7  # of the objective
_AS_GOOD = 1e-5  # of the objective: what a value's last step onto its bound may change
_RUNAWAY = 1e6  # times the largest cost of any trial control
_TINY_GAP = 1e-8  # of a state's size, between one segment's end and the next one's start
_LEAST_GAP = 1e-15  # rounding, which even segments that meet exactly hand on
_VISIBLE_DRIFT = 1e-5  # of a state's size, between one whole run and the search's states
_STRAYED = 0.1  # the same, at which that run has shown all that it can
_AMPLIFIED = 1e3  # times the sum of all gaps: stable dynamics drift by no more than about that sum
# Gaps this small are the integrators' own errors, which no search can close. Most lie in harmless, stiff states.
_NOISE, _AMPLIFIED_NOISE = 1e-11, 30.0
_AT_REST = 1e-6  # of a state's typical size: the least that gaps and drift are measured against


@dataclass(frozen=True)
class Claim:
    """What the search believes of a candidate, and of the problem's units."""

    cost: float  # the objective times the problem's sign; infinite if it is undefined
    feasible: bool
    limit_sizes: Vector  # of each of the problem's limits, over trial controls
    resolution: float  # costs closer than this are equal
    largest_cost: float  # of any trial
    free_knots: bool = False
    state_sizes: Vector | None = None  # typical; they give a size to a state that rests at 0


def check_start(problem: ControlProblem, tolerance: float) -> None:
    """No control can mend a limit that the fixed initial values already break."""
    start = {TIME: problem.start, **{state.name: state.initial for state in problem.states}}
    known = {name: node.value for name, node in start.items() if node.op == "number"}
    for limit in problem.path_limits:
        # A phase that may have no length binds nothing.
        first, last = limit.during or (problem.start, None)
        if (
            problem.named_times[first] == 0
            and not (last and last.variables)
            and limit.excess.variables <= known.keys()
        ):
            value, *terms = map(float, evaluate_all([limit.excess, *limit.terms], known))
            excess = value if limit.side else abs(value)
            if not excess <= max(tolerance, ROUNDING * float(peaks(np.array(terms)))):
                how = f"by {excess:.3g}" if np.isfinite(excess) else "(it is undefined there)"
                message = (
                    f"The problem is infeasible: the initial state breaks {limit.label} {how}. If a disturbance "
                    "has put it there, make the limit soft, as docs/integration.md shows for a receding-horizon loop."
                )
                raise Unsolvable("infeasible", message)


def verify(
    problem: ControlProblem,
    candidate: Candidate,
    claim: Claim,
    tolerance: float,
    accuracy: float | None = None,
) -> Work[Verdict]:
    """Raises `Unsolvable` when the candidate has no finite value, or shows the problem to be unbounded."""
    return quietly(_Verification(problem, candidate, claim, tolerance, accuracy).run())


@dataclass(frozen=True)
class _Verification:
    problem: ControlProblem
    candidate: Candidate
    claim: Claim
    tolerance: float
    accuracy: float | None

    def run(self) -> Work[Verdict]:
        outcome = yield from self._simulated()
        if isinstance(outcome, Unsolvable):
            raise self._explained(outcome)
        if outcome.feasible:
            self._check_bounded(outcome)
            is_as_good = partial(self._is_as_good, outcome)
            outcome.warnings += yield from resting.on_bounds(self.problem, self.candidate, is_as_good)
        if self.problem.outputs:
            by_segment = outcome.checks["simulation"]["method"] == "by_segment"
            report(outcome, (yield from measure(self.problem, self.candidate, by_segment)))
        return outcome

    def _is_as_good(self, verdict: Verdict, other: Candidate) -> Work[bool]:
        """Whether another candidate has much the same objective, and meets the limits or very nearly."""
        by_segment = verdict.checks["simulation"]["method"] == "by_segment"
        trajectory = yield from Simulation(self.problem, other, ()).run(by_segment)
        found = replace(self, candidate=other)._outcome(trajectory)
        if isinstance(found, Unsolvable) or not (found.feasible or found.marginal):
            return False
        allowed = _AS_GOOD * abs(verdict.objective) + 100 * self.claim.resolution
        return abs(found.objective - verdict.objective) <= allowed

    def _simulated(self) -> Work[Verdict | Unsolvable]:
        """A whole run that strays far is finished only if need be, since it may go where integration is slow."""
        watches = remarks.watches(self.problem, self.candidate)
        simulation = Simulation(self.problem, self.candidate, watches, self.claim.cost == np.inf)
        yield
        if not np.isfinite(self.candidate.states).all():
            return self._outcome((yield from simulation.run()))
        leash = _STRAYED * np.where(self._sizes > 0, self._sizes, np.inf)
        whole = yield from simulation.run(leash=leash)
        outcome = self._outcome(whole) if whole.complete else whole.failure
        sound = isinstance(outcome, Verdict) and outcome.feasible and outcome.agreed
        drift, doubt = float(self._distances(whole).max()), None
        if drift > (_VISIBLE_DRIFT if sound else _AMPLIFIED * _LEAST_GAP * self.candidate.times.size):
            yield
            parts = yield from simulation.run(by_segment=True, leash=leash / _AMPLIFIED)
            if isinstance(doubt := self._by_segment(parts, drift), Verdict):
                return doubt
        outcome = outcome or self._outcome((yield from simulation.run()))
        if isinstance(doubt, str) and isinstance(outcome, Verdict) and not outcome.feasible:
            outcome.agreed = False
            outcome.warnings.insert(0, doubt)
        return outcome

    def _by_segment(self, parts: Trajectory, drift: float) -> Verdict | str | None:
        """The verdict; or why there is none, if only the gaps stand in its way.

        The whole run's drift is what the dynamics made of the segments' gaps, so their ratio measures them.
        """
        gaps = self._distances(parts)
        growth = drift / (gaps.sum() + gaps.size * _LEAST_GAP)
        amplified = growth > (_AMPLIFIED if gaps.max() > _NOISE else _AMPLIFIED_NOISE)
        verdict = self._outcome(parts) if parts.complete and amplified else None
        if not isinstance(verdict, Verdict):
            return None
        unstable = f"The dynamics are unstable: they amplify small errors at least {growth:.0e} times"
        if gaps.max() > _TINY_GAP:
            doubt = (
                f"{unstable}, and the search's segments meet only to {gaps.max():.1g} of the states' sizes."
            )
            return doubt if verdict.feasible else None
        verdict.checks["simulation"] = {"method": "by_segment", "largest_gap": float(gaps.max())}
        verdict.warnings.append(
            f"{unstable}, so each segment was verified from the table's own states."
            + " Replaying these controls needs feedback." * bool(self.problem.controls)
        )
        return verdict

    @cached_property
    def _sizes(self) -> Vector:
        typical = self.claim.state_sizes
        return np.maximum(
            peaks(self.candidate.states), 0.0 if typical is None else _AT_REST * np.fmin(1, typical)
        )

    def _distances(self, trajectory: Trajectory) -> Vector:
        """From the search's states at each row, as a share of their sizes; 0 beyond the rows reached."""
        sizes = np.where(self._sizes > 0, self._sizes, peaks(trajectory.arrivals))
        return np.nan_to_num(np.abs(trajectory.arrivals - self.candidate.states) / sizes).max(
            axis=1, initial=0
        )

    def _outcome(self, trajectory: Trajectory) -> Verdict | Unsolvable:
        if trajectory.failure:
            return trajectory.failure
        problem, reading = self.problem, Reading(self.problem, self.candidate, trajectory)
        if not np.isfinite(reading.objective):
            part = "final cost" if np.isfinite(reading.misfit) else "fit"
            return Unsolvable(
                "undefined", f"With the best solution found, the {part} is undefined or infinite."
            )
        (excesses, terms), (largest, usual) = reading.excesses(), reading.limit_sizes()
        if not np.isfinite(excesses).all():
            label = problem.limits[int(np.argmax(excesses))].label
            return Unsolvable(
                "undefined", f"With the best solution found, the constraint {label} is undefined."
            )
        columns = (excesses, np.fmax(self.claim.limit_sizes, largest), np.maximum(terms, usual), largest)
        misses = list(map(Miss, (limit.label for limit in problem.limits), *(c.tolist() for c in columns)))
        return self._verdict(reading, [*misses, *bound_misses(problem, self.candidate)])

    def _verdict(self, reading: Reading, misses: list[Miss]) -> Verdict:
        problem, claim, tolerance, objective = self.problem, self.claim, self.tolerance, reading.objective
        between, loose = remarks.between_knots(reading, misses, tolerance, self.accuracy, claim.free_knots)
        broken = [miss for miss in misses if not miss.excess <= miss.allowed(tolerance)]
        warnings = [miss.reason(tolerance) for miss in sorted(broken, key=lambda miss: -miss.share)]
        feasible = not warnings
        if feasible:
            warnings = [
                *loose,
                *(miss.excuse(tolerance) for miss in misses if miss.excess > miss.asked(tolerance)),
            ]
            warnings += remarks.spiking(problem)
        warnings += remarks.off_tables(reading)
        gap = abs(problem.sign * objective - claim.cost)
        close = (
            gap <= _AGREEMENT * abs(objective) + claim.resolution or gap <= claim.resolution + reading.blur()
        )
        checks = {
            "integration_error": gap if np.isfinite(gap) else None,
            "between_knots": between,
            "simulation": {"method": "whole", "largest_gap": 0.0},
        }
        return Verdict(
            reading.presented(),
            objective,
            violation=max(miss.excess for miss in misses),
            feasible=feasible,
            agreed=bool(close and (feasible or not claim.feasible)),
            checks=checks,
            warnings=warnings,
            resolution=claim.resolution,
            fields=reading.fields(),
            marginal=not feasible and all(miss.slight(tolerance) for miss in misses),
            pressed=() if feasible else resting.pressed(reading, {miss.label for miss in broken}),
        )

    def _explained(self, error: Unsolvable) -> Unsolvable:
        if self.claim.cost < -_RUNAWAY * self.claim.largest_cost:
            return unbounded(self.problem, "it grows as the solution runs towards a singularity")
        if self.claim.cost == np.inf:
            found = error.message.replace("With the best solution found,", "With one of them,")
            return Unsolvable(error.code, f"No solution that was tried has a finite value. {found}")
        return error

    def _check_bounded(self, verdict: Verdict) -> None:
        """Bounded controls give an unbounded objective only at a singularity, where integrations differ."""
        problem = self.problem
        if not verdict.agreed and problem.sign * verdict.objective < -_RUNAWAY * self.claim.largest_cost:
            raise unbounded(self.problem, f"it reached {verdict.objective:.3g} near a singularity")
        table = {
            **problem.internal(verdict.table),
            **dict(zip(problem.free_names, self.candidate.free, strict=True)),
        }
        rounded = dict(table)
        for control in problem.controls:
            close = 1e-6 * min(1.0, control.upper - control.lower)
            for edge in (control.lower, control.upper, min(max(0.0, control.lower), control.upper)):
                rounded[control.name] = np.where(
                    np.abs(table[control.name] - edge) < close, edge, rounded[control.name]
                )
        costs = [(problem.running_cost, slice(None)), (problem.final_cost, slice(-1, None))]
        for cost, rows in (
            pair for pair in costs if pair[0].variables <= table.keys() and problem.steered(pair[0])
        ):
            endless = problem.sign * evaluate(cost, rounded) == -np.inf
            if (endless & np.isfinite(evaluate(cost, table)))[rows].any():
                raise unbounded(
                    self.problem, "the cost is infinite at a control value that the search closes in on"
                )
