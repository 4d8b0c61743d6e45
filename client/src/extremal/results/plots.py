"""Matplotlib figures."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from extremal.connection import Json
from extremal.errors import Refused
from extremal.results.displays import headline
from extremal.results.extras import optional
from extremal.results.trajectories import Trajectory, Vector, arrays

_MOST_ROWS = 5  # of panels; more go in further columns
_WIDTH, _PANEL_HEIGHT = 6.4, 1.5  # inches
_TO_SCALE = ("cavity", "brachistochrone", "ramm")
_FLAT = 1e-7  # below the solver's tolerance, as a share of a column's size
_SEED = "solver.seed"


def job_figure(
    job: Json, trajectory: Trajectory, limits: Json, names: Sequence[str], against: str | None
) -> Any:
    names = list(names) or [name for name in (*trajectory.states, *trajectory.controls) if name != against]
    across, columns = trajectory[against or trajectory.axis], [trajectory[name] for name in names]
    figure, panels = _panels(len(names), against or trajectory.axis)
    for panel, name, column in zip(panels, names, columns, strict=True):
        panel.plot(across, column, color="C1" if name in trajectory.controls else "C0", label="solution")
        panel.set_ylabel(name)
        _keep_flat(panel, column)
        if against in (None, trajectory.axis):
            _draw_references(panel, name, trajectory.axis, job["result"])
            _draw_limits(panel, name, limits)
        if job["type"] in _TO_SCALE and against is None:
            panel.set_aspect("equal", adjustable="datalim")
        if len(panel.get_legend_handles_labels()[0]) > 1:
            panel.legend(fontsize="small")
    figure.suptitle(f"{job['name'] or job['type']}: {headline(job)}", fontsize="medium", parse_math=False)
    return figure


def _panels(count: int, axis: str) -> tuple[Any, list[Any]]:
    across = -(-count // _MOST_ROWS)
    down = -(-count // across)
    size = (_WIDTH * (1 + 0.6 * (across - 1)), max(4.0, 0.8 + _PANEL_HEIGHT * down))
    figure, grid = optional("matplotlib.pyplot").subplots(
        down, across, sharex=count > 1, squeeze=False, figsize=size, layout="constrained"
    )
    panels = list(grid.T.flat)
    for spare in panels[count:]:
        spare.remove()
    for index, panel in enumerate(panels[:count], 1):
        panel.grid(alpha=0.3)
        if index % down == 0 or index == count:
            panel.set_xlabel(axis, parse_math=False)
            panel.tick_params(labelbottom=True)
    return figure, panels[:count]


def _keep_flat(panel: Any, column: Vector) -> None:
    """A constant's rounding errors are not to fill its panel."""
    known = column[np.isfinite(column)]
    if known.size and np.ptp(known) < _FLAT * abs(known[0]):
        panel.update_datalim([(0, 0.9 * known[0]), (0, 1.1 * known[0])], updatex=False)


def _draw_references(panel: Any, name: str, axis: str, result: Json) -> None:
    exact = arrays((result.get("exact") or {}).get("solution") or {})
    if name in exact:
        panel.plot(exact[axis], exact[name], "k--", linewidth=1, label=f"exact ({result['exact']['status']})")
    for index, path in enumerate(result.get("paths") or () if name == "y" else ()):
        panel.plot(
            path["x"], path["y"], color="0.6", linewidth=0.7, zorder=1, label=None if index else "particles"
        )
    fit = result.get("fit") or {}
    if name in fit.get("measured", ()):
        panel.plot(fit["t"], np.array(fit["measured"][name], float), "k.", markersize=4, label="measured")


def _draw_limits(panel: Any, name: str, limits: Json) -> None:
    if target := limits["targets"].get(name):
        panel.plot(target["at"], target["values"], "kx", markersize=5)
    for time in limits["events"].values():
        panel.axvline(time, color="0.5", linestyle=":", linewidth=1)
    # A bound may lie far off, and must not set the view.
    for bound in map(arrays, limits["bounds"].get(name, ())):
        panel.add_artist(
            optional("matplotlib.lines").Line2D(
                bound["at"], bound["values"], color="C3", linestyle=":", linewidth=1
            )
        )


def study_figure(study: Json, against: str | None) -> Any:
    """A line for each combination of the other fields, seeds aside. A job without an answer leaves a gap."""
    numeric = [name for name, values in study["vary"].items() if {*map(type, values)} <= {int, float}]
    if against is None and not numeric:
        return _objectives_by_name(study)
    against = against or numeric[0]
    if against not in numeric:
        raise Refused(
            f"The study varies no number called {against!r}; it varies {', '.join(numeric) or 'none'}."
        )
    lines = defaultdict(list)
    for job in study["jobs"]:
        others = [
            f"{name} = {value}"[:60] for name, value in job["varied"].items() if name not in (against, _SEED)
        ]
        lines[", ".join(others)].append((job["varied"][against], _objective(job)))
    figure, (panel,) = _panels(1, against)
    # Points that share a place, as seeds and listed requests do, are not joined.
    for label, points in lines.items():
        joined = len({place for place, _ in points}) == len(points)
        panel.plot(
            *zip(*sorted(points), strict=True), "o-" if joined else "o", label=label.replace("$", r"\$")
        )
    panel.set_ylabel("objective")
    if len(lines) > 1:
        panel.legend(fontsize="small")
    return figure


def _objectives_by_name(study: Json) -> Any:
    figure, (panel,) = _panels(1, "objective")
    jobs = study["jobs"]
    panel.plot([_objective(job) for job in jobs], range(len(jobs)), "o")
    panel.set_yticks(
        range(len(jobs)), [(job["name"] or job["id"][:8])[:50] for job in jobs], parse_math=False
    )
    panel.invert_yaxis()
    return figure


def _objective(job: Json) -> float:
    return job["result"]["objective"] if job["status"] == "succeeded" else np.nan
