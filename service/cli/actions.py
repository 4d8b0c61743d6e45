"""What the commands do. Each returns its exit status."""

import json
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import click

from extremal.connection import Connection, Json, has_ended, is_study, path_of
from extremal.errors import Refused
from extremal.files import requests
from extremal.files.documents import Source
from extremal.scenarios import in_scenario
from extremal.text import plural, safe
from service.cli import reports
from service.cli.exit_statuses import INTERRUPTED, UNSOLVED
from service.cli.terminal import print_json, say, styled
from service.cli.waiting import wait_for


def submit(
    service: Connection,
    file: BinaryIO,
    *,
    wait: bool,
    check: bool,
    idempotency_key: str | None,
    as_json: bool,
) -> int:
    document, source = _read(file)
    study = requests.is_study(document)
    collection = "studies" if study else "jobs"
    if check:
        verdict = service.validate(collection, document, source)
        valid = (
            f"The study is valid: {plural(len(verdict['jobs']), 'job')}."
            if study
            else "The request is valid."
        )
        _print(verdict, valid, as_json)
        for warning in verdict.get("warnings", ()):
            say(styled("Warning: ", "yellow"), warning, stderr=True)
        return 0
    item = service.submit(collection, document, idempotency_key or uuid.uuid4().hex, source)
    if not wait:
        _print(item, item["id"], as_json)
        return 0
    try:
        item = wait_for(service, item)
    except KeyboardInterrupt:
        say(f"Cancelling {item['id']}; its best solution so far is kept.", stderr=True)
        _cancel_and_report(service, item, as_json)
        return INTERRUPTED
    _report(service, item, as_json)
    return 0 if item["status"] == "succeeded" else UNSOLVED


def _read(file: BinaryIO) -> tuple[Json, Source]:
    name = str(getattr(file, "name", "<stdin>"))
    if file.isatty():
        say("Type or paste the request, then press Ctrl-D.", stderr=True)
    document, source = requests.read_request(file.read(), name)
    return requests.with_data(document, Path(name).parent if Path(name).is_file() else Path()), source


def _print(value: Any, sentence: str, as_json: bool) -> None:
    if as_json:
        print_json(value)
    else:
        say(sentence)


def _report(service: Connection, item: Json, as_json: bool) -> None:
    if as_json:
        print_json(item)
    else:
        reports.print_item(item, service.link(path_of(item)))


def _cancel_and_report(service: Connection, item: Json, as_json: bool) -> None:
    _report(service, wait_for(service, service.cancel(item)), as_json)


def show(
    service: Connection,
    identifier: str,
    *,
    wait: bool,
    views: Sequence[str],
    scenario: str | None,
    as_json: bool,
) -> int:
    item = service.find(identifier)
    if wait:
        item = wait_for(service, item)
    if is_study(item) and (views or scenario):
        raise Refused(f"A study has no views or scenarios. {_its_jobs(item)}.")
    item = item if scenario is None else in_scenario(item, scenario)
    if views:
        reports.print_views(item, views)
    else:
        _report(service, item, as_json)
    return UNSOLVED if wait and item["status"] != "succeeded" else 0


def _its_jobs(study: Json) -> str:
    return f"`extremal jobs --study {study['id']}` lists its jobs"


def cancel(service: Connection, identifier: str, *, as_json: bool) -> int:
    item = service.find(identifier)
    if has_ended(item):
        say(f"It had already ended ({item['status']}), and stays as it was.", stderr=True)
        _report(service, item, as_json)
    else:
        _cancel_and_report(service, item, as_json)
    return 0


def jobs(service: Connection, filters: Json, *, studies: bool, limit: int, as_json: bool) -> int:
    collection = "studies" if studies else "jobs"
    if filters["study"]:
        filters = filters | {"study": service.full_id(filters["study"])}
    page = service.listed(collection, filters, limit)
    items = page["items"]
    if as_json:
        print_json(page)
    elif not items:
        say(f"No {collection} match." if any(filters.values()) else f"No {collection} yet.")
    else:
        (reports.print_studies if studies else reports.print_jobs)(items)
        if page["next"]:
            say(f"These are the newest {len(items)}; --limit shows more.", stderr=True)
    return 0


def compare(service: Connection, identifiers: Sequence[str], *, as_json: bool) -> int:
    ids = ",".join(service.full_id(part) for identifier in identifiers for part in identifier.split(","))
    comparison = service.get("comparisons", {"jobs": ids})
    if as_json:
        print_json(comparison)
    else:
        reports.print_comparison(comparison)
        reports.print_link(service.link(f"compare?jobs={ids}"))
    return 0


def export(
    service: Connection,
    identifier: str,
    output: Path | None,
    kind: str,
    *,
    trace: bool,
    trajectory: bool,
    points: int | None,
    scenario: str | None,
) -> int:
    item = service.find(identifier)
    if is_study(item) and (trace or trajectory or points or scenario or kind not in ("csv", "json")):
        raise Refused(f"A study exports only its summary, as CSV or JSON. {_its_jobs(item)}.")
    query = {"points": points, "scenario": scenario}
    table = "summary" if is_study(item) else "trace" if trace else "trajectory" if trajectory else "solution"
    if kind in ("c", "py", "m"):
        table = "controller"
    elif table in ("solution", "trajectory") and scenario is None and (kind != "json" or trajectory):
        _say_which_scenario(item)
    if kind == "json":
        whole = service.get(f"{path_of(item)}/{table}", query) if trace or trajectory else item
        _write(json.dumps(whole, indent=2).encode() + b"\n", output)
    else:
        _write(service.download(f"{path_of(item)}/{table}.{kind}", query), output)
    if item["status"] != "succeeded":
        say(styled("Warning: ", "yellow"), f"its status is {item['status']}, not succeeded.", stderr=True)
    return 0


def _say_which_scenario(job: Json) -> None:
    if len(scenarios := (job["result"] or {}).get("scenarios") or ()) > 1:
        say(f"This is the first scenario, {next(iter(scenarios))}; --scenario chooses another.", stderr=True)


def _write(content: bytes, output: Path | None) -> None:
    if output is None:
        click.echo(content, nl=False)
        return
    try:
        output.write_bytes(content)
    except OSError as error:
        raise Refused(f"Cannot write {safe(output)}: {error.strerror}.") from None
    say(f"Wrote {output}.", stderr=True)
