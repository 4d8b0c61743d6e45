"""A run's state as bytes: NumPy's .npz, with plain values as JSON and never a pickle."""

import hashlib
import io
import json
import zipfile
from dataclasses import astuple
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray

from solver.contracts import State

# Storing more than this every few seconds would hold up the database for everyone.
MOST_BYTES = 16 * 2**20


class StaleCheckpoint(ValueError):
    """Another version of the solver wrote it, or it is damaged. The job can start afresh."""


@cache
def _solver_digest() -> str:
    """A checkpoint means something only to the code that wrote it."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def pack(values: dict[str, Any], arrays: State) -> bytes | None:
    """None if it would be too large to store."""
    if sum(np.asarray(array).nbytes for array in arrays.values()) > MOST_BYTES:
        return None
    header = json.dumps({"solver": _solver_digest(), "values": values}).encode()
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, _header=np.frombuffer(header, np.uint8), **arrays)
    return buffer.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], State]:
    try:
        arrays = dict(np.load(io.BytesIO(data), allow_pickle=False))
        header = json.loads(arrays.pop("_header").tobytes())
    except (ValueError, KeyError, OSError, EOFError, zipfile.BadZipFile) as error:
        raise StaleCheckpoint(f"The checkpoint cannot be read: {error}") from error
    if header["solver"] != _solver_digest():
        raise StaleCheckpoint("Another version of the solver wrote this checkpoint.")
    return header["values"], arrays


def nested(prefix: str, state: State) -> State:
    return {f"{prefix}.{name}": array for name, array in state.items()}


def part(prefix: str, state: State) -> State:
    """The inverse of `nested`."""
    return {name[len(prefix) + 1 :]: array for name, array in state.items() if name.startswith(f"{prefix}.")}


def scalars_to_array(scalars: Any) -> NDArray[np.float64]:
    """A dataclass of floats, small integers and flags."""
    return np.array(astuple(scalars), float)


def scalars_from_array(scalars: Any, array: NDArray[np.float64]) -> None:
    for (name, kind), value in zip(get_type_hints(type(scalars)).items(), array.tolist(), strict=True):
        setattr(scalars, name, kind(value))
