"""Jobs, studies and comparisons as tables."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

from extremal import findings
from extremal.connection import Json, is_study
from extremal.entries import assignments, grouped, in_order
from extremal.facts import FIRST_SCENARIO, job_facts, marked, remarks, tally
from extremal.text import MISSING, count, duration, moment, number, plural, small, words
from service.cli.terminal import Column, print_facts, print_table, say, status, styled

_REMARK_STYLES = {"Check": "dim", "Warning": "yellow"}
_FAILURES_LISTED = 10
_MOST_OUTPUTS = 50  # columns, which only the entries of long vectors exceed


def print_item(item: Json, link: str) -> None:
    _print_heading(item)
    say()
    (_print_study if is_study(item) else _print_job)(item)
    print_link(link)
    if not is_study(item) and (views := findings.further_views(item)):
        say(
            styled("More: ", "dim"),
            f"extremal show {item['id'][:8]} --view {views[0]}",
            _or_others(views[1:]),
        )


def _or_others(views: Sequence[str]) -> str:
    return f" (or {', '.join(views)})" if views else ""


def print_views(job: Json, views: Sequence[str]) -> None:
    tables = [table for view in views for table in findings.view_of(job, view)]
    _print_heading(job)
    _print_findings(tables)
    _print_remarks([remark for remark in remarks(job) if remark[0] != "Check"])


def _print_heading(item: Json) -> None:
    kind = "Study" if is_study(item) else "Job"
    name = f"  {item['name']}" if item["name"] else ""
    say(styled(f"{kind} {item['id']} ", "bold"), status(item["status"]), name)


def print_link(link: str) -> None:
    say()
    say(styled("Plots: ", "dim"), link)


def _print_job(job: Json) -> None:
    print_facts(job_facts(job))
    _print_findings(findings.first_view(job))
    _print_remarks(list(remarks(job)))


def _print_findings(tables: Sequence[findings.Table]) -> None:
    for table in tables:
        say()
        say(styled(table.title, "bold"))
        columns = [
            Column(heading, itemgetter(at), numeric=table.is_numeric(at), wraps=not table.is_numeric(at))
            for at, heading in enumerate(table.headings)
        ]
        if table.rows:
            print_table(columns, table.rows)
        for note in table.notes:
            say(note)


def _print_remarks(said: Sequence[tuple[str, str]]) -> None:
    if said:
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
    _print_note_on_outputs(groups)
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
    if any(group.get("best_cancelled") is not None for group in groups):
        columns.append(_figure("Best of cancelled", "best_cancelled"))
    columns += _output_columns(groups)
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
    return assignments(row["parameters"]) or MISSING


def _output_columns(rows: Sequence[Json]) -> list[Column]:
    """A column for each output of a study's groups or of compared jobs, and one for the worst scenario."""
    names = in_order(dict.fromkeys(name for row in rows for name in row.get("outputs") or ()))
    columns = [Column(name, partial(_output, name), numeric=True) for name in names[:_MOST_OUTPUTS]]
    if any(row.get("worst_scenario") for row in rows):
        columns.append(Column("Worst scenario", lambda row: row["worst_scenario"] or MISSING, wraps=True))
    return columns


def _output(name: str, row: Json) -> str:
    return number(row["outputs"].get(name), 6)


def _print_note_on_outputs(rows: Sequence[Json]) -> None:
    if any(row.get("outputs") and row.get("worst_scenario") for row in rows):
        say(styled("Note: ", "yellow"), FIRST_SCENARIO)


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
        *_output_columns(comparison["jobs"]),
        _figure("Rel. error", "relative_error", small),
        _figure("Evaluations", "evaluations", count),
        _figure("Solve time", "solve_seconds", duration),
        Column("Mesh", lambda job: f"{job['segments']} {job['knots']}"),
        Column("Status", lambda job: job["status"]),
        Column("Strategy", lambda job: job["strategy"]),
    ]
    if any(job.get("parameters") for job in comparison["jobs"]):
        columns.append(Column("Parameters", _parameters, wraps=True))
    if any(job.get("method") for job in comparison["jobs"]):
        columns.append(Column("Method", lambda job: words(job["method"] or MISSING), wraps=True))
    if any(job.get("exact_objective") is not None for job in comparison["jobs"]):
        columns.insert(3, Column("Exact", _reference, numeric=True))
    print_table(columns, comparison["jobs"])
    _print_note_on_outputs(comparison["jobs"])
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
        gaps = pair["differences"]
        widest = (
            max(entries, key=lambda name: gaps[name]["largest"] or 0) for entries in grouped(gaps).values()
        )
        each = [(name, gaps[name]) for name in widest]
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
