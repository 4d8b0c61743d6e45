"""A problem on its mesh as the driver sees it: the model that collocation and the `cma` strategy search."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from solver.contracts import Evidence, Request, Vector, Verdict, Work
from solver.control.evidence.mesh_error import check_zigzags, compared, follow_up, mesh_error
from solver.control.evidence.perturbation import perturb
from solver.control.explain.explanation import explain
from solver.control.model import seams
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.meshes import subdivided, tidied
from solver.control.model.meter import sliced
from solver.control.model.simulation.simulator import ROUGH
from solver.control.problems.combining import WorstCase
from solver.control.problems.problem import ControlProblem, Scenario
from solver.control.problems.sharing import Stack
from solver.control.problems.stack import stacked
from solver.control.verify import verification
from solver.control.verify.scenarios import part_of, verify_each
from solver.formula import evaluate
from solver.optima import COARSE
from solver.request import Mesh, Table


class ControlModel(Discretisation):
    def __init__(self, problem: ControlProblem, mesh: Mesh, tolerance: float) -> None:
        problem = stacked(problem)
        verification.check_start(problem, tolerance)
        super().__init__(problem, problem.internal_mesh(mesh), tolerance)

    def encode(self, table: Table) -> Vector:
        """No table holds the bound on a worst case, so it starts at the worst objective."""
        candidate = Candidate.of(super().encode(table))
        if isinstance(self.problem, WorstCase) and np.isfinite(cost := self.assess(candidate).cost):
            candidate.free[-1] = self.problem.sign * cost
        return candidate.vector()

    def verify(self, vector: Vector) -> Work[Verdict]:
        candidate, sizes = Candidate.of(vector), self.sizes
        if isinstance(self.problem, Stack):
            return (yield from verify_each(self.problem, partial(self._verify_part, self.problem, candidate)))
        score = yield from sliced(self.assess, candidate)
        resolution = self.resolution(candidate) + (yield from sliced(self._rounding, candidate))
        claim = verification.Claim(
            score.cost,
            score.feasible,
            sizes.limits,
            resolution,
            sizes.largest_cost,
            self.mesh.free,
            sizes.states[: len(self.problem.states)],
        )
        return (
            yield from verification.verify(self.problem, candidate, claim, self.tolerance, self.mesh.accuracy)
        )

    def examine(self, vector: Vector, seed: int) -> Work[Evidence]:
        return sliced(self._examine, Candidate.of(vector), seed)

    def explain(self, vector: Vector, verdict: Verdict, request: Request) -> Work[Evidence]:
        return explain(self, Candidate.of(vector), verdict, request)

    def sampled_objective(self, curve: Callable[[Vector], Table], vector: Vector) -> float | None:
        """Of the known controls, read at the knots or, if they are held on a segment, at its middle."""
        found, names = Candidate.of(vector), self.problem.control_names
        at_knots, at_middles = (
            curve(found.times),
            curve((found.times + np.append(found.times[1:], found.times[-1])) / 2),
        )
        if not names or not all(name in at_knots for name in names):
            return None
        controls = [
            (at_middles if held else at_knots)[name] for name, held in zip(names, found.held, strict=True)
        ]
        cost = self.assess(
            self.simulated(replace(found, controls=tidied(found, np.column_stack(controls))))
        ).cost
        return self.problem.sign * cost if np.isfinite(cost) else None

    def _verify_part(self, stack: Stack, candidate: Candidate, scenario: Scenario) -> Work[Verdict]:
        """A scenario is verified as if it were the whole problem, with sizes of its own."""
        model = ControlModel(scenario.problem, self.mesh, self.tolerance)
        model.fineness = self.fineness
        return model.verify(part_of(stack, candidate, scenario).vector())

    def _rounding(self, candidate: Candidate) -> float:
        """A final cost near 0 may be what is left of the far larger values that it passes through on the way."""
        problem, positions = (
            self.problem,
            np.linspace(0, candidate.jumps.size, 3 * candidate.jumps.size + 1).round(9),
        )
        if not problem.final_cost.variables or not problem.final_cost.variables <= set(problem.state_names):
            return 0.0
        with np.errstate(all="ignore"):
            states = self.simulator.arrivals(subdivided(candidate, positions), ROUGH, positions[:-1] % 1 == 0)
        values = evaluate(problem.final_cost, dict(zip(problem.state_names, states.T, strict=False)))
        return 1e-12 * float(np.median(np.abs(np.nan_to_num(values))))

    def _examine(self, optimum: Candidate, seed: int) -> Evidence:
        self.meter.effort, cost = 0.0, self.assess(optimum).cost
        if not np.isfinite(cost):
            return Evidence()
        with np.errstate(all="ignore"):
            evidence = perturb(self, optimum, seed)
            if self.mesh.accuracy is None:
                check_zigzags(self, optimum)
                other = compared(self, optimum, cost)
                if (better := follow_up(self, cost, other)) is not None:
                    evidence.better = better
                error = evidence.checks["mesh_error"] = mesh_error(self, cost, other)
                if (error["estimate"] or 0) > COARSE * (abs(cost) + 1e-4 * self.cost_size(optimum)):
                    evidence.warnings.append(
                        f"The mesh's own error is about {error['estimate']:.2g}. "
                        "Ask for `mesh.accuracy` to get the continuous problem's optimum."
                    )
        return evidence


class SeamlessModel(ControlModel):
    """Under `mesh.accuracy`, angles are searched within wider bounds, and wrapped into their own for the answer."""

    def __init__(self, stated: ControlModel, wide: ControlProblem, mesh: Mesh) -> None:
        super().__init__(wide, mesh, stated.tolerance)
        self._stated = stated
        self.sizes = stated.sizes

    def verify(self, vector: Vector) -> Work[Verdict]:
        self._stated.fineness = self.fineness
        return self._stated.verify(self._wrapped(vector))

    def explain(self, vector: Vector, verdict: Verdict, request: Request) -> Work[Evidence]:
        return self._stated.explain(self._wrapped(vector), verdict, request)

    def table(self, vector: Vector) -> Table:
        return super().table(self._wrapped(vector))

    def _wrapped(self, vector: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return seams.within_bounds(self._stated.problem, Candidate.of(vector), self.simulator).vector()


def control_model(problem: ControlProblem, mesh: Mesh, tolerance: float) -> ControlModel:
    model = ControlModel(problem, mesh, tolerance)
    wraps = mesh.accuracy is not None and mesh.interpolation != "constant"
    wide = seams.widened(model.problem) if wraps else model.problem
    return model if wide is model.problem else SeamlessModel(model, wide, mesh)
