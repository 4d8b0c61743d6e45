"""A problem with no controls as the driver sees it: a fit, a tuning or a plain simulation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from solver.contracts import (
    Evidence,
    Model,
    Refinement,
    Request,
    Result,
    Score,
    Search,
    Vector,
    Verdict,
    Work,
)
from solver.control.collocated import ControlModel
from solver.control.evidence import accuracy
from solver.control.evidence.parametric import examined, holds_between_knots
from solver.control.explain.explanation import sensitivities
from solver.control.explain.solved import Sizes, Solved
from solver.control.explain.uncertainty.diagnosis import Cause
from solver.control.explain.uncertainty.report import uncertainty, without_errors
from solver.control.local.parametric.solve import LocalSolver
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.meter import Meter, sliced
from solver.control.model.parametric.experiment import Experiment
from solver.control.model.parametric.objective import Objective, least_limit_sizes
from solver.control.model.parametric.vectors import has_table, point_of, vector_of
from solver.control.problems.problem import ControlProblem, Scenario
from solver.control.problems.stack import stacked
from solver.control.search.loop import Loop
from solver.control.search.parametric.draws import Draws
from solver.control.search.parametric.landscape import Simulated
from solver.control.search.resumable import Resumable
from solver.control.verify import verification
from solver.control.verify.scenarios import verify_each
from solver.errors import InvalidRequest
from solver.request import Mesh, Options, Table

_MOST_COLLOCATED = 200  # states of all the scenarios together, beyond which collocation is not tried
_POLISHED = 1e-4
_KNOTS = "The limits of this problem can be held only at the knots. Give more `segments`."
_UNFINISHED = "These values are not those of a best fit, so they have no standard errors."
_UNSTABLE = "The dynamics are too unstable for a simulation to show how well the free values are determined."


class ParametricModel:
    """A vector that holds a table of states, as one from collocation does, is left to a `ControlModel`."""

    finest = 2

    def __init__(self, problem: ControlProblem, mesh: Mesh, tolerance: float) -> None:
        self.problem = problem
        self.mesh = problem.internal_mesh(mesh)
        self.tolerance = tolerance
        self.meter = Meter()
        self._asked = mesh
        self._rivals: list[Vector] = []
        for each in [scenario.problem for scenario in problem.scenarios] or [problem]:
            verification.check_start(each, tolerance)
        with np.errstate(all="ignore"):
            self._objective = Objective(problem, self.mesh, tolerance, self.meter)
            self._solver = LocalSolver(self._objective)

    @property
    def fineness(self) -> int:
        return self._objective.fineness

    @fineness.setter
    def fineness(self, fineness: int) -> None:
        self._objective.refine(fineness)

    def collocated(self) -> ControlModel:
        """The same problem on its mesh, as collocation and the `cma` strategy take it."""
        self._collocated.fineness = self.fineness
        return self._collocated

    def search(self, options: Options) -> Search:
        with np.errstate(all="ignore"):
            landscape = Simulated(
                self._solver, options, self.collocated if self._collocates else None, self._keep
            )
        return Resumable(Loop(landscape, options))

    def encode(self, table: Table) -> Vector:
        """Free values that the table does not show are at their magnitudes."""
        problem, internal = self.problem, self.problem.internal(table)
        if (
            self._collocates
            and not problem.scenarios
            and all(name in internal for name in problem.state_names)
        ):
            return self.collocated().encode(table)
        with np.errstate(all="ignore"):
            middle = Draws(self._objective).middle()
        shown = problem.free_values(internal)
        return vector_of(
            np.array([shown.get(*pair) for pair in zip(problem.free_names, middle, strict=True)], float)
        )

    def table(self, vector: Vector) -> Table:
        if has_table(vector):
            return self.collocated().table(vector)
        experiment, places, _, _ = self._objective.parts[0]
        problem, free = experiment.problem, self._point(vector)[places]
        if not problem.states:
            return problem.fitted_curves(
                np.unique(problem.fit_times), dict(zip(problem.free_names, free, strict=True))
            )
        # A preview may come in the middle of a descent, whose simulator and count of work must stay as they are.
        with np.errstate(all="ignore"):
            return problem.present(self._previewed.candidate(free, self._objective.rough).table(problem))

    def score(self, vector: Vector) -> Score:
        if has_table(vector):
            return self.collocated().score(vector)
        with np.errstate(all="ignore"):
            return self._objective.score(self._point(vector), self._objective.precise)

    def verify(self, vector: Vector) -> Work[Verdict]:
        if has_table(vector):
            return (yield from self.collocated().verify(vector))
        point, objective = self._point(vector), self._objective
        claims = yield from sliced(self._claims, point)

        def verified(scenario: Scenario) -> Work[Verdict]:
            candidate, claim = claims[scenario.name]
            return verification.verify(scenario.problem, candidate, claim, self.tolerance, self.mesh.accuracy)

        work = (
            verify_each(self.problem, verified)
            if self.problem.scenarios
            else verified(objective.scenarios[0])
        )
        verdict = yield from work
        verdict.resolution = yield from sliced(_quietly, self._solver.resolution, point)
        return verdict

    def examine(self, vector: Vector, seed: int) -> Work[Evidence]:
        if has_table(vector):
            return self.collocated().examine(vector, seed)
        return sliced(_quietly, examined, self._solver, self.mesh, self._point(vector), seed)

    def explain(self, vector: Vector, verdict: Verdict, request: Request) -> Work[Evidence]:
        """A fit's errors come first, since the time may not suffice for the sensitivities too."""
        point = self._point(vector)
        errors = yield from sliced(_quietly, self._uncertainty, point, verdict)
        if has_table(vector):
            evidence = yield from self.collocated().explain(vector, verdict, request)
        else:
            parts = yield from sliced(_quietly, self._solved, point)
            # A fit's descents count as equal within what the data can tell, but the best of them is far more exact.
            verdict = replace(
                verdict, resolution=verdict.resolution * (_POLISHED if self._objective.only_fit else 1)
            )
            evidence = yield from sensitivities(self.problem, parts, point, verdict, request.mesh, self.meter)
        return Evidence(warnings=errors.warnings + evidence.warnings, fields=errors.fields | evidence.fields)

    def sampled_objective(self, curve: Callable[[Vector], Table], vector: Vector) -> float | None:
        return None

    def refine(self, optima: Sequence[Vector], options: Options) -> Iterator[Refinement | None]:
        """Only limits that bind along the path depend on the mesh, and collocation refines it for them."""
        best = optima[0]
        met = yield from sliced(_quietly, holds_between_knots, self._objective, self.mesh, self._point(best))
        if self._collocates and (has_table(best) or not met):
            tabled = yield from sliced(_quietly, lambda: [self._tabled(vector) for vector in optima])
            yield from accuracy.refine(self.collocated(), tabled, options)
        else:
            score = yield from sliced(self.score, best)
            yield Refinement(
                cast(Model, self), best, score, 1, 0, 0.0 if met else None, met, "" if met else _KNOTS
            )

    @cached_property
    def _collocated(self) -> ControlModel:
        return ControlModel(self.problem, self._asked, self.tolerance)

    @cached_property
    def _collocates(self) -> bool:
        """Whether collocation can solve the problem, at a reasonable size."""
        problem = self.problem
        states = len(problem.states) * max(len(problem.scenarios), 1)
        moving = meshes.times_move(problem) or any(echo.lag.variables for echo in problem.echoes.values())
        if not problem.states or not problem.free or (problem.scenarios and states > _MOST_COLLOCATED):
            return False
        try:
            return not (problem.echoes and moving) and bool(stacked(problem))
        except InvalidRequest:
            return False

    @cached_property
    def _previewed(self) -> Experiment:
        return Experiment(self._objective.scenarios[0].problem, self.mesh, Meter())

    def _point(self, vector: Vector) -> Vector:
        return point_of(vector, len(self.problem.free))

    def _keep(self, rivals: list[Vector]) -> None:
        self._rivals = rivals

    def _uncertainty(self, point: Vector, verdict: Verdict) -> Evidence:
        objective = self._objective
        if not objective.measurements.rows.size or not objective.used.any() or objective.worst:
            return Evidence()
        if verdict.checks["simulation"]["method"] != "whole":
            return without_errors(objective, point, Cause.UNSTABLE, _UNSTABLE)
        probe = verdict.checks.get("perturbation")
        # Where the time left no room for that check, only a finished descent vouches for the point.
        if probe["improved"] if probe else not self._rivals:
            return without_errors(objective, point, Cause.UNFINISHED, _UNFINISHED)
        objective.forget()
        self.meter.effort = 0.0
        return uncertainty(self._solver, point, self._rivals)

    def _solved(self, point: Vector) -> list[Solved]:
        objective, parts = self._objective, []
        for experiment, places, _, _ in objective.parts:
            typical = Sizes(experiment.magnitudes.states, np.zeros(0), objective.magnitudes[places])
            candidate = experiment.candidate(point[places], objective.precise)
            parts.append(Solved.of(experiment.problem, candidate, experiment.simulator, typical))
        return parts

    def _tabled(self, vector: Vector) -> Vector:
        """The vector with its table, as the `ControlModel` takes it."""
        if has_table(vector):
            return vector
        model, point = self.collocated(), self._point(vector)
        worst = [self.problem.sign * self.score(vector).cost] * (len(model.problem.free) - point.size)
        rows = meshes.blank(model.problem, replace(self.mesh, knots="uniform"), np.append(point, worst))
        return model.simulated(rows).vector()

    def _claims(self, point: Vector) -> dict[str, tuple[Candidate, verification.Claim]]:
        """For each scenario, its table and what the search believes of it."""
        objective, claims = self._objective, {}
        with np.errstate(all="ignore"):
            feasible = objective.score(point, objective.precise).feasible
            (costs,) = objective.each_cost(objective.evaluate(point[None], objective.precise))
            for scenario, (experiment, places, _, _), cost in zip(
                objective.scenarios, objective.parts, costs, strict=True
            ):
                claim = verification.Claim(
                    float(cost),
                    feasible,
                    least_limit_sizes(experiment),
                    objective.rounding,
                    float(objective.trial_costs.max()) if objective.trial_costs.size else np.inf,
                    state_sizes=experiment.magnitudes.states,
                )
                claims[scenario.name] = experiment.candidate(point[places], objective.precise), claim
        return claims


def _quietly(function: Callable[..., Result], *arguments: object) -> Result:
    """Undefined values are part of the work, and need no warning."""
    with np.errstate(all="ignore"):
        return function(*arguments)
