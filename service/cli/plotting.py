"""The command that saves a plot. It alone needs NumPy and Matplotlib."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from extremal.connection import Connection, Json, is_study
from extremal.errors import Refused, Unsolved
from extremal.results.extras import optional
from extremal.results.jobs import Job
from extremal.results.studies import Study
from extremal.scenarios import in_scenario
from extremal.text import safe
from service.cli.terminal import say

_DOTS_PER_INCH = 150


def plot(service: Connection, identifier: str, *, output: Path, **choices: Any) -> int:
    try:
        optional("matplotlib").use("agg")
        figure = _figure(service, service.find(identifier), **choices)
    except (ModuleNotFoundError, KeyError, Unsolved) as error:
        raise Refused(safe(error.args[0])) from None
    formats = figure.canvas.get_supported_filetypes()
    if output.suffix.lower().lstrip(".") not in formats:
        raise Refused(f"The name {safe(output)} must end in .png, .svg or .pdf.")
    try:
        figure.savefig(output, dpi=_DOTS_PER_INCH)
    except OSError as error:
        raise Refused(f"Cannot write {safe(output)}: {error.strerror}.") from None
    say(f"Wrote {output}.", stderr=True)
    return 0


def _figure(
    service: Connection,
    item: Json,
    names: Sequence[str],
    against: str | None,
    view: str | None,
    scenario: str | None,
) -> Any:
    if is_study(item):
        if view or scenario:
            raise Refused("A study has no views or scenarios: plot one of its jobs.")
        return Study(service, item).plot(against, y=names)
    job = Job(service, item)
    if scenario is None:
        return job.plot(*names, against=against, view=view)
    in_scenario(item, scenario)  # It refuses an unknown name, and lists the known ones.
    return job.scenarios[scenario].plot(*names, against=against, view=view)
