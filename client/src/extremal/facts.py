"""A job in words, for the command line and for notebooks."""

import math
from collections.abc import Iterable, Iterator

from extremal.connection import Json
from extremal.entries import in_order, split_name, written_out
from extremal.scenarios import equally_worst, fits_in
from extremal.text import MISSING, count, duration, listed, number, plural, small, words

GLOBAL = "global, since the problem is convex on this mesh"
FIRST_SCENARIO = "Where a job has scenarios, the outputs are those of its first."
_EXACT_LABELS = {"proved": "Exact", "conjectured": "Conjectured", "supplied": "Supplied"}


def remarks(job: Json) -> Iterator[tuple[str, str]]:
    """Labelled Check, Warning, or Failed with its code."""
    result = job["result"] or {}
    yield from (("Check", sentence) for sentence in result.get("checks", {}).get("summary", []))
    yield from (("Warning", warning) for warning in result.get("warnings", []))
    if error := job["error"]:
        yield f"Failed ({error['code']})", error["message"]


def job_facts(job: Json) -> Iterator[tuple[str, str]]:
    request, result = job["request"], job["result"]
    is_curve_fit = job["type"] == "control" and not request["problem"].get("states")
    mesh = _mesh(job["type"], request["mesh"], (result or {}).get("mesh"))
    yield "Problem", "a curve fit" if is_curve_fit else f"{job['type']}, {mesh}"
    if not result:
        if job["status"] == "running" and (progress := job["progress"]):
            yield "Best so far", f"{number(progress.get('objective'))} (not yet verified)"
            yield "Generation", count(progress.get("generation"))
        return
    if "scenario" in job:
        yield "Scenario", job["scenario"]
    yield "Objective", marked(result["objective"], job["status"], result["feasible"])
    if is_global(job):
        yield "Optimum", GLOBAL
    yield from _exact_facts(result.get("exact") or {})
    if (found := result.get("mesh")) and not is_curve_fit:
        yield (
            "Estimated error",
            f"{small(found['estimated_error'])}: accuracy {'met' if found['met'] else 'NOT met'}",
        )
    yield from _further_facts(result)
    if result["violation"]:
        yield "Violation", f"{small(result['violation'])} (tolerance {request['solver']['tolerance']:g})"
    yield "Search", _search(result, request["solver"]["seed"])
    yield "Stop reason", words(result["stop_reason"])
    timings = job["timings"] or {}
    phases = ("solve", "verify", "setup", "queued")
    yield "Time", ", ".join(f"{phase} {duration(timings.get(f'{phase}_seconds'))}" for phase in phases)


def _search(result: Json, seed: int) -> str:
    """Where the result names the method that did the work, that stands in place of the strategy's generations."""
    checks = result.get("checks") or {}
    evaluations = f"{count(result['evaluations'])} evaluations"
    if method := (checks.get("search") or {}).get("method"):
        descents = plural(checks["restarts"]["runs"], "descent")
        return f"{words(method)}, seed {seed}: {descents}, {evaluations}"
    return f"{result['strategy']}, seed {seed}: {plural(result['generations'], 'generation')}, {evaluations}"


def _mesh(kind: str, asked: Json, found: Json | None) -> str:
    if kind == "cavity":
        return plural(asked["segments"], "piece")
    if "accuracy" not in asked:
        return f"{plural(asked['segments'], 'segment')}, {asked['knots']} knots"
    return f"accuracy {asked['accuracy']:g}" + (f", {plural(found['segments'], 'segment')}" if found else "")


def _further_facts(result: Json) -> Iterator[tuple[str, str]]:
    if relaxed := result.get("relaxed"):
        yield "Relaxed", f"{number(relaxed['objective'])} (gap {small(relaxed['gap'])})"
    if not result.get("uncertainty"):
        for name, text in written_out(result.get("parameters") or {}, 10).items():
            yield f"Parameter {name}", text
    yield from _fit_facts(fits_in(result).values())
    if worst := equally_worst(result):
        yield "Worst scenario", worst[0] + (f", equalled by {listed(worst[1:])}" if worst[1:] else "")
    else:
        for name, text in written_out(result.get("outputs") or {}, 7).items():
            yield f"Output {name}", "undefined" if text == MISSING else text
    if trials := (result.get("feedback") or {}).get("trials"):
        helped = sum(trial["helps"] for trial in trials.values())
        yield "Feedback", f"helps in {helped} of {plural(len(trials), 'trial')}"


def _fit_facts(fits: Iterable[Json]) -> Iterator[tuple[str, str]]:
    """The misses of each series, over all experiments and all entries of a vector, on the scale of its fit."""
    misses: dict[tuple[str, str], list[float]] = {}
    for fit in fits:
        for name, measured in fit["measured"].items():
            pairs = zip(measured, fit["fitted"][name], strict=True)
            plain = (None if a is None or b is None else a - b for a, b in pairs)
            found = fit["residuals"][name] if "residuals" in fit else plain
            series = split_name(name)[0], fit.get("scales", {}).get(name, "linear")
            misses.setdefault(series, []).extend(miss for miss in found if miss is not None)
    for (name, scale), each in misses.items():
        if each:
            size = small(math.hypot(*each) / math.sqrt(len(each)))
            where = "" if scale == "linear" else f", on the {scale} scale"
            yield f"Fit of {name}", f"RMS miss {size} over {plural(len(each), 'measurement')}{where}"


def is_global(job: Json) -> bool:
    result = job["result"] or {}
    is_convex = (result.get("checks") or {}).get("convex") is True
    is_whole = "scenario" not in job
    return job["status"] == "succeeded" and is_whole and is_convex and result["stop_reason"] == "converged"


def without_controller(job: Json) -> str:
    """The reason why a job has no feedback."""
    if job["request"].get("feedback", False) is False:
        return 'Solve it again with "feedback": true beside "problem".'
    return (job["result"] or {}).get("unexplained", {}).get("feedback") or f"Its status is {job['status']}."


def figures_of(job: Json) -> dict[str, float | None]:
    """The numbers that a study tabulates and plots for one job. A job without an answer has none."""
    if job["status"] != "succeeded":
        return {}
    found = {"objective": job["result"]["objective"]}
    for part in ("parameters", "outputs"):
        values = job["result"].get(part) or {}
        found |= {f"{part}.{name}": values[name] for name in in_order(values)}
    return found


def _exact_facts(exact: Json) -> Iterator[tuple[str, str]]:
    if exact.get("objective") is not None:
        yield _EXACT_LABELS.get(exact["status"], "Reference"), number(exact["objective"])
        kind = "absolute" if exact["relative_error"] is None else "relative"
        yield f"{kind.capitalize()} error", small(exact.get(f"{kind}_error"))
    if exact.get("max_deviation") is not None:
        yield "Max deviation", small(exact["max_deviation"])
    for detail in ("case", "body"):
        if detail in exact:
            yield detail.capitalize(), str(exact[detail])


def marked(objective: float | None, state: str, feasible: bool | None) -> str:
    """A value that is not an answer says so wherever it is shown."""
    if objective is None or state == "succeeded":
        return number(objective)
    mark = "infeasible" if not feasible else "not an answer" if state == "failed" else "so far"
    return f"{number(objective)} ({mark})"


def tally(study: Json) -> str:
    counts = study["counts"]
    states = ", ".join(f"{amount} {state}" for state, amount in counts.items() if amount and state != "total")
    deleted = f", and {study['deleted_jobs']} more deleted" if study.get("deleted_jobs") else ""
    return f"{plural(counts['total'], 'job')}: {states}{deleted}"
