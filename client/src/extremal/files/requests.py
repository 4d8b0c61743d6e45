"""A request read from a file, with the CSV files that it names. Only numbers ever reach the service."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from extremal.errors import Refused
from extremal.files.decoding import DocumentError
from extremal.files.documents import Source, format_of
from extremal.files.rows import SheetError
from extremal.files.titles import Json
from extremal.files.uses import read_csv
from extremal.text import safe

_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat")


def read_request(data: bytes, name: str) -> tuple[Json, Source]:
    try:
        source = Source.of(data, format_of(name))
        document = source.read()
    except DocumentError as error:
        raise Refused(f"{safe(name)}, {safe(error)}") from None
    if not isinstance(document, dict):
        raise Refused(f'{safe(name)} must hold one object. For several requests, write {{"jobs": [...]}}.')
    return document, source


def contents(path: Path) -> bytes:
    try:
        return path.expanduser().read_bytes()
    except (OSError, ValueError) as error:
        raise Refused(f"Cannot read {safe(path)}: {getattr(error, 'strerror', None) or error}.") from None


def is_study(request: Mapping[str, Any]) -> bool:
    return "problem" not in request and not request.keys().isdisjoint({"base", "vary", "jobs"})


def with_data(request: Json, folder: Path) -> Json:
    """A copy with numbers in place of each file's name. `folder` is where relative names start."""
    if not is_study(request):
        return _filled(request, (), request.get("problem"), folder)
    study = dict(request)
    if "base" in study:
        study["base"] = _job_with_data(study["base"], folder)
    if "jobs" in study:
        study["jobs"] = _job_with_data(study["jobs"], folder)
    if isinstance(study.get("vary"), dict):
        base = study.get("base")
        study["vary"] = _varied(
            study["vary"], (), base.get("problem") if isinstance(base, dict) else None, folder
        )
    return study


def _job_with_data(request: Any, folder: Path) -> Any:
    if isinstance(request, list):
        return [_job_with_data(one, folder) for one in request]
    return _filled(request, (), request.get("problem"), folder) if isinstance(request, dict) else request


def _varied(values: Any, path: tuple[str, ...], problem: Any, folder: Path) -> Any:
    if isinstance(values, dict):
        return {key: _varied(item, (*path, *key.split(".")), problem, folder) for key, item in values.items()}
    return [_filled(one, path, problem, folder) for one in (values if isinstance(values, list) else [values])]


def _use_at(path: tuple[str, ...]) -> str | None:
    """What a file is for, if one may stand at this path of a job's request."""
    match path:
        case ("solver", "start", "table"):
            return "start"
        case ("problem", "fit") | ("problem", "scenarios", _, "fit"):
            return "fit"
        case ("problem", "tables", _) | ("problem", "scenarios", _, "tables", _):
            return "table"
        case (
            ("problem", "parameters", _)
            | ("problem", "scenarios", _, "parameters", _)
            | ("feedback", "trials", _, "parameters", _)
            | ("solver", "start", "parameters", _)
        ):
            return "array"
    return None


def _filled(value: Any, path: tuple[str, ...], problem: Any, folder: Path) -> Any:
    use = _use_at(path)
    # A parameter's text is a formula, unless it ends as a file's name does.
    is_name = isinstance(value, str) and (use != "array" or value.lower().endswith(_EXTENSIONS))
    reference = {"file": value} if is_name else value
    if use and isinstance(reference, dict) and isinstance(reference.get("file"), str):
        return _numbers(reference, use, path[-1], problem if isinstance(problem, dict) else {}, folder)
    if use or not isinstance(value, dict):
        return value
    return {key: _filled(item, (*path, key), problem, folder) for key, item in value.items()}


def _numbers(reference: Json, use: str, name: str, problem: Json, folder: Path) -> Any:
    path = folder / Path(reference["file"]).expanduser()
    known = ("columns", "decimal", "size" if use == "array" else "where")
    options = {key: reference[key] for key in known if key in reference}
    settings = {key: value for key, value in reference.items() if key != "file" and key not in known}
    try:
        return read_csv(contents(path), use, problem, name=name, settings=settings, **options)
    except SheetError as error:
        raise Refused(f"{safe(path)}{',' if error.line else ':'} {safe(error)}.") from None
