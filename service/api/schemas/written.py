"""The fields of the problems that users write as formulas."""

from service.api.schemas.objects import Either, Part, form
from service.api.schemas.values import Choice, Formula, Named, Pair, Several, Value

SHAPES = ("increasing", "decreasing", "convex", "concave")
# Only to bound the work of checking: the solver has its own, lower limits and explains them.
MOST_ENTRIES = 1000


def _shared() -> dict[str, Value]:
    return {
        "goal": Choice("Default: minimize.", ["minimize", "maximize", "minimise", "maximise"]),
        "parameters": Named("Named numbers for the formulas.", Formula(), most=MOST_ENTRIES),
        "definitions": Named("Named formulas, which may use each other.", Formula(), most=MOST_ENTRIES),
    }


def _range(of: str) -> dict[str, Value]:
    return {"min": Formula(f"The least {of}."), "max": Formula(f"The greatest {of}.")}


def _constraints(name: str, **subjects: Value) -> Value:
    constraint = form(
        name, "It has `equals`, or `min`, `max` or both.", **subjects, equals=Formula(), **_range("value")
    )
    return Several("", Part("", constraint, blank=False), most=MOST_ENTRIES)


def _variational() -> dict[str, Value]:
    function = form(
        "Function",
        "An unknown function of x.",
        start=Formula("Its value at the interval's start; free if left out."),
        end=Formula("Its value at the interval's end; free if left out."),
        **_range("value: a number or a formula in x"),
        slope=Part("", form("SlopeLimits", **_range("slope"))),
        shape=Several("None of them is strict.", Choice("", SHAPES), most=len(SHAPES)),
    )
    return {
        "lagrangian": Formula("L(x, y, y'), whose integral is the objective.", required=True),
        "interval": Pair("The ends of x.", Formula(), "[from, to]", required=True),
        "functions": Named("By name.", Part("", function, blank=False), most=MOST_ENTRIES, required=True),
        "constraints": _constraints("IntegralConstraint", integral=Formula("The integrand.", required=True)),
        **_shared(),
    }


def _control() -> dict[str, Value]:
    end = Either(
        "Fixed, or a range within which it is free.",
        Formula(),
        form("TimeRange", **_range("final time")),
        'a number, or a range as in {"min": 0.1, "max": 10}',
        required=True,
    )
    state = form(
        "State",
        initial=Formula("Its value at the start.", required=True),
        rate=Formula("Its derivative in t.", required=True),
        final=Formula("Its value at the end; free if left out."),
        **_range("value"),
    )
    control = form("Control", "Both bounds are needed.", **_range("value"))
    return {
        "time": Part("", form("Time", start=Formula("Default: 0."), end=end), required=True),
        "states": Named("By name.", Part("", state, blank=False), most=MOST_ENTRIES, required=True),
        "controls": Named("By name.", Part("", control, blank=False), most=MOST_ENTRIES, required=True),
        "running_cost": Formula("Integrated over time."),
        "final_cost": Formula("Taken at the final time."),
        "constraints": _constraints(
            "ControlConstraint",
            path=Formula("Limited at every knot."),
            final=Formula("Limited at the final time."),
        ),
        **_shared(),
    }


WRITTEN = {"variational": _variational, "control": _control}
