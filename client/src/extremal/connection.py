"""The service over HTTP. Every failure leaves here as a sentence that names its cause."""

import json
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote
from weakref import WeakSet

import httpx

from extremal.errors import NotFound, Refused, Unavailable
from extremal.faults import explain
from extremal.files.documents import Source
from extremal.network import Proxy, http_client, lasting_fault
from extremal.text import safe

Json = dict[str, Any]
DEFAULT_URL = "http://127.0.0.1:8000"
PAGE = 500
_ID_LENGTH = 32
PATIENCE = 30.0  # seconds: a restart of the service is sat out, since its jobs outlive it
_RETRY_SECONDS = 0.5
_PASSING = (429, 502, 503, 504)
# A service with too many waiting clients answers at once, and is then asked no more often than this.
_LEAST_INTERVAL = 0.25
_NO_CONTACT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError)
_TIMEOUT = httpx.Timeout(60, connect=5)


def is_study(item: Json) -> bool:
    return "summary" in item


def has_ended(item: Json) -> bool:
    return item["status"] not in ("queued", "running")


def path_of(item: Json) -> str:
    return f"{'studies' if is_study(item) else 'jobs'}/{item['id']}"


class Connection:
    """Whatever it sends can safely be sent again, and is, for `patience` seconds.

    `option` spells an option's name for messages, as the caller's user would write it.
    """

    def __init__(self, url: str, key: str | None, patience: float = PATIENCE, option: str = "{}=") -> None:
        self._patience, self._answered = patience, False
        self.jobs: WeakSet[Any] = WeakSet()  # the `Job` objects that fetch through it
        self._url_options = f"{option.format('url')} or EXTREMAL_URL"
        self._key_options = f"{option.format('key')} or EXTREMAL_API_KEY"
        address, self._key = _address(url), (key or "").strip()
        if not re.fullmatch("[!-~]*", self._key):
            raise Refused("The API key holds a space or a character that is not ASCII.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._proxy = Proxy.to(address)
        self._http = http_client(
            address,
            self._proxy,
            base_url=f"{self.url}/v1/",
            headers={"Authorization": f"Bearer {self._key}"} if self._key else {},
            timeout=_TIMEOUT,
        )

    def close(self) -> None:
        self._http.close()

    def link(self, place: str) -> str:
        return f"{self.url}/#/{place}"

    def get(self, path: str, query: Mapping[str, Any] | None = None, wait: int = 0) -> Json:
        return self._json(self._send("GET", path, query, _prefer(wait)))

    def download(self, path: str, query: Mapping[str, Any]) -> bytes:
        return self._send("GET", path, query, {}).content

    def submit(
        self,
        collection: str,
        request: Json,
        idempotency_key: str,
        source: Source | None = None,
        wait: int = 0,
    ) -> Json:
        """`source` is the text that the request was read from, for the lines of its faults."""
        headers = {"Idempotency-Key": idempotency_key, **_prefer(wait)}
        return self._json(self._send("POST", collection, None, headers, request, source))

    def validate(self, collection: str, request: Json, source: Source | None = None) -> Json:
        return self._json(self._send("POST", collection, {"validate_only": "true"}, {}, request, source))

    def cancel(self, item: Json) -> Json:
        return self._json(self._send("POST", f"{path_of(item)}/cancel", None, {}))

    def delete(self, item: Json) -> None:
        with suppress(NotFound):
            self._send("DELETE", path_of(item), None, {})

    def listed(self, collection: str, filters: Mapping[str, Any], limit: int) -> Json:
        """The newest `items`, from as many pages as they fill, and the cursor of the `next`."""
        items: list[Json] = []
        cursor = None
        while True:
            page = self.get(collection, {**filters, "limit": min(limit - len(items), PAGE), "cursor": cursor})
            items, cursor = items + page["items"], page["next"]
            if not cursor or len(items) >= limit:
                return {"items": items, "next": cursor}

    def wait(self, item: Json, watch: Callable[[Json], object]) -> Json:
        """The job or study once it has ended. Until then, `watch` is given its state about once a second."""
        while not has_ended(item):
            watch(item)
            asked = time.monotonic()
            try:
                item = self.get(path_of(item), wait=1)
            except Unavailable as error:
                resume = f"Nothing is lost: `extremal show --wait {item['id']}` takes it up again."
                raise Unavailable(f"{error}\n{resume}") from None
            if not has_ended(item):
                time.sleep(max(0, asked + _LEAST_INTERVAL - time.monotonic()))
        return item

    def full_id(self, identifier: str) -> str:
        identifier = bare_id(identifier)
        return self.find(identifier)["id"] if len(identifier) < _ID_LENGTH else identifier

    def find(self, identifier: str) -> Json:
        """The job, or else the study, with this id, its first digits or its dashboard link."""
        identifier = bare_id(identifier)
        for collection in ("jobs", "studies") if re.fullmatch(r"[\w-]+", identifier) else ():
            try:
                return self.get(f"{collection}/{quote(identifier)}")
            except NotFound as error:
                if str(error).startswith("More than one"):
                    raise
        whose = " that this key may see" if self._key else ""
        raise NotFound(f"{self.url} has no job or study '{safe(identifier)}'{whose}. See `extremal jobs`.")

    def _send(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any] | None,
        headers: dict[str, str],
        document: Any = None,
        source: Source | None = None,
    ) -> httpx.Response:
        given = {name: value for name, value in (query or {}).items() if value is not None}
        body = None if document is None else json.dumps(document, separators=(",", ":"))
        if body:
            headers["Content-Type"] = "application/json"
        deadline = time.monotonic() + self._patience
        while True:
            try:
                response = self._exchange(method, path, given, body, headers)
                if response.is_success:
                    return response
                raise self._refusal(response, document, source)
            except Unavailable as error:
                if error.retry_after is None or time.monotonic() + error.retry_after > deadline:
                    raise
                time.sleep(error.retry_after)

    def _exchange(
        self, method: str, path: str, query: Json, body: str | None, headers: dict[str, str]
    ) -> httpx.Response:
        if self._http.is_closed:
            raise Unavailable(f"The client of {self.url} is closed: do this inside its `with` block.")
        try:
            response = self._http.request(
                method, path, params=query, content=body, headers=httpx.Headers(headers, encoding="utf-8")
            )
        except (httpx.LocalProtocolError, UnicodeError) as error:
            raise Refused(f"This cannot be sent over HTTP: {safe(error)}") from None
        except httpx.RequestError as error:
            if fault := lasting_fault(error, self.url, self._proxy):
                raise Unavailable(fault) from None
            # An address at which nothing has ever answered is more likely wrong than restarting.
            self._answered |= not isinstance(error, _NO_CONTACT)
            raise Unavailable(self._silence(error), _RETRY_SECONDS if self._answered else None) from None
        self._answered = True
        return response

    def _json(self, response: httpx.Response) -> Json:
        try:
            return response.json()
        except ValueError:
            raise self._stranger(response) from None

    def _silence(self, error: httpx.RequestError) -> str:
        if isinstance(error, httpx.ReadTimeout):
            return f"{self.url} took the connection but did not answer within {_TIMEOUT.read:g} s."
        cause = re.sub(r"^\[Errno -?\d+\] ", "", str(error)).rstrip(".") or "timed out"
        if self._proxy:
            return f"{self.url} cannot be reached through the proxy ({safe(cause)}).\n{self._proxy.advice}"
        return (
            f"No service answers at {self.url} ({safe(cause)}).\n"
            f"Start one with `extremal serve`, or give its address with {self._url_options}."
        )

    def _refusal(
        self, response: httpx.Response, document: Any, source: Source | None
    ) -> Refused | Unavailable:
        if response.status_code == 407 and self._proxy:
            return Unavailable(self._proxy.wants_password)
        if not response.headers.get("Content-Type", "").startswith("application/problem+json"):
            return self._stranger(response)
        if response.status_code == 401:
            cause = "does not know this API key" if self._key else "needs an API key"
            return Refused(f"{self.url} {cause}. Give one with {self._key_options}.")
        problem = self._json(response)
        message = explain(problem, document, source)
        if response.status_code == 429 or response.is_server_error:
            return Unavailable(message, _retry_after(response))
        return (
            NotFound(message) if response.status_code == 404 else Refused(message, problem.get("errors", ()))
        )

    def _stranger(self, response: httpx.Response) -> Unavailable:
        answer = f"HTTP {response.status_code}"
        if response.has_redirect_location:
            answer += f", a redirect to {safe(response.headers['Location'])}"
        if self._proxy:
            answer += f", through the proxy in {self._proxy.variable}"
        return Unavailable(
            f"{self.url} answers, but not as Extremal does ({answer}). Check {self._url_options}.",
            _retry_after(response),
        )


def _prefer(wait: int) -> dict[str, str]:
    return {"Prefer": f"wait={wait}"} if wait else {}


def _retry_after(response: httpx.Response) -> float | None:
    if response.status_code not in _PASSING:
        return None
    asked = response.headers.get("Retry-After", "")
    return max(int(asked) if asked.isdecimal() else 0, _RETRY_SECONDS)


def bare_id(identifier: str) -> str:
    return identifier.strip().rstrip("/").rpartition("/")[2]


def _address(url: str) -> httpx.URL:
    """`localhost:8000` and an address copied from the dashboard are both understood."""
    url = url.strip().partition("#")[0]
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    except httpx.InvalidURL:
        pass
    raise Refused(f"'{safe(url)}' is not a service's address. Write it as in http://127.0.0.1:8000.")
