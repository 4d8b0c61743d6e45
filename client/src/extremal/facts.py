"""A job in words, for the command line and for notebooks."""

import math
from collections.abc import Iterator

from extremal.connection import Json
from extremal.text import count, duration, number, plural, small, words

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
    yield "Problem", f"{job['type']}, {_mesh(job['type'], request['mesh'], (result or {}).get('mesh'))}"
    if not result:
        if job["status"] == "running" and (progress := job["progress"]):
            yield "Best so far", f"{number(progress.get('objective'))} (not yet verified)"
            yield "Generation", count(progress.get("generation"))
        return
    yield "Objective", marked(result["objective"], job["status"], result["feasible"])
    yield from _exact_facts(result["exact"] or {})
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
    if mesh := result.get("mesh"):
        yield (
            "Estimated error",
            f"{small(mesh['estimated_error'])}: accuracy {'met' if mesh['met'] else 'NOT met'}",
        )
    if relaxed := result.get("relaxed"):
        yield "Relaxed", f"{number(relaxed['objective'])} (gap {small(relaxed['gap'])})"
    for name, value in (result.get("parameters") or {}).items():
        yield f"Parameter {name}", number(value)
    fit = result.get("fit") or {}
    for name, measured in fit.get("measured", {}).items():
        pairs = zip(measured, fit["fitted"][name], strict=True)
        if misses := [a - b for a, b in pairs if a is not None and b is not None]:
            size = math.hypot(*misses) / math.sqrt(len(misses))
            yield f"Fit of {name}", f"RMS miss {small(size)} over {plural(len(misses), 'measurement')}"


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
    return f"{plural(counts['total'], 'job')}: {states}"
