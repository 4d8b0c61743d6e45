"""Shorthands for the fields of an answer, and the one shape of an error."""

from typing import Any

from marshmallow import INCLUDE, Schema, fields, validate

from store.records import STATUSES


class Answer(Schema):
    """Later releases may add fields to any answer."""

    class Meta:
        unknown = INCLUDE


def _options(description: str, null: bool, optional: bool) -> dict[str, Any]:
    metadata = {"description": description} if description else {}
    return {"required": not optional, "allow_none": null, "metadata": metadata}


def number(description: str = "", *, null: bool = False, optional: bool = False) -> fields.Float:
    return fields.Float(**_options(description, null, optional))


def count(description: str = "", *, null: bool = False, optional: bool = False) -> fields.Integer:
    return fields.Integer(**_options(description, null, optional))


def text(description: str = "", *, null: bool = False, optional: bool = False) -> fields.String:
    return fields.String(**_options(description, null, optional))


def flag(description: str = "", *, null: bool = False, optional: bool = False) -> fields.Boolean:
    return fields.Boolean(**_options(description, null, optional))


def moment(*, null: bool = False) -> fields.DateTime:
    return fields.DateTime(**_options("UTC, RFC 3339.", null, False))


def status(description: str = "") -> fields.String:
    return fields.String(validate=validate.OneOf(STATUSES), **_options(description, False, False))


def part(schema: Any, description: str = "", *, null: bool = False, optional: bool = False) -> fields.Nested:
    return fields.Nested(schema, **_options(description, null, optional))


def several(item: Any, description: str = "", *, optional: bool = False) -> fields.List:
    inner = item if isinstance(item, fields.Field) else fields.Nested(item)
    return fields.List(inner, **_options(description, False, optional))


def mapping(
    description: str = "", values: Any = None, *, null: bool = False, optional: bool = False
) -> fields.Dict:
    return fields.Dict(values=values, **_options(description, null, optional))


def table(description: str, *, null: bool = False, optional: bool = False) -> fields.Dict:
    return mapping(description, fields.List(fields.Float(allow_none=True)), null=null, optional=optional)


class Fault(Answer):
    pointer = text("RFC 6901 pointer into the request's body; empty for the body as a whole.")
    detail = text("The cause, and what to write instead.")
    position = count("The character of a formula, counted from 1.", optional=True)
    line = count("In a body of several lines, or one that cannot be read; counted from 1.", optional=True)
    column = count(optional=True)
    parameter = text("The query parameter or header at fault, if it is not the body.", optional=True)


class Error(Answer):
    """RFC 9457 problem details."""

    type = text()
    title = text()
    status = count()
    detail = text("The cause in a sentence. For an invalid request, its first faults.")
    request_id = text("Also in the X-Request-Id header and in the service's log.")
    errors = several(Fault, "Every fault found.", optional=True)


class Health(Answer):
    status = text("`ok`.")
    version = text()


class Readiness(Answer):
    status = text("`ready`, or `degraded` while a solver process does not respond. Otherwise it is a 503.")
    checks = mapping("`database`, `broker` and `worker`: whether each is there.", fields.Boolean())
    solvers = mapping(
        "How many solver processes are `expected`, and how many `responsive`.", fields.Integer()
    )
    kernels = mapping(
        "While kernels compile: steps `done`, their `total`, and those `compiling` now.", null=True
    )
