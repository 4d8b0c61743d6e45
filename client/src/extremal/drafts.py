"""From what a caller gives, a problem, a request or a file with some options, to the request to send."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypedDict

from extremal.connection import Json
from extremal.errors import Refused
from extremal.files import requests
from extremal.files.documents import Source
from extremal.values import plain

Given = Mapping[str, Any] | str | os.PathLike[str]
DEFAULT_ACCURACY = 1e-4


class Options(TypedDict, total=False):
    """Fields of the request, which override those that it has. None leaves one out."""

    accuracy: float | None
    segments: int | None
    knots: str | None
    interpolation: str | None
    strategy: str | None
    seed: int | None
    sigma: float | None
    offspring: int | None
    restarts: int | None
    max_generations: int | None
    max_seconds: float | None
    target: float | None
    tolerance: float | None
    start: Any  # a job or its id, a CSV file's path, or columns
    name: str | None
    description: str | None
    tags: Sequence[str] | None
    exact: Mapping[str, Any] | None
    feedback: bool | Mapping[str, Any] | None


_OF_THE_MESH = ("accuracy", "segments", "knots", "interpolation")
_AT_THE_TOP = ("name", "description", "tags", "exact", "feedback")


@dataclass(frozen=True)
class Draft:
    request: Json
    source: Source | None = None
    fixed_mesh: bool = False  # the caller declined the default accuracy

    @classmethod
    def of(
        cls, given: Given | Sequence[Given], options: Options, vary: Mapping[str, Any] | None = None
    ) -> Self:
        """With `vary`, even an empty one, it is a study."""
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(
                f"Unknown option {min(unknown)!r}. There are: {', '.join(Options.__annotations__)}."
            )
        request, source = _read(given)
        if vary is not None and not requests.is_study(request):
            request, source = {"base": request}, None
        if vary:
            request["vary"] = plain(vary, ("vary",))
        for name, value in options.items():
            for target in [request] if name in ("name", "description") else _jobs_in(request):
                _set(target, name, value)
        return cls(requests.with_data(request, Path()), source, "accuracy" in options)

    @property
    def collection(self) -> str:
        return "studies" if requests.is_study(self.request) else "jobs"

    def with_default_accuracy(self) -> Self | None:
        """None if the caller has said anything of the mesh, or only wants a table evaluated."""
        request, vary = plain(self.request), self.request.get("vary")
        jobs = _jobs_in(request)
        chosen = any(job.get("mesh") or _part(job, "solver").get("max_generations") == 0 for job in jobs)
        swept = isinstance(vary, dict) and any(name.partition(".")[0] == "mesh" for name in vary)
        if self.fixed_mesh or chosen or swept:
            return None
        for job in jobs:
            job["mesh"] = {"accuracy": DEFAULT_ACCURACY}
        return replace(self, request=request)


def _read(given: Given | Sequence[Given]) -> tuple[Json, Source | None]:
    source, folder = None, Path()
    if isinstance(given, Mapping):
        request = plain(given, ("problem",) if _is_problem(given) else ())
    elif isinstance(given, str) and ("\n" in given or given.lstrip().startswith("{")):
        request, source = requests.read_request(given.encode(), "The text")
    elif isinstance(given, str | os.PathLike):
        request, source = requests.read_request(requests.contents(Path(given)), os.fspath(given))
        folder = Path(given).expanduser().parent
    elif isinstance(given, Sequence):
        return {"jobs": [_read(one)[0] for one in given]}, None
    else:
        raise Refused(
            f"Give a problem or a request as a dict, or a file's path, not a {type(given).__name__}."
        )
    if _is_problem(request):
        request, source = {"problem": request}, None
    return requests.with_data(request, folder), source


def _is_problem(request: Mapping[str, Any]) -> bool:
    return request.keys().isdisjoint({"problem", "base", "jobs", "vary"})


def _jobs_in(request: Json) -> list[Json]:
    found = request.get("jobs") or request.get("base") if requests.is_study(request) else request
    return [job for job in (found if isinstance(found, list) else [found]) if isinstance(job, dict)]


def _part(request: Json, name: str) -> Json:
    return request[name] if isinstance(request.get(name), dict) else {}


def _set(request: Json, name: str, value: Any) -> None:
    if name in _AT_THE_TOP:
        request[name] = plain(value, (name,))
        return
    part = "mesh" if name in _OF_THE_MESH else "solver"
    value = _start(value) if name == "start" else plain(value, (part, name))
    request[part] = {
        key: item for key, item in (_part(request, part) | {name: value}).items() if item is not None
    }


def _start(given: Any) -> Json | None:
    if isinstance(given, str) and re.fullmatch("[0-9a-f]{32}", given):
        return {"job": given}
    start = plain(given, ("solver", "start"))
    whole = isinstance(start, dict) and start.keys() <= {"job", "table", "parameters"}
    return start if start is None or whole else {"table": start}
