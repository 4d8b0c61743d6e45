"""The client of Extremal, a service that solves variational and optimal-control problems.

    job = extremal.solve({"type": "brachistochrone"})
    job.objective, job["y"], job.plot()

The service's address and key come from EXTREMAL_URL and EXTREMAL_API_KEY, or from `Client(url, key)`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from extremal.errors import (
    ExtremalError,
    Interrupted,
    NotFound,
    Refused,
    SolutionWarning,
    Unavailable,
    Unsolved,
)

if TYPE_CHECKING:
    from extremal.client import Client, solve, study
    from extremal.private import local
    from extremal.results.controllers import Controller
    from extremal.results.jobs import Job, Scenario
    from extremal.results.studies import Study
    from extremal.results.trajectories import Trajectory
    from extremal.results.uncertainties import Uncertainty

__all__ = [
    "Client",
    "Controller",
    "ExtremalError",
    "Interrupted",
    "Job",
    "NotFound",
    "Refused",
    "Scenario",
    "SolutionWarning",
    "Study",
    "Trajectory",
    "Unavailable",
    "Uncertainty",
    "Unsolved",
    "local",
    "solve",
    "study",
]

# Imported at first use, so that the command line starts without NumPy.
_HOMES = {
    **dict.fromkeys(["Client", "solve", "study"], "client"),
    "local": "private",
    "Controller": "results.controllers",
    **dict.fromkeys(["Job", "Scenario"], "results.jobs"),
    "Uncertainty": "results.uncertainties",
    "Study": "results.studies",
    "Trajectory": "results.trajectories",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'extremal' has no attribute {name!r}")
    return getattr(import_module(f"extremal.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
