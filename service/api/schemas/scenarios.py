"""The fields that give a control problem scenarios."""

from collections.abc import Mapping

from service.api.schemas.objects import Part, form
from service.api.schemas.values import Choice, Named, Number, Value
from solver.control.problems.scenarios import COMBINATIONS, MOST_SCENARIOS


def scenario_fields(problem: Mapping[str, Value], end: Value) -> dict[str, Value]:
    """A scenario writes what it replaces just as the `problem` does."""
    scenario = form(
        "Scenario",
        "The problem with some of its parameters or tables, or its whole `fit`, replaced.",
        **{key: problem[key] for key in ("parameters", "tables", "fit")},
        time=Part("Only where there are no controls.", form("ScenarioTime", end=end)),
        weight=Number("Its factor in a `sum` or a `mean`, 0 or more. Default: 1."),
    )
    return {
        "scenarios": Named(
            "By name. They share the controls and the problem's free values, and each meets every constraint.",
            Part("", scenario, blank=False),
            most=MOST_SCENARIOS,
        ),
        "combine": Choice("How the scenarios' objectives become one. Default: sum.", COMBINATIONS),
    }
