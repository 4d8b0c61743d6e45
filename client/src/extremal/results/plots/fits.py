"""Measurements under the curves that were fitted to them, with the residuals below."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from extremal.connection import Json
from extremal.errors import Refused
from extremal.findings.fits import in_brief, misfit
from extremal.results.arrays import Vector
from extremal.results.plots import figures
from extremal.results.plots.cases import Case
from extremal.scenarios import equally_worst

_MOST_CELLS = 18
_MOST_ACROSS = 3
_CELL_WIDTH = 3.9  # inches, where there are several side by side
_CELL_HEIGHT = 3.0
_LEAST_REACH = 3.0  # standard deviations that a panel of residuals shows, so that small ones look small
_SPARSE = 100  # measurements, beyond which they are drawn small and pale, and without error bars


def fit_figure(job: Json, cases: Sequence[Case], names: Sequence[str]) -> Any:
    """A cell for each experiment and series."""
    fitted = [case for case in cases if case.result.get("fit")]
    if not fitted:
        raise Refused("The worst scenarios have no measurements. Plot one that has, by its name.")
    wanted = figures.chosen(
        names, dict.fromkeys(n for case in fitted for n in case.result["fit"]["measured"])
    )
    cells = {
        f"{place} {label}": (case, label, measured)
        for place, case in enumerate(fitted)
        for label, entries in wanted.items()
        if (measured := [entry for entry in entries if entry in case.result["fit"]["measured"]])
    }
    cells, notes = figures.at_most(cells, _MOST_CELLS)
    if len(cases) < len(scenarios := job["result"].get("scenarios") or ()):
        notes.append(
            f"The {len(cases)} experiments with the worst objectives are drawn, of {len(scenarios)}."
        )
    figure, places = _grid(len(cells))
    for place, (case, label, entries) in zip(places, cells.values(), strict=True):
        above, below = place.subgridspec(2, 1, height_ratios=(3, 1), hspace=0).subplots(sharex=True)
        _draw_cell(above, below, case, label, entries)
        if len(cases) > 1:
            above.set_title(_title(job, case), fontsize="medium")
    figures.legend(figure.axes[0])
    return figures.captioned(figure, job, list(in_brief(job)), [*figures.remarks(job), *notes])


def _title(job: Json, case: Case) -> str:
    """The worst likelihood need not be the worst fit, so with sigmas each experiment shows its own miss."""
    name = figures.literal(case.name[:40])
    if (miss := misfit(case.result["fit"])) is not None:
        return f"{name} (RMS miss {miss:.2g} σ)"
    return name + " (worst)" * (case.name in equally_worst(job["result"]))


def _grid(count: int) -> tuple[Any, list[Any]]:
    across = 2 if count == 4 else min(count, _MOST_ACROSS)
    down = -(-count // across)
    figure = figures.new_figure(max(figures.WIDTH, _CELL_WIDTH * across), 1 + _CELL_HEIGHT * down)
    grid = figure.add_gridspec(down, across)
    return figure, [grid[divmod(place, across)] for place in range(count)]


def _draw_cell(above: Any, below: Any, case: Case, label: str, entries: Sequence[str]) -> None:
    fit, curve = case.result["fit"], case.logarithmic or case.trajectory
    scales = {fit.get("scales", {}).get(entry, "linear") for entry in entries}
    for panel in (above, below):
        panel.grid(alpha=0.3)
    if len(entries) > figures.SHORT:
        figures.heat_map(above, label, curve["t"], {entry: curve[entry] for entry in entries})
    else:
        _draw_curves(above, case, entries)
        above.set_ylabel(label if len(entries) > 1 else entries[0])
        if "linear" not in scales:
            _use_logarithms(above, fit, entries)
    for place, entry in enumerate(entries):
        colour = f"C{place}" if 1 < len(entries) <= figures.SHORT else None
        below.plot(fit["t"], _residuals(fit, entry), **_dots(len(fit["t"]), colour))
    below.axhline(0, color="C0" if len(entries) == 1 else "k", linewidth=1, zorder=3)
    reach = max(*map(abs, below.get_ylim()), _LEAST_REACH if "sigma" in fit else 0)
    below.set_ylim(-reach, reach)
    on_scale = f"{scales.pop()} residual" if len(scales) == 1 and "linear" not in scales else "residual"
    below.set_ylabel("residual / σ" if "sigma" in fit else on_scale, fontsize="small")
    below.set_xlabel("t")
    if case.logarithmic:
        below.set_xscale("log")


def _draw_curves(panel: Any, case: Case, entries: Sequence[str]) -> None:
    curve, alone = case.logarithmic or case.trajectory, len(entries) == 1
    for place, entry in enumerate(entries):
        panel.plot(
            curve["t"], curve[entry], color=f"C{place}", zorder=3, label="solution" if alone else entry
        )
        colour = None if alone else f"C{place}"
        draw_measurements(panel, case.result["fit"], entry, colour, label="measured" if alone else None)


def _use_logarithms(panel: Any, fit: Json, entries: Sequence[str]) -> None:
    """A curve that starts from 0 would stretch the axis over many decades that hold no measurement."""
    panel.set_yscale("log")
    least = np.nanmin(np.array([fit["measured"][entry] for entry in entries], float))
    panel.autoscale_view()
    figures.plain_ticks(panel.yaxis)
    if panel.get_ylim()[0] < least / 10:
        panel.set_ylim(least / 3, 1.5 * panel.dataLim.y1)


def _residuals(fit: Json, name: str) -> Vector:
    """In standard deviations, where those are known. Results of earlier releases hold no residuals."""
    if "residuals" not in fit:
        return np.array(fit["measured"][name], float) - np.array(fit["fitted"][name], float)
    residuals = np.array(fit["residuals"][name], float)
    return residuals / np.array(fit["sigma"][name], float) if "sigma" in fit else residuals


def _dots(count: int, colour: str | None) -> dict[str, Any]:
    style = {"marker": ".", "linestyle": "", "zorder": 1.9}
    if count <= _SPARSE:
        return style | {"color": colour or "k", "markersize": 5}
    return style | {"color": colour or "0.45", "markersize": 3, "markeredgewidth": 0, "alpha": 0.35}


def draw_measurements(panel: Any, fit: Json | None, name: str, colour: str | None, label: str | None) -> None:
    """The points lie under the curves. Where they are few, a bar reaches one sigma to either side."""
    if not fit or name not in fit["measured"]:
        return
    times, measured = np.array(fit["t"], float), np.array(fit["measured"][name], float)
    count = int(np.isfinite(measured).sum())
    panel.plot(times, measured, label=label, **_dots(count, colour))
    if "sigma" in fit and count <= _SPARSE:
        sigma, scale = np.array(fit["sigma"][name], float), fit["scales"][name]
        if scale == "linear":
            low, high = measured - sigma, measured + sigma
        else:
            factor = (10.0 if scale == "log10" else np.e) ** sigma
            low, high = measured / factor, measured * factor
        panel.vlines(times, low, high, color=colour or "0.4", linewidth=0.8, zorder=1.8)
