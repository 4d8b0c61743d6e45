"""A candidate's verdict. Its states, objective and violation all come from the independent simulation."""

from typing import Any

import numpy as np

from solver.contracts import Vector, Verdict, Work
from solver.control.model.discrete import Discretisation
from solver.control.model.sizes import limit_sizes
from solver.control.problems.problem import TIME, ControlProblem, Limit
from solver.control.verify.resimulation import Resimulation, Trajectory
from solver.errors import Unsolvable
from solver.formula import evaluate
from solver.request import Table

_AGREEMENT = 2e-7
_ROUNDING = 1e-12  # of a limit's values: no integration confirms it more closely
_RUNAWAY = 1e6  # times the largest cost of any trial control


def check_start(problem: ControlProblem, tolerance: float) -> None:
    """No control can mend a limit that the initial state already breaks."""
    start = {TIME: problem.start, **{state.name: state.initial for state in problem.states}}
    for limit in problem.path_limits:
        if not problem.steered(limit) and (excess := float(_excess(limit, start))) > tolerance:
            how = f"by {excess:.3g}" if np.isfinite(excess) else "(it is undefined there)"
            raise Unsolvable(
                "infeasible", f"The problem is infeasible: the initial state breaks {limit.label} {how}."
            )


def simulate_again(model: Discretisation, vector: Vector) -> Work[tuple[Table, float, Trajectory]]:
    """The table, its objective and the trajectory."""
    problem, schedule = model.problem, model.layout.schedule(vector)
    sizes = model.scorer.tuned(vector, model.precision).sizes[:-1]
    sizes = np.where(sizes > 0, sizes, model.sizes.least_states)
    floor = 1e-16 * np.where(sizes > 0, sizes, 1e-6)
    # A running cost near 0 is mostly the rounding of its terms, which no step size resolves.
    floor[-1] = 1e4 * floor[-1] + 1e-4 * model.resolution
    trajectory = yield from Resimulation(problem, model.layout.linear, floor).run(schedule)
    table = {
        TIME: schedule[TIME],
        **dict(zip(problem.state_names, trajectory.states.T, strict=False)),
        **schedule,
    }
    objective = float(trajectory.states[-1, -1] + evaluate(problem.final_cost, _last_row(table)))
    if not np.isfinite(objective):
        raise Unsolvable(
            "undefined", "With the best controls found, the final cost is undefined or infinite."
        )
    return table, objective, trajectory


def verify(model: Discretisation, vector: Vector) -> Work[Verdict]:
    problem, score = model.problem, model.score(vector)
    try:
        table, objective, trajectory = yield from simulate_again(model, vector)
    except Unsolvable as error:
        raise _explained(model, score.cost, error) from None
    excesses = _excesses(model, table)
    if not np.isfinite(excesses).all():
        label = problem.limits[int(np.argmax(excesses))].label
        raise Unsolvable("undefined", f"With the best controls found, the constraint {label} is undefined.")
    # The tolerance is absolute, which would make a limit in tiny units hold whatever the controls do.
    own = limit_sizes(problem, table)
    sizes = np.maximum(model.sizes.limits, own)
    allowed, outside = _allowed(model, sizes, own), model.outside(vector)
    feasible = bool((excesses <= allowed).all()) and outside <= model.tolerance * _narrowest(model)
    gap = abs(problem.sign * objective - score.cost)
    agreed = gap <= _AGREEMENT * abs(objective) + _resolution(model, table, trajectory) and (
        feasible or not score.feasible
    )
    if feasible:
        _check_bounded(model, vector, objective, agreed)
    between, warnings = _between_knots(model, trajectory.between, allowed)
    if feasible:
        warnings += _rounded(model, excesses, own)
    else:
        warnings = _why_infeasible(model, excesses, allowed, sizes)
    checks = {"integration_error": gap, "between_knots": between}
    violation = max(float(excesses.max(initial=0)), outside)
    return Verdict(table, objective, violation, feasible, bool(agreed), checks, warnings, model.resolution)


def _allowed(model: Discretisation, sizes: Vector, own: Vector) -> Vector:
    """Rounding is excused only where finer integration cannot reach the tolerance, or has been tried."""
    hopeless = (model.tolerance < 1e-15 * own) | (model.fineness == model.finest)
    return np.maximum(model.tolerance * np.minimum(1, sizes), _ROUNDING * own * hopeless)


def _rounded(model: Discretisation, excesses: Vector, sizes: Vector) -> list[str]:
    return [
        f"{model.problem.limits[j].label} holds to {excesses[j]:.2g}, not to the tolerance of "
        f"{model.tolerance:g}. Beside values of {sizes[j]:.2g} that is rounding, so it counts as met."
        for j in np.flatnonzero(excesses > model.tolerance)
    ]


def _resolution(model: Discretisation, table: Table, trajectory: Trajectory) -> float:
    """An objective near 0 may be what is left of far larger terms."""
    problem, end = model.problem, _last_row(table)
    peaks = {name: np.abs(trajectory.between[name]).max() for name in problem.state_names}
    nudged = [evaluate(problem.final_cost, end | {name: end[name] + 1e-11 * peaks[name]}) for name in peaks]
    blur = np.abs(np.array(nudged) - evaluate(problem.final_cost, end))
    # At a pole the blur is huge, and excuses nothing.
    typical = np.median(np.abs(np.nan_to_num(evaluate(problem.final_cost, trajectory.between))))
    running = np.abs(trajectory.states[:, -1]).max()
    return model.resolution + float(1e-9 * running + min(np.nansum(blur), 1e-9 * typical))


def _narrowest(model: Discretisation) -> float:
    return min(1.0, *(control.upper - control.lower for control in model.problem.controls))


def _last_row(table: Table) -> dict[str, Any]:
    return {name: column[-1] for name, column in table.items()}


def _excess(limit: Limit, rows: Any) -> Vector:
    """Infinite where it is undefined."""
    values = evaluate(limit.excess, rows)
    return np.where(np.isnan(values), np.inf, np.maximum(values, 0) if limit.side else np.abs(values))


def _excesses(model: Discretisation, table: Table) -> Vector:
    """The worst of each limit. A constant control meets a path limit at both ends of its segment."""
    problem, sides = model.problem, [table]
    if not model.layout.linear:
        sides.append(
            {name: column[:-1] if name in problem.unknowns else column[1:] for name, column in table.items()}
        )
    paths = [max(_excess(limit, rows).max() for rows in sides) for limit in problem.path_limits]
    return np.array([*paths, *(_excess(limit, _last_row(table)) for limit in problem.final_limits)], float)


def _between_knots(
    model: Discretisation, samples: Table, allowed: Vector
) -> tuple[dict[str, Any], list[str]]:
    report: dict[str, Any] = {"violation": 0.0}
    warnings, remedy = [], "More segments would reduce that."
    if model.layout.free_knots:
        remedy = "Free knots can move aside to allow that; many uniform ones cannot."
    for limit, most in zip(model.problem.path_limits, allowed, strict=False):
        excess = _excess(limit, samples)
        worst, time = float(excess.max()), float(samples[TIME][excess.argmax()])
        if worst > report["violation"]:
            report = {"violation": worst, "constraint": limit.label, TIME: time}
        if worst > most:
            warnings.append(
                f"{limit.label} holds at the knots, but between them it is broken by up to {worst:.2g}, "
                f"near t = {time:.6g}. {remedy}"
            )
    return report, warnings


def _why_infeasible(model: Discretisation, excesses: Vector, allowed: Vector, sizes: Vector) -> list[str]:
    reasons = []
    for j in np.flatnonzero(excesses > allowed):
        reason = f"{model.problem.limits[j].label} is broken by {excesses[j]:.3g}."
        if excesses[j] <= model.tolerance:
            reason += f" Its values are only about {sizes[j]:.2g}, so the tolerance counts relative to that."
        elif excesses[j] < 1e-10 * sizes[j]:
            reason += (
                f" Beside values of {sizes[j]:.2g} that is as close as integration can tell: "
                f"set solver.tolerance to {max(10 * excesses[j], 1e-12 * sizes[j]):.0e}, or use larger units."
            )
        reasons.append(reason)
    return reasons


def _unbounded(problem: ControlProblem, why: str) -> Unsolvable:
    way = "below" if problem.sign > 0 else "above"
    return Unsolvable("unbounded", f"The objective appears to be unbounded {way}: {why}.")


def _explained(model: Discretisation, cost: float, error: Unsolvable) -> Unsolvable:
    if cost < -_RUNAWAY * model.sizes.largest_cost:
        return _unbounded(model.problem, "it grows as the controls drive the system towards a singularity")
    if cost == np.inf:
        found = error.message.replace("With the best controls found,", "With one of them,")
        return Unsolvable(error.code, f"No controls were found that give a finite trajectory. {found}")
    return error


def _check_bounded(model: Discretisation, vector: Vector, objective: float, agreed: bool) -> None:
    """Bounded controls give an unbounded objective only at a singularity, where integrations differ."""
    problem, layout = model.problem, model.layout
    if not agreed and problem.sign * objective < -_RUNAWAY * model.sizes.largest_cost:
        raise _unbounded(problem, f"it reached {objective:.3g} near a singularity")
    rounded, close = vector.copy(), 1e-6 * (layout.upper - layout.lower)
    for edge in (layout.lower, layout.upper, layout.clip(0 * vector)):
        rounded = np.where(np.abs(vector - edge) < close, edge, rounded)
    table = {**model.table(vector), **layout.schedule(rounded)}
    costs = [evaluate(problem.running_cost, table), evaluate(problem.final_cost, _last_row(table))]
    given = [evaluate(problem.running_cost, model.table(vector)), np.zeros(1)]
    if any(((problem.sign * c == -np.inf) & np.isfinite(g)).any() for c, g in zip(costs, given, strict=True)):
        raise _unbounded(problem, "the cost is infinite at a control value that the search closes in on")
