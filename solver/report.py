"""A verified candidate, written out as a result with its checks, warnings and exact values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.contracts import Evidence, Reference, Refinement, Request, Score, Verdict
from solver.errors import Unsolvable
from solver.optima import SAME, distinct_optima, is_doubtful
from solver.request import Table
from solver.trace import finite

_PLOT_POINTS = 241
_OPTIMA_LISTED = 10
_LIMITS_NAMED = 5
_CUT_SHORT = {
    "max_generations": "It reached its limit of generations",
    "max_seconds": "It reached its time limit",
    "cancelled": "It was cancelled",
}


@dataclass
class Tally:
    """What the driver has counted."""

    generations: int = 0
    evaluations: float = 0.0
    sigma: float = math.nan
    descents: int = 0
    descending: bool = False
    endings: list[Score] = field(default_factory=list)
    dropped: int = 0  # descents that were left early, and so have no ending
    refinements: int = 0
    follow_ups: int = 0  # of better candidates that checks met
    stop_reason: str | None = None

    @property
    def ended(self) -> int:
        return len(self.endings) + self.dropped

    def search_again(self) -> None:
        """Forget the optima, which rested on integration that proved too coarse."""
        self.endings, self.descending, self.stop_reason = [], False, None
        self.dropped = 0
        self.refinements += 1


def plain_table(table: Table) -> dict[str, list[float | None]]:
    return {
        name: column.tolist() if np.isfinite(column).all() else [finite(value) for value in column]
        for name, column in table.items()
    }


def hurried(tally: Tally, error: Unsolvable) -> Unsolvable:
    """A search that ran out of time has not shown that every solution is without a value."""
    if tally.stop_reason != "max_seconds" or error.code not in ("divergent", "undefined"):
        return error
    return Unsolvable(
        error.code, f"{_CUT_SHORT['max_seconds']} before it found a finite value. {error.message}"
    )


def failure(request: Request, tally: Tally, verdict: Verdict) -> Unsolvable | None:
    if tally.stop_reason == "cancelled":
        return None
    if not verdict.feasible:
        return _infeasible(request, tally, verdict)
    if not verdict.agreed and tally.stop_reason not in _CUT_SHORT:
        return Unsolvable(
            "unverified",
            "Even the search's finest integration disagrees with the independent one, so this solution may "
            "not be an optimum. Look for a singularity or a very rapid oscillation, or use more segments.",
        )
    return None


def _infeasible(request: Request, tally: Tally, verdict: Verdict) -> Unsolvable:
    """A verdict's first warning names its worst miss."""
    worst = "".join(f"{warning} " for warning in verdict.warnings[:1])
    amount = "" if " by " in worst else f" by {verdict.violation:.3g}"
    miss = f"breaks the constraints{amount} (tolerance {request.options.tolerance:g})"
    if request.options.max_generations == 0:
        return Unsolvable("infeasible", f"{worst}The solution that was evaluated is infeasible: it {miss}.")
    if tally.stop_reason in _CUT_SHORT:
        cause = f"{_CUT_SHORT[tally.stop_reason]} before it found a feasible solution"
        advice = f"A larger solver.{tally.stop_reason} would look further."
    elif not verdict.agreed and any(ending.feasible for ending in tally.endings):
        cause = "The search met the constraints, but the independent integration cannot confirm that"
        return Unsolvable("unverified", f"{cause}: by it, the solution {miss}. {worst}".rstrip())
    elif verdict.marginal:
        cause = "The problem is at the edge of feasibility"
        advice = f"{_loosening(verdict)} More mesh.segments or a larger solver.tolerance may be enough."
    else:
        cause = "The problem appears to be infeasible on this mesh and at this tolerance"
        advice = f"{_loosening(verdict)} If a solution should exist, try more mesh.segments."
    return Unsolvable("infeasible", f"{worst}{cause}: the nearest solution found {miss}. {advice}")


def _loosening(verdict: Verdict) -> str:
    if not verdict.pressed:
        return "Loosen what it breaks."
    named = ", ".join(verdict.pressed[:_LIMITS_NAMED])
    return f"Loosen what it breaks, or a limit that holds it back: {named}."


def result_of(
    request: Request,
    tally: Tally,
    verdict: Verdict,
    evidence: Sequence[Evidence],
    reference: Reference | None,
    sampled: float | None,
    refinement: Refinement | None = None,
) -> dict[str, Any]:
    checks: dict[str, Any] = {
        "restarts": _restarts(request, tally, verdict, refinement is not None),
        "refinements": tally.refinements,
    }
    checks |= verdict.checks
    warnings = [*_search_warnings(request, tally, verdict), *verdict.warnings]
    fields = dict(verdict.fields)
    for more in evidence:
        fields |= more.fields
        checks |= more.checks
        warnings += more.warnings
    if request.mesh.accuracy is not None:
        fields |= refinement.fields if refinement else {}
        fields["mesh"] = _mesh(request, verdict, refinement)
        warnings += _accuracy_warnings(request, fields["mesh"], refinement)
    checks["summary"] = [*checks.get("summary", ()), *_summary(checks)]
    searched = verdict.feasible and tally.stop_reason == "converged"
    agreeing = max((more.agreeing for more in evidence), default=0) * searched
    exact = reference and _comparison(verdict, reference, sampled)
    return {
        "objective": finite(verdict.objective),
        "feasible": bool(verdict.feasible),
        "violation": finite(verdict.violation),
        "stop_reason": tally.stop_reason,
        "generations": tally.generations,
        "evaluations": math.ceil(tally.evaluations),
        "solution": plain_table(verdict.table),
        **_json_ready(fields),
        "exact": _json_ready(exact),
        "checks": _json_ready(checks),
        "warnings": warnings
        + [f"No formula uses {name}, so its values are arbitrary." for name in request.problem.idle]
        + _rivalry_warnings(checks["restarts"], agreeing)
        + _exact_warnings(request, verdict, reference),
    }


def _mesh(request: Request, verdict: Verdict, refinement: Refinement | None) -> dict[str, Any]:
    slopes = any(name.endswith("'") for name in request.problem.columns)
    interpolation = request.mesh.interpolation or ("cubic" if slopes else "linear")
    return {
        "segments": int(np.count_nonzero(np.diff(verdict.table[request.problem.axis]))),
        "interpolation": "constant" if request.problem.stepwise else interpolation,
        "estimated_error": refinement and refinement.estimated_error,
        "met": bool(refinement and refinement.met and verdict.feasible and verdict.agreed),
    }


def _accuracy_warnings(request: Request, mesh: dict[str, Any], refinement: Refinement | None) -> list[str]:
    if mesh["met"]:
        return []
    error = finite(mesh["estimated_error"])
    estimate = "" if error is None else f": the error is estimated at {error:.2g}"
    reason = (refinement and refinement.reason) or "The job ended before the mesh was fine enough."
    return [f"The accuracy of {request.mesh.accuracy:g} was not reached{estimate}. {reason}"]


def _json_ready(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {key: _json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(item) for item in value]
    if isinstance(value, np.ndarray):
        return plain_table({"": value})[""]
    return finite(value) if isinstance(value, float) else value


def _restarts(request: Request, tally: Tally, verdict: Verdict, refined: bool) -> dict[str, Any]:
    """Under `mesh.accuracy`, the descents and their values are those of the first mesh."""
    sign, floor = request.problem.sign, verdict.resolution
    optima = distinct_optima(tally.endings, floor)
    # A descent that a budget cut short may have passed every finished one.
    reached = bool(optima) and (
        refined or optima[0][0] - sign * verdict.objective <= SAME * abs(verdict.objective) + floor
    )
    others = optima[1:] if reached else optima
    return {
        "runs": len(tally.endings),
        "dropped": tally.dropped,
        "reached_best": optima[0][1] if reached else 0,
        "other_optima": [
            {"objective": sign * cost, "count": count} for cost, count in others[:_OPTIMA_LISTED]
        ],
    }


def _search_warnings(request: Request, tally: Tally, verdict: Verdict) -> list[str]:
    warnings = []
    if request.options.max_generations == 0:
        knots = verdict.table[request.problem.axis]
        given = knots if request.start is None else request.start.get(request.problem.axis, knots)
        if len(given) != len(knots) or not np.allclose(given, knots, rtol=0, atol=1e-9 * np.ptp(knots)):
            warnings.append(
                "The start was resampled on the requested mesh; the objective is that of the copy."
            )
    elif tally.stop_reason in _CUT_SHORT:
        warnings.append(f"{_CUT_SHORT[tally.stop_reason]} before it converged: a better solution may exist.")
    elif tally.stop_reason == "converged" and request.options.target is not None:
        warnings.append("The search converged without reaching the target.")
    if not verdict.agreed and tally.generations:
        warnings.append("The search's integration was too coarse here. The objective is the independent one.")
    return warnings


def _rivalry_warnings(restarts: dict[str, Any], agreeing: int) -> list[str]:
    reached, runs = restarts["reached_best"], restarts["runs"]
    if reached >= agreeing and not is_doubtful(reached, len(restarts["other_optima"])):
        return []
    count = (
        f"{ {1: 'one', 2: 'two'}.get(reached, reached) } of {runs} descents" if runs > 1 else "one descent"
    )
    return [
        f"{f'Only {count}' if reached else 'No finished descent'} reached this value, so a better optimum may exist. "
        "A larger solver.restarts would look further."
    ]


def _summary(checks: dict[str, Any]) -> list[str]:
    """The checks in words. But for convexity they are evidence, and must not read as proof."""
    sentences = _search_summary(checks["restarts"], checks.get("convex", False))
    if (probe := checks.get("perturbation")) and probe.get("trials"):
        if probe["improved"]:
            sentences.append(f"Small perturbations still improved it, by up to {probe['largest_gain']:.2g}.")
        else:
            sentences.append(
                f"None of {probe['trials']} small admissible perturbations improved it, as at a local optimum."
            )
    if estimate := finite((checks.get("mesh_error") or {}).get("estimate")):
        sentences.append(
            f"An ever finer mesh is estimated to change the objective by about {abs(estimate):.2g}."
        )
    return sentences


def _search_summary(restarts: dict[str, Any], convex: bool) -> list[str]:
    runs, reached, dropped = restarts["runs"], restarts["reached_best"], restarts["dropped"]
    if convex and reached:
        return ["The problem is convex on its mesh, so this optimum is the global one."]
    if runs < 2 or not reached:
        return []
    if restarts["other_optima"]:
        rivals = "others ended at worse values"
    elif reached < runs:
        rivals = "the others found nothing feasible"
    else:
        rivals = f"no {'better' if dropped else 'other'} optimum was found"
    apart = f" Not counted: {dropped} that were dropped early or began near another." if dropped else ""
    return [
        f"{reached} of {runs} descents reached this value and {rivals}.{apart} "
        "That is evidence on whether it is the global optimum, not proof."
    ]


def _comparison(verdict: Verdict, reference: Reference, sampled: float | None) -> dict[str, Any]:
    exact = reference.objective
    error = None if exact is None else abs(verdict.objective - exact)
    deviation, solution = _curve_comparison(verdict.table, reference)
    return {
        "objective": exact,
        "status": reference.status,
        "absolute_error": error,
        "relative_error": error / abs(exact) if error is not None and exact else None,
        "sampled_objective": sampled,
        "max_deviation": deviation,
        "solution": solution,
        **reference.details,
    }


def _curve_comparison(table: Table, reference: Reference) -> tuple[float | None, dict[str, Any] | None]:
    """The largest distance at the knots, and the exact curve at the knots and enough more points to plot."""
    if reference.curve is None:
        return None, None
    axis, knots = next(iter(table.items()))
    extra = [corner for corner in reference.corners if knots[0] < corner < knots[-1]]
    pieces = max(1, _PLOT_POINTS // (len(knots) - 1))
    between = knots[:-1, None] + np.diff(knots)[:, None] * (np.arange(1, pieces) / pieces)
    points = np.unique(np.concatenate([knots, between.ravel(), extra]))
    curve, rows = reference.curve(points), np.searchsorted(points, knots)
    columns = {name: np.asarray(column, float) for name, column in curve.items() if name != axis}
    distances = [np.max(np.abs(table[name] - column[rows])) for name, column in columns.items()]
    return float(np.max(distances)), {axis: points, **columns}


def _exact_warnings(request: Request, verdict: Verdict, reference: Reference | None) -> list[str]:
    if reference is None or reference.objective is None or not verdict.feasible:
        return []
    gain = request.problem.sign * (reference.objective - verdict.objective)
    if gain <= max(SAME, 2 * (request.mesh.accuracy or 0)) * abs(reference.objective) + verdict.resolution:
        return []
    return [
        f"The objective is better than the {reference.status} value by {gain:.3g}. Either that value is not "
        "the optimum, or the solution gains from constraints that hold only at the knots."
    ]
