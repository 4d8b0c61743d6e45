"""A solution between its knots."""

from marshmallow import fields

from service.api.schemas.answers import Answer, several, table, text


class Trajectory(Answer):
    columns = several(fields.String(), "The axis, the states, the controls and the definitions.")
    values = table("Two rows with the same value of the axis are the two sides of a jump.")
    axis = text()
    states = several(fields.String(), "In the order written, like the next two. For a curve, its functions.")
    controls = several(fields.String())
    definitions = several(fields.String())
