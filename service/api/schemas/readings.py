"""Files read for a page, which has no reader of its own."""

import base64
from typing import Any

from marshmallow import fields

from extremal.files.uses import USES
from service.api.schemas.answers import Answer, mapping, text
from service.api.schemas.arrays import Entrywise
from service.api.schemas.objects import form
from service.api.schemas.values import Choice, JsonSchema, Refer, Text, Unchecked, Value, Whole
from solver.formula.limits import SIDE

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
        """The reader checks the titles themselves."""
        if not isinstance(value, list | dict) or len(value) > _MOST_TITLES:
            raise self.refusal(value)
        return value

    def json_schema(self, refer: Refer) -> JsonSchema:
        titles = {"type": "array", "items": {"type": ["string", "integer"]}}
        of_a_name = {"type": ["string", "integer", "array", "object"]}
        return {"anyOf": [titles, {"type": "object", "additionalProperties": of_a_name}]}


CSV_READING = form(
    "CsvReading",
    use=Choice(
        "For a starting table, a `fit`, one of `tables`, or a vector or a matrix.", USES, required=True
    ),
    content=Bytes(required=True),
    problem=Unchecked("Only its names are read, to match the columns' titles."),
    name=Text("The table's or the parameter's name.", most=200),
    columns=Titles("Which columns to use. Numbers count them from 1."),
    decimal=Choice("The decimal mark, where the numbers leave it in doubt.", ".,"),
    settings=Unchecked("What a request writes beside the file's name, such as a series' scale."),
    where=Unchecked("Keeps the rows in which each of these columns has this value."),
    size=Entrywise(Whole("An array's length, or its rows and columns, if the file leaves a doubt.", 1, SIDE)),
)


class CsvNumbers(Answer):
    value = fields.Raw(required=True, metadata={"description": "As the request takes it."})


class RequestText(Answer):
    document = fields.Raw(required=True, allow_none=True)
    format = text()
    lines = mapping("The line of each field, by its pointer.", fields.Integer())
