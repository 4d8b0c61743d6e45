"""A stored job with scenarios, seen one scenario at a time or as a start for another."""

from collections.abc import Mapping
from typing import Any

from solver.control.problems.scenarios import in_scenario

Document = Mapping[str, Any]


def one_scenario(request: Document, result: Document, name: str | None = None) -> tuple[Document, Document]:
    """The request and the result as if this scenario, by default the first, were the whole problem."""
    if not result.get("scenarios"):
        return request, result
    name = next(iter(result["scenarios"])) if name is None else name
    own = result["scenarios"][name]
    shared = {key: value for key, value in result.items() if key not in ("scenarios", "fit")}
    parameters = (result.get("parameters") or {}) | own.get("parameters", {})
    problem = in_scenario(request["problem"], request["problem"]["scenarios"][name])
    return {**request, "problem": problem}, shared | own | {"parameters": parameters}


def starting_table(result: Document) -> dict[str, list[float]]:
    """The solution, with the chosen values as constant columns. A scenario's own are named `scenario.name`."""
    table, chosen = dict(result["solution"]), dict(result.get("parameters") or {})
    axis, knots = next(iter(table.items()))
    for scenario, own in (result.get("scenarios") or {}).items():
        chosen |= {f"{scenario}.{name}": value for name, value in own.get("parameters", {}).items()}
        if own["solution"][axis] == knots:
            columns = own["solution"].items()
            table |= {
                f"{scenario}.{name}": each for name, each in columns if each != result["solution"].get(name)
            }
    return table | {name: [value] * len(knots) for name, value in chosen.items()}
