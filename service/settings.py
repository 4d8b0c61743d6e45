"""Settings. The field `max_segments` is read from `EXTREMAL_MAX_SEGMENTS`, and so on.

To add one, add a field: its type chooses the reader. Numbers must be positive.
"""

import ipaddress
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from worker.address import parse_address
from worker.cores import usable_cores
from worker.settings import WorkerSettings

PREFIX = "EXTREMAL_"
_READ_ELSEWHERE = ("CACHE_DIR", "URL", "API_KEY")  # by the solver, and by the client commands
ANONYMOUS = ""  # owns the jobs of a service without keys; no key can have this name


class SettingsError(ValueError):
    """Names the variable and what it should hold. Never repeats a key or a password."""


def _count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text) or int(text) < 1:
        raise ValueError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _port(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) > 65535:
        raise ValueError(f"must be a port from 1 to 65535, or 0 for any free one, not {text!r}")
    return int(text)


def _amount(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise ValueError(f"must be a number above 0, such as 30 or 0.5, not {text!r}")
    return value


def _one_of(*choices: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}, not {text!r}")
        return text.lower()

    return read


def _switch(text: str) -> bool:
    return _one_of("true", "false", "1", "0", "yes", "no")(text) in ("true", "1", "yes")


def _names(text: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in text.split(",") if part.strip())


def _keys(text: str) -> dict[str, str]:
    keys: dict[str, str] = {}
    for place, entry in enumerate(_names(text) or ("",), start=1):
        name, _, key = (part.strip() for part in entry.partition(":"))
        if not re.fullmatch(r"[\w.@-]{1,64}", name) or not re.fullmatch(r"[!-~]+", key):
            raise ValueError(
                f"must look like name:key,name:key, but entry {place} does not "
                "(a name has up to 64 letters, digits and ._@-; a key is ASCII without spaces or commas)"
            )
        if name in keys or key in keys.values():
            raise ValueError(f"repeats a name or a key in entry {place}")
        keys[name] = key
    return keys


def _database_url(text: str) -> str:
    if not re.match(r"(postgres(ql)?(\+psycopg)?://|sqlite:///(?!:memory:).)", text):
        raise ValueError("must look like postgresql://user:password@host/database or sqlite:////path/to/file")
    if text.startswith("sqlite"):
        return f"sqlite:///{_path(text.removeprefix('sqlite:///'))}"
    return _with_valid_port(text)


def _broker_url(text: str) -> str:
    parse_address(_with_valid_port(text))
    return text


def _with_valid_port(url: str) -> str:
    try:
        urlsplit(url).port  # noqa: B018 - reading it is the check
    except ValueError:
        raise ValueError("has no valid port; in a password, write / ? # as %2F %3F %23") from None
    return url


def _path(text: str) -> Path:
    return Path(text).expanduser().absolute()


def _default_data_dir() -> Path:
    return _path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "extremal"


_READERS: dict[Any, Callable[[str], Any]] = {
    str: str,
    int: _count,
    float: _amount,
    float | None: _amount,
    bool: _switch,
    Path: _path,
    tuple[str, ...]: _names,
}


@dataclass(frozen=True)
class Settings:
    # Where things are. An empty database URL becomes the SQLite file in `data_dir`;
    # with an empty broker URL, `serve` starts a broker of its own.
    data_dir: Path = field(default_factory=_default_data_dir)
    database_url: str = field(default="", repr=False, metadata={"read": _database_url})
    broker_url: str = field(default="", repr=False, metadata={"read": _broker_url})
    host: str = "127.0.0.1"
    port: int = field(default=8000, metadata={"read": _port})

    # Who may call. `api_keys` maps a name, which owns the jobs, to its key.
    api_keys: Mapping[str, str] = field(default_factory=dict, repr=False, metadata={"read": _keys})
    allow_anonymous: bool = False  # listen beyond loopback without keys
    allowed_hosts: tuple[str, ...] = ()  # host names besides loopback's; * is any
    allowed_origins: tuple[str, ...] = ()  # web pages besides our own, as scheme://host[:port]

    # Limits on a request.
    max_body_bytes: int = 8 * 2**20
    max_nesting: int = 32
    max_segments: int = 20_000
    max_offspring: int = 10_000
    max_seconds: float = 3600.0
    max_queued_jobs: int = 10_000  # for each key
    max_study_jobs: int = 1_000

    # Each stream or wait holds a thread, so an API process has `api_threads`: more than both together.
    max_streams: int = 32
    max_stream_seconds: float = 300.0
    max_waits: int = 64
    max_wait_seconds: float = 60.0
    api_processes: int = 1

    # A job's life.
    workers: int = field(default_factory=usable_cores)
    lease_seconds: float = 15.0
    turn_seconds: float = 1.0
    checkpoint_seconds: float = 2.0
    sweep_seconds: float = 2.0
    stall_seconds: float = 600.0
    max_attempts: int = 3
    retention_days: float | None = None

    log_level: str = field(default="info", metadata={"read": _one_of("debug", "info", "warning", "error")})
    log_format: str = field(default="auto", metadata={"read": _one_of("auto", "json", "text")})

    def __post_init__(self) -> None:
        if not self.database_url:
            object.__setattr__(self, "database_url", f"sqlite:///{self.data_dir / 'extremal.db'}")

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        """An empty variable counts as unset, as compose passes them."""
        values = {}
        for setting in fields(cls):
            variable = PREFIX + setting.name.upper()
            if text := environment.get(variable, "").strip():
                read = setting.metadata.get("read") or _READERS[setting.type]
                try:
                    values[setting.name] = read(text)
                except ValueError as error:
                    raise SettingsError(f"{variable} {error}.") from None
        return cls(**values)

    @property
    def api_threads(self) -> int:
        return self.max_streams + self.max_waits + 16

    def check_exposure(self) -> None:
        if not (is_loopback(self.host) or self.api_keys or self.allow_anonymous):
            raise SettingsError(
                f"Listening on {self.host} without API keys would let anyone who reaches this machine "
                "run, read and delete jobs. Set EXTREMAL_API_KEYS=name:key, or "
                "EXTREMAL_ALLOW_ANONYMOUS=true if something else guards the port."
            )

    def for_worker(self) -> WorkerSettings:
        shared = [setting.name for setting in fields(WorkerSettings) if setting.name != "processes"]
        return WorkerSettings(processes=self.workers, **{name: getattr(self, name) for name in shared})


def unknown_variables(environment: Mapping[str, str] = os.environ) -> dict[str, str | None]:
    """Each EXTREMAL_* name that nothing reads, with the nearest one that is read."""
    known = [*(setting.name.upper() for setting in fields(Settings)), *_READ_ELSEWHERE]
    names = (name.removeprefix(PREFIX) for name in environment if name.startswith(PREFIX))
    nearest = {name: get_close_matches(name, known, 1) for name in names if name not in known}
    return {PREFIX + name: PREFIX + near[0] if near else None for name, near in nearest.items()}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
