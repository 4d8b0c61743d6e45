"""A request's `feedback`, and the parts of a result that explain its optimum."""

from typing import Any

from marshmallow import fields

from service.api.schemas.answers import Answer, flag, mapping, number, part, several, table, text
from service.api.schemas.objects import Either, Part, form
from service.api.schemas.problems import Switch
from service.api.schemas.values import Column, JsonSchema, Named, Number, Refer, Value
from service.api.schemas.written import MOST_ENTRIES
from solver.control.explain.feedback.request import MOST_TRIALS


class _Numbers(Value):
    """A scalar's value, or those of a vector or, with `rows`, of a matrix."""

    expected = "a number or a list of numbers"

    def __init__(self, *, rows: bool = False) -> None:
        self.rows, self.column = rows, Column(MOST_ENTRIES)
        super().__init__()

    def read(self, value: Any) -> Any:
        if not isinstance(value, list):
            return Number().read(value)
        if self.rows and value and len(value) <= MOST_ENTRIES and isinstance(value[0], list):
            return [self.column.read(row) for row in value]
        return self.column.read(value)

    def json_schema(self, refer: Refer) -> JsonSchema:
        column = self.column.json_schema(refer)
        matrix = [{"type": "array", "items": column, "maxItems": MOST_ENTRIES}] if self.rows else []
        return {"anyOf": [{"type": "number"}, column, *matrix]}


def feedback_field() -> Value:
    def by_name(description: str, *, rows: bool = False) -> Named:
        return Named(description, _Numbers(rows=rows), most=MOST_ENTRIES)

    trial = form(
        "Trial",
        "A plant on which the controller is tried.",
        parameters=by_name("Values in place of the problem's.", rows=True),
        initial=by_name("Initial states in place of the solution's."),
    )
    settings = form(
        "FeedbackSettings",
        "A weight that is left out is chosen from the solution's sizes.",
        weights=by_name("Of each state's and each control's squared deviation, over time."),
        final_weights=by_name("Of each state's squared deviation at the end."),
        trials=Named("Default: a few disturbed starts.", Part("", trial, blank=False), most=MOST_TRIALS),
    )
    description = "For a control problem: LQR gains that track the solution, and trials of them."
    return Either(description, Switch(), settings, "true, false or an object")


class Effect(Answer):
    key = text("As in `sensitivities`.")
    name = text("The key, shortened.")
    value = number("The number as it was posed.")
    change = number("Of the objective, when the number is 1% further from 0.")
    percent = number("The change, in percent of the objective's size. Null if that is about 0.", null=True)
    sentence = text()


class Flight(Answer):
    objective = number(null=True)
    violation = number("The largest violation of a constraint.", null=True)
    error = number("The weighted root mean square of the states' deviations.", null=True)
    deviations = mapping("Each state's largest.", fields.Float(allow_none=True), null=True)
    final_deviations = mapping("Each state's, at the end.", fields.Float(allow_none=True), null=True)
    clipped = number("The share of the time during which a control was clipped.", null=True)
    failure = text("Why the simulation stopped, if it did. The figures are then null.", null=True)
    t = several(fields.Float(), "About a hundred times, for plots.")
    states = table("At those times.")
    controls = table("At those times.")


class TrialResult(Answer):
    parameters = mapping()
    initial = mapping("", fields.Float())
    helps = flag("Whether feedback leaves clearly less error.")
    without = part(Flight, "Under the solution's own controls.")
    with_ = fields.Nested(Flight, required=True, data_key="with")


class Bounds(Answer):
    min = fields.List(fields.Float(), required=True, allow_none=True)
    max = fields.List(fields.Float(), required=True, allow_none=True)


class Hold(Answer):
    controls = mapping("With these the final state rests.", fields.Float())
    gains = mapping("By control, then by state.", fields.Dict(values=fields.Float()))


class Feedback(Answer):
    """The law u = u*(t) − K(t) (x − x*(t)), clipped to the bounds."""

    t = several(fields.Float(), "A time stands twice at a jump.")
    states = several(fields.String(), "In the order written.")
    controls = several(fields.String(), "In the order written.")
    gains = mapping(
        "K by control, then by state; linear between the times.",
        fields.Dict(values=fields.List(fields.Float())),
    )
    reference = table("x* and u*. Between the times u* is linear, and x* the parabola through `midpoints`.")
    midpoints = table("x* halfway between each two times.")
    bounds = mapping("Of each control, at each time.", fields.Nested(Bounds))
    hold = part(Hold, "The law after the end. Null if the final state cannot rest.", null=True)
    weights = mapping("", fields.Float())
    final_weights = mapping("", fields.Float())
    saturated = mapping("The share of the time during which each control is on a bound.", fields.Float())
    trials = mapping("", fields.Nested(TrialResult))
