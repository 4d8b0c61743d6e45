"""The fields of the problems that users write as formulas."""

from typing import Any

from marshmallow import ValidationError

from service.api.schemas.arrays import Entrywise
from service.api.schemas.objects import Either, Form, Part, form
from service.api.schemas.scenarios import scenario_fields
from service.api.schemas.values import (
    Choice,
    Formula,
    JsonSchema,
    Named,
    Pair,
    Refer,
    Several,
    Text,
    Value,
    shown,
)
from solver.control.problems.series import SCALES
from solver.formula.tables import INTERPOLATIONS
from solver.formula.tokens import AS_TABLE

SHAPES = ("increasing", "decreasing", "convex", "concave")
# Only to bound the work of checking: the solver has its own, lower limits and explains them.
MOST_ENTRIES = 5000
_LONGEST_NAME = 1000
_AS_RANGE = 'Write a range as {"min": 0, "max": 1}.'


class _Setting(Either):
    """A value that is fixed, or that the search chooses."""

    def __init__(
        self, description: str, advice_on_list: str = _AS_RANGE, limits: Form | None = None, **options: bool
    ) -> None:
        self.advice_on_list = advice_on_list
        limits = limits or form("Range", "Either limit may be left out.", **_range("value"))
        expected = 'a number, a formula, "free" or a range'
        super().__init__(
            f'{description} Fixed, "free" or a range.'.strip(), Formula(), limits, expected, **options
        )

    def read(self, value: Any) -> Any:
        if isinstance(value, list):
            raise self.refusal(value, self.advice_on_list)
        if isinstance(value, dict) and value.keys() & {"points", "values"}:
            raise ValidationError(f"A range has only `min` and `max`. {AS_TABLE}")
        return super().read(value)


class _Rows(Value):
    """Data: a list of numbers, or with `grid` also of such lists. The solver checks its shape and order."""

    expected = "a list of numbers"

    def __init__(
        self, description: str, *, grid: bool = False, gaps: bool = False, required: bool = True
    ) -> None:
        self.grid, self.gaps = grid, gaps
        super().__init__(description, required=required)

    def read(self, value: Any) -> list[Any]:
        if type(value) in (int, float):  # MATLAB and R write a list of one as its item
            return [float(value)]
        if not isinstance(value, list):
            raise self.refusal(value)
        return [self._row(item, row) for row, item in enumerate(value)]

    def _row(self, item: Any, row: int) -> Any:
        if item is None and self.gaps:
            return None
        cells = item if self.grid and isinstance(item, list) else [item]
        for cell in cells:
            if type(cell) not in (int, float) and not (cell is None and self.gaps):
                raise ValidationError({row: [f"Row {row + 1} holds {shown(cell)}, where a number belongs."]})
        return [None if cell is None else float(cell) for cell in cells] if cells is item else float(item)

    def json_schema(self, refer: Refer) -> JsonSchema:
        numbers = {"type": "array", "items": {"type": ["number", "null"] if self.gaps else "number"}}
        grid = {"type": "array", "items": {"anyOf": [numbers["items"], numbers]}}
        return {"anyOf": [grid if self.grid else numbers, {"type": "number"}]}


class _Sigma(_Rows):
    """The noise's standard deviation: one number or formula, or a list with an entry for each row."""

    expected = "a number, a formula in quotes or a list of numbers"

    def __init__(self, description: str) -> None:
        super().__init__(description, gaps=True, required=False)

    def read(self, value: Any) -> Any:
        return Formula().read(value) if type(value) in (int, float, str) else super().read(value)

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"anyOf": [*super().json_schema(refer)["anyOf"], {"type": "string"}]}


class _Measured(Either):
    """A column of a fit: a list, or an object that also says how its misses count."""

    def __init__(self) -> None:
        series = form(
            "MeasuredSeries",
            values=_Rows(
                "One for each time, with null for a missing one. For a vector, a row.", grid=True, gaps=True
            ),
            scale=Choice("The scale on which misses are taken. Default: linear.", SCALES),
            sigma=_Sigma("The noise's standard deviation on that scale. A formula may hold free parameters."),
        )
        super().__init__("", _Rows("", grid=True, gaps=True), series, _Rows.expected, required=True)

    def read(self, value: Any) -> Any:
        return self.plain.read(value) if isinstance(value, list) else super().read(value)


def _range(of: str) -> dict[str, Value]:
    return {"min": Formula(f"The least {of}."), "max": Formula(f"The greatest {of}.")}


def _entrywise(**fields: Value) -> dict[str, Value]:
    return {name: Entrywise(field) for name, field in fields.items()}


def _matrices(**fields: Value) -> dict[str, Value]:
    return {name: Entrywise(field, matrix=True) for name, field in fields.items()}


def _size(of: str) -> Value:
    return Formula(
        f"The number of entries, for a vector of {of}. Each other field is then a list or one value for all."
    )


def _shared(vectors: bool) -> dict[str, Value]:
    def shaped(**fields: Value) -> dict[str, Value]:
        return _matrices(**fields) if vectors else fields

    table = form(
        "DataTable",
        "A function of one or two arguments. Beyond its ends it holds its end values.",
        points=_Rows("Rising. For two arguments, a list for each.", grid=True),
        values=_Rows("One for each point. For two arguments, a row for each point of the first.", grid=True),
        interpolation=Choice("Default: linear. `cubic` is the natural spline.", INTERPOLATIONS),
    )
    constraint = form(
        "ControlConstraint" if vectors else "Constraint",
        "It has `path`, `final` or `integral`; and `equals`, or `min`, `max` or both.",
        **shaped(
            path=Formula("Limited at every knot."),
            final=Formula("Limited at the end. It may hold other values, such as x(0)."),
            integral=Formula("An integrand, whose integral is limited."),
        ),
        at=Formula("With `path`: the only time at which it holds."),
        during=Pair("With `path` or `integral`: the part of the time.", Formula(), "[from, to]"),
        **shaped(equals=Formula(), **_range("value")),
    )
    output = form(
        "Output",
        "It has exactly one of these formulas.",
        integral=Formula("Its integral along the solution."),
        largest=Formula("Its largest value, between the knots too."),
        smallest=Formula("Its smallest value, between the knots too."),
        final=Formula("Its value at the end. It may hold other values, such as x(0)."),
    )
    parameter = _parameter() if vectors else _Setting("", f"{AS_TABLE} {_AS_RANGE}", blank=False)
    definition = Entrywise(Formula(), matrix=True) if vectors else Formula()
    return {
        "final_cost": Formula("Taken at the end. It may hold other values, such as x(0)."),
        "constraints": Several("", Part("", constraint, blank=False), most=MOST_ENTRIES),
        "outputs": Named(
            "Named figures of the solution, for `result.outputs`.",
            Part("", output, blank=False),
            most=MOST_ENTRIES,
        ),
        "goal": Choice("Default: minimize.", ["minimize", "maximize", "minimise", "maximise"]),
        "parameters": Named(
            "Named constants; the search chooses the free ones.", parameter, most=MOST_ENTRIES
        ),
        "definitions": Named("Named formulas, which may use each other.", definition, most=MOST_ENTRIES),
        "tables": Named("Functions of data, by name.", Part("", table, blank=False), most=MOST_ENTRIES),
    }


def _parameter() -> Value:
    limits = form(
        "FreeParameter",
        "Either limit may be left out.",
        size=Entrywise(Formula("The number of entries of a free vector, or [rows, columns] of a matrix.")),
        **_matrices(**_range("value")),
    )
    return Entrywise(_Setting("", limits=limits, blank=False), matrix=True, entry=Formula())


def _variational() -> dict[str, Value]:
    function = form(
        "Function",
        "An unknown function. End values that are left out are free.",
        start=_Setting("Its value at the interval's start."),
        end=_Setting("Its value at the interval's end."),
        start_slope=_Setting("Its slope at the start, in a problem with second derivatives."),
        end_slope=_Setting("Its slope at the end."),
        **_range("value: a number or a formula in the variable"),
        slope=Part("", form("SlopeLimits", **_range("slope"))),
        shape=Several("None of them is strict.", Choice("", SHAPES), most=len(SHAPES)),
    )
    return {
        "variable": Text("The independent variable's name. Default: x.", least=1, most=_LONGEST_NAME),
        "lagrangian": Formula("L(x, y, y', y''), whose integral is the objective.", required=True),
        "interval": Pair("The variable's ends.", _Setting("", blank=False), "[from, to]", required=True),
        "functions": Named("By name.", Part("", function, blank=False), most=MOST_ENTRIES, required=True),
        **_shared(vectors=False),
    }


def _time() -> Value:
    event = form(
        "Event",
        "A named time. A fixed one lies strictly between the start and the end; a free one may reach them.",
        name=Text("By which formulas use its time.", least=1, most=_LONGEST_NAME, required=True),
        at=_Setting("Its time.", required=True),
        jumps=Named("States' new values, from those just before.", Entrywise(Formula()), most=MOST_ENTRIES),
    )
    time = form(
        "Time",
        start=_Setting("Default: 0."),
        end=_Setting(
            "The final time, `tf`. Only a fit may leave it out: it then ends at the last measurement."
        ),
        events=Several("In order.", Part("", event, blank=False), most=MOST_ENTRIES),
    )
    return Part("Only a fit may leave it out.", time)


def _control() -> dict[str, Value]:
    ends = form("EndRange", "Either limit may be left out.", **_entrywise(**_range("value")))
    state = form(
        "State",
        **_entrywise(
            initial=_Setting("Its value at the start.", limits=ends, required=True),
            rate=Formula("Its derivative in t.", required=True),
            final=_Setting("Its value at the end; free if left out.", limits=ends),
            **_range("value"),
        ),
        size=_size("states"),
    )
    control = form(
        "Control",
        "Every field is optional.",
        **_entrywise(**_range("value")),
        values=Several(
            "The only values that it may take. A vector may have a list for each entry.",
            Entrywise(Formula()),
            most=MOST_ENTRIES,
            blank=False,
        ),
        slope=Part("", form("ControlSlopeLimits", **_entrywise(**_range("slope")))),
        size=_size("controls"),
    )
    fields = {
        "time": _time(),
        "states": Named(
            "By name. A fit with none is a curve fit of definitions.",
            Part("", state, blank=False),
            most=MOST_ENTRIES,
        ),
        "controls": Named("By name.", Part("", control, blank=False), most=MOST_ENTRIES),
        "history": Named(
            "For delays such as u(t - 2): the values of states, controls and definitions before the start, as "
            "formulas in t. A state holds its initial value by default.",
            Entrywise(Formula(), matrix=True),
            most=MOST_ENTRIES,
        ),
        "running_cost": Formula("Integrated over time."),
        "fit": Named(
            "`t`, and measurements of states or definitions, with null for a missing one. "
            "The squared misses or, with `sigma`, the negative log-likelihood are added to the objective.",
            _Measured(),
            most=MOST_ENTRIES,
        ),
        **_shared(vectors=True),
    }
    return fields | scenario_fields(fields, _Setting("The scenario's own final time."))


WRITTEN = {"variational": _variational, "control": _control}
