"""Jobs, studies and comparisons as tables."""

from collections.abc import Callable, Sequence
from typing import Any

from extremal.connection import Json, is_study
from extremal.facts import job_facts, marked, remarks, tally
from extremal.text import MISSING, count, duration, moment, number, plural, small
from service.cli.terminal import Column, print_facts, print_table, say, status, styled

_REMARK_STYLES = {"Check": "dim", "Warning": "yellow"}
_FAILURES_LISTED = 10


def print_item(item: Json, link: str) -> None:
    kind = "Study" if is_study(item) else "Job"
    name = f"  {item['name']}" if item["name"] else ""
    say(styled(f"{kind} {item['id']} ", "bold"), status(item["status"]), name)
    say()
    (_print_study if is_study(item) else _print_job)(item)
    print_link(link)


def print_link(link: str) -> None:
    say()
    say(styled("Plots: ", "dim"), link)


def _print_job(job: Json) -> None:
    print_facts(job_facts(job))
    if said := list(remarks(job)):
        say()
    for label, sentence in said:
        say(styled(f"{label}: ", _REMARK_STYLES.get(label, "red")), sentence)


def _figure(title: str, key: str, write: Callable[[Any], str] = number) -> Column:
    return Column(title, lambda row: write(row[key]), numeric=True)


_SWEEP_COLUMNS = (
    Column("Mesh sweep", lambda sweep: sweep["label"], wraps=True),
    _figure("Order", "order", lambda order: number(order, 3)),
    _figure("Extrapolated", "extrapolated"),
    Column("Note", lambda sweep: sweep["note"], wraps=True),
)


def _print_study(study: Json) -> None:
    groups = study["summary"]["groups"]
    say(tally(study))
    say()
    print_table(_group_columns(groups), groups)
    if sweeps := study["summary"]["convergence"]:
        say()
        print_table(_SWEEP_COLUMNS, sweeps)
    _print_troubles(study["jobs"])


def _group_columns(groups: Sequence[Json]) -> list[Column]:
    columns = [
        Column("Group", lambda group: group["label"], wraps=True),
        Column("Succeeded", lambda group: f"{group['succeeded']}/{group['runs']}", numeric=True),
        _figure("Best", "best"),
    ]
    if any(group["runs"] > 1 for group in groups):
        columns += [_figure("Median", "median"), _figure("Spread", "spread", small)]
    if any(group["exact_objective"] is not None for group in groups):
        columns += [
            Column("Exact", _reference, numeric=True),
            _figure("Rel. error", "relative_error", small),
        ]
    if any(group["sampled_objective"] is not None for group in groups):
        columns += [
            _figure("Exact, sampled", "sampled_objective"),
            _figure("Max deviation", "max_deviation", small),
        ]
    if any(group.get("parameters") for group in groups):
        columns.append(Column("Parameters", _parameters, wraps=True))
    return [*columns, _figure("Median time", "median_solve_seconds", duration)]


def _parameters(row: Json) -> str:
    return ", ".join(f"{name} = {number(value, 6)}" for name, value in row["parameters"].items()) or MISSING


def _reference(group: Json) -> str:
    standing = {"conjectured": "conj. ", "supplied": "given "}.get(group["exact_status"], "")
    return standing + number(group["exact_objective"])


def _print_troubles(jobs: Sequence[Json]) -> None:
    failed = [job for job in jobs if job["error"]]
    warned = sum(bool(job["result"] and job["result"]["warnings"]) for job in jobs)
    if failed or warned:
        say()
    for job in failed[:_FAILURES_LISTED]:
        say(styled(f"Job {job['id']} failed ({job['error']['code']}): ", "red"), job["error"]["message"])
    if len(failed) > _FAILURES_LISTED:
        say(f"{len(failed) - _FAILURES_LISTED} more failed.")
    if warned:
        say(
            styled("Warning: ", "yellow"), f"{plural(warned, 'job')} ended with warnings; `show` prints them."
        )


def print_jobs(jobs: Sequence[Json]) -> None:
    def objective(job: Json) -> str:
        result = job["result"]
        return marked(result["objective"], job["status"], result["feasible"]) if result else MISSING

    def error(job: Json) -> str:
        return small(((job["result"] or {}).get("exact") or {}).get("relative_error"))

    columns = [
        Column("Id", lambda job: job["id"]),
        Column("Status", lambda job: job["status"]),
        Column("Name", lambda job: job["name"] or job["type"], wraps=True),
        Column("Objective", objective, numeric=True),
        Column("Rel. error", error, numeric=True),
        Column("Submitted", lambda job: moment(job["created_at"])),
        Column("Problem", lambda job: job["type"]),
    ]
    print_table(columns, jobs, keep=3)


def print_studies(studies: Sequence[Json]) -> None:
    columns = [
        Column("Id", lambda study: study["id"]),
        Column("Status", lambda study: study["status"]),
        Column("Name", lambda study: study["name"] or MISSING, wraps=True),
        Column("Jobs", lambda study: count(study["counts"]["total"]), numeric=True),
        Column("Submitted", lambda study: moment(study["created_at"])),
    ]
    print_table(columns, studies, keep=3)


def print_comparison(comparison: Json) -> None:
    places = {job["id"]: str(place) for place, job in enumerate(comparison["jobs"], start=1)}
    columns = [
        Column("#", lambda job: places[job["id"]]),
        Column("Job", lambda job: job["name"] or f"{job['type']} {job['id'][:8]}", wraps=True),
        Column(
            "Objective", lambda job: marked(job["objective"], job["status"], job["feasible"]), numeric=True
        ),
        _figure("Rel. error", "relative_error", small),
        _figure("Evaluations", "evaluations", count),
        _figure("Solve time", "solve_seconds", duration),
        Column("Mesh", lambda job: f"{job['segments']} {job['knots']}"),
        Column("Strategy", lambda job: job["strategy"]),
        Column("Status", lambda job: job["status"]),
    ]
    if any(job.get("parameters") for job in comparison["jobs"]):
        columns.append(Column("Parameters", _parameters, wraps=True))
    print_table(columns, comparison["jobs"])
    if comparison["pairs"]:
        say()
        _print_pairs(comparison["pairs"], places)
    say()
    if comparison["best"]:
        say(f"The best is number {places[comparison['best']]}, job {comparison['best']}.")
    if comparison["differing"] and comparison["same_problem"]:
        say(f"The requests differ in {', '.join(comparison['differing'])}.")
    for note in comparison["notes"]:
        say(styled("Note: ", "yellow"), note)


def _print_pairs(pairs: Sequence[Json], places: dict[str, str]) -> None:
    def distances(pair: Json) -> str:
        each = pair["differences"].items()
        return (
            "; ".join(f"{name}: {small(gap['largest'])} at {gap['at']:.4g}" for name, gap in each) or MISSING
        )

    columns = [
        Column("a, b", lambda pair: f"{places[pair['a']]}, {places[pair['b']]}"),
        _figure("Objective b - a", "objective_difference", small),
        _figure("Relative", "relative_difference", small),
        Column("Largest curve difference", distances, wraps=True),
    ]
    print_table(columns, pairs)
