"""Structured logs on standard error: JSON lines, or plain lines on a terminal.

Add fields with `log.info("job accepted", extra={"job_id": ...})`. While `request_id` is set, every line
carries it. Keys and passwords are blanked wherever they turn up.
"""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any
from urllib.parse import parse_qs, urlsplit

from service.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "data"}  # Celery adds `data`
_JSON = json.JSONEncoder(default=str)
_CHATTY = ("alembic", "celery", "kombu", "waitress", "httpx")


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool, secrets: list[str]) -> None:
        super().__init__()
        self._as_json, self._secrets = as_json, secrets

    def format(self, record: logging.LogRecord) -> str:
        entry = {name: self._blank(value) for name, value in self._fields(record).items()}
        head = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
        }
        if self._as_json:
            return _JSON.encode(head | entry)
        message, traceback = entry.pop("message"), entry.pop("traceback", None)
        # Escaped, so that a user's text cannot forge a line or drive the terminal.
        words = [json.dumps(message)[1:-1], *(f"{k}={json.dumps(v, default=str)}" for k, v in entry.items())]
        line = f"{self.formatTime(record, '%H:%M:%S')} {head['level']:7} {' '.join(words)}"
        return f"{line}\n{traceback}" if traceback else line

    def _fields(self, record: logging.LogRecord) -> dict[str, Any]:
        entry: dict[str, Any] = {"message": record.getMessage()}
        if request_id.get():
            entry["request_id"] = request_id.get()
        entry |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return entry

    def _blank(self, value: Any) -> Any:
        if isinstance(value, str):
            for secret in self._secrets:
                value = value.replace(secret, "***")
        return value


def _secrets(settings: Settings) -> list[str]:
    urls = [urlsplit(url) for url in (settings.database_url, settings.broker_url)]
    in_queries = [f"password={word}" for url in urls for word in parse_qs(url.query).get("password", ())]
    return [*settings.api_keys.values(), *(f":{url.password}@" for url in urls if url.password), *in_queries]


def configure(settings: Settings) -> None:
    """Called once by each process's entry point."""
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(Formatter(as_json, _secrets(settings)))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    # What no line shows, and costs as much to find out as the rest.
    logging.logThreads = logging.logMultiprocessing = False
    logging._srcfile = None
    logging.getLogger("numba").setLevel(logging.WARNING)
    for name in _CHATTY:
        logging.getLogger(name).setLevel(logging.INFO if settings.log_level == "debug" else logging.WARNING)
