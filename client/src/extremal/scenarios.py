"""A job with scenarios, seen one scenario at a time."""

import math

from extremal.connection import Json
from extremal.errors import Refused
from extremal.text import listed, safe

# These describe all scenarios together, or repeat the first one's.
_OF_THE_WHOLE = ("scenarios", "worst_scenario", "fit", "outputs", "costates", "effects", "exact", "relaxed")
# At the optimum of a worst case, objectives that bind agree to about the solver's tolerance.
_EQUAL = 1e-5


def in_scenario(job: Json, name: str) -> Json:
    """The job as if this scenario were its whole problem. Its field `scenario` holds the name."""
    result = job["result"] or {}
    known = result.get("scenarios") or {}
    if name not in known:
        has = f"it has {listed(known)}" if known else "it has none" if result else f"it is {job['status']}"
        raise Refused(safe(f"The job has no scenario {name!r}: {has}."))
    shared = {key: value for key, value in result.items() if key not in _OF_THE_WHOLE}
    parameters = (result.get("parameters") or {}) | (known[name].get("parameters") or {})
    return job | {"scenario": name, "result": shared | known[name] | {"parameters": parameters}}


def fits_in(result: Json | None) -> dict[str, Json]:
    """The fit of each scenario that has one, or else the job's own under an empty name."""
    parts = (result or {}).get("scenarios") or {"": result or {}}
    return {name: part["fit"] for name, part in parts.items() if part.get("fit")}


def worst_first(job: Json) -> list[str]:
    """The scenarios' names. One that breaks a constraint or has no objective is worse than any other."""
    scenarios = job["result"].get("scenarios") or {}
    sign = 1 if str(job["request"]["problem"].get("goal")).startswith("max") else -1

    def rank(name: str) -> tuple[bool, bool, float]:
        objective = scenarios[name]["objective"]
        is_worst = name == job["result"].get("worst_scenario")
        return scenarios[name]["feasible"], not is_worst, -math.inf if objective is None else sign * objective

    return sorted(scenarios, key=rank)


def selection(job: Json, most: int) -> list[str]:
    """The `most` worst scenarios, in the order written."""
    chosen = set(worst_first(job)[:most])
    return [name for name in job["result"].get("scenarios") or {} if name in chosen]


def equally_worst(result: Json) -> list[str]:
    """The scenario with the worst objective, and then any that equal it."""
    if not (worst := result.get("worst_scenario")):
        return []
    objectives = {name: own["objective"] for name, own in result["scenarios"].items()}
    if (value := objectives.pop(worst)) is None:
        return [worst]
    others = (name for name, other in objectives.items() if other is not None)
    return [worst, *(name for name in others if math.isclose(objectives[name], value, rel_tol=_EQUAL))]
