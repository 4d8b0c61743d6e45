from typing import Any

from flask import Response
from flask_smorest import Blueprint
from marshmallow import ValidationError

from extremal.files.sheets import Sheet, SheetError
from extremal.files.uses import known_names, read_csv
from service.api import inputs
from service.api.answers import json_answer
from service.api.context import services
from service.api.errors import Refusal
from service.api.operations import answer, body, operation
from service.api.schemas.objects import faults_of
from service.api.schemas.readings import CSV_READING, CsvNumbers, RequestText
from solver.errors import InvalidRequest

_TEXT = {"schema": {"type": "string"}, "example": "problem:\n  type: ramm\n"}

blueprint = Blueprint(
    "Readings", __name__, url_prefix="/v1/readings", description="Files as JSON. Nothing is stored."
)


@blueprint.post("/request")
@operation(
    "readRequest",
    {200: answer("Its values, not yet checked.", RequestText)},
    takes={"required": True, "content": {"text/plain": _TEXT}},
)
def read_request() -> Response:
    """Read a request's text: JSON with comments, YAML or TOML"""
    source = inputs.source(any_text=True)
    document = source.read(services().settings.max_nesting)
    return json_answer({"document": document, "format": source.format, "lines": source.lines})


@blueprint.post("/csv")
@operation(
    "readCsv",
    {200: answer("Its numbers.", CsvNumbers)},
    takes=body("CsvReading", {"use": "table", "content": "MCwzMAoxLDI1Cg=="}),
)
def read_numbers() -> Response:
    """Read a CSV file, by the rules of the command line

    A refusal that `columns` or `where` would settle lists the file's `titles`, and the `names` that they may stand for.
    """
    try:
        asked = CSV_READING.load(inputs.body())
    except ValidationError as error:
        raise InvalidRequest(*faults_of(error.messages)) from None
    content = asked.pop("content")
    use = asked.pop("use")
    problem = asked.pop("problem", {})
    try:
        value = read_csv(content, use, problem, **asked)
    except SheetError as error:
        fault = {"pointer": f"/{error.option or 'content'}", "detail": str(error)}
        choices = (
            _choices(content, use, problem) if error.option in ("columns", "where") and use != "array" else {}
        )
        raise Refusal(422, f"The file cannot be used: {error}.", errors=[fault], **choices) from None
    return json_answer({"value": value})


def _choices(content: bytes, use: str, problem: dict[str, Any]) -> dict[str, Any]:
    sheet = Sheet.of(content)
    return {
        "titles": [sheet.title(column) for column in range(sheet.width)],
        "names": [] if use == "table" else known_names(problem, use),
    }
