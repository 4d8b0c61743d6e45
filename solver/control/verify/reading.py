"""What a simulated trajectory gives: its table, its objective and its limits' values."""

from typing import Any

import numpy as np

from solver.contracts import Vector
from solver.control.model.candidate import Candidate
from solver.control.problems.problem import TIME, ControlProblem, Limit
from solver.control.verify.fitted import Comparison
from solver.control.verify.simulation import Trajectory
from solver.control.verify.sizes import peaks
from solver.formula import Node, evaluate, evaluate_all
from solver.request import Table

Columns = dict[str, Vector]


class Reading:
    def __init__(self, problem: ControlProblem, candidate: Candidate, trajectory: Trajectory) -> None:
        self.problem, self.candidate, self.trajectory = problem, candidate, trajectory
        self.table = self._columns(trajectory.states, candidate.controls)
        self.arriving = self._columns(trajectory.arrivals, candidate.arriving)
        self.constants: dict[str, Any] = dict(zip(problem.free_names, candidate.free.tolist(), strict=True))
        for sample in problem.samples:
            self.constants[sample.name] = float(evaluate(sample.value, self.at(sample.time)))
        totals = trajectory.totals[-1].tolist()
        self.constants |= {
            integral.name: total for integral, total in zip(problem.integrals, totals[1:], strict=True)
        }
        self.end = self.at(problem.end)
        self._final_cost = float(evaluate(problem.final_cost, self.end))
        self._comparison = Comparison(problem, candidate, self.arriving | self.constants)
        self.misfit = self._comparison.misfit
        self.objective = totals[0] + self._final_cost + self.misfit

    def at(self, time: Node) -> dict[str, Any]:
        """Everything at a named time, just before any jump."""
        row = self.candidate.row_of(self.problem, time)
        return {name: column[row] for name, column in self.arriving.items()} | self.constants

    def excesses(self) -> tuple[Vector, Vector]:
        """The worst of each limit, infinite where it is undefined, and its largest term just there."""
        found = [self._path_excess(limit) for limit in self.problem.path_limits]
        found += [_worst(limit, self.end) for limit in self.problem.final_limits]
        excesses, terms = np.reshape(found, (-1, 2)).T
        return excesses, terms

    def limit_sizes(self) -> tuple[Vector, Vector]:
        """Of each limit along the table: its largest term, and a size that no pole on the way inflates."""
        problem, along = self.problem, self.table | self.constants
        along |= dict(
            zip((integral.name for integral in problem.integrals), self.trajectory.totals.T[1:], strict=True)
        )
        along |= {sample.name: evaluate(sample.value, along) for sample in problem.samples}
        sizes = []
        for limit in problem.limits:
            terms = np.abs(np.column_stack(evaluate_all(limit.terms, along)))
            largest, usual = peaks(terms), np.median(np.where(np.isfinite(terms), terms, 0.0), axis=0)
            plain = [term.op == "variable" for term in limit.terms]
            sizes.append((largest.max(), np.where(plain, largest, usual).max()))
        largest, usual = np.reshape(sizes, (-1, 2)).T
        return largest, usual

    def blur(self) -> float:
        """How well integration can know the objective, which near 0 may be what is left of far larger terms."""
        problem, names = self.problem, self.problem.state_names
        nudges = np.diag(1e-11 * peaks(self.trajectory.states))
        nudged = self.end | {name: self.end[name] + nudge for name, nudge in zip(names, nudges, strict=True)}
        final = np.nansum(np.abs(evaluate(problem.final_cost, nudged) - self._final_cost))
        # At a pole that is huge, and excuses nothing.
        usual = np.median(np.abs(np.nan_to_num(evaluate(problem.final_cost, self.table | self.constants))))
        running = 1e-9 * np.abs(self.trajectory.totals[:, 0]).max()
        return float(running + min(final, 1e-9 * usual) + self._comparison.blur())

    def presented(self) -> Table:
        """The solution's table, as users see it."""
        if self.problem.states:
            return self.problem.present(self.table)
        return self.problem.fitted_curves(np.unique(self.problem.fit_times), self.constants)

    def fields(self) -> dict[str, Any]:
        problem, fields = self.problem, dict[str, Any]()
        if problem.chosen:
            fields["parameters"] = problem.parameters(self.candidate.free)
        if problem.fit:
            fields["fit"] = self._comparison.report()
        return fields

    def _columns(self, states: Vector, controls: Vector) -> Columns:
        columns = np.column_stack([self.candidate.times, states, controls]).T.copy()
        return dict(zip((TIME, *self.problem.state_names, *self.problem.control_names), columns, strict=True))

    def _path_excess(self, limit: Limit) -> tuple[float, float]:
        segments = self.candidate.segments_during(self.problem, limit.during)
        ends = {
            name: np.concatenate([self.table[name][segments], self.arriving[name][segments + 1]])
            for name in (TIME, *limit.excess.variables)
            if name in self.table
        }
        return _worst(limit, ends | self.constants) if segments.size else (0.0, 0.0)


def _worst(limit: Limit, points: dict[str, Any]) -> tuple[float, float]:
    values, *terms = map(np.atleast_1d, evaluate_all([limit.excess, *limit.terms], points))
    excesses = np.where(np.isnan(values), np.inf, np.maximum(values, 0) if limit.side else np.abs(values))
    place = excesses.argmax()
    return float(excesses[place]), float(peaks(np.array(terms)[:, place]))
