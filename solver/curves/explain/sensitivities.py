"""`result.sensitivities` of a curve."""

import math
from collections.abc import Mapping

from solver.contracts import Evidence, Verdict, Work
from solver.curves.explain.linearisation import Linearisation
from solver.curves.explain.variants import fixed_numbers
from solver.curves.model.meshed import MeshedProblem
from solver.curves.problems.stretching import Slope
from solver.kernels.jit import Floats
from solver.request import Mesh
from solver.sensitivity import fields
from solver.sensitivity.envelope import optimal_slopes

_IMPROVABLE = 1e-5  # of the objective: a curve that small changes improve by more is too far from an optimum
_UNCHECKED = (
    "The check that this curve is an optimum was left out, so the envelope theorem may not hold for it."
)


def explain(model: MeshedProblem, points: Floats, verdict: Verdict, mesh: Mesh) -> Work[Evidence]:
    problem = model.problem
    if problem.slopes:
        slopes = {
            f"problem.{name}": each for name, each in problem.slopes(verdict.table, verdict.objective).items()
        }
        numbers = {key: each.value for key, each in slopes.items()}
        wording = fields.TIME if "problem.g" in numbers else fields.Wording("the resistance")
        return Evidence(
            fields=fields.sensitivity_fields(numbers, _built_in(slopes, verdict), verdict, wording)
        )
    numbers = fixed_numbers(problem)
    try:
        conditions = yield from Linearisation(model, points, numbers).conditions(mesh)
        found = yield from optimal_slopes(conditions, verdict.resolution)
        reason = fields.NOT_STATIONARY
    except TimeoutError:
        found, reason = None, fields.LATE.format("this")
    outcomes = {
        key: fields.outcome(found, k, problem.sign) if found else reason for k, key in enumerate(numbers)
    }
    return Evidence(fields=fields.sensitivity_fields(numbers, outcomes, verdict, fields.Wording()))


def _built_in(slopes: Mapping[str, Slope], verdict: Verdict) -> dict[str, fields.Outcome]:
    if (probe := verdict.checks.get("perturbation")) is None:
        return dict.fromkeys(slopes, _UNCHECKED)
    if probe["largest_gain"] > _IMPROVABLE * abs(verdict.objective):
        return dict.fromkeys(slopes, fields.NOT_STATIONARY)
    return {key: each.slope if math.isfinite(each.slope) else fields.KINK for key, each in slopes.items()}
