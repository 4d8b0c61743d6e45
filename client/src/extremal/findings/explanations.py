"""What limits a result, its costates, and its feedback with the trials of that."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence

from extremal.connection import Json
from extremal.entries import in_order
from extremal.findings.tables import Table
from extremal.text import MISSING, number

_MOST_EFFECTS = 3  # in the first view
_TIMES = 6  # columns of a table over time, which then fits a terminal of 80 characters
_MOST_STATES = 8  # whose final deviations a trial shows


def effects(job: Json, most: int | None = _MOST_EFFECTS) -> Iterator[Table]:
    if found := job["result"].get("effects"):
        sentences = [effect["sentence"].replace("`", "") for effect in found[:most]]
        yield Table("What limits the result", notes=sentences)


def sensitivities(job: Json) -> Iterator[Table]:
    result = job["result"]
    yield from effects(job, None)
    rows = [
        [key, "none" if slope is None else number(slope, 6), result["unexplained"].get(key, "")]
        for key, slope in result["sensitivities"].items()
    ]
    title = "Sensitivities: the objective's change for a unit more of each number"
    notes = ["They are of the objective of all scenarios together."] * ("scenario" in job)
    yield Table(title, ["Number", "Sensitivity", "Note"], rows, notes).without_blanks()


def costates(job: Json) -> Iterator[Table]:
    result = job["result"]
    notes = [reason] if (reason := result.get("unexplained", {}).get("costates")) else []
    if scenarios := result.get("scenarios"):
        notes.append(f"These are of the first scenario, {next(iter(scenarios))}.")
    title = "Costates: the objective's change for a unit added to a state"
    columns = {name: result["costates"][name] for name in in_order(result["costates"])}
    yield _over_time(title, "State", result["solution"]["t"], columns)._replace(notes=notes)


def gains(job: Json) -> Iterator[Table]:
    feedback = job["result"]["feedback"]
    columns = {
        f"{control}, {state}": feedback["gains"][control][state]
        for control in feedback["controls"]
        for state in feedback["states"]
    }
    notes = [
        f"{control} is on a bound for {share:.0%} of the time."
        for control, share in feedback["saturated"].items()
        if share
    ]
    table = _over_time("Gains K of u = u* - K (x - x*)", "Control, state", feedback["t"], columns)
    yield table._replace(notes=notes)
    rows = [
        [name, number(feedback["weights"].get(name), 4), number(feedback["final_weights"].get(name), 4)]
        for name in (*feedback["states"], *feedback["controls"])
    ]
    yield Table("Weights", ["Name", "Weight", "Final weight"], rows)


def _over_time(
    title: str, heading: str, times: Sequence[float], columns: Mapping[str, Sequence[float | None]]
) -> Table:
    """Each column at a few of its own rows, which are about evenly spaced."""
    even = (times[0] + (times[-1] - times[0]) * place / (_TIMES - 1) for place in range(_TIMES))
    nearest = (min(times, key=lambda time: abs(time - wanted)) for wanted in even)
    picked = sorted({bisect_right(times, time) - 1 for time in nearest})
    rows = [[name, *(number(column[row], 4) for row in picked)] for name, column in columns.items()]
    return Table(title, [heading, *(f"t = {times[row]:.4g}" for row in picked)], rows)


def trials(job: Json) -> Iterator[Table]:
    feedback = job["result"]["feedback"]
    runs = [
        (f"{name}, {side} feedback", trial[side])
        for name, trial in feedback["trials"].items()
        for side in ("with", "without")
    ]
    rows = [
        [
            label,
            number(run["objective"], 6),
            *(number(run[figure], 3) for figure in ("violation", "error")),
            MISSING if run["clipped"] is None else f"{run['clipped']:.0%}",
            run["failure"] or "",
        ]
        for label, run in runs
    ]
    notes = [
        f"Feedback does not help in the trial '{name}'."
        for name, trial in feedback["trials"].items()
        if not trial["helps"]
    ]
    headings = ["Trial", "Objective", "Violation", "RMS deviation", "Clipped", "Note"]
    yield Table("Trials", headings, rows, notes if rows else ["There are none."]).without_blanks()
    if rows and len(states := feedback["states"]) <= _MOST_STATES:
        rows = [
            [label, *(number((run["final_deviations"] or {}).get(state), 3) for state in states)]
            for label, run in runs
        ]
        yield Table("Deviations at the end", ["Trial", *states], rows)
