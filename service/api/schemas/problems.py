"""The `problem` object of each type. These check its shape; the solver checks its meaning."""

import json
from typing import Any

from service.api.schemas.objects import Form, form
from service.api.schemas.values import Choice, Formula, JsonSchema, Number, Pair, Refer, Value
from service.api.schemas.written import WRITTEN
from solver.contracts import Parameter, ProblemType
from solver.registry import PROBLEMS


class Switch(Value):
    expected = "true or false"

    def read(self, value: Any) -> bool:
        if not isinstance(value, bool):
            raise self.refusal(value, "Write it without quotes." if value in ("true", "false") else "")
        return value

    def json_schema(self, refer: Refer) -> JsonSchema:
        return {"type": "boolean"}


def problem_forms() -> dict[str, Form]:
    return {
        name: form(
            name.title().replace("-", "") + "Problem",
            kind.statement,
            type=Choice("", [name], required=True),
            **(WRITTEN[name]() if name in WRITTEN else _built_in(kind)),
        )
        for name, kind in PROBLEMS.items()
    }


def _built_in(kind: ProblemType) -> dict[str, Value]:
    return {parameter.name: _parameter(parameter) for parameter in kind.parameters}


def _parameter(parameter: Parameter) -> Value:
    description = parameter.description
    if parameter.default is not None:
        description += f" Default: {json.dumps(parameter.default)}."
    # MATLAB writes NaN as null, which must not quietly become the default.
    if parameter.kind == "positive":
        return Number(description, positive=True, blank=False)
    if parameter.kind == "point":
        return Pair(description, Number(), "[x, y]", blank=False)
    if parameter.kind == "choice":
        british = [choice.replace("ize", "ise") for choice in parameter.choices]
        return Choice(description, dict.fromkeys([*parameter.choices, *british]))
    if parameter.kind == "switch":
        return Switch(description)
    return Formula(description)
