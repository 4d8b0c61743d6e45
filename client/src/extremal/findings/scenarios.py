"""A job's scenarios side by side."""

from collections.abc import Iterator, Sequence

from extremal.connection import Json
from extremal.entries import assignments, in_order
from extremal.findings.fits import misfit
from extremal.findings.tables import Table
from extremal.scenarios import equally_worst, selection
from extremal.text import number, small

_MOST_SCENARIOS = 10  # in the first view
_MOST_OUTPUTS = 4  # likewise
_LIKELIHOOD = "A likelihood also depends on the number and size of the measurements, so compare the misses."


def in_brief(job: Json) -> Iterator[Table]:
    if not (scenarios := job["result"].get("scenarios")):
        return
    names, outputs = selection(job, _MOST_SCENARIOS), in_order(job["result"].get("outputs") or ())
    table = _table(job, names, outputs[:_MOST_OUTPUTS], own_values="uncertainty" not in job["result"])
    notes = [f"These are the worst {len(names)} of {len(scenarios)}."] if len(names) < len(scenarios) else []
    if notes or outputs[_MOST_OUTPUTS:]:
        notes.append("The view `scenarios` has all of them, with all outputs.")
    yield table._replace(notes=[*table.notes, " ".join(notes)] if notes else table.notes)


def in_full(job: Json) -> Iterator[Table]:
    result = job["result"]
    yield _table(job, list(result["scenarios"]), in_order(result.get("outputs") or ()), own_values=True)


def _table(job: Json, names: Sequence[str], outputs: Sequence[str], *, own_values: bool) -> Table:
    scenarios, worst = job["result"]["scenarios"], equally_worst(job["result"])
    combine = job["request"]["problem"].get("combine") or "sum"
    weighted = combine != "worst" and any(own["weight"] != 1 for own in scenarios.values())
    misses = {name: misfit(scenarios[name].get("fit") or {}) for name in names}

    def row(name: str) -> list[str]:
        own = scenarios[name]
        notes = ["worst"] * (name in worst)
        notes += [] if own["feasible"] else [f"infeasible by {small(own['violation'])}"]
        notes += [assignments(own["parameters"])] if own_values and own.get("parameters") else []
        figures = [number((own.get("outputs") or {}).get(output), 6) for output in outputs]
        weight, miss = (
            number(own["weight"]) if weighted else "",
            number(misses[name], 3) if misses[name] else "",
        )
        return [name, number(own["objective"], 7), weight, miss, *figures, ", ".join(notes)]

    headings = ["Name", "Objective", "Weight", "RMS miss / sigma", *outputs, "Note"]
    title = f"Scenarios (the objective is their {'weighted ' * weighted}{combine})"
    notes = [_LIKELIHOOD] if any(misses.values()) else []
    return Table(title, headings, list(map(row, names)), notes).without_blanks()
