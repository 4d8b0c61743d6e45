"""Waiting for a job or a study, with a progress bar on standard error."""

import time

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from extremal.connection import Connection, Json
from extremal.text import standing
from service.cli.terminal import console, say

_QUEUED_SECONDS = 15.0


def wait_for(service: Connection, item: Json) -> Json:
    errors = console(stderr=True)
    columns = (
        SpinnerColumn(),
        BarColumn(24),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    hint_at = time.monotonic() + _QUEUED_SECONDS
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("", total=1)

        def watch(state: Json) -> None:
            nonlocal hint_at
            share, description = standing(state)
            bar.update(task, completed=share, description=description)
            if state["status"] == "queued" and time.monotonic() > hint_at:
                say(
                    f"Still queued: the workers are busy, or none is up (see {service.url}/readyz).",
                    stderr=True,
                )
                hint_at = float("inf")

        return service.wait(item, watch)
