"""Fields that may hold a vector or a matrix. The solver checks their shapes."""

from typing import Any

from marshmallow import ValidationError

from service.api.schemas.values import JsonSchema, Refer, Value, Whole, load_each
from solver.formula.limits import SIDE


class Entrywise(Value):
    """One `item`, or a list of them, or with `matrix` a list of such lists. `entry` is for items of another kind."""

    def __init__(self, item: Value, *, matrix: bool = False, entry: Value | None = None) -> None:
        self.item = item
        self.entry = entry or item
        self.axes = 2 if matrix else 1
        self.expected = f"{item.expected}, or a list of those"
        super().__init__(item.description, required=item.required, blank=item.blank)

    def read(self, value: Any) -> Any:
        return self.nested(value, self.axes) if isinstance(value, list) else self.item.read(value)

    def nested(self, value: Any, axes: int) -> Any:
        if value is None:
            raise self.refusal(value, 'Write "inf" for no limit, and "free" for a value that is not fixed.')
        if not isinstance(value, list):
            return self.entry.read(value)
        if not axes:
            most = "a matrix, which is a list of rows" if self.axes == 2 else "a vector, which is a flat list"
            raise ValidationError(f"This list lies too deep: the field holds at most {most}.")
        if not 1 <= len(value) <= SIDE:
            raise ValidationError(f"Must have 1 to {SIDE:,} entries, not {len(value):,}.")
        # Plain numbers do without the cost of a field for each, unless they must be whole and within a range.
        if set(map(type, value)) <= {int, float} and not isinstance(self.entry, Whole):
            return list(map(float, value))
        return list(load_each(enumerate(value), _Inner(self, axes - 1)).values())

    def json_schema(self, refer: Refer) -> JsonSchema:
        schema = self.entry.json_schema(refer)
        for level in [*[self.entry] * (self.axes - 1), self.item]:
            item = level.json_schema(refer)
            listed = {"type": "array", "items": schema, "minItems": 1, "maxItems": SIDE}
            schema = {"anyOf": [*item.get("anyOf", [item]), listed]}
        return schema


class _Inner(Value):
    def __init__(self, whole: Entrywise, axes: int) -> None:
        self.whole = whole
        self.axes = axes
        super().__init__()

    def deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        return self.whole.nested(value, self.axes)
