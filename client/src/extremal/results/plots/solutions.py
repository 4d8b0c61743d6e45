"""A solution's states and controls, with their bounds and targets, for one scenario or several."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from extremal import findings
from extremal.connection import Json
from extremal.entries import grouped
from extremal.errors import Refused
from extremal.results import arrays
from extremal.results.arrays import Vector
from extremal.results.extras import optional
from extremal.results.plots import figures
from extremal.results.plots.cases import Case
from extremal.results.plots.fits import draw_measurements
from extremal.scenarios import equally_worst

_BOLD: dict[str, Any] = {"linewidth": 2, "zorder": 3}
_TO_SCALE = ("cavity", "brachistochrone", "ramm")
# A value that is required is a cross. A limit is a triangle that points to the side that is allowed.
_MARKERS = {"equals": "x", "min": 10, "max": 11}  # Matplotlib's carets, with their bases at the value


def solution_figure(job: Json, cases: Sequence[Case], names: Sequence[str], against: str | None) -> Any:
    """With scenarios, the worst is drawn boldest, and its limits are the ones shown."""
    worst = equally_worst(job["result"])
    main = next((case for case in cases if [case.name] == worst[:1]), cases[0])
    axis = against or main.trajectory.axis
    groups, notes = figures.at_most(_groups(main, names, axis))
    figure, panels = figures.panels_for(len(groups), axis)
    for panel, (label, entries) in zip(panels, groups.items(), strict=True):
        if len(entries) > figures.SHORT and axis == main.trajectory.axis:
            _draw_heat_map(panel, label, cases, main, entries)
            continue
        _draw_lines(panel, job, cases, entries, axis)
        panel.set_ylabel(label)
        figures.keep_flat(panel, np.array([main.trajectory[entry] for entry in entries]))
        if axis == main.trajectory.axis:
            _draw_limits(panel, entries, main.limits)
        if job["type"] in _TO_SCALE and against is None:
            panel.set_aspect("equal", adjustable="datalim")
    if len(cases) > 1:
        scalars = [panel for panel, entries in zip(panels, groups.values(), strict=True) if len(entries) == 1]
        figures.shared_legend(figure, scalars)
        notes += _notes_on_scenarios(cases, main, groups)
    return figures.captioned(figure, job, findings.first_view(job), [*figures.remarks(job), *notes])


def _notes_on_scenarios(cases: Sequence[Case], main: Case, groups: Mapping[str, list[str]]) -> list[str]:
    notes = []
    if any(1 < len(entries) <= figures.SHORT for entries in groups.values()):
        notes.append(f"A vector's bold lines are those of {main.name}, and its faint ones the others'.")
    if any(case.limits != main.limits for case in cases):
        notes.append(f"The limits and events that are drawn are those of {main.name}.")
    return notes


def _draw_heat_map(panel: Any, label: str, cases: Sequence[Case], main: Case, entries: Sequence[str]) -> None:
    trajectory = main.trajectory
    figures.heat_map(panel, label, trajectory[trajectory.axis], {name: trajectory[name] for name in entries})
    if not _is_shared(cases, entries):
        panel.set_title(figures.literal(f"{main.name} (worst)"), fontsize="small", loc="left")


def _draw_lines(panel: Any, job: Json, cases: Sequence[Case], entries: Sequence[str], axis: str) -> None:
    is_measured = any(
        name in case.result.get("fit", {}).get("measured", ()) for case in cases for name in entries
    )
    if len(cases) == 1 or (_is_shared(cases, [*entries, axis]) and not is_measured):
        _draw_alone(panel, cases[0], entries, axis, labelled=len(cases) == 1)
    else:
        _draw_scenarios(panel, job, cases, entries, axis)
    if len(cases) == 1 or len(entries) > 1:
        figures.legend(panel)


def _groups(case: Case, names: Sequence[str], axis: str) -> dict[str, list[str]]:
    """An unknown name raises the trajectory's KeyError."""
    trajectory = case.trajectory
    if trajectory[axis].ndim > 1:
        raise Refused(f"{axis} is a vector: draw against one of its entries, such as {axis}[0].")
    if not names:
        return grouped(name for name in (*trajectory.states, *trajectory.controls) if name != axis)
    wholes = grouped(trajectory)
    return {name: wholes[name] if trajectory[name].ndim > 1 else [name] for name in names}


def _is_shared(cases: Sequence[Case], names: Sequence[str]) -> bool:
    """Whether the columns are the same in all scenarios, as a control is, but for the integration's errors."""
    first = cases[0].trajectory
    return all(
        len(case.trajectory[name]) == len(first[name])
        and np.allclose(case.trajectory[name], first[name], rtol=0, atol=1e-6 * np.ptp(first[name]))
        for case in cases[1:]
        for name in names
    )


def _draw_alone(panel: Any, case: Case, entries: Sequence[str], axis: str, *, labelled: bool) -> None:
    trajectory = case.trajectory
    for place, name in enumerate(entries):
        if len(entries) > 1:
            style = {"color": f"C{place}", "label": name if len(entries) <= figures.SHORT else None}
        elif labelled:
            style = {"color": "C1" if name in trajectory.controls else "C0", "label": "solution"}
        else:
            style = {"color": "k", "label": "all scenarios"}
        panel.plot(trajectory[axis], trajectory[name], **style)
        if axis == trajectory.axis and labelled:
            _draw_references(panel, name, axis, case.result, style["color"] if len(entries) > 1 else None)


def _draw_scenarios(panel: Any, job: Json, cases: Sequence[Case], entries: Sequence[str], axis: str) -> None:
    worst = equally_worst(job["result"])
    for place, case in enumerate(cases):
        for index, name in enumerate(entries):
            style = (
                _entry_style(case, worst, index, name) if entries[1:] else _scenario_style(case, worst, place)
            )
            across, column = case.trajectory[axis], case.trajectory[name]
            panel.plot(across, column, **style)
            if axis == case.trajectory.axis:
                draw_measurements(panel, case.result.get("fit"), name, style["color"], label=None)
    drawn = {case.name for case in cases}
    others = [own["solution"] for name, own in job["result"]["scenarios"].items() if name not in drawn]
    for table in map(arrays.columns, others) if len(entries) == 1 else ():
        _draw_faintly(panel, table, axis, entries[0], f"{len(others)} others")


def _scenario_style(case: Case, worst: Sequence[str], place: int) -> dict[str, Any]:
    """A scalar has a colour for each scenario."""
    style = {"color": f"C{place}", "label": figures.literal(case.name[:30]), "linewidth": 1}
    return style | _BOLD | {"label": f"{style['label']} (worst)"} if case.name in worst else style


def _entry_style(case: Case, worst: Sequence[str], index: int, name: str) -> dict[str, Any]:
    """A vector has a colour for each entry, and is faint in all scenarios but one."""
    if [case.name] == worst[:1]:
        return _BOLD | {"color": f"C{index}", "label": name}
    return {"color": f"C{index}", "alpha": 0.4, "linewidth": 1}


def _draw_faintly(panel: Any, table: Mapping[str, Vector], axis: str, name: str, label: str) -> None:
    """Dots at the table's rows, since lines between those would not be the solution."""
    if name in table and axis in table:
        panel.plot(table[axis], table[name], ".", color="0.75", markersize=2, zorder=1, label=label)


def _draw_references(panel: Any, name: str, axis: str, result: Json, colour: str | None) -> None:
    exact = arrays.columns((result.get("exact") or {}).get("solution") or {})
    if name in exact:
        label = None if colour else f"exact ({result['exact']['status']})"
        panel.plot(exact[axis], exact[name], "k--", linewidth=1, label=label)
    for index, path in enumerate(result.get("paths") or () if name == "y" else ()):
        panel.plot(
            path["x"], path["y"], color="0.6", linewidth=0.7, zorder=1, label=None if index else "particles"
        )
    draw_measurements(panel, result.get("fit"), name, colour, label=None if colour else "measured")


def _draw_limits(panel: Any, entries: Sequence[str], limits: Json) -> None:
    for time in limits["events"].values():
        panel.axvline(time, color="0.5", linestyle=":", linewidth=1)
    for target in filter(None, map(limits["targets"].get, entries)):
        sides = target.get("sides") or ["equals"] * len(target["at"])
        for at, value, side in zip(target["at"], target["values"], sides, strict=True):
            if side == "equals":
                panel.plot(
                    [at], [value], color="k", marker=_MARKERS[side], markersize=5, linestyle="", zorder=4
                )
            else:
                _draw_limit(panel, [at], [value], marker=_MARKERS[side], linestyle="", zorder=4)
    for bound in (bound for name in entries for bound in limits["bounds"].get(name, ())):
        _draw_limit(panel, bound["at"], np.array(bound["values"], float), linestyle=":", linewidth=1)


def _draw_limit(panel: Any, at: Any, values: Any, **style: Any) -> None:
    """A limit may lie far off, and must not set the view."""
    panel.add_artist(optional("matplotlib.lines").Line2D(at, values, color="C3", **style))
