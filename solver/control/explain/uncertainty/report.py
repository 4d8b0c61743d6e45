"""`result.uncertainty`, and the warnings that go with it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from solver.contracts import Evidence, Vector
from solver.control.explain.uncertainty.diagnosis import Cause, Diagnosis, diagnosed
from solver.control.explain.uncertainty.information import Information
from solver.control.explain.uncertainty.intervals import Intervals
from solver.control.explain.uncertainty.residuals import residual_warnings
from solver.control.local.parametric.solve import LocalSolver
from solver.control.model.parametric.objective import Objective

Ends = dict[int, tuple[float, float] | None]
_MOST_CORRELATED = 100  # values in the table of correlations, whose size grows as their square
_MOST_ALTERNATIVES = 5
_MOST_RIVALS = 200  # optima that are looked through for alternatives
_MOST_NAMED = 8  # values in one warning
_CLEARLY = 2.0  # times the distance to the end of its interval: a value this far from the estimate is another
_SENTENCES = {
    Cause.LIMIT: "There is no standard error for what rests on a limit: {}. The other errors take it as fixed there.",
    Cause.CONSTRAINT: "There is no standard error for what the constraints fix: {}.",
    Cause.INFINITY: "The fit is best as {} runs to infinity, so the value given means only that it is large.",
    Cause.ZERO: "The fit is best as {} runs to 0, so the value given means only that it is small.",
    Cause.LARGE: "The data give only a lower bound on {}: any larger value fits as well.",
    Cause.SMALL: "The data give only an upper bound on {}: any smaller value fits as well.",
    Cause.IDLE: "The fit does not depend on {} here, so the value given is arbitrary.",
    Cause.VAGUE: "The data do not determine {}.",
    Cause.OPEN: "The data give no closed 95% interval for {}, whatever the standard error suggests.",
}
_OTHER_COSTS = (
    "The standard errors and intervals count only the measurements, and not the problem's other costs."
)


def uncertainty(solver: LocalSolver, point: Vector, rivals: Sequence[Vector]) -> Evidence:
    """`rivals` are the other optima that the search found, best first."""
    objective = solver.objective
    names, count = free_names(objective), objective.measurements.rows.size
    unknowns = int((objective.used & (objective.lower < objective.upper)).sum())
    if count < unknowns or (count == unknowns and not objective.measurements.likelihood):
        warning = (
            f"There are too few measurements, {count} for {unknowns} free values, to tell how well they are "
            "determined. Other values may fit just as well, and no intervals are given."
        )
        return without_errors(objective, point, Cause.FEW, warning)
    information = Information(objective, point)
    diagnosis = diagnosed(information)
    intervals = Intervals(information, diagnosis, solver.elimination)
    ends = {place: intervals.of(place) for place in range(point.size) if place not in diagnosis.causes}
    causes = diagnosis.causes | {place: Cause.OPEN for place, found in ends.items() if found is None}
    alternatives = _alternatives(objective, point, rivals, intervals, ends)
    field: dict[str, Any] = _field(names, point, causes)
    field |= {
        "standard_errors": {name: diagnosis.errors[k] if k in ends else None for k, name in enumerate(names)},
        "intervals": {name: ends.get(k) for k, name in enumerate(names)},
        "correlation": _correlation(names, diagnosis, list(ends)[:_MOST_CORRELATED]),
        "alternatives": [
            {"objective": cost, "parameters": dict(zip(names, values.tolist(), strict=True))}
            for cost, values in alternatives
        ],
        "degrees_of_freedom": diagnosis.freedom,
        "method": "profile" if intervals.profiled else "linear",
    }
    for group in diagnosis.groups:
        for place in group:
            others = [names[other] for other in group if other != place]
            field["reasons"][names[place]] = f"it is confounded with {_listed(others)}"
    warnings = [
        *_cause_warnings(names, causes, diagnosis),
        *residual_warnings(information, diagnosis.freedom),
    ]
    if alternatives:
        differing = [names[place] for place in _differing(alternatives[0][1], point, point, ends)]
        warnings.append(
            f"Clearly different values of {_listed(differing)} fit about as well. See `uncertainty.alternatives`."
        )
    if intervals.better is not None:
        warnings.append("The search for the intervals met a lower objective, so a better fit may exist.")
    return Evidence(
        warnings=warnings + [_OTHER_COSTS] * (not objective.only_fit), fields={"uncertainty": field}
    )


def without_errors(objective: Objective, point: Vector, cause: Cause, warning: str) -> Evidence:
    field = _field(free_names(objective), point, dict.fromkeys(range(point.size), cause))
    return Evidence(warnings=[warning], fields={"uncertainty": field})


def free_names(objective: Objective) -> list[str]:
    """As users know them: an initial value is x(0), the end tf, and a scenario's own value has its name in front."""
    names = list(objective.problem.free_names)
    for scenario in objective.scenarios:
        for value, place in zip(scenario.problem.free, scenario.places, strict=True):
            name = {"#tf": "tf", "#start": "time.start"}.get(value.name, value.name)
            name = f"{name.removeprefix('#initial ')}(0)" if name.startswith("#initial ") else name
            names[place] = f"{scenario.name}.{name}" if value.name in scenario.own else name
    return names


def _field(names: Sequence[str], point: Vector, causes: Mapping[int, Cause]) -> dict[str, Any]:
    """The field as it is where no value has an error."""
    return {
        "estimates": dict(zip(names, point.tolist(), strict=True)),
        "standard_errors": dict.fromkeys(names),
        "intervals": dict.fromkeys(names),
        "reasons": {names[place]: causes[place].value for place in sorted(causes)},
        "correlation": {"names": [], "values": []},
        "alternatives": [],
        "degrees_of_freedom": 0,
        "method": "linear",
    }


def _correlation(names: Sequence[str], diagnosis: Diagnosis, places: list[int]) -> dict[str, Any]:
    matrix = diagnosis.covariance.matrix[np.ix_(places, places)]
    spreads = np.sqrt(matrix.diagonal())
    values = np.nan_to_num(matrix / spreads / spreads[:, None]).clip(-1, 1)
    np.fill_diagonal(values, 1.0)
    return {"names": [names[place] for place in places], "values": values.tolist()}


def _alternatives(
    objective: Objective, point: Vector, rivals: Sequence[Vector], intervals: Intervals, ends: Ends
) -> list[tuple[float, Vector]]:
    """The optima that the data do not reject, and that differ in a determined value from the best and each other."""
    found: list[tuple[float, Vector]] = []
    for rival in rivals[:_MOST_RIVALS]:
        if all(_differing(rival, other, point, ends) for other in (point, *(values for _, values in found))):
            score = objective.score(rival, objective.precise)
            if not intervals.fits_as_well(score.cost) or len(found) == _MOST_ALTERNATIVES:
                break
            found.append((score.cost, rival))
    return found


def _differing(values: Vector, others: Vector, point: Vector, ends: Ends) -> list[int]:
    """The places at which two points lie further apart than the intervals around `point` can explain."""
    return [
        place
        for place, interval in ends.items()
        if interval
        and abs(values[place] - others[place])
        > _CLEARLY * np.abs(np.subtract(interval, point[place])).max() + 1e-4 * abs(point[place])
    ]


def _cause_warnings(names: Sequence[str], causes: Mapping[int, Cause], diagnosis: Diagnosis) -> Iterator[str]:
    if groups := [_listed([names[place] for place in group]) for group in diagnosis.groups]:
        more = f" So it is for {len(groups) - 3} more groups." if len(groups) > 3 else ""
        yield (
            f"The data cannot tell apart {'; nor '.join(groups[:3])}. They are confounded: a change in one is made up "
            f"for by the others, so the values given are one choice among many.{more}"
        )
    for cause, sentence in _SENTENCES.items():
        if named := [names[place] for place in sorted(causes) if causes[place] == cause]:
            yield sentence.format(_listed(named, "or" if cause in (Cause.INFINITY, Cause.ZERO) else "and"))


def _listed(names: Sequence[str], word: str = "and") -> str:
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[:_MOST_NAMED])} {word} {len(names) - _MOST_NAMED} more"
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]
