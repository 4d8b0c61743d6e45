"""A study's summary: statistics over seeds, and the order of convergence over meshes."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from service.api.analysis.convergence import Fit, fit_sweep
from service.api.analysis.differences import Document, differing, goal_of, label_of, settings_of, sign_of
from solver.trace import finite

_SAME_VALUE = 1e-6
_SAME_RESISTANCE = 1e-4  # a cavity's is traced to 1e-5 from a sample of particles
_SEGMENTS = "mesh.segments"
# The settings that name a group best come first.
_TELLING = ("problem.type", "solver.strategy", "mesh.accuracy", "mesh.knots", _SEGMENTS)
_NOT_PLAIN = ("values", "jobs", "parameters", "outputs", "worst_scenario")  # not always one column each


@dataclass
class Group:
    """Jobs that differ in their seeds alone."""

    settings: dict[str, Any]
    jobs: list[Document]

    @property
    def is_cavity(self) -> bool:
        return self.settings["problem.type"] == "cavity"

    @property
    def resolution(self) -> float:
        """Objectives closer than this share are one optimum."""
        return _SAME_RESISTANCE if self.is_cavity else max(_SAME_VALUE, self.settings.get("mesh.accuracy", 0))

    @property
    def ranked(self) -> list[Document]:
        """Those that succeeded, best first."""
        return self._best_first(job for job in self.jobs if job["status"] == "succeeded")

    @property
    def cut_short(self) -> list[Document]:
        """Those that were cancelled and kept a feasible solution, best first."""
        kept = (job for job in self.jobs if job["status"] == "cancelled" and job["result"])
        return self._best_first(
            job for job in kept if job["result"]["feasible"] and job["result"]["objective"] is not None
        )

    def _best_first(self, jobs: Iterable[Document]) -> list[Document]:
        sign = sign_of(self.jobs[0]["request"])
        return sorted(jobs, key=lambda job: sign * job["result"]["objective"])


def summarise(jobs: Sequence[Document], varied: Iterable[str] = ()) -> dict[str, Any]:
    groups = _groups(jobs)
    names = _distinguishing([group.settings for group in groups], set(varied))
    titles = Counter(_shared_name(group) for group in groups)
    rows = []
    for group in groups:
        values, title = {name: group.settings.get(name) for name in names}, _shared_name(group)
        label = title if title and titles[title] == 1 else label_of(values) or "all jobs"
        rows.append({"label": label, "values": values, **_statistics(group), **_best_cancelled(group)})
    return {"groups": rows, "convergence": _sweeps(groups, set(varied))}


def summary_table(summary: Document) -> dict[str, list[Any]]:
    """The groups as columns: the label, each setting that tells them apart, then the statistics."""
    rows = [
        {"label": group["label"]}
        | {
            name: json.dumps(value) if isinstance(value, dict | list) else value
            for name, value in group["values"].items()
        }
        | {name: value for name, value in group.items() if name not in _NOT_PLAIN}
        | {f"result.parameters.{name}": value for name, value in group["parameters"].items()}
        | {f"outputs.{name}": value for name, value in group["outputs"].items()}
        | ({"worst_scenario": group["worst_scenario"]} if group["worst_scenario"] else {})
        for group in summary["groups"]
    ]
    names = dict.fromkeys(name for row in rows for name in row) or ["label"]
    # These come last, so that programs which read the other columns by position find them in place.
    ordered = sorted(
        names, key=lambda name: name.startswith(("best_cancelled", "outputs.", "worst_scenario"))
    )
    return {name: [row.get(name) for row in rows] for name in ordered}


def _key(settings: Document, names: Iterable[str]) -> str:
    return json.dumps({name: settings.get(name) for name in names}, sort_keys=True)


def _groups(jobs: Sequence[Document]) -> list[Group]:
    groups: dict[str, Group] = {}
    for job in jobs:
        settings = settings_of(job["request"])
        del settings["solver.seed"]
        groups.setdefault(_key(settings, settings), Group(settings, [])).jobs.append(job)
    return list(groups.values())


def _distinguishing(settings: Sequence[Document], varied: set[str]) -> list[str]:
    """The settings that tell groups apart, less those that only follow from others, as defaults do."""
    changed = differing(settings)
    changed.sort(key=lambda name: (name not in varied, (*_TELLING, name).index(name), name))
    names: list[str] = []
    kinds = 1
    for name in changed:
        if kinds == len(settings):
            break
        if (more := len({_key(one, [*names, name]) for one in settings})) > kinds:
            names, kinds = [*names, name], more
    return names


def _shared_name(group: Group) -> str | None:
    names = {job["name"] for job in group.jobs}
    return names.pop() if len(names) == 1 else None


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return finite(median(known)) if known else None


def _statistics(group: Group) -> dict[str, Any]:
    ranked = group.ranked
    objectives = [job["result"]["objective"] for job in ranked]
    failed = sum(job["status"] == "failed" for job in group.jobs)
    best, worst = (objectives[0], objectives[-1]) if ranked else (None, None)
    result = ranked[0]["result"] if ranked else {}
    exact = result.get("exact") or {}
    return {
        "jobs": [job["id"] for job in group.jobs],
        "goal": goal_of(group.jobs[0]["request"]),
        "runs": len(group.jobs),
        "succeeded": len(ranked),
        "failed": failed,
        "success_rate": len(ranked) / (len(ranked) + failed) if ranked or failed else None,
        "reached_best": sum(
            abs(value - best) <= group.resolution * abs(objectives[0]) for value in objectives
        ),
        "best": best,
        "best_job": ranked[0]["id"] if ranked else None,
        "median": _median(objectives),
        "worst": worst,
        "spread": finite(abs(objectives[-1] - objectives[0])) if len(ranked) > 1 else None,
        "exact_objective": exact.get("objective"),
        "exact_status": exact.get("status"),
        **{name: exact.get(name) for name in ("sampled_objective", "relative_error", "max_deviation")},
        **{name: result.get(name) or {} for name in ("parameters", "outputs")},
        "worst_scenario": result.get("worst_scenario"),
        "median_evaluations": _median(job["result"]["evaluations"] for job in ranked),
        "median_solve_seconds": _median(job["timings"].get("solve_seconds") for job in ranked),
    }


def _best_cancelled(group: Group) -> dict[str, Any]:
    job = next(iter(group.cut_short), None)
    return {"best_cancelled": job and job["result"]["objective"], "best_cancelled_job": job and job["id"]}


def _sweeps(groups: Sequence[Group], varied: set[str]) -> list[dict[str, Any]]:
    families: dict[str, list[Group]] = {}
    for group in groups:
        families.setdefault(_key(group.settings, group.settings.keys() - {_SEGMENTS}), []).append(group)
    settings = [{**family[0].settings, _SEGMENTS: None} for family in families.values()]
    names = _distinguishing(settings, varied) if settings else []
    return [
        _sweep(family, {name: family[0].settings.get(name) for name in names})
        for family in families.values()
        if len(family) > 1
    ]


def _sweep(family: Sequence[Group], values: dict[str, Any]) -> dict[str, Any]:
    by_mesh = sorted(family, key=lambda group: group.settings[_SEGMENTS])
    results = {
        group.settings[_SEGMENTS]: ranked[0]["result"] for group in by_mesh if (ranked := group.ranked)
    }
    segments, objectives = list(results), [result["objective"] for result in results.values()]
    if any(job["status"] in ("queued", "running") for group in family for job in group.jobs):
        fit = Fit("The sweep has not ended yet.")
    elif family[0].is_cavity:
        fit = Fit("A wall of more pieces is another design, not a finer mesh, so no order is fitted.")
    elif "mesh.accuracy" in family[0].settings:
        fit = Fit("With `mesh.accuracy` the solver chooses the mesh, so no order is fitted.")
    elif any(results[count]["stop_reason"] != "converged" for count in segments[-4:]):
        fit = Fit("A budget or a target stopped these searches, so their errors are not the mesh's alone.")
    else:
        fit = fit_sweep(segments, objectives)
    exact = (results[segments[-1]]["exact"] if results else None) or {}
    return {
        "label": label_of(values) or "mesh sweep",
        "values": values,
        "segments": segments,
        "objectives": objectives,
        "order": fit.order,
        "extrapolated": finite(fit.extrapolated),
        "uncertainty": finite(fit.uncertainty),
        "exact_objective": exact.get("objective"),
        "note": fit.note,
    }
