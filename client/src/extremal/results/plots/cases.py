"""What a plot draws of a job, or of one of its scenarios."""

from typing import NamedTuple

import numpy as np

from extremal.connection import Json
from extremal.results.arrays import Vector
from extremal.results.trajectories import Trajectory

MOST_CASES = 9  # scenarios that get a colour or a panel of their own
_CURVE_POINTS = 250
_CROWDED = 0.05  # of the axis: if half of the measurements lie within this share, a linear axis hides them


class Case(NamedTuple):
    job: Json  # as `in_scenario` gives it, where there are scenarios
    trajectory: Trajectory
    limits: Json
    logarithmic: Trajectory | None = None  # at `logarithmic_places`

    @property
    def name(self) -> str:
        return self.job.get("scenario", "")

    @property
    def result(self) -> Json:
        return self.job["result"]


def logarithmic_places(job: Json) -> Vector | None:
    """Where to draw a curve fit whose axis spans decades, as a dose and its response do."""
    fit = job["result"].get("fit")
    if not fit or job["request"]["problem"].get("states"):
        return None
    times = np.array(fit["t"], float)
    if times.min() <= 0 or np.median(times) > _CROWDED * times.max():
        return None
    return np.geomspace(times.min(), times.max(), _CURVE_POINTS).clip(times.min(), times.max())
