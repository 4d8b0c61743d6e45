"""Jobs and studies as text, and as HTML for notebooks. Users' words are escaped in both."""

from collections.abc import Iterable
from html import escape
from typing import Any

from extremal.connection import Json
from extremal.facts import figures_of, job_facts, marked, remarks, tally
from extremal.findings import Table, first_view
from extremal.text import number, safe

_ROWS_SHOWN = 50


def headline(job: Json) -> str:
    if not (result := job["result"]):
        return job["status"]
    return f"{job['status']}, objective {marked(result['objective'], job['status'], result['feasible'])}"


def job_text(job: Json) -> str:
    facts = list(job_facts(job))
    width = max(len(label) for label, _ in facts)
    lines = [
        f"Job {job['id']} {job['status']}  {job['name'] or ''}".rstrip(),
        *(f"{label:<{width}}  {value}" for label, value in facts),
        *(line for table in first_view(job) for line in table.lines()),
        *(f"{label}: {sentence}" for label, sentence in remarks(job)),
    ]
    return "\n".join(map(safe, lines))


def job_html(job: Json, url: str) -> str:
    rows = "".join(_row(fact, "td") for fact in job_facts(job))
    said = "".join(f"<p><b>{escape(label)}:</b> {escape(sentence)}</p>" for label, sentence in remarks(job))
    body = f"<table>{rows}</table>{tables_html(first_view(job))}{said}"
    return _card(f"Job {job['id'][:8]} {job['status']}", job["name"], url, body)


def tables_text(tables: Iterable[Table]) -> str:
    return "\n\n".join("\n".join(table.lines()) for table in tables)


def tables_html(tables: Iterable[Table]) -> str:
    def html(table: Table) -> str:
        rows = _row(table.headings, "th") + "".join(_row(row, "td") for row in table.rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in table.notes)
        return f"<p><b>{escape(table.title)}</b></p>" + f"<table>{rows}</table>" * bool(table.rows) + notes

    return _unset("".join(map(html, tables)))


def study_row(job: Json) -> Json:
    result = job["result"] if job["status"] == "succeeded" else {}
    own = {"status": job["status"], "objective": result.get("objective"), "id": job["id"]}
    own["warnings"] = " ".join([job["error"]["message"]] if job["error"] else result.get("warnings", []))
    chosen = figures_of(job) | {name: result[name] for name in ("worst_scenario",) if result.get(name)}
    return (job["varied"] or {"name": job["name"]}) | {"objective": None} | chosen | own


def study_html(study: Json, url: str) -> str:
    rows = [study_row(job) for job in study["jobs"][:_ROWS_SHOWN]]
    titles = [title for title in dict.fromkeys(title for row in rows for title in row) if title != "id"]
    table = _row(titles, "th") + "".join(
        _row((_cell(row.get(title)) for title in titles), "td") for row in rows
    )
    more = f"<p>The first {_ROWS_SHOWN}; dataframe() has all.</p>" if len(study["jobs"]) > len(rows) else ""
    return _card(
        f"Study {study['id'][:8]}, {tally(study)}", study["name"], url, f"<table>{table}</table>{more}"
    )


def _cell(value: Any) -> str:
    return number(value) if value is None or isinstance(value, float) else str(value)[:300]


def _row(cells: Iterable[str], tag: str) -> str:
    return (
        "<tr>"
        + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells)
        + "</tr>"
    )


def _card(title: str, name: str | None, url: str, body: str) -> str:
    head = f'<p><b>{escape(title)}</b> {escape(name or "")} <a href="{escape(url)}">dashboard</a></p>'
    return _unset(head + body)


def _unset(html: str) -> str:
    """The classes keep a notebook from typesetting dollar signs in a user's text."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
