"""From a posted document to jobs ready to store. Whatever is wrong raises `InvalidRequest`."""

import secrets
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from marshmallow import ValidationError

from service.api.context import database, owner, services
from service.api.expansion import Variant, axes_of, expand
from service.api.nulls import null_warnings
from service.api.schemas.objects import faults_of
from service.api.schemas.values import MOST_FAULTS, shown
from service.api.short_ids import full_id
from solver.errors import Fault, InvalidRequest
from solver.parsing import completed, parse_request
from solver.scenarios import starting_table
from store import queries
from store.records import Json, NewJob

# MATLAB writes numbers with 15 digits and R has 32-bit integers; a drawn seed must survive both.
_DRAWN_SEEDS = 2**31
# What a study may grow to, in bodies of the largest size.
_STUDY_GROWTH = 2
_BYTES_PER_NUMBER = 20


def checked_job(document: Any) -> Json:
    """Check the shapes. If the problem's own is sound, its faults of meaning are reported with the rest."""
    try:
        return services().job_form.load(document)
    except ValidationError as error:
        faults = list(faults_of(error.messages))
        valid = error.valid_data if isinstance(error.valid_data, dict) else {}
        if "problem" in valid and "problem" not in error.messages:
            faults += _faults_of_problem(valid["problem"])
        raise InvalidRequest(*faults) from None


def new_job(document: Json, starts: dict[str, Json] | None = None) -> NewJob:
    """Check the meaning, and fill in the seed and the defaults. `starts` remembers solutions already read."""
    defaults = {"seed": secrets.randbelow(_DRAWN_SEEDS), "max_seconds": services().settings.max_seconds}
    solver = defaults | document.get("solver", {})
    document = {**document, "solver": solver}
    start = _starting_solution(solver.get("start", {}), {} if starts is None else starts)
    return NewJob(completed(document, parse_request(document, start)), start)


def checked_study(document: Any) -> Json:
    try:
        return services().study_form.load(document)
    except ValidationError as error:
        raise InvalidRequest(*faults_of(error.messages)) from None


def new_study(study: Json) -> tuple[Json, list[NewJob]]:
    """The study as it is stored, with dotted names in `vary`, and its jobs."""
    settings = services().settings
    axes, most_bytes = axes_of(study), _STUDY_GROWTH * settings.max_body_bytes
    variants = expand(study, axes, min(settings.max_study_jobs, settings.max_queued_jobs), most_bytes)
    jobs = _jobs_of(variants)
    numbers = sum(len(column) for job in jobs for column in (job.start or {}).values())
    if numbers * _BYTES_PER_NUMBER > most_bytes:
        raise InvalidRequest.at(
            "", f"Its jobs' starting solutions together pass {most_bytes} bytes: split it."
        )
    return {**study, "vary": {axis.name: axis.values for axis in axes}}, jobs


def _faults_of_problem(problem: Json) -> list[Fault]:
    try:
        parse_request({"problem": problem})
    except InvalidRequest as error:
        return [fault for fault in error.faults if fault.pointer.startswith("/problem")]
    return []


def _starting_solution(start: Json, known: dict[str, Json]) -> Json | None:
    if "job" not in start:
        return None
    if "table" in start:
        raise InvalidRequest.at("/solver/start", "Give 'job' or 'table', not both.")
    if start["job"] not in known:
        job = queries.job(database(), owner(), full_id(start["job"], "job"))
        if job is None:
            raise InvalidRequest.at("/solver/start/job", f"There is no job {shown(start['job'])}.")
        if job.result is None:
            detail = f"That job has no solution to start from: its status is {job.status}."
            raise InvalidRequest.at("/solver/start/job", detail)
        known[start["job"]] = starting_table(job.result)
    return known[start["job"]]


def _jobs_of(variants: list[Variant]) -> list[NewJob]:
    jobs = []
    starts: dict[str, Json] = {}
    parsed: dict[Hashable, NewJob] = {}
    refused: defaultdict[Fault, list[Variant]] = defaultdict(list)
    for variant in variants:
        try:
            document = checked_job(variant.document)
            # Reading formulas is the slow part, and a seed changes nothing in it.
            if variant.family not in parsed:
                parsed[variant.family] = new_job(document, starts)
            jobs.append(_sibling(parsed[variant.family], document, variant))
        except InvalidRequest as error:
            for fault in error.faults:
                refused[variant.located(fault)].append(variant)
            if len(refused) >= MOST_FAULTS:
                break
    if refused:
        raise InvalidRequest(*(_with_cause(fault, hit, variants) for fault, hit in refused.items()))
    return jobs


def _sibling(model: NewJob, document: Json, variant: Variant) -> NewJob:
    seed = document.get("solver", {}).get("seed", secrets.randbelow(_DRAWN_SEEDS))
    request = {**model.request, "solver": {**model.request["solver"], "seed": seed}}
    if "name" in document:
        request["name"] = document["name"]
    return NewJob(request, model.start, variant.values or None, null_warnings(variant.document))


def _with_cause(fault: Fault, hit: list[Variant], variants: list[Variant]) -> Fault:
    """A fault of the base that only some combinations bring out names the first of them."""
    siblings = sum(variant.origin == hit[0].origin for variant in variants)
    if fault.pointer.startswith("/vary") or len(hit) == siblings:
        return fault
    return replace(fault, detail=f"{fault.detail} (With {hit[0].label}.)")
