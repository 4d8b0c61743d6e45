"""Files that processes touch to show their supervisor that they are getting on."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def sign_of_life(folder: str | Path, pid: int) -> Path:
    """The file that the solver processes of this worker touch while they take messages or solve."""
    return Path(folder, f"{pid}.alive")


def own_pulse(folder: Path) -> Path:
    """The file that this process touches at least once a second, whatever it is doing."""
    return folder / f"{os.getpgrp()}.{os.getpid()}.pulse"


def pulses(folder: Path) -> Iterator[tuple[Path, int, int]]:
    """Each such file, with the group and the id of its process."""
    for path in folder.glob("*.pulse"):
        group, pid = path.stem.split(".")
        yield path, int(group), int(pid)


def touch(path: Path) -> None:
    with suppress(OSError):  # without the file, the supervisor leaves the process alone
        path.touch()
