"""The ways a call ends badly."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from extremal.results.jobs import Job
    from extremal.results.studies import Study


class ExtremalError(Exception):
    pass


class Refused(ExtremalError):
    """What was asked is wrong, and asking again will not help.

    `faults` are the service's: each has a `pointer` and a `detail`, and in a formula a `position`.
    """

    def __init__(self, message: str, faults: Sequence[Mapping[str, Any]] = ()) -> None:
        super().__init__(message)
        self.faults = faults


class NotFound(Refused):
    pass


class Unavailable(ExtremalError):
    """The service did not answer, or is busy or broken. Asking again may help."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after  # seconds; None if the cause is not one that passes by itself


class Unsolved(ExtremalError):
    """The job has no answer. `code` is its failure's or else its status, and `job` has what it found."""

    def __init__(self, message: str, code: str = "", job: Job | None = None) -> None:
        super().__init__(message)
        self.code, self.job = code, job


class Interrupted(KeyboardInterrupt):
    """Ctrl-C cancelled the work. `cancelled` is the job, with its best solution so far, or the study."""

    def __init__(self, cancelled: Job | Study) -> None:
        super().__init__(f"Cancelled {cancelled.id}; its best so far is kept.")
        self.cancelled = cancelled


class SolutionWarning(UserWarning):
    """One of a solved job's `warnings`."""
