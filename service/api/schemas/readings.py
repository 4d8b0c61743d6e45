"""Files read for a page, which has no reader of its own."""

import base64
from typing import Any

from marshmallow import fields

from extremal.files.uses import USES
from service.api.schemas.answers import Answer, mapping, text
from service.api.schemas.objects import form
from service.api.schemas.values import Choice, JsonSchema, Refer, Text, Unchecked, Value

_MOST_TITLES = 100


class Bytes(Value):
    expected = "a file's bytes in Base64"

    def read(self, value: Any) -> bytes:
        try:
            return base64.b64decode(value, validate=True)
        except (TypeError, ValueError):
            raise self.refusal(value) from None

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "string", "contentEncoding": "base64"}


class Titles(Value):
    expected = "a list of the columns' titles or numbers, or one of them for each name"

    def read(self, value: Any) -> Any:
        titles = list(value.values()) if isinstance(value, dict) else value
        if not isinstance(titles, list) or len(titles) > _MOST_TITLES or set(map(type, titles)) - {str, int}:
            raise self.refusal(value)
        return value

    def json_schema(self, refer: Refer) -> JsonSchema:
        title = {"type": ["string", "integer"]}
        return {
            "anyOf": [{"type": "array", "items": title}, {"type": "object", "additionalProperties": title}]
        }


CSV_READING = form(
    "CsvReading",
    use=Choice("For `solver.start.table`, `problem.fit` or one of `problem.tables`.", USES, required=True),
    content=Bytes(required=True),
    problem=Unchecked("Only its names are read, to match the columns' titles."),
    name=Text("The table's name.", most=200),
    columns=Titles("Which columns to use. Numbers count them from 1."),
    decimal=Choice("The decimal mark, where the numbers leave it in doubt.", ".,"),
)


class CsvNumbers(Answer):
    value = mapping("As the request takes it.")


class RequestText(Answer):
    document = fields.Raw(required=True, allow_none=True)
    format = text()
    lines = mapping("The line of each field, by its pointer.", fields.Integer())
