"""The `Model` that the driver sees: a discretisation, with its verification and evidence."""

from collections.abc import Callable

import numpy as np

from solver.contracts import Evidence, Family, Vector, Verdict, Work
from solver.control.evidence import perturbation
from solver.control.model.discrete import Discretisation
from solver.control.problems import control
from solver.control.problems.problem import ControlProblem
from solver.control.search import auto, cma
from solver.control.verify import verification
from solver.request import Mesh, Table


class ControlModel(Discretisation):
    def __init__(self, problem: ControlProblem, mesh: Mesh, tolerance: float) -> None:
        verification.check_start(problem, tolerance)
        super().__init__(problem, mesh, tolerance)

    def verify(self, vector: Vector) -> Work[Verdict]:
        return verification.verify(self, vector)

    def examine(self, vector: Vector, seed: int) -> Work[Evidence]:
        return perturbation.examine(self, vector, seed)

    def sampled_objective(self, curve: Callable[[Vector], Table], vector: Vector) -> float | None:
        """Of the known controls, read at the knots or, if they are constant on a segment, at its middle."""
        knots = self.layout.knots(vector)
        known = curve(knots if self.layout.linear else (knots[:-1] + knots[1:]) / 2)
        if not all(name in known for name in self.problem.unknowns):
            return None
        sampled = vector.copy()
        self.layout.controls(sampled)[:] = np.column_stack([known[name] for name in self.problem.unknowns])
        cost = self.score(sampled).cost
        return self.problem.sign * cost if np.isfinite(cost) else None


FAMILY = Family(ControlProblem, (control.TYPE,), ControlModel, (auto.STRATEGY, cma.STRATEGY))
