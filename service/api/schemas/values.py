"""Strict fields for requests.

marshmallow's own turn 1.9 into 1 and "3" or true into numbers. These refuse such values, say what they
found, and accept the unambiguous forms that MATLAB and R write: 20.0 for 20, and an item for a list of one.
"""

import difflib
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from marshmallow import Schema, ValidationError, fields, missing

JsonSchema = dict[str, Any]
Refer = Callable[[Schema], JsonSchema]  # registers a schema and gives its reference

MOST_FAULTS = 50
NO_FILES = "The service opens no file: send the numbers, as the command line and the Python client do."


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else f"a list of {len(value)}"
    written = json.dumps(value, ensure_ascii=False)
    return written if len(written) <= 60 else written[:57] + "..."


def names_a_file(value: Any) -> bool:
    return isinstance(value, str) and value.lower().endswith(".csv")


def nearest(word: str, known: Iterable[str]) -> str | None:
    word, names = word[:60].lower(), list(known)
    related = [name for name in names if len(word) > 2 and (word in name or word.startswith(name))]
    return next(iter(difflib.get_close_matches(word, names, n=1, cutoff=0.65) or related), None)


def load_each(items: Iterable[tuple[Any, Any]], field: fields.Field[Any]) -> dict[Any, Any]:
    """Load every item, gathering the faults under the items' keys."""
    loaded, faults = {}, {}
    for key, item in items:
        try:
            loaded[key] = field.deserialize(item)
        except ValidationError as error:
            faults[key] = error.messages
            if len(faults) == MOST_FAULTS:
                break
    if faults:
        raise ValidationError(faults)
    return loaded


class Value(fields.Field[Any]):
    """Unless `blank` is false, null or [] in an optional field means that it was left out."""

    expected = "a value"

    def __init__(self, description: str = "", *, required: bool = False, blank: bool = True) -> None:
        expected = self.expected.replace("{", "{{").replace("}", "}}")  # marshmallow formats these messages
        messages: dict[str, Any] = {
            "required": f"This field is required: give {expected}.",
            "null": f"Must be {expected}, not null.",
        }
        super().__init__(required=required, error_messages=messages)
        self.description, self.blank = description, blank and not required

    def read(self, value: Any) -> Any:
        raise NotImplementedError

    def json_schema(self, refer: Refer) -> JsonSchema:
        raise NotImplementedError

    def refusal(self, value: Any, advice: str = "") -> ValidationError:
        advice = NO_FILES if names_a_file(value) else advice
        return ValidationError(f"Must be {self.expected}, not {shown(value)}. {advice}".strip())

    def _deserialize(self, value: Any, attr: str | None, data: Mapping[str, Any] | None, **_: Any) -> Any:
        return self.read(value)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _advice_on_text(value: Any) -> str:
    if not isinstance(value, str):
        return ""
    return "Write the number without quotes" + (", and with a decimal point." if "," in value else ".")


class Number(Value):
    def __init__(
        self, description: str = "", *, positive: bool = False, most: float | None = None, **options: bool
    ) -> None:
        self.positive, self.most = positive, most
        self.expected = "a number above 0" if positive else "a number"
        super().__init__(description, **options)

    def read(self, value: Any) -> float:
        if not _is_number(value) or (self.positive and value <= 0):
            raise self.refusal(value, _advice_on_text(value))
        if self.most is not None and value > self.most:
            raise ValidationError(f"Must be at most {self.most:g} on this service, not {shown(value)}.")
        return float(value)

    def json_schema(self, refer: Refer) -> JsonSchema:
        limits = {"exclusiveMinimum": 0 if self.positive else None, "maximum": self.most}
        return {"type": "number"} | {key: limit for key, limit in limits.items() if limit is not None}


class Whole(Value):
    def __init__(self, description: str, least: int, most: int) -> None:
        self.least, self.most = least, most
        self.expected = f"a whole number from {least} to {most}"
        super().__init__(description)

    def read(self, value: Any) -> int:
        if not _is_number(value) or value % 1 or not self.least <= value <= self.most:
            raise self.refusal(value, _advice_on_text(value))
        return int(value)

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "integer", "minimum": self.least, "maximum": self.most}


class Formula(Value):
    """The solver reads the text, and holds it to its own limits."""

    expected = "a number or a formula in quotes"

    def read(self, value: Any) -> float | str:
        if not _is_number(value) and not isinstance(value, str):
            raise self.refusal(value)
        return value if isinstance(value, str) else float(value)

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": ["number", "string"]}


class Text(Value):
    expected = "text in quotes"

    def __init__(self, description: str = "", *, least: int = 0, most: int, **options: bool) -> None:
        self.least, self.most = least, most
        super().__init__(description, **options)

    def read(self, value: Any) -> str:
        if not isinstance(value, str):
            raise self.refusal(value)
        if not self.least <= len(value) <= self.most:
            raise ValidationError(f"Must have {self.least} to {self.most} characters, not {len(value)}.")
        return value

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "string", "minLength": self.least, "maxLength": self.most}


class Ignored(Text):
    """Allowed, and then dropped."""

    def read(self, value: Any) -> Any:
        super().read(value)
        return missing


class Choice(Value):
    def __init__(self, description: str, choices: Iterable[str], **options: bool) -> None:
        self.choices = tuple(choices)
        self.expected = "one of " + ", ".join(self.choices)
        super().__init__(description, **options)

    def read(self, value: Any) -> str:
        if value not in self.choices:
            guess = isinstance(value, str) and nearest(value, self.choices)
            raise self.refusal(value, f"Did you mean '{guess}'?" if guess else "")
        return value

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "string", "enum": list(self.choices)}


class Pair(Value):
    def __init__(self, description: str, item: Value, form: str, **options: bool) -> None:
        self.item, self.expected = item, f"a pair {form}"
        super().__init__(description, **options)

    def read(self, value: Any) -> list[Any]:
        if not isinstance(value, list) or len(value) != 2:
            split = isinstance(value, list) and len(value) in (3, 4)
            raise self.refusal(value, "If one is a decimal comma, write a point instead." if split else "")
        return list(load_each(enumerate(value), self.item).values())

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "array", "items": self.item.json_schema(refer), "minItems": 2, "maxItems": 2}


class Several(Value):
    """A list, or its only item."""

    expected = "a list"

    def __init__(self, description: str, item: Value, *, most: int, **options: bool) -> None:
        self.item, self.most = item, most
        super().__init__(description, **options)

    def read(self, value: Any) -> list[Any]:
        if not isinstance(value, list):
            return [self.item.deserialize(value)]
        if len(value) > self.most:
            raise ValidationError(f"Must have at most {self.most} items, not {len(value)}.")
        return list(load_each(enumerate(value), self.item).values())

    def json_schema(self, refer: Refer) -> JsonSchema:
        item = self.item.json_schema(refer)
        return {"anyOf": [{"type": "array", "items": item, "maxItems": self.most}, item]}


class Column(Value):
    """A list of numbers, read without the cost of a field for each."""

    expected = "a list of numbers"

    def __init__(self, most: int) -> None:
        self.most = most
        super().__init__()

    def read(self, value: Any) -> list[float]:
        if not isinstance(value, list):
            raise self.refusal(value)
        if len(value) > self.most:
            raise ValidationError(f"Must have at most {self.most} values on this service, not {len(value)}.")
        if not set(map(type, value)) <= {int, float}:
            first = next(at for at, item in enumerate(value) if not _is_number(item))
            raise ValidationError({first: Number().refusal(value[first]).messages})
        return list(map(float, value))

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "array", "items": {"type": "number"}, "maxItems": self.most}


class Named(Value):
    """An object whose keys are the user's own names."""

    expected = 'an object, as in {"name": ...}'

    def __init__(self, description: str, item: Value, *, most: int, **options: bool) -> None:
        self.item, self.most = item, most
        super().__init__(description, **options)

    def read(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self.refusal(value)
        if len(value) > self.most:
            raise ValidationError(f"Must have at most {self.most} entries, not {len(value)}.")
        return load_each(value.items(), self.item)

    def json_schema(self, refer: Refer) -> JsonSchema:
        item = self.item.json_schema(refer)
        return {"type": "object", "additionalProperties": item, "maxProperties": self.most}


class Unchecked(Value):
    """An object that is checked later, once it is complete."""

    expected = "an object"

    def read(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self.refusal(value)
        return value

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "object"}
