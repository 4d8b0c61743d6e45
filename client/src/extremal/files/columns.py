"""Which column of a sheet holds which of a problem's quantities."""

from collections.abc import Mapping, Sequence
from typing import Any

from extremal.files import noise
from extremal.files.rows import Row, SheetError
from extremal.files.sheets import Sheet
from extremal.files.titles import Column, Names, column_called, part_of, without_unit
from extremal.text import listed

Choice = Sequence[Column] | Mapping[str, Column] | None
_BUILT_IN_COLUMNS = ("x", "y", "cx", "cy")


def _kind(problem: Mapping[str, Any]) -> str:
    """Its fields tell it too, so that a slip in `type` is left for the service to name."""
    written = str(problem.get("type")).lower()
    if written == "control" or not problem.keys().isdisjoint({"states", "controls", "fit"}):
        return "control"
    return "variational" if written == "variational" or "functions" in problem else "built-in"


def known_names(problem: Mapping[str, Any], use: str) -> list[str]:
    """The names that the columns of a `fit` or a `start` may have. The first is the axis."""
    axis = "t" if _kind(problem) == "control" else str(problem.get("variable") or "x")
    functions, events = part_of(problem, "functions"), part_of(problem, "time").get("events") or []
    names = [axis, *part_of(problem, "states"), *part_of(problem, "definitions")]
    if use == "fit":
        return names
    if _kind(problem) == "built-in":
        return list(_BUILT_IN_COLUMNS)
    names += [*part_of(problem, "controls"), *functions, *(f"{name}'" for name in functions)]
    named = (
        [event.get("name") for event in events if isinstance(event, Mapping)]
        if isinstance(events, list)
        else []
    )
    return [*names, *part_of(problem, "parameters"), *(name for name in named if isinstance(name, str))]


def _vectors(problem: Mapping[str, Any]) -> set[str]:
    """The names that are declared as vectors or matrices."""
    return {
        name
        for part in ("states", "controls", "parameters", "definitions")
        for name, fields in part_of(problem, part).items()
        if isinstance(fields, list) or (isinstance(fields, Mapping) and fields.get("size") is not None)
    }


def _names(problem: Mapping[str, Any], use: str) -> Names:
    """A definition's shape is not declared, so where a problem has any vector, each may be one."""
    vectors, definitions = _vectors(problem), part_of(problem, "definitions")
    if vectors or any("[" in str(formula) for formula in definitions.values()):
        vectors.update(definitions)
    return Names(known_names(problem, use), vectors)


def named_columns(sheet: Sheet, use: str, problem: Mapping[str, Any], choice: Choice) -> dict[str, int]:
    """The position of each quantity's column. In a fit, that of the noise of `y` has the name `y.sigma`."""
    if isinstance(choice, Mapping):
        return {ours: column_called(sheet, theirs) for ours, theirs in choice.items()}
    known = _names(problem, use)
    header = _header(sheet, known)
    # The service knows a built-in problem's columns, and names the fault of a problem that has no unknowns.
    unchecked = not any(part_of(problem, part) for part in ("states", "functions", "definitions"))
    chosen: dict[str, int] = {}
    sigmas: list[int] = []
    for column in [column_called(sheet, title) for title in choice] if choice else range(sheet.width):
        title = header.cells[column]
        found = known.matches_beside(title, header)
        if use == "fit" and noise.is_sigma(title, header, known) and not sheet.is_text(column):
            sigmas.append(column)
            continue
        if not found and use == "fit":
            found = noise.values_in(title, known)
        if not found and unchecked and not sheet.is_text(column):
            found = [without_unit(title)]
        if len(found) == 1 and found[0] not in chosen:
            chosen[found[0]] = column
        elif found or not sheet.is_text(column):
            raise SheetError(_misfit(title, found, known, use), header.line, "columns")
    _check_entries(chosen, problem, header)
    return chosen | noise.paired(sheet, header, sigmas, chosen, known)


def _header(sheet: Sheet, known: Names) -> Row:
    if not sheet.headers:
        advice = (
            f"add a first row that names the columns, from {listed(known.names)}, or number them in `columns`"
        )
        raise SheetError(f"the columns have no names: {advice}", sheet.rows[0].line, "columns")
    return max(sheet.headers, key=lambda row: (sum(bool(known.matches(c)) for c in row.cells), row.line))


def _check_entries(chosen: Mapping[str, int], problem: Mapping[str, Any], header: Row) -> None:
    for name in sorted(_vectors(problem) & chosen.keys()):
        cause = f'"{header.cells[chosen[name]][:60]}" is one column, but {name} is a vector'
        advice = f"title a column for each entry that you have, as in {name}[0], counting from 0"
        raise SheetError(f"{cause}: {advice}", header.line, "columns")


def _misfit(title: str, found: Sequence[str], known: Names, use: str) -> str:
    advice = 'rename it, or choose with the option `columns`, as in {"t": "its title"}'
    if not found:
        return f'the column "{title[:60]}" is none of {listed(known.names)}: {advice}'
    if len(found) > 1:
        return f'"{title}" could be {" or ".join(found)}: {advice}'
    repeats = ". Repeated measurements go in further rows, with their times" if use == "fit" else ""
    return f"two columns are {found[0]}: {advice}{repeats}"
