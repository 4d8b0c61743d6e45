"""What a job found, as tables of text for the command line, for notebooks and for the foot of a plot."""

from collections.abc import Callable, Iterator

from extremal.connection import Json
from extremal.errors import Refused
from extremal.facts import without_controller
from extremal.findings import explanations, fits, scenarios
from extremal.findings.tables import Table
from extremal.scenarios import fits_in
from extremal.text import safe

__all__ = ["VIEWS", "Table", "check_view", "first_view", "further_views", "view_of"]

# Each view has the field of the result that it shows, and the function that gives its tables.
VIEWS: dict[str, tuple[str, Callable[[Json], Iterator[Table]]]] = {
    "fit": ("fit", fits.in_full),
    "scenarios": ("scenarios", scenarios.in_full),
    "sensitivities": ("sensitivities", explanations.sensitivities),
    "costates": ("costates", explanations.costates),
    "gains": ("feedback", explanations.gains),
    "trials": ("feedback", explanations.trials),
}
_ABSENT = {
    "fit": "Its problem has no `fit`.",
    "scenarios": "Its problem has no `scenarios`.",
    "sensitivities": "They come with an optimum of a problem that has fixed numbers.",
    "costates": "They come with an optimum of a problem that has controls.",
}


def first_view(job: Json) -> list[Table]:
    """The little that is shown unasked."""
    if not job["result"]:
        return []
    # How the misfit depends on the fixed numbers is seldom what a fit is asked.
    effects = () if fits_in(job["result"]) else explanations.effects(job)
    return [*fits.in_brief(job), *scenarios.in_brief(job), *effects]


def further_views(job: Json) -> list[str]:
    return [view for view, (field, _) in VIEWS.items() if _has(job["result"] or {}, field)]


def _has(result: Json, field: str) -> bool:
    return bool(fits_in(result) if field == "fit" else result.get(field))


def check_view(job: Json, view: str) -> None:
    """Raises `Refused`, with the reason, if the job has nothing to show in this view."""
    if view not in VIEWS:
        raise Refused(safe(f"There is no view {view!r}; there are solution, {', '.join(VIEWS)}."))
    field, result = VIEWS[view][0], job["result"] or {}
    if _has(result, field):
        return
    reason = (result.get("unexplained") or {}).get(field)
    if field == "feedback":
        reason = without_controller(job)
    if not reason and job["status"] != "succeeded":
        reason = f"Its status is {job['status']}."
    if field == "scenarios" and "scenario" in job:
        reason = "This view is of the whole job, and not of one scenario."
    raise Refused(safe(f"This job has no {view} to show. {reason or _ABSENT[field]}"))


def view_of(job: Json, view: str) -> list[Table]:
    check_view(job, view)
    return list(VIEWS[view][1](job))
