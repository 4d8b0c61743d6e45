"""The OpenAPI 3.1 document, made from the schemas, and the page that shows it."""

from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from flask import Blueprint, Flask, Response, current_app, send_from_directory
from flask_smorest import Api
from marshmallow import Schema

from service.api.answers import json_answer
from service.api.context import Services
from service.api.schemas.answers import Error
from service.api.schemas.editors import request_schema
from service.api.schemas.jobs import ProgressEvent
from service.api.schemas.readings import CSV_READING
from service.api.schemas.values import JsonSchema

_DESCRIPTION = (
    "Solves calculus-of-variations and optimal-control problems with evolution strategies. "
    "Post a problem to `/v1/jobs` with the header `Prefer: wait=30`, and the answer holds its solution."
)
_BLANK: JsonSchema = {"description": "The same as leaving the field out.", "enum": [None, []]}
_REQUEST_SCHEMA = "extremal.request_schema"
_OWN_FILES = Path(__file__).parent / "static"
_SWAGGER_FILES = str(files("flask_swagger_ui") / "dist")
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; frame-ancestors 'none'"
)

page = Blueprint("docs", __name__)


class _Api(Api):
    ERROR_SCHEMA = Error
    DEFAULT_ERROR_RESPONSE_NAME = None

    def _register_error_handlers(self) -> None:
        """`errors` answers in problem details instead."""


def create_api(app: Flask, services: Services) -> Api:
    app.config.update(
        API_TITLE="Extremal",
        API_VERSION=version("extremal"),
        OPENAPI_VERSION="3.1.0",
        OPENAPI_URL_PREFIX="/",
        API_SPEC_OPTIONS={"info": {"description": _DESCRIPTION}},
    )
    api = _Api(app)
    if services.settings.api_keys:
        api.spec.components.security_scheme("key", {"type": "http", "scheme": "bearer"})
        api.spec.options["security"] = [{"key": []}]
    api.spec.components.schema("Blank", _BLANK)
    api.spec.components.schema("ProgressEvent", schema=ProgressEvent)
    for form in (services.job_form, services.study_form):
        _refer(api, form)
    _refer(api, CSV_READING)
    app.extensions[_REQUEST_SCHEMA] = cache(
        lambda: request_schema(api.spec.to_dict()["components"]["schemas"])
    )
    app.register_blueprint(page)
    return api


def _refer(api: Api, form: Schema) -> JsonSchema:
    name = type(form).__name__
    if name not in api.spec.components.schemas:
        required = [key for key, field in form.fields.items() if field.required]
        component = {
            "type": "object",
            "description": type(form).__doc__,
            "properties": {key: _property(api, field) for key, field in form.fields.items()},
            "required": required,
        }
        api.spec.components.schema(name, _filled(component) | {"additionalProperties": False})
    return {"$ref": f"#/components/schemas/{name}"}


def _property(api: Api, field: Any) -> JsonSchema:
    schema = field.json_schema(lambda form: _refer(api, form))
    if field.blank:
        schema = {"anyOf": [*schema.get("anyOf", [schema]), {"$ref": "#/components/schemas/Blank"}]}
    return schema | _filled({"description": field.description})


def _filled(members: JsonSchema) -> JsonSchema:
    return {name: value for name, value in members.items() if value}


@page.get("/schema.json")
def schema_for_editors() -> Response:
    return json_answer(current_app.extensions[_REQUEST_SCHEMA]())


@page.get("/docs", strict_slashes=False)
def docs() -> Response:
    response = send_from_directory(_OWN_FILES, "docs.html")
    response.headers["Content-Security-Policy"] = _PAGE_POLICY
    return response


@page.get("/docs/<name>")
def docs_file(name: str) -> Response:
    wanted = name in ("swagger-ui.css", "swagger-ui-bundle.js", "favicon-32x32.png")
    return send_from_directory(_SWAGGER_FILES if wanted else _OWN_FILES, name)
