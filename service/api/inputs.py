"""Reading a request's body, query and headers."""

import hashlib
import json
import re
from typing import Any

from flask import g, request
from marshmallow import ValidationError

from extremal.files.documents import Source
from service import logs
from service.api.context import owner, services
from service.api.errors import Refusal, bad_parameters
from service.api.schemas.objects import Form
from service.api.schemas.queries import Ids
from service.api.schemas.values import shown
from store.records import Idempotency
from store.submissions import Submitter

FORMATS = {
    "application/json": "json",
    "application/json5": "json5",
    "application/yaml": "yaml",
    "application/toml": "toml",
}
# The other names in use, such as text/x-yaml and application/merge-patch+json.
_MEDIA_TYPE = re.compile(r"(?:application|text(?!/json$))/(?:x-|.*\+)?(json[5c]?|ya?ml|toml)")
_ALIASES = {"jsonc": "json5", "yml": "yaml"}
IDEMPOTENCY_KEY = r"^[ -~]{1,255}$"
_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)


def body() -> Any:
    return source().read(services().settings.max_nesting)


def source(*, any_text: bool = False) -> Source:
    """The body's text. With `any_text` it may be text/plain, whose first line tells its format."""
    settings, named = services().settings, _MEDIA_TYPE.fullmatch(request.mimetype)
    if not named and not (any_text and request.mimetype == "text/plain"):
        sent = f"is {shown(request.mimetype)}" if request.mimetype else "is missing"
        advice = (
            f"Send the header 'Content-Type: application/json', or one of {', '.join(list(FORMATS)[1:])}."
        )
        raise Refusal(415, f"The Content-Type header {sent}. {advice}")
    limit = settings.max_body_bytes
    # A chunked body has no length, and the stream ends quietly at its maximum: let one byte more through.
    request.max_content_length = limit + 1
    if (request.content_length or 0) > limit or len(data := request.get_data(cache=False)) > limit:
        raise Refusal(413, f"The body is larger than this service's limit of {limit} bytes.")
    # Kept so that a fault found later can be given its line.
    g.source = Source.of(
        data, named and _ALIASES.get(named[1], named[1]), request.mimetype_params.get("charset")
    )
    return g.source


def query(form: Form) -> dict[str, Any]:
    """A misspelt filter is refused, since ignoring it would give a wrong list that looks right."""
    given = {}
    for name, values in request.args.lists():
        if len(values) > 1 and not isinstance(form.fields.get(name), Ids):
            raise bad_parameters({name: "Give this parameter only once."})
        given[name] = ",".join(values)
    try:
        return form.load(given)
    except ValidationError as error:
        raise bad_parameters({name: " ".join(said) for name, said in error.messages_dict.items()}) from None


def preferred_wait(default: float = 0.0) -> float:
    """Seconds. RFC 7240 has a server ignore a preference that it cannot read."""
    found = _WAIT.search(request.headers.get("Prefer", ""))
    return min(float(found[1]) if found else default, services().settings.max_wait_seconds)


def submitter(document: Any) -> Submitter:
    key, idempotency = request.headers.get("Idempotency-Key"), None
    if key is not None:
        if not re.fullmatch(IDEMPOTENCY_KEY, key):
            raise bad_parameters({"Idempotency-Key": "Must have 1 to 255 printable ASCII characters."})
        idempotency = Idempotency(
            key, hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
        )
    return Submitter(owner(), services().settings.max_queued_jobs, idempotency, logs.request_id.get())
