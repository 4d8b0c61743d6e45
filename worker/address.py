"""The broker's URL, read once. Left to themselves, redis-py and Celery's kombu understand it differently."""

import math
import os
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

TIMEOUT_SECONDS = 1.0  # the longest that a frozen broker holds up any one call, unless the URL says otherwise
_TIMEOUTS = ("socket_timeout", "socket_connect_timeout")
_TLS_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
_TLS = ("ssl_cert_reqs", "ssl_check_hostname", *_TLS_FILES, "ssl_ca_data", "ssl_password", "ssl_ciphers")
_PLAIN = ("db", "virtual_host", "username", "password", *_TIMEOUTS)


@dataclass(frozen=True, repr=False)
class Address:
    socket: str | None
    host: str
    port: int
    database: int
    username: str | None
    password: str | None
    timeouts: dict[str, float]
    tls: dict[str, Any] | None

    def client(self) -> redis.Redis:
        options: dict[str, Any] = {"ssl": self.tls is not None, **self.timeouts, **(self.tls or {})}
        return redis.Redis(
            self.host,
            self.port,
            self.database,
            self.password,
            username=self.username,
            unix_socket_path=self.socket,
            retry=Retry(NoBackoff(), 0),
            decode_responses=True,
            **options,
        )

    def for_kombu(self) -> str:
        """Without the options, which it takes apart from the URL."""
        user, password = (quote(text or "", safe="") for text in (self.username, self.password))
        login = f"{user}:{password}@" if user or password else ""
        if self.socket:
            return f"redis+socket://{login}{quote(self.socket)}?virtual_host={self.database}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"redis://{login}{host}:{self.port}/{self.database}"


def parse_address(url: str) -> Address:
    """Raises `ValueError`, with words that go on from the setting's name and never hold a password."""
    if not re.match(r"(redis|rediss|redis\+socket)://.", url):
        raise ValueError("must look like redis://host:6379/0, rediss://host:6379/0 or redis+socket:///path")
    parts = urlsplit(url)
    options, on_socket = dict(parse_qsl(parts.query)), parts.scheme == "redis+socket"
    known = _PLAIN + _TLS if parts.scheme == "rediss" else _PLAIN
    if options.keys() - set(known):
        raise ValueError(f"has an option that {parts.scheme}:// does not take. It takes {', '.join(known)}")
    number = options.get("db") or options.get("virtual_host") or ("" if on_socket else parts.path)
    if not re.fullmatch(r"[0-9]{0,9}", number := number.strip("/")):
        raise ValueError("must name its Redis database by number, as in redis://host:6379/0")
    return Address(
        socket=unquote(parts.path) if on_socket else None,
        host=parts.hostname or "localhost",
        port=parts.port or 6379,
        database=int(number or 0),
        username=unquote(parts.username or "") or options.get("username"),
        password=unquote(parts.password or "") or options.get("password"),
        timeouts={name: _seconds(name, options.get(name)) for name in _TIMEOUTS},
        tls=_tls(options) if parts.scheme == "rediss" else None,
    )


def _seconds(name: str, text: str | None) -> float:
    if text is not None and not (re.fullmatch(r"[0-9]*\.?[0-9]+", text) and 0 < float(text) < math.inf):
        raise ValueError(f"needs a number of seconds above 0 for {name}")
    return TIMEOUT_SECONDS if text is None else float(text)


def _tls(options: dict[str, str]) -> dict[str, Any]:
    """The certificate and its host name are verified unless the URL says not to."""
    demand = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if demand not in ("required", "optional", "none"):
        raise ValueError("needs required, optional or none for ssl_cert_reqs")
    for name in _TLS_FILES:
        if name in options and not (os.path.isabs(options[name]) and os.path.exists(options[name])):
            raise ValueError(f"needs the absolute path of something that exists for {name}")
    by_name = demand != "none" and options.get("ssl_check_hostname", "").lower() not in ("false", "no", "0")
    given = {name: options[name] for name in _TLS if name in options}
    return given | {"ssl_cert_reqs": demand, "ssl_check_hostname": by_name}
