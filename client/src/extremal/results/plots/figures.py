"""A figure's panels, its title and the text at its foot."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from extremal.connection import Json
from extremal.entries import assignments, grouped
from extremal.errors import Refused
from extremal.facts import GLOBAL, is_global
from extremal.findings import Table
from extremal.results.arrays import Vector
from extremal.results.displays import headline
from extremal.results.extras import optional
from extremal.text import listed, plural, safe

SHORT = 8  # entries of a vector that are drawn as lines. A longer one is a heat map.
WIDTH = 6.4  # inches, like the sizes below
_PANEL_HEIGHT = 1.5
_LINE_HEIGHT = 0.135
_CHARACTERS_PER_INCH = 15  # at the foot's size of type
_MOST_ROWS = 5  # of panels; more go in further columns
_MOST_PANELS = 40
_FEW_DECADES = 2000
_FLAT = 1e-7  # below the solver's tolerance, as a share of a column's size


def literal(text: str) -> str:
    """A user's words for a label, where a dollar sign starts mathematics and a first underscore hides it."""
    return " " * text.startswith("_") + safe(text).replace("$", r"\$")


def new_figure(width: float, height: float) -> Any:
    return optional("matplotlib.pyplot").figure(figsize=(width, height), layout="constrained")


def panels_for(count: int, axis: str) -> tuple[Any, list[Any]]:
    across = -(-count // _MOST_ROWS)
    down = -(-count // across)
    figure = new_figure(WIDTH * (1 + 0.6 * (across - 1)), max(4.0, 0.8 + _PANEL_HEIGHT * down))
    panels = list(figure.subplots(down, across, sharex=count > 1, squeeze=False).T.flat)
    for spare in panels[count:]:
        spare.remove()
    for index, panel in enumerate(panels[:count], 1):
        panel.grid(alpha=0.3)
        if index % down == 0 or index == count:
            panel.set_xlabel(axis, parse_math=False)
            panel.tick_params(labelbottom=True)
    return figure, panels[:count]


def chosen(names: Sequence[str], available: Iterable[str]) -> dict[str, list[str]]:
    """For each panel its label and its columns: those of the names given, or else all of them."""
    groups = grouped(available)
    known = {entry: [entry] for entries in groups.values() for entry in entries} | groups
    if unknown := [name for name in names if name not in known]:
        raise Refused(safe(f"This view has no {unknown[0]!r}; it has {listed(groups)}."))
    return {name: known[name] for name in names} or groups


def at_most(panels: Mapping[str, Any], most: int = _MOST_PANELS) -> tuple[dict[str, Any], list[str]]:
    """The first panels, and a note if there are more."""
    note = f"These are the first {most} of {len(panels)} panels. Name the others to see them."
    return dict(list(panels.items())[:most]), [note] * (len(panels) > most)


def captioned(figure: Any, job: Json, tables: Iterable[Table] = (), notes: Iterable[str] = ()) -> Any:
    """The figure with its title, and taller by the text at its foot."""
    name = (job["name"] or job["type"]) + (f", {job['scenario']}" if "scenario" in job else "")
    figure.suptitle(safe(f"{name}: {headline(job)}"), fontsize="medium", parse_math=False)
    width, height = figure.get_size_inches()
    characters = int(width * _CHARACTERS_PER_INCH)
    notes = list(notes)
    if warnings := job["result"]["warnings"]:
        notes.append(f"The job has {plural(len(warnings), 'warning')}.")
    lines = [line for table in tables for line in table.lines(characters)]
    lines += [line.strip() for line in Table("", notes=notes).lines(characters)[1:]]
    if lines:
        size = 7.5 * min(1.0, characters / max(map(len, lines)))
        style = {"ha": "left", "family": "monospace", "fontsize": size, "parse_math": False}
        figure.supxlabel("\n".join(lines), x=0.015, **style)
        figure.set_size_inches(width, height + _LINE_HEIGHT * len(lines))
    return figure


def remarks(job: Json) -> Iterator[str]:
    """What the tables of the first view leave out."""
    result = job["result"]
    if result.get("parameters") and not result.get("uncertainty"):
        yield f"Chosen: {assignments(result['parameters'])}"
    if result.get("outputs") and not result.get("scenarios"):
        yield f"Outputs: {assignments(result['outputs'])}"
    if result["stop_reason"].startswith("max_"):
        yield f"The search reached solver.{result['stop_reason']} before it converged."
    if is_global(job):
        yield f"The optimum is {GLOBAL}."


def plain_ticks(axis: Any) -> None:
    """A logarithmic axis of few decades is marked 1, 2, 5, 10, since it may hold only one power of ten."""
    low, high = axis.get_view_interval()
    if high < _FEW_DECADES * low:
        ticker = optional("matplotlib.ticker")
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if high > 10 * low else ticker.AutoLocator())
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def legend(panel: Any) -> None:
    if len(labels := panel.get_legend_handles_labels()[1]) > 1:
        panel.legend(fontsize="small" if len(labels) < 4 else "x-small", ncols=-(-len(labels) // 3))


def shared_legend(figure: Any, panels: Sequence[Any]) -> None:
    """One legend beside the first row of panels, where it hides no curve."""
    handles: dict[str, Any] = {}
    for panel in panels:
        lines, labels = panel.get_legend_handles_labels()
        handles = dict(zip(labels, lines, strict=True)) | handles
    if len(handles) > 1:
        figure.legend(handles.values(), handles, loc="outside right center", fontsize="small")
        figure.set_figwidth(figure.get_figwidth() + 0.7 + 0.07 * max(map(len, handles)))


def keep_flat(panel: Any, columns: Vector) -> None:
    """A constant's rounding errors are not to fill its panel."""
    known = columns[np.isfinite(columns)]
    if known.size and np.ptp(known) < _FLAT * abs(known[0]):
        panel.update_datalim([(0, 0.9 * known[0]), (0, 1.1 * known[0])], updatex=False)


def draw_columns(panel: Any, label: str, across: Vector, columns: Mapping[str, Vector]) -> None:
    """A few columns as lines, and many as a heat map."""
    if len(columns) > SHORT:
        heat_map(panel, label, across, columns)
        return
    for name, column in columns.items():
        panel.plot(across, column, label=name)
    panel.set_ylabel(label, parse_math=False)
    keep_flat(panel, np.array(list(columns.values())))
    legend(panel)


def heat_map(panel: Any, label: str, across: Vector, columns: Mapping[str, Vector]) -> None:
    """A band for each column, the first at the bottom. Values of both signs get white for 0."""
    names, values = list(columns), np.ma.masked_invalid(list(columns.values()))
    low, high = (float(values.min()), float(values.max())) if values.count() else (0.0, 0.0)
    reach = max(-low, high)
    is_signed = min(-low, high) > 0.05 * reach
    colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if is_signed else {"cmap": "viridis"}
    between = (values[:, :-1] + values[:, 1:]) / 2
    panel.grid(False)
    mesh = panel.pcolormesh(across, np.arange(len(names) + 1) - 0.5, between, rasterized=True, **colours)
    panel.figure.colorbar(mesh, ax=panel, pad=0.01, aspect=12)
    ticks = np.unique(np.linspace(0, len(names) - 1, 5).round().astype(int))
    panel.set_yticks(ticks, [names[tick] for tick in ticks], fontsize="small")
    panel.set_ylabel(label, parse_math=False)
