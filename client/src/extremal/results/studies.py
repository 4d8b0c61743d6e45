"""Many jobs, accepted and summarised together."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from extremal.connection import Json
from extremal.facts import figures_of, tally
from extremal.results import arrays, displays, plots
from extremal.results.arrays import Vector
from extremal.results.extras import optional
from extremal.results.jobs import Job
from extremal.results.work import Work


class Study(Work):
    """A sequence of its jobs."""

    @property
    def jobs(self) -> list[Job]:
        return self._jobs if self.ended else self._listed()

    @cached_property
    def _jobs(self) -> list[Job]:
        return self._listed()

    def _listed(self) -> list[Job]:
        return [Job(self._connection, item, brief=True) for item in self.json["jobs"]]

    @property
    def summary(self) -> Json:
        """`groups`, with statistics over seeds, and `convergence`, with the order of a sweep over meshes."""
        return self.json["summary"]

    @property
    def objectives(self) -> Vector:
        """NaN for a job that has not succeeded."""
        return np.array([job.objective if job.status == "succeeded" else np.nan for job in self.jobs])

    @property
    def outputs(self) -> dict[str, Vector]:
        """Each output, with a row for each job, as `objectives` has."""
        rows = [figures_of(job) for job in self.json["jobs"]]
        names = dict.fromkeys(name for row in rows for name in row if name.startswith("outputs."))
        return arrays.columns(
            {name.removeprefix("outputs."): [row.get(name) for row in rows] for name in names}
        )

    def dataframe(self) -> Any:
        """A row for each job: the values varied, its objective, its outputs and the values that were chosen."""
        return optional("pandas").DataFrame(map(displays.study_row, self.json["jobs"]))

    def plot(self, against: str | None = None, *, y: str | Sequence[str] = ()) -> Any:
        """A Matplotlib figure of the objective and the outputs, against the first varied field that is a number.

        `y` and `against` may name the objective, outputs or chosen parameters, and `against` any varied number.
        So `plot("time", y="energy")` draws the trade-off between two outputs.
        """
        return plots.study_figure(self.json, against, [y] if isinstance(y, str) else y)

    def __getitem__(self, index: int) -> Job:
        return self.jobs[index]

    def __iter__(self) -> Iterator[Job]:
        return iter(self.jobs)

    def __len__(self) -> int:
        return len(self.json["jobs"])

    def __repr__(self) -> str:
        return f"<extremal.Study {self.id[:8]} {tally(self.json)}>"

    def _repr_html_(self) -> str:
        return displays.study_html(self.json, self.url)
