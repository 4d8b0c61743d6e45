"""waitress, serving the API on the socket that the supervisor opened.

One thread reads whole requests and writes answers for all connections, so a slow client never holds one of the
threads that run the API. What is added here keeps slow clients from using up connections and memory instead.
"""

import gc
import json
import resource
import secrets
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from waitress.channel import ClientDisconnected, HTTPChannel
from waitress.server import TcpWSGIServer
from waitress.task import ErrorTask

from service.api import create_app
from service.api.errors import PROBLEM_JSON
from service.settings import Settings
from worker.pulse import own_pulse, touch

MOST_CONNECTIONS = 1000
IDLE_SECONDS = 30
MOST_UNREAD_BYTES = 16 * 2**20  # of earlier answers, when another is to be sent on the same connection
# A body is read up to this many times its limit: a client that is cut off while sending never sees the 413.
_BODY_ALLOWANCE = 4
_BUFFERED_BODIES = (
    64  # all connections together may have this many of the largest bodies half sent or half read
)
_AT_ONCE = 32
_SPARE_FILES = 200  # for the database, the broker and the dashboard's files


def serve_http(settings: Settings, descriptor: int, folder: Path) -> None:
    """Until SIGTERM. Requests under way then have a second: a wait or a stream would hold up the shutdown."""
    listener = socket.socket(fileno=descriptor)
    server = _Server(create_app(settings), listener, settings, own_pulse(folder))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    gc.freeze()
    with suppress(SystemExit):
        server.asyncore.loop(timeout=0.5, use_poll=True, map=server._map)
    server.accepting, deadline = False, time.monotonic() + 1
    connections = server.active_channels.values()
    while time.monotonic() < deadline and any(
        each.requests or each.total_outbufs_len for each in connections
    ):
        server.asyncore.loop(timeout=0.05, use_poll=True, map=server._map, count=1)


class _Threads(ThreadPoolExecutor):
    """Made as they are needed. waitress's own pool would pass each request to its longest idle, coldest thread."""

    def add_task(self, connection: HTTPChannel) -> None:
        self.submit(connection.service)


class _Refusal(ErrorTask):
    """What is not HTTP, or far too large, is refused in the API's own form."""

    def execute(self) -> None:
        error, request_id = self.request.error, secrets.token_hex(8)
        detail = f"The request cannot be read: {error.body}."
        if error.code == 413:
            detail = (
                f"The body is larger than this service's limit of {self.channel.server.body_limit} bytes."
            )
        fields = {"title": error.reason, "status": error.code, "detail": detail, "request_id": request_id}
        body = json.dumps({"type": "about:blank", **fields}).encode()
        self.status, self.content_length = f"{error.code} {error.reason}", len(body)
        self.response_headers += [("Content-Type", PROBLEM_JSON), ("X-Request-Id", request_id)]
        self.set_close_on_finish()
        self.write(body)


class _Connection(HTTPChannel):
    error_task_class = _Refusal
    _writing = False

    def write_soon(self, data: bytes) -> int:
        if self.total_outbufs_len > MOST_UNREAD_BYTES:  # where waitress would make the thread wait
            self.will_close = True
            raise ClientDisconnected
        self._writing = True
        try:
            return int(super().write_soon(data))
        finally:
            self._writing = False
            if self.total_outbufs_len:
                self.server.pull_trigger()

    def writable(self) -> bool:
        """Not while a thread is sending, or the loop would spin and keep the interpreter from that thread."""
        return not self._writing and bool(super().writable())

    @property
    def buffered(self) -> int:
        return int(self.total_outbufs_len + (self.request.body_bytes_received if self.request else 0))


class _Server(TcpWSGIServer):
    channel_class = _Connection

    def __init__(self, app: Any, listener: socket.socket, settings: Settings, pulse: Path) -> None:
        self.body_limit, self._pulse = settings.max_body_bytes, pulse
        self._most_connections = _allow_connections(MOST_CONNECTIONS + settings.api_threads)
        self._most_buffered = _BUFFERED_BODIES * max(self.body_limit, Settings.max_body_bytes)
        super().__init__(
            app,
            _sock=listener,
            bind_socket=False,
            sockinfo=(listener.family, listener.type, listener.proto, listener.getsockname()),
            dispatcher=_Threads(settings.api_threads),
            backlog=2048,
            connection_limit=self._most_connections + 10,  # reached only if every connection awaits a thread
            channel_timeout=IDLE_SECONDS,
            cleanup_interval=0,
            recv_bytes=2**16,
            max_request_header_size=2**16,
            max_request_body_size=_BODY_ALLOWANCE * self.body_limit + 2**20,
            # In memory, since the disk may be full.
            inbuf_overflow=sys.maxsize,
            outbuf_overflow=sys.maxsize,
            outbuf_high_watermark=2**30,
            clear_untrusted_proxy_headers=False,  # the API reads none
            log_socket_errors=False,
            ident="extremal",
        )
        self._tidied = 0.0

    def handle_accept(self) -> None:
        """Several at a time, since each round of the loop looks at every connection."""
        room = self._most_connections - len(self.active_channels)
        if room <= 0 and (waiting := self._waiting_for_client()):
            # The longest quiet make way. New ones wait a round, or they would get the events of the old.
            for connection in waiting[:_AT_ONCE]:
                connection.handle_close()
            return
        for _ in range(max(1, min(room, _AT_ONCE))):
            before = len(self.active_channels)
            super().handle_accept()
            if len(self.active_channels) == before:
                return

    def maintenance(self, now: float) -> None:
        if time.monotonic() - self._tidied < 0.25:
            return
        self._tidied = time.monotonic()
        touch(self._pulse)
        waiting = self._waiting_for_client()
        excess = sum(connection.buffered for connection in waiting) - self._most_buffered
        for connection in waiting:
            if connection.last_activity < now - IDLE_SECONDS or (excess > 0 and connection.buffered):
                excess -= connection.buffered
                # Closing is left to the loop, which learns of this even if the client reads nothing.
                connection.will_close = True
                with suppress(OSError):
                    connection.socket.shutdown(socket.SHUT_RDWR)

    def _waiting_for_client(self) -> list[_Connection]:
        waiting = (connection for connection in self.active_channels.values() if not connection.requests)
        return sorted(waiting, key=lambda connection: connection.last_activity)


def _allow_connections(wanted: int) -> int:
    """Raise the limit on open files as far as needed and allowed, and return the connections that it permits."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = wanted + _SPARE_FILES
    if soft != resource.RLIM_INFINITY and soft < needed:
        soft = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
        return max(soft - _SPARE_FILES, soft // 2)
    return wanted
