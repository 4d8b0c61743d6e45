"""When the evidence in the archive is enough to stop, and when it is too little to vouch for the best value."""

import math
from typing import NamedTuple

from solver.control.search.archive import Archive, Status

AGREEING = 3  # finished descents from different starts that must reach the best value


class Patience(NamedTuple):
    """How long to look. Effort is counted work, in roughly seconds."""

    least_starts: int = 6  # where all of them lead to one optimum
    starts_per_optimum: int = 5  # more for each further optimum, since a rugged landscape hides more
    most_starts: int = 60
    effort: float = 2.0  # after which agreement is enough
    most_effort: float = math.inf  # even without agreement
    convincing: int = 1_000  # starts whose agreement is enough however rugged the landscape is
    least_failures: int = 18  # before a problem is called infeasible, unless each takes very long
    most_failures: int = 45


def given_up(archive: Archive, patience: Patience) -> bool:
    """Whether so many starts found nothing feasible that the problem may be called infeasible."""
    failures = len(archive.endings)
    spent = archive.effort / patience.effort
    return (
        failures >= patience.most_failures
        or (failures >= patience.least_failures and spent > 3)
        or (failures >= patience.least_failures / 2 and spent > 15)
    )


def explored(archive: Archive, patience: Patience, resolution: float) -> bool:
    """Whether enough starts agree on the best value, and enough were tried for the number of optima seen."""
    wanted = patience.least_starts + patience.starts_per_optimum * (archive.optima(resolution) - 1)
    tried = len(archive.having(Status.FINISHED, Status.DROPPED))
    agreeing = archive.agreeing(resolution)
    convinced = tried >= patience.least_starts and agreeing >= patience.convincing
    return convinced or (tried >= wanted and agreeing >= AGREEING)


def exhausted(archive: Archive, patience: Patience, resolution: float) -> bool:
    """Whether the search has used up its starts or its effort.

    Without agreement it may spend three times the effort, and up to five times while it is still finding better optima.
    """
    allowed = patience.effort
    if archive.agreeing(resolution) < AGREEING:
        allowed = min(max(3 * allowed, 3 * archive.effort_to_best), 5 * allowed, patience.most_effort)
    return archive.effort > allowed or len(archive.endings) >= patience.most_starts
