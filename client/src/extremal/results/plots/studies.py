"""A study's objectives and outputs, against a varied number or against each other."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from extremal.connection import Json
from extremal.errors import Refused
from extremal.facts import FIRST_SCENARIO, figures_of
from extremal.results.plots import figures
from extremal.text import listed, number, safe

_SEED = "solver.seed"
_MOST_PANELS = 5  # unasked
_MOST_LABELLED = 15  # points of a trade-off that show their varied value
_WIDE = 50  # a ratio of the largest value to the least, from which the axis may be logarithmic


def study_figure(study: Json, against: str | None, names: Sequence[str]) -> Any:
    """A line for each combination of the other fields, seeds aside. A job without an answer leaves a gap."""
    numeric = [name for name, values in study["vary"].items() if {*map(type, values)} <= {int, float}]
    known = list(dict.fromkeys(["objective", *(name for job in study["jobs"] for name in figures_of(job))]))
    if against is not None and against not in numeric:
        against = _full_name(against, known, numeric)
    unasked = [name for name in known if name != against and not name.startswith("parameters.")]
    names = [_full_name(name, known, []) for name in names] or unasked[:_MOST_PANELS] or ["objective"]
    if against is None and not numeric:
        return _by_name(study, names)
    against = against or numeric[0]
    along = against if against in numeric else next((name for name in numeric if name != _SEED), None)
    figure, panels = figures.panels_for(len(names), against)
    for panel, name in zip(panels, names, strict=True):
        for label, jobs in _lines(study, along).items():
            _draw_line(panel, jobs, (against, name), along, label)
        panel.set_ylabel(figures.literal(name))
    if against in numeric and _spans_decades(study["vary"][against]):
        panels[0].set_xscale("log")
        figures.plain_ticks(panels[0].xaxis)
    figures.legend(panels[0])
    if along != against:
        panels[0].margins(0.08)
    _annotate(figure, study, [against, *names], along if along != against else None)
    return figure


def _full_name(name: str, known: Sequence[str], varied: Sequence[str]) -> str:
    for full in (name, f"outputs.{name}", f"parameters.{name}"):
        if full in known:
            return full
    raise Refused(safe(f"The study has no number called {name!r}; it has {listed([*varied, *known])}."))


def _lines(study: Json, along: str | None) -> dict[str, list[Json]]:
    lines = defaultdict(list)
    for job in study["jobs"]:
        varied = job["varied"] or {}
        others = [f"{name} = {value}"[:60] for name, value in varied.items() if name not in (along, _SEED)]
        lines[", ".join(others)].append(job)
    return lines


def _value(job: Json, name: str) -> float:
    value = ((job["varied"] or {}) | figures_of(job)).get(name)
    return np.nan if value is None else value


def _draw_line(panel: Any, jobs: list[Json], axes: tuple[str, str], along: str | None, label: str) -> None:
    """Points that share a place, as seeds and listed requests do, are not joined."""
    jobs = sorted(jobs, key=lambda job: _value(job, along)) if along else jobs
    joined = along is not None and len({_value(job, along) for job in jobs}) == len(jobs)
    across, up = ([_value(job, name) for job in jobs] for name in axes)
    panel.plot(across, up, "o-" if joined else "o", label=figures.literal(label))
    if along != axes[0] and len(jobs) <= _MOST_LABELLED and (joined or not along):
        for job, *point in zip(jobs, across, up, strict=True):
            text = number(_value(job, along), 4) if along else figures.literal((job["name"] or "")[:30])
            panel.annotate(text, point, xytext=(4, 4), textcoords="offset points", fontsize="x-small")


def _spans_decades(values: Sequence[float]) -> bool:
    """Whether a logarithmic axis would spread the values more evenly than a linear one."""
    ordered = np.unique(values)
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < _WIDE * ordered[0]:
        return False
    widest = [np.diff(each).max() / np.ptp(each) for each in (np.log(ordered), ordered)]
    return bool(widest[0] < widest[1])


def _annotate(figure: Any, study: Json, names: Sequence[str], labelled_by: str | None) -> None:
    notes = [f"The points follow {labelled_by}."] if labelled_by else []
    has_scenarios = any((job["result"] or {}).get("scenarios") for job in study["jobs"])
    if has_scenarios and any(name.startswith("outputs.") for name in names):
        notes.append(FIRST_SCENARIO)
    if notes:
        figure.suptitle(safe(" ".join(notes)), fontsize="small", parse_math=False)


def _by_name(study: Json, names: Sequence[str]) -> Any:
    jobs = study["jobs"]
    figure = figures.new_figure(max(figures.WIDTH, 2 + 2.2 * len(names)), 4)
    panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for panel, name in zip(panels, names, strict=True):
        panel.plot([_value(job, name) for job in jobs], range(len(jobs)), "o")
        panel.set_xlabel(figures.literal(name))
        panel.grid(alpha=0.3)
    labels = [(job["name"] or job["id"][:8])[:50] for job in jobs]
    panels[0].set_yticks(range(len(jobs)), labels, parse_math=False)
    panels[0].invert_yaxis()
    _annotate(figure, study, names, None)
    return figure
