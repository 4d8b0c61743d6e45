"""A line that shows how far the work has come, in a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from extremal.connection import Json
from extremal.text import standing

# None shows the line if someone may be watching. A function is given the job's or study's JSON instead.
Progress = bool | Callable[[Json], object] | None
_BAR = 20


@contextmanager
def watching(progress: Progress) -> Iterator[Callable[[Json], object]]:
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if callable(progress) or not progress:
        yield progress or (lambda item: None)
        return
    began, width = time.monotonic(), 0

    def show(item: Json) -> None:
        nonlocal width
        share, words = standing(item)
        line = f"[{'#' * round(_BAR * share):<{_BAR}}] {time.monotonic() - began:.0f} s, {words}".ljust(width)
        width = len(line)
        print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)
