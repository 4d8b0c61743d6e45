"""The objects of a request: unknown fields get a suggestion, and faults get a pointer."""

from collections.abc import Iterator, Mapping
from typing import Any

from marshmallow import Schema, ValidationError, pre_load
from marshmallow.exceptions import SCHEMA

from service.api.schemas.values import (
    MOST_FAULTS,
    NO_FILES,
    Choice,
    JsonSchema,
    Refer,
    Value,
    names_a_file,
    nearest,
    shown,
)
from solver.errors import Fault, pointer

# Fields that people put one level too high or too low, and where they belong.
_HOMES = {
    **dict.fromkeys(["segments", "knots", "interpolation", "accuracy"], "inside 'mesh'"),
    **dict.fromkeys(
        ["strategy", "seed", "sigma", "offspring", "restarts", "max_generations", "max_seconds", "tolerance"],
        "inside 'solver'",
    ),
    "type": "directly inside 'problem'",
    **dict.fromkeys(
        ["mesh", "solver", "exact", "feedback", "description"], "in a job's request, beside 'problem'"
    ),
    **dict.fromkeys(["base", "vary", "jobs"], "to a study: post it to /v1/studies"),
    "problem": "to a job's request, at its top level",
    "events": "inside 'time'",
    "history": "directly inside a 'problem' of type control",
    "jumps": "inside an event, in 'time.events'",
}
# Fields for which the nearest name would state another problem, as `final_cost` for `final_time`.
_ADVICE = {
    **dict.fromkeys(["delay", "delays", "lag"], "In a control problem, write a delay as in x(t - 2)."),
    **dict.fromkeys(["tf", "final_time", "horizon", "duration"], "The final time is `end`, inside 'time'."),
    **dict.fromkeys(["guess", "initial_guess"], "No guess is needed. To give one, use 'solver.start'."),
    "initial_cost": "Write it in 'final_cost', where x(0) is a value at the time 0.",
    "periodic": 'Write "initial": "free" and "final": "x(0)" for a periodic state x.',
    **dict.fromkeys(["integer", "binary", "discrete"], 'List a control\'s values, as in "values": [0, 1].'),
    **dict.fromkeys(["bounds", "lower", "upper", "lb", "ub"], "Limits are written as 'min' and 'max'."),
    "file": NO_FILES,
}


class Form(Schema):
    @pre_load
    def _drop_blanks(self, data: Any, **_: Any) -> Any:
        if not isinstance(data, dict):
            advice = NO_FILES if names_a_file(data) else self._listing()
            raise ValidationError(f"Must be an object, not {shown(data)}. {advice}")
        if len(data) > MOST_FAULTS:
            raise ValidationError(f"Has {len(data)} fields, but only these exist: {', '.join(self.fields)}.")
        return {
            name: value
            for name, value in data.items()
            if not (value in (None, []) and getattr(self.fields.get(name), "blank", False))
        }

    def handle_error(self, error: ValidationError, data: Any, **_: Any) -> None:
        faults = error.messages_dict
        for name in faults.keys() - self.fields.keys() - {SCHEMA}:
            faults[name] = [f"Unknown field {shown(name)}. {self._suggestion(name)}"]

    def _suggestion(self, name: str) -> str:
        if name in _ADVICE:
            return _ADVICE[name]
        if name in _HOMES:
            return f"It belongs {_HOMES[name]}."
        if guess := nearest(name, self.fields):
            return f"Did you mean '{guess}'?"
        return self._listing()

    def _listing(self) -> str:
        return f"The fields here are: {', '.join(self.fields)}."


def form(name: str, description: str = "", /, **members: Value) -> Form:
    """A schema made at run time, because its limits come from the settings."""
    return type(name, (Form,), {"__doc__": description, "Meta": _Unregistered, **members})()


class _Unregistered:
    register = False


class Part(Value):
    """A nested object. MATLAB writes an empty one as []."""

    expected = "an object"

    def __init__(self, description: str, schema: Form, **options: bool) -> None:
        self.schema = schema
        super().__init__(description, **options)

    def read(self, value: Any) -> Any:
        return self.schema.load({} if value == [] else value)

    def json_schema(self, refer: Refer) -> JsonSchema:
        if self.blank or self.required or any(field.required for field in self.schema.fields.values()):
            return refer(self.schema)
        return {"anyOf": [refer(self.schema), {"type": "array", "maxItems": 0}]}


class Either(Value):
    """A plain value, or an object that says more."""

    def __init__(self, description: str, plain: Value, schema: Form, expected: str, **options: bool) -> None:
        self.plain, self.schema, self.expected = plain, schema, expected
        super().__init__(description, **options)

    def read(self, value: Any) -> Any:
        if isinstance(value, list):
            raise self.refusal(value)
        return self.schema.load(value) if isinstance(value, dict) else self.plain.read(value)

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"anyOf": [self.plain.json_schema(refer), refer(self.schema)]}


class Tagged(Value):
    """One of several objects, chosen by its `type`."""

    expected = 'an object, as in {"type": "brachistochrone"}'

    def __init__(self, description: str, schemas: Mapping[str, Form], **options: bool) -> None:
        self.schemas = schemas
        self.tag = Choice("", schemas, required=True)
        super().__init__(description, **options)

    def read(self, value: Any) -> Any:
        if not isinstance(value, dict):
            raise self.refusal(value)
        if "type" not in value:
            misspelt = [name for name in list(value)[:MOST_FAULTS] if nearest(name, ["type"])]
            faults = {name: [f"Unknown field {shown(name)}. Did you mean 'type'?"] for name in misspelt}
            raise ValidationError(faults | {"type": [self.tag.error_messages["required"]]})
        try:
            schema = self.schemas[self.tag.read(value["type"])]
        except ValidationError as error:
            raise ValidationError({"type": error.messages}) from None
        return schema.load(value)

    def json_schema(self, refer: Refer) -> JsonSchema:
        references = {name: refer(schema) for name, schema in self.schemas.items()}
        mapping = {name: reference["$ref"] for name, reference in references.items()}
        return {
            "oneOf": list(references.values()),
            "discriminator": {"propertyName": "type", "mapping": mapping},
        }


def faults_of(messages: Any, *path: str | int) -> Iterator[Fault]:
    """marshmallow's tree of messages, as a list of pointers and details."""
    if isinstance(messages, dict):
        for key, inner in messages.items():
            yield from faults_of(inner, *path, *([] if key == SCHEMA else [key]))
    else:
        yield from (Fault(pointer(*path), message) for message in messages)
