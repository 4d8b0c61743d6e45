"""The decorator with which a route describes itself in the OpenAPI document."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from flask_smorest import Blueprint

from service.api.errors import PROBLEM_JSON
from service.api.inputs import FORMATS, IDEMPOTENCY_KEY
from service.api.schemas.answers import Error
from service.api.schemas.objects import Form
from service.api.schemas.values import JsonSchema, Value

_ERRORS = {
    400: "The body cannot be read in its format.",
    401: "The service has keys, and the request holds none of them.",
    403: "The service has no keys, and the request names a foreign host or comes from a foreign page.",
    404: "It does not exist, or belongs to another key.",
    409: "The job has no solution, or it cannot be simulated between its knots.",
    413: "The body is too large.",
    415: "The body's Content-Type is not one of those listed.",
    422: "The request is invalid; `errors` says where and why.",
    429: "A limit is reached. Try again after `Retry-After` seconds.",
    503: "A part of the service is unavailable. Try again after `Retry-After` seconds.",
}
PREFER = {
    "in": "header",
    "name": "Prefer",
    "description": "`wait=N` holds the answer until the work ends or N seconds pass (capped).",
    "schema": {"type": "string"},
    "example": "wait=30",
}
IDEMPOTENCY = {
    "in": "header",
    "name": "Idempotency-Key",
    "description": "A repeat with the same key and body gets what the first one made; another body gets 422.",
    "schema": {"type": "string", "pattern": IDEMPOTENCY_KEY},
}


def answer(description: str, schema: Any = None, media_type: str = "application/json") -> dict[str, Any]:
    return {"description": description} | ({"content": {media_type: {"schema": schema}}} if schema else {})


def file(description: str, media_type: str) -> dict[str, Any]:
    return {"description": description, "content": {media_type: {}}}


def created(description: str, schema: Any, id_name: str, *users: str) -> dict[str, Any]:
    """`users` are the operations that take the new id, as their parameter `id_name`."""
    location = {"description": "Where to fetch it.", "required": True, "schema": {"type": "string"}}
    links = {user: {"operationId": user, "parameters": {id_name: "$response.body#/id"}} for user in users}
    return answer(description, schema) | {"headers": {"Location": location}, "links": links}


def body(schema: str, example: Mapping[str, Any]) -> dict[str, Any]:
    content = {"schema": {"$ref": f"#/components/schemas/{schema}"}}
    return {
        "required": True,
        "content": dict.fromkeys(FORMATS, content) | {"application/json": content | {"example": example}},
    }


def operation(
    name: str,
    answers: Mapping[int, Any],
    *,
    errors: Iterable[int] = (),
    query: Form | None = None,
    headers: Iterable[Any] = (),
    takes: Mapping[str, Any] | None = None,
    public: bool = False,
) -> Callable[[Any], Any]:
    codes = {*errors, *(() if public else (401, 403, 503))}
    codes |= {422} if query else set()
    codes |= {400, 413, 415, 422, 429} if takes else set()
    responses = {**answers, **{code: answer(_ERRORS[code], Error, PROBLEM_JSON) for code in sorted(codes)}}
    parameters = [*(_parameter(*item) for item in (query.fields.items() if query else ())), *headers]
    return Blueprint.doc(
        operationId=name,
        responses={str(code): response for code, response in responses.items()},
        **({"parameters": parameters} if parameters else {}),
        **({"requestBody": takes} if takes else {}),
        **({"security": []} if public else {}),
    )


def _parameter(name: str, field: Any) -> JsonSchema:
    assert isinstance(field, Value)
    return {
        "in": "query",
        "name": name,
        "description": field.description,
        "required": field.required,
        "explode": False,
        "schema": field.json_schema(lambda _: {}),
    }
