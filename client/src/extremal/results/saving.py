"""Downloads written to files."""

import os
from collections.abc import Sequence
from pathlib import Path

from extremal.errors import Refused
from extremal.text import safe


def extension_of(path: str | os.PathLike[str], known: Sequence[str]) -> str:
    extension = Path(path).suffix.lower().lstrip(".")
    if extension not in known:
        raise Refused(f"The name {safe(path)} must end in {' or '.join(f'.{each}' for each in known)}.")
    return extension


def save(content: bytes, path: str | os.PathLike[str]) -> Path:
    target = Path(path).expanduser()
    target.write_bytes(content)
    return target
