import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from flask import Response
from flask_smorest import Blueprint

from service.api.answers import job_body
from service.api.context import Services, owner, services
from service.api.errors import RETRY_SOON, Refusal
from service.api.operations import file, operation
from service.api.routes.jobs import fetched
from store import queries
from store.encoding import to_json
from store.errors import DatabaseUnavailable
from store.records import FINAL

EVENT_STREAM = "text/event-stream"

blueprint = Blueprint("Events", __name__, description="A job's progress as it happens.")


@blueprint.get("/v1/jobs/<job_id>/events")
@operation("streamEvents", {200: file("Server-sent events.", EVENT_STREAM)}, errors=[404, 429])
def events(job_id: str) -> Response:
    """Follow a job

    `progress` events hold a `ProgressEvent`. The last event is `done`, with the whole job, or `deleted`.
    A stream that ends without either has reached its time limit: open it again.
    """
    job, shared, caller = fetched(job_id), services(), owner()
    if job.finished:
        return Response(_event("done", job_body(job)), mimetype=EVENT_STREAM)
    if not shared.streams.take(caller):
        detail = (
            f"Too many event streams are open; a caller may have {shared.streams.each}. Close one, or poll."
        )
        raise Refusal(429, detail, RETRY_SOON)
    # The header asks a proxy not to hold the events back.
    response = Response(_stream(shared, caller, job_id), 200, {"X-Accel-Buffering": "no"}, EVENT_STREAM)
    response.call_on_close(lambda: shared.streams.give_back(caller))
    return response


def _stream(shared: Services, caller: str, job_id: str) -> Iterator[str]:
    deadline, last = time.monotonic() + shared.settings.max_stream_seconds, None
    # On an outage the stream just ends, and the client's next attempt is told why.
    with suppress(DatabaseUnavailable), shared.broker.watch([job_id]) as watch:
        while (left := deadline - time.monotonic()) > 0:
            state = queries.state(shared.database, caller, job_id)
            if state is None or state["status"] in FINAL:
                job = queries.job(shared.database, caller, job_id)
                yield _event("done", job_body(job)) if job else _event("deleted", {"id": job_id})
                return
            state = {"id": job_id, **state}
            if state == last:
                yield ": waiting\n\n"  # only a write shows that the client has gone
            else:
                yield _event(
                    "progress", state | {"preview": queries.preview(shared.database, caller, job_id)}
                )
            last = state
            watch.wait(left)


def _event(name: str, data: Any) -> str:
    return f"event: {name}\ndata: {to_json(data)}\n\n"
