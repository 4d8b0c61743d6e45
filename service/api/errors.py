"""Every failure as RFC 9457 problem details."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from flask import Flask, Response, g, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound

from extremal.files.decoding import DocumentError
from service import logs
from service.api.answers import json_answer
from service.api.schemas.values import MOST_FAULTS, shown
from solver.errors import Fault, InvalidRequest, Unsolvable
from store.errors import DatabaseUnavailable, IdempotencyConflict, InvalidCursor, QueueFull

log = logging.getLogger(__name__)

PROBLEM_JSON = "application/problem+json"
RETRY_SOON = {"Retry-After": "2"}
_FAULTS_IN_DETAIL = 3


class Refusal(Exception):
    def __init__(
        self, status: int, detail: str, headers: Mapping[str, str] | None = None, **members: Any
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.headers, self.members = status, detail, headers, members


def missing(kind: str, name: str) -> Refusal:
    """Another key's job gets the same answer as one that never was."""
    return Refusal(404, f"There is no {kind} {shown(name)}.")


def bad_parameters(details: Mapping[str, str]) -> Refusal:
    return _invalid([{"pointer": "", "parameter": name, "detail": text} for name, text in details.items()])


def install(app: Flask) -> None:
    app.register_error_handler(Exception, _answer)


def _answer(error: Exception) -> Response:
    refusal = _as_refusal(error)
    body = {
        "type": "about:blank",
        "title": HTTPStatus(refusal.status).phrase,
        "status": refusal.status,
        "detail": refusal.detail,
        "request_id": logs.request_id.get(),
        **refusal.members,
    }
    return json_answer(body, refusal.status, refusal.headers, PROBLEM_JSON)


def _as_refusal(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case InvalidRequest():
            return _invalid([_with_line(fault) for fault in error.faults])
        case DocumentError():
            fault = {"pointer": "", "detail": str(error), "line": error.line, "column": error.column}
            written = g.source.format.upper() if "source" in g else "text"
            return Refusal(400, f"The body cannot be read as {written}: {error}.", errors=[fault])
        case Unsolvable():
            return Refusal(409, f"Only this job's knots can be given, as in solution.csv. {error.message}")
        case IdempotencyConflict():
            return bad_parameters({"Idempotency-Key": str(error)})
        case InvalidCursor():
            return bad_parameters({"cursor": str(error)})
        case QueueFull():
            return Refusal(429, f"{error} Wait for some to start, or cancel them.", RETRY_SOON)
        case DatabaseUnavailable():
            log.warning("database unavailable", extra={"cause": error.cause})
            return Refusal(503, f"{error} Try again shortly.", RETRY_SOON)
        case HTTPException():
            return _from_routing(error)
    log.error("request failed", exc_info=error)
    return Refusal(500, "The service met an error of its own. Its log has the cause, under this request_id.")


def _with_line(fault: Fault) -> dict[str, Any]:
    line = g.source.line_of(fault.pointer) if "source" in g else None
    return {name: value for name, value in (vars(fault) | {"line": line}).items() if value is not None}


def _from_routing(error: HTTPException) -> Refusal:
    if isinstance(error, MethodNotAllowed):
        allowed = ", ".join(sorted(error.valid_methods or ()))
        return Refusal(405, f"This route takes {allowed}, not {request.method}.", {"Allow": allowed})
    if isinstance(error, NotFound):
        return Refusal(404, f"There is no route {shown(request.path)}. /docs lists the routes.")
    return Refusal(error.code or 500, error.description or error.name)


def _invalid(faults: Sequence[Mapping[str, Any]]) -> Refusal:
    first = faults[:_FAULTS_IN_DETAIL]
    sentences = [
        f"{fault.get('parameter') or fault['pointer'] or 'The body'}: {fault['detail']}" for fault in first
    ]
    if len(faults) > len(first):
        sentences.append(f"And {len(faults) - len(first)} more.")
    return Refusal(422, " ".join(sentences), errors=faults[:MOST_FAULTS])
