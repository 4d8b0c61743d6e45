"""The JSON Schema of a request's file, with which editors complete and check it."""

import json
from typing import Any

from service.api.schemas.values import JsonSchema

_TITLES = {
    "additionalProperties": {"type": ["string", "integer"]},
    "items": {"type": ["string", "integer"]},
    "type": ["array", "object"],
}
_CSV_FILE: JsonSchema = {
    "description": "A CSV file, which the command line or the Python client reads.",
    "type": ["string", "object"],
    "properties": {"file": {"type": "string"}, "columns": _TITLES, "decimal": {"enum": [".", ","]}},
    "required": ["file"],
}


def request_schema(components: JsonSchema) -> JsonSchema:
    """From the schemas of the OpenAPI document."""
    known = json.loads(json.dumps(components).replace("#/components/schemas/", "#/$defs/"))
    used: JsonSchema = {}
    _gather([{"$ref": "#/$defs/JobRequest"}, {"$ref": "#/$defs/StudyRequest"}], known, used)
    for name, schema in used.items():
        _allow_files(name, schema.get("properties", {}))
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A request to Extremal",
        "if": {"anyOf": [{"required": ["base"]}, {"required": ["jobs"]}]},
        "then": {"$ref": "#/$defs/StudyRequest"},
        "else": {"$ref": "#/$defs/JobRequest"},
        "$defs": used,
    }


def _gather(node: Any, known: JsonSchema, used: JsonSchema) -> None:
    if isinstance(node, dict):
        name = node.get("$ref", "").rpartition("/")[2]
        if name and name not in used:
            used[name] = known[name]
            _gather(known[name], known, used)
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            _gather(child, known, used)


def _allow_files(name: str, properties: JsonSchema) -> None:
    for key in properties.keys() & ({"table"} if name == "Start" else {"fit"}):
        properties[key]["anyOf"].append(_CSV_FILE)
    if "tables" in properties:
        tables = properties["tables"]["anyOf"][0]
        tables["additionalProperties"] = {"anyOf": [tables["additionalProperties"], _CSV_FILE]}
