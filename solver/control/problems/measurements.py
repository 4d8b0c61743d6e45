"""Reading the measurements that a model is fitted to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver.control.problems.guards import TIME
from solver.control.problems.series import SCALES, SIGMA, Series
from solver.control.problems.statement import Statement
from solver.data import check_finite, check_length
from solver.errors import InvalidRequest, pointer
from solver.formula import evaluate, number
from solver.formula.arrays import entry_names, split_name
from solver.section import Section

MOST_ROWS = 10_000
MOST_MEASUREMENTS = 100_000


def with_fit_time(problem: Section) -> Section:
    """The problem with the ends of its time filled in from its measurements, where it leaves them out.

    The time ends at the last measurement. In a curve fit it also starts at the first.
    """
    if not problem.has("fit"):
        return problem
    time, times = problem.part("time"), _times(problem.part("fit"))
    first, last = min(times), max(times)
    ends = {} if time.has("end") else {"end": last}
    if not problem.part("states").fields and not time.has("start"):
        ends["start"] = first if first < last else first - max(1.0, abs(first))
    start = {**time.fields, **ends}.get("start") or 0
    if "end" in ends and isinstance(start, int | float) and last <= start:
        detail = f"No measurement comes after the start, {start:g}. Give an earlier `start` inside `time`."
        raise problem.part("fit").refuse(TIME, detail)
    return replace(problem, fields={**problem.fields, "time": {**time.fields, **ends}})


def read_fit(problem: Section, statement: Statement) -> tuple[tuple[Series, ...], tuple[float, ...]]:
    """Each measured quantity, and the times of all the rows."""
    if not problem.has("fit"):
        return (), ()
    fit = problem.part("fit")
    if problem.sign() < 0:
        raise problem.refuse("goal", "A fit adds its misses to the objective, which must be minimised.")
    times, names = _times(fit), sorted(name for name in fit.fields if name != TIME)
    names.sort(key=split_name)
    _check_within(times, fit.place + pointer(TIME), statement)
    if not names:
        raise problem.refuse(
            "fit", 'Give measurements beside the times, as in {"t": [1, 2], "x": [0.5, 0.3]}.'
        )
    if sum(math.prod(fit.scope.shape(name)) for name in names) * len(times) > MOST_MEASUREMENTS:
        raise problem.refuse("fit", f"At most {MOST_MEASUREMENTS:,} measurements in all.")
    found = tuple(series for name in names for series in _each_entry(fit, name, times))
    _check_unmixed(fit, found)
    return found, times


def _times(fit: Section) -> tuple[float, ...]:
    fit.require(TIME, "Give the times of the measurements.")
    times, place = fit.fields[TIME], fit.place + pointer(TIME)
    if isinstance(times, Mapping):
        raise InvalidRequest.at(place, "Give the times as a list. Only a measured series has more fields.")
    if not times:
        raise InvalidRequest.at(place, "This list is empty: it has no row 1.")
    if len(times) > MOST_ROWS:
        raise InvalidRequest.at(place, f"At most {MOST_ROWS:,} rows of measurements, not {len(times):,}.")
    check_finite(times, place)
    return tuple(map(float, times))


def _check_within(times: Sequence[float], place: str, statement: Statement) -> None:
    """The first row that lies beyond a fixed end is the one to name. The extreme ones bind a free end."""
    start, end = statement.start, statement.end
    outside = (
        row
        for row, time in enumerate(times)
        if (start.op == "number" and time < start.value) or (end.op == "number" and time > end.value)
    )
    earliest = int(np.argmin(times))
    for row in (next(outside, earliest), int(np.argmax(times))):
        detail = f"Row {row + 1} ({times[row]:.12g}) lies outside the {statement.horizon}."
        refusal = InvalidRequest.at(f"{place}/{row}", detail)
        statement.within(number(times[row]), f"the measurement at {times[row]:g}", refusal)


def _each_entry(fit: Section, name: str, times: tuple[float, ...]) -> list[Series]:
    """A vector's measurements have a row for each time, and are a series for each entry."""
    if not (shape := fit.scope.shape(name)):
        return [_series(fit, name, times)]
    given, names = fit.fields[name], entry_names(name, shape)
    if twice := [each for each in names if each in fit.fields]:
        raise fit.refuse(twice[0], f"This entry is already measured, as part of {name}.")
    detailed = isinstance(given, Mapping)
    rows, place = (
        (given.get("values") or [], f"{fit.place_of(name)}/values")
        if detailed
        else (given, fit.place_of(name))
    )
    check_length(rows, len(times), place, "times")
    for row, values in enumerate(rows):
        if not isinstance(values, list) or len(values) != len(names):
            detail = (
                f"Row {row + 1} needs {len(names)} values, one for each entry. Or measure one, as {names[0]}."
            )
            raise InvalidRequest.at(f"{place}/{row}", detail)
    found = []
    for entry, column in zip(names, zip(*rows, strict=True), strict=True):
        fields = {entry: {**given, "values": column} if detailed else column}
        try:
            found.append(_series(replace(fit, fields=fields), entry, times))
        except InvalidRequest as error:
            faults = (
                replace(f, pointer=f.pointer.replace(pointer(entry), pointer(name))) for f in error.faults
            )
            raise InvalidRequest(*faults) from None
    return found


def _series(fit: Section, name: str, times: tuple[float, ...]) -> Series:
    place = fit.place + pointer(name)
    if fit.scope.role(name) not in ("variable", "definition"):
        detail = f"'{name}' is neither a state nor a definition. Name what was measured under `definitions`."
        raise InvalidRequest.at(place, detail)
    value = fit.scope.parse(name, place)
    if not isinstance(fit.fields[name], Mapping):
        return Series(name, value, *_measurements(fit.fields[name], times, place))
    given = fit.part(name)
    given.require("values", f"Give the measurements of {name}, one for each time.")
    series = Series(name, value, *_measurements(given.fields["values"], times, f"{place}/values"))
    return _with_noise(_with_scale(series, given), given, len(times))


def _measurements(
    values: Sequence[Any], times: Sequence[float], place: str
) -> tuple[tuple[float, ...], tuple[float, ...], tuple[int, ...]]:
    """The times, the values and the rows of those that are not missing."""
    check_length(values, len(times), place, "times")
    check_finite([0 if value is None else value for value in values], place)
    rows = tuple(row for row, value in enumerate(values) if value is not None)
    if not rows:
        raise InvalidRequest.at(place, f"Rows 1 to {len(values)} are all null. Leave this column out.")
    return tuple(times[row] for row in rows), tuple(float(values[row]) for row in rows), rows


def _with_scale(series: Series, given: Section) -> Series:
    scale = given.fields.get("scale") or "linear"
    if scale not in SCALES:
        raise given.refuse("scale", f"Must be one of {', '.join(SCALES)}.")
    for row, value in zip(series.rows, series.measured, strict=True):
        if scale != "linear" and value <= 0:
            detail = (
                f"Row {row + 1} of {series.name} is {value:g}, which has no logarithm. "
                "Write null to leave it out, or use the linear scale."
            )
            raise InvalidRequest.at(f"{given.place}/values/{row}", detail)
    return replace(series, scale=scale)


def _with_noise(series: Series, given: Section, row_count: int) -> Series:
    if not given.has("sigma"):
        return series
    sigma, place = given.fields["sigma"], f"{given.place}/sigma"
    if isinstance(sigma, list):
        check_length(sigma, row_count, place, "times")
        measured = set(series.rows)
        check_finite([each if row in measured else 1 for row, each in enumerate(sigma)], place)
        sigmas = tuple(float(sigma[row]) for row in series.rows)
        _check_positive(series, sigmas, place, listed=True)
        return replace(series, sigma=SIGMA, sigmas=sigmas)
    formula = given.formula("sigma")
    if formula.op == "number" and not 0 < formula.value < np.inf:
        detail = f"The sigma of {series.name} is {formula.value:g}, but it must be above 0."
        raise InvalidRequest.at(place, detail)
    if formula.variables == {TIME}:
        _check_positive(series, evaluate(formula, {TIME: series.times}).tolist(), place, listed=False)
    if not isinstance(sigma, str):
        return replace(series, sigma=SIGMA, sigmas=(formula.value,) * len(series.rows))
    return replace(series, sigma=formula)


def _check_positive(series: Series, sigmas: Sequence[float], place: str, listed: bool) -> None:
    for row, sigma in zip(series.rows, sigmas, strict=True):
        if not sigma > 0:
            detail = f"Row {row + 1} of {series.name} has the sigma {sigma:g}, but it must be above 0."
            raise InvalidRequest.at(f"{place}/{row}" if listed else place, detail)


def _check_unmixed(fit: Section, found: Sequence[Series]) -> None:
    """Squared misses have the data's units and a likelihood has none, so their sum would mean nothing."""
    with_sigma = [series.name for series in found if series.sigma is not None]
    without = [series.name for series in found if series.sigma is None]
    if with_sigma and without:
        detail = (
            f"{with_sigma[0]} has a `sigma`, but {without[0]} has none. Give one to every series or to none. "
            "A sigma that is not known may be a free parameter."
        )
        raise fit.refuse(without[0], detail)
