"""Matplotlib figures."""

from collections.abc import Callable, Sequence
from typing import Any

from extremal import findings
from extremal.connection import Json
from extremal.errors import Refused
from extremal.results.plots import explanations
from extremal.results.plots.cases import MOST_CASES, Case, logarithmic_places
from extremal.results.plots.fits import fit_figure
from extremal.results.plots.solutions import solution_figure
from extremal.results.plots.studies import study_figure
from extremal.scenarios import fits_in

__all__ = ["MOST_CASES", "Case", "job_figure", "logarithmic_places", "study_figure"]

_FROM_THE_RESULT = {
    "scenarios": explanations.scenarios_figure,
    "sensitivities": explanations.effects_figure,
    "costates": explanations.costates_figure,
    "gains": explanations.gains_figure,
    "trials": explanations.trials_figure,
}


def job_figure(
    job: Json, cases: Callable[[], list[Case]], names: Sequence[str], against: str | None, view: str | None
) -> Any:
    """`cases` fetches the trajectories, which only some views need."""
    if view is None:
        is_plain_fit = fits_in(job["result"]) and not job["request"]["problem"].get("controls")
        view = "fit" if is_plain_fit and not names and not against else "solution"
    if view == "solution":
        return solution_figure(job, cases(), names, against)
    findings.check_view(job, view)
    if against:
        raise Refused(f"Only the view `solution` is drawn against another column, and not `{view}`.")
    return fit_figure(job, cases(), names) if view == "fit" else _FROM_THE_RESULT[view](job, names)
