"""The views that are drawn on request: effects, scenarios' objectives, costates, gains and trials."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from extremal import findings
from extremal.connection import Json
from extremal.entries import in_order
from extremal.errors import Refused
from extremal.results import arrays
from extremal.results.arrays import Vector
from extremal.results.plots import figures
from extremal.scenarios import equally_worst

_BAR_HEIGHT = 0.25  # inches
_MOST_NAMED = 40  # bars with a label each
_MOST_PANELS = 15
# Gains are a spike where they exceed, by this factor, all that they reach in this share of the time.
_SPIKE = 3
_USUAL = 0.97


def effects_figure(job: Json, names: Sequence[str]) -> Any:
    found = {effect["name"]: effect for effect in job["result"]["effects"]}
    if not found:
        raise Refused("No number of this problem has an effect on the objective that could be drawn.")
    effects = (
        [found[name] for name in figures.chosen(names, found) if name in found] if names else found.values()
    )
    in_percent = all(effect["percent"] is not None for effect in effects)
    changes = {effect["name"]: effect["percent" if in_percent else "change"] for effect in effects}
    figure, (panel,) = _bar_panels(1, len(changes))
    _draw_bars(panel, changes, ["C0" if change < 0 else "C1" for change in changes.values()])
    panel.set_xlabel("change of the objective for 1% more in size" + " (%)" * in_percent)
    missing = sum(slope is None for slope in job["result"]["sensitivities"].values())
    notes = [f"Numbers without a sensitivity are left out: {missing}."] if missing else []
    return figures.captioned(figure, job, notes=notes)


def scenarios_figure(job: Json, names: Sequence[str]) -> Any:
    """The objective of each, and beside it the outputs."""
    scenarios, worst = job["result"]["scenarios"], equally_worst(job["result"])
    groups = figures.chosen(names, in_order(job["result"].get("outputs") or ()))
    outputs, notes = figures.at_most({entry: None for entries in groups.values() for entry in entries}, 3)
    figure, panels = _bar_panels(1 + len(outputs), len(scenarios))
    colours = ["C3" if name in worst else "C0" for name in scenarios]
    for panel, output in zip(panels, [None, *outputs], strict=True):
        values = {
            name + " (infeasible)" * (not own["feasible"]): own["outputs"][output]
            if output
            else own["objective"]
            for name, own in scenarios.items()
        }
        _draw_bars(panel, values, colours)
        panel.set_xlabel(figures.literal(output or "objective"))
    return figures.captioned(figure, job, notes=[f"Worst, in red: {', '.join(worst[:10])}.", *notes])


def _bar_panels(count: int, bars: int) -> tuple[Any, list[Any]]:
    height = 1.6 + _BAR_HEIGHT * min(bars, _MOST_NAMED)
    figure = figures.new_figure(max(figures.WIDTH, 1.5 + 2.3 * count), height)
    return figure, list(figure.subplots(1, count, sharey=True, squeeze=False)[0])


def _draw_bars(panel: Any, values: Mapping[str, float | None], colours: Sequence[str]) -> None:
    places, step = range(len(values)), -(-len(values) // _MOST_NAMED)
    panel.barh(places, np.array(list(values.values()), float), color=colours, zorder=2)
    panel.set_yticks(places[::step], [figures.literal(name[-40:]) for name in values][::step])
    panel.set_ylim(len(values) - 0.4, -0.6)
    panel.axvline(0, color="k", linewidth=0.8)
    panel.locator_params(axis="x", nbins=4)
    panel.grid(axis="x", alpha=0.3)


def costates_figure(job: Json, names: Sequence[str]) -> Any:
    result = job["result"]
    costates, times = arrays.columns(result["costates"]), np.array(result["solution"]["t"], float)
    groups, notes = figures.at_most(figures.chosen(names, costates))
    figure, panels = figures.panels_for(len(groups), "t")
    for panel, (name, entries) in zip(panels, groups.items(), strict=True):
        figures.draw_columns(
            panel, f"costate of {name}", times, {entry: costates[entry] for entry in entries}
        )
    [table] = findings.view_of(job, "costates")
    return figures.captioned(figure, job, notes=[f"{table.title}.", *table.notes, *notes])


def gains_figure(job: Json, names: Sequence[str]) -> Any:
    """A panel for each control, with its gain on each state."""
    feedback = job["result"]["feedback"]
    controls = {
        entry: None for entries in figures.chosen(names, feedback["controls"]).values() for entry in entries
    }
    controls, notes = figures.at_most(controls, _MOST_PANELS)
    figure, panels = figures.panels_for(len(controls), "t")
    for panel, control in zip(panels, controls, strict=True):
        gains = {state: np.array(feedback["gains"][control][state], float) for state in feedback["states"]}
        times = np.array(feedback["t"], float)
        figures.draw_columns(panel, f"gains of {control}", times, gains)
        if peak := _cut_spike(panel, times, np.array(list(gains.values()))):
            notes.append(f"The gains of {control} briefly reach {peak:.3g}, beyond the scale.")
    table = findings.view_of(job, "gains")[0]
    return figures.captioned(figure, job, notes=[f"{table.title}.", *table.notes[:_MOST_PANELS], *notes])


def _cut_spike(panel: Any, times: Vector, gains: Vector) -> float | None:
    """Gains often soar just before the end. This scales the panel to the rest, and gives the peak if it did."""
    even = np.linspace(times[0], times[-1], 200)
    sampled = np.array([np.interp(even, times, row) for row in gains])
    usual = sampled[:, np.argsort(np.abs(sampled).max(axis=0))[: round(_USUAL * len(even))]]
    reach, peak = np.abs(usual).max(), gains.flat[np.abs(gains).argmax()]
    if not 0 < _SPIKE * reach < abs(peak):
        return None
    if panel.collections:
        mesh = panel.collections[0]
        mesh.set_clim(*np.clip(mesh.get_clim(), -reach, reach))
    else:
        panel.set_ylim(min(usual.min(), 0) - 0.2 * reach, max(usual.max(), 0) + 0.2 * reach)
    return float(peak)


def trials_figure(job: Json, names: Sequence[str]) -> Any:
    """Each trial with feedback and without, beside the plan. Of a long vector, the largest deviation is drawn."""
    feedback = job["result"]["feedback"]
    groups: dict[str, list[str]] = {}
    for name, entries in figures.chosen(names, [*feedback["states"], *feedback["controls"]]).items():
        is_long = len(entries) > figures.SHORT
        groups |= {f"largest deviation of {name}": entries} if is_long else {each: [each] for each in entries}
    groups, notes = figures.at_most(groups, _MOST_PANELS)
    figure, panels = figures.panels_for(len(groups), "t")
    for panel, (label, entries) in zip(panels, groups.items(), strict=True):
        _draw_trials(panel, feedback, entries)
        panel.set_ylabel(label.replace("deviation ", "deviation\n"))
    figures.shared_legend(figure, panels)
    notes.append("Solid lines are with feedback, and dashed ones without.")
    return figures.captioned(figure, job, findings.view_of(job, "trials")[:1], notes)


def _draw_trials(panel: Any, feedback: Json, entries: Sequence[str]) -> None:
    if len(entries) == 1:
        panel.plot(
            feedback["t"], feedback["reference"][entries[0]], "k", linewidth=2, alpha=0.4, label="plan"
        )
    trials = feedback["trials"]
    for place, (name, trial) in enumerate(trials.items()):
        label = figures.literal(name[:30])
        panel.plot(*_course(feedback, trial["with"], entries), color=f"C{place}", linewidth=1.2, label=label)
    low, high = panel.get_ylim()
    for place, trial in enumerate(trials.values()):
        panel.plot(*_course(feedback, trial["without"], entries), "--", color=f"C{place}", linewidth=0.9)
    # A plant that runs away without feedback must not flatten all else.
    panel.autoscale(axis="y")
    bottom, top = panel.get_ylim()
    panel.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))


def _course(feedback: Json, run: Json, entries: Sequence[str]) -> tuple[Vector, Vector]:
    times, columns = (
        np.array(run.get("t") or (), float),
        (run.get("states") or {}) | (run.get("controls") or {}),
    )
    if not times.size:
        return times, times
    if len(entries) == 1:
        return times, np.array(columns[entries[0]], float)
    planned = [np.interp(times, feedback["t"], feedback["reference"][entry]) for entry in entries]
    return times, np.abs(np.array([columns[entry] for entry in entries], float) - planned).max(axis=0)
