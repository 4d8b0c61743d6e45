"""A problem's bounds, targets and events, as numbers."""

from marshmallow import fields

from service.api.schemas.answers import Answer, mapping, several


class Points(Answer):
    at = several(fields.Float(), "Places on the axis.")
    values = several(fields.Float(allow_none=True))


class Targets(Points):
    sides = several(fields.String(), "Whether each value is an `equals`, a `min` or a `max`.")


class Limits(Answer):
    bounds = mapping("For each column, the lines that bound it.", fields.List(fields.Nested(Points)))
    targets = mapping("For each column, the values asked of it at single places.", fields.Nested(Targets))
    events = mapping("Their times, by name.", fields.Float())
