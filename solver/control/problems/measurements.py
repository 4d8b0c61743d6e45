"""Reading the measurements that a model is fitted to."""

from solver.control.problems.problem import TIME, Series
from solver.control.problems.statement import Statement
from solver.data import check_finite, check_length, check_rising
from solver.errors import InvalidRequest, pointer
from solver.formula import number
from solver.section import Section

MOST_ROWS = 10_000
MOST_MEASUREMENTS = 100_000
_REPEATED = 'Give each time once, and a second measurement of x under a definition such as "x_again": "x".'


def read_fit(problem: Section, statement: Statement) -> tuple[tuple[Series, ...], tuple[float, ...]]:
    """Each measured quantity, and the times of all the rows."""
    if not problem.has("fit"):
        return (), ()
    fit = problem.part("fit")
    if problem.sign() < 0:
        raise problem.refuse(
            "goal", "A fit adds its squared misses to the objective, which must be minimised."
        )
    times, names = _times(fit, statement), sorted(name for name in fit.fields if name != TIME)
    if not names:
        raise problem.refuse(
            "fit", 'Give measurements beside the times, as in {"t": [1, 2], "x": [0.5, 0.3]}.'
        )
    if len(names) * len(times) > MOST_MEASUREMENTS:
        raise problem.refuse("fit", f"At most {MOST_MEASUREMENTS:,} measurements in all.")
    return tuple(_series(fit, name, times) for name in names), times


def _times(fit: Section, statement: Statement) -> tuple[float, ...]:
    fit.require(TIME, "Give the times of the measurements.")
    times, place = fit.fields[TIME], fit.place + pointer(TIME)
    if len(times) > MOST_ROWS:
        raise InvalidRequest.at(place, f"At most {MOST_ROWS:,} rows of measurements, not {len(times):,}.")
    check_rising(times, place, _REPEATED)
    late = (
        row for row, time in enumerate(times) if statement.end.op == "number" and time > statement.end.value
    )
    for row in (0, next(late, len(times) - 1)):
        detail = f"Row {row + 1} ({times[row]}) lies outside the {statement.horizon}."
        refusal = InvalidRequest.at(f"{place}/{row}", detail)
        statement.within(number(times[row]), f"the measurement at {times[row]:g}", refusal)
    return tuple(map(float, times))


def _series(fit: Section, name: str, times: tuple[float, ...]) -> Series:
    given, place = fit.fields[name], fit.place + pointer(name)
    if fit.scope.role(name) not in ("variable", "definition"):
        detail = f"'{name}' is neither a state nor a definition. Name what was measured under `definitions`."
        raise InvalidRequest.at(place, detail)
    check_length(given, len(times), place, "times")
    check_finite([0 if value is None else value for value in given], place)
    rows = [row for row, value in enumerate(given) if value is not None]
    if not rows:
        raise InvalidRequest.at(place, f"Rows 1 to {len(given)} are all null. Leave this column out.")
    value = fit.scope.parse(name, place)
    return Series(name, value, tuple(times[row] for row in rows), tuple(float(given[row]) for row in rows))
