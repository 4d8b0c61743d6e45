"""The ways a call ends badly.

Every layer raises these, so this module imports none of them, and the jobs that errors carry are typed `Any`.
"""

from collections.abc import Mapping, Sequence
from typing import Any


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
    """The job has no answer. `code` is its failure's or else its status, and `job` is the `Job`."""

    def __init__(self, message: str, code: str = "", job: Any = None) -> None:
        super().__init__(message)
        self.code, self.job = code, job


class Interrupted(KeyboardInterrupt):
    """Ctrl-C cancelled the work. `cancelled` is the job, with its best solution so far, or the study."""

    def __init__(self, cancelled: Any) -> None:
        super().__init__(f"Cancelled {cancelled.id}; its best so far is kept.")
        self.cancelled = cancelled


class SolutionWarning(UserWarning):
    """One of a solved job's `warnings`."""
