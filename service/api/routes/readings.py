from flask import Response
from flask_smorest import Blueprint
from marshmallow import ValidationError

from extremal.files.sheets import SheetError
from extremal.files.uses import read_csv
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
    """Read a CSV file, by the rules of the command line"""
    try:
        asked = CSV_READING.load(inputs.body())
    except ValidationError as error:
        raise InvalidRequest(*faults_of(error.messages)) from None
    try:
        value = read_csv(asked.pop("content"), asked.pop("use"), asked.pop("problem", {}), **asked)
    except SheetError as error:
        fault = {"pointer": f"/{error.option or 'content'}", "detail": str(error)}
        raise Refusal(422, f"The file cannot be used: {error}.", errors=[fault]) from None
    return json_answer({"value": value})
