"""The verdict on a finished curve: its true objective, its violations, and whether it is an optimum at all."""

import math

import numpy as np

from solver.contracts import Verdict, Work
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.panels import TOLERANCE
from solver.curves.model.rules import EFFORT, Curve, measure
from solver.curves.model.sizes import SLICE_EFFORT
from solver.curves.model.violations import Violation
from solver.curves.verify import outputs
from solver.curves.verify.integration import Integrals, Polyline, even_pieces, integrate
from solver.errors import Unsolvable
from solver.formula import beyond_tables, evaluate, evaluate_all, variables, walk
from solver.kernels.jit import Floats
from solver.outputs import report

_AGREEMENT = 5e-8
_AGREEMENT_IN_ACCURACY = 0.05  # of `mesh.accuracy`, if that allows more
_TRUSTED = 1e-6  # the largest relative error of an integral that may be reported as a value


def verify(problem: MeshedProblem, points: Floats) -> Work[Verdict]:
    searched, effort = problem.curve(points), problem.work.item(EFFORT)
    if measure(problem.scoring, searched)[0] == math.inf:
        raise _without_value(problem, searched)
    if (problem.work.item(EFFORT) - effort) * problem.weight > SLICE_EFFORT:
        problem.finest = problem.fineness  # a search with finer integration could not yield in time
    yield
    _refuse_hidden_divergence(problem, points)
    yield
    floors = 1e-14 * problem.responses(searched)
    integrals = yield from true_integrals(problem, points, floors)
    curve = Curve(points, integrals.parts, integrals.parts.sum(axis=0))
    sizes = np.abs(curve.parts).sum(axis=0)
    if not (integrals.errors <= _TRUSTED * sizes + 100 * floors).all() or not np.isfinite(sizes).all():
        raise _too_rough() if integrals.unfinished else _without_value(problem, searched, integrals.worst)
    gaps = np.abs(curve.totals - searched.totals)
    violations = [*problem.shape_violations(points), *problem.integral_violations(curve)]
    broken = [violation for violation in violations if not violation.within(problem.tolerance)]
    # A gap too small to show in the objective can still carry a constraint past an absolute tolerance.
    misled = broken and all(b.within(problem.tolerance) for b in problem.integral_violations(searched))
    asked = _AGREEMENT_IN_ACCURACY * (problem.mesh.accuracy or 0) * np.abs(curve.totals)
    agreed = (gaps <= np.maximum(_AGREEMENT * sizes, asked) + 100 * floors + integrals.errors).all()
    yield
    verdict = Verdict(
        problem.table(points.ravel()),
        problem.problem.sign * float(curve.totals[0]) + 0.0,
        max((violation.amount for violation in violations), default=0.0),
        feasible=not broken,
        agreed=bool(agreed and not (misled and any(b.rule.startswith("constraint") for b in broken))),
        checks={"integration_error": float(max(gaps[0], integrals.errors[0]))},
        warnings=_violation_warnings(problem, violations),
        resolution=problem.resolution(points),
    )
    if problem.problem.integrals:
        verdict.checks["constraint_values"] = curve.totals[1:].tolist()
    verdict.warnings += _table_warnings(problem, points)
    yield from _look_between_knots(problem, points, verdict)
    if problem.problem.outputs:
        report(verdict, (yield from outputs.measure(problem.problem, points)))
    return verdict


def _refuse_hidden_divergence(problem: MeshedProblem, points: Floats) -> None:
    """A pole hides under the tolerance of a large enough integral, and a search will find how large that is."""
    work, curve = problem.work.copy(), problem.curve(points)
    work[TOLERANCE] *= 1e-4
    measure(problem.scoring._replace(work=work), curve)
    if np.isinf(curve.parts).any():
        raise _without_value(problem, curve)


def true_integrals(problem: MeshedProblem, points: Floats, floors: Floats) -> Work[Integrals]:
    names = problem.problem.names
    if not problem.problem.closed_form:
        return (
            yield from integrate(Polyline(names, points), problem.outputs, problem.code.signature, floors)
        )
    ends = {f"{name}0": points[:-1, column] for column, name in enumerate(names)}
    ends |= {f"{name}1": points[1:, column] for column, name in enumerate(names)}
    return Integrals(evaluate(problem.outputs[0], ends)[:, None], np.zeros(1), math.nan)


def _too_rough() -> Unsolvable:
    return Unsolvable(
        "unverified",
        "An integrand is too rough for its integral to be verified within the limit of work. "
        "Look for a very rapid oscillation or a great many jumps.",
    )


def _without_value(problem: MeshedProblem, curve: Curve, place: float | None = None) -> Unsolvable:
    """Tell a formula that is undefined from an integral that diverges."""
    broken, x = np.argwhere(~np.isfinite(curve.parts)), curve.points[:, 0]
    axis = problem.problem.axis
    where = f"near {axis} = {place:.6g}" if place is not None else "somewhere"
    if len(broken):
        where = f"between {axis} = {x[broken[0, 0]]:.6g} and {x[broken[0, 0] + 1]:.6g}"
    if problem.problem.closed_form:
        return Unsolvable(
            "undefined", f"No curve that was tried has a finite cost: the last has none {where}."
        )
    pieces = even_pieces(len(x) - 1)
    shares = pieces.low[:, None] + (pieces.high - pieces.low)[:, None] * np.array([1e-6, 0.37, 1 - 1e-6])
    samples = Polyline(problem.problem.names, curve.points).at(pieces.segment[:, None], shares)
    for output, values in enumerate(evaluate_all(problem.outputs, samples)):
        if np.isnan(values).any():
            name = f"The integrand of constraint {output}" if output else "The Lagrangian"
            return Unsolvable(
                "undefined",
                f"{name} is undefined somewhere on every curve that was tried, for example at "
                f"{axis} = {samples[axis][np.isnan(values)][0]:.6g}. Check its roots, logarithms and powers.",
            )
    return Unsolvable(
        "divergent",
        f"An integral diverges on every curve that was tried: the last has no finite value {where}. "
        "At a singular end of the interval, fix the value that keeps it finite, or start just inside.",
    )


def _violation_warnings(problem: MeshedProblem, violations: list[Violation]) -> list[str]:
    warnings = []
    for violation in violations:
        if not violation.within(problem.tolerance):
            tiny = ", which is large for its units" if violation.amount <= problem.tolerance else ""
            warnings.append(f"This solution misses {violation.rule} by {violation.amount:.3g}{tiny}.")
        elif violation.amount > problem.tolerance:
            warnings.append(
                f"This solution misses {violation.rule} by {violation.amount:.3g}: more than the tolerance, "
                "but within the rounding error of numbers that large."
            )
    return warnings


def _table_warnings(problem: MeshedProblem, points: Floats) -> list[str]:
    statement = problem.problem
    bounds = [bound for f in statement.functions for bound in (f.lower, f.upper) if bound]
    if not any(node.op == "table" for node in walk([*problem.outputs, *bounds])):
        return []
    pieces = even_pieces(len(points) - 1)
    shares = np.column_stack([pieces.low, pieces.high])
    samples = Polyline(statement.names, points).at(pieces.segment[:, None], shares)
    return beyond_tables([*problem.outputs, *bounds], samples)


def _look_between_knots(problem: MeshedProblem, points: Floats, verdict: Verdict) -> Work[None]:
    """Only a bound that varies with x can be broken between knots that meet it."""
    worst, place = Violation("", 0.0, 1.0, 0.0), None
    axis = problem.problem.axis
    for column, function in enumerate(problem.problem.functions, 1):
        for sign, limit in ((1, function.lower), (-1, function.upper)):
            if limit is None or not variables(limit):
                continue
            count = max(8, 4096 // len(points))
            x = (points[:-1, :1] + np.diff(points[:, :1], axis=0) * (np.arange(1, count) / count)).ravel()
            excess = np.nan_to_num(
                sign * (evaluate(limit, {axis: x}) - np.interp(x, points[:, 0], points[:, column]))
            )
            if excess.max() > worst.amount:
                scale = problem.scales(points)[column - 1]
                worst, place = (
                    Violation(function.name, float(excess.max()), scale, 1e-13 * scale),
                    x[excess.argmax()],
                )
            yield
    verdict.checks["between_knots"] = {"violation": worst.amount, "x": place}
    accuracy = problem.mesh.accuracy
    if not worst.within(problem.tolerance) and worst.amount > (accuracy or 0) * worst.size:
        advice = "" if accuracy else " Set mesh.accuracy to have bounds hold between the knots too."
        verdict.warnings.append(
            f"Between knots, {worst.rule} passes a bound by up to {worst.amount:.3g}, "
            f"near {axis} = {place:.6g}.{advice}"
        )
