"""A study: jobs accepted together, and their summary."""

from marshmallow import fields

from service.api.schemas.answers import (
    Answer,
    count,
    flag,
    mapping,
    moment,
    number,
    part,
    several,
    status,
    text,
)
from service.api.schemas.jobs import JobItem


class Group(Answer):
    """Jobs that differ in their seeds alone. The statistics are over those that succeeded."""

    label = text()
    values = mapping('What sets the group apart, such as {"mesh.segments": 20}.')
    jobs = several(fields.String(), "Their ids.")
    goal = text("`minimize` or `maximize`.")
    runs = count()
    succeeded = count()
    failed = count()
    success_rate = number("succeeded / (succeeded + failed); null before any has ended so.", null=True)
    reached_best = count("How many came within 1e-6 of the best, or `mesh.accuracy`, or for a cavity 1e-4.")
    best = number(null=True)
    best_job = text(null=True)
    median = number(null=True)
    worst = number(null=True)
    spread = number("|worst − best|; null with fewer than two results.", null=True)
    exact_objective = number(null=True)
    exact_status = text(null=True)
    sampled_objective = number("The exact curve's value on the best job's knots.", null=True)
    relative_error = number("Of the best job, against the exact value.", null=True)
    max_deviation = number("Of the best job, from the exact curve.", null=True)
    parameters = mapping("Those that the search chose, in the best job.")
    outputs = mapping("The problem's `outputs`, in the best job.", fields.Float(allow_none=True))
    worst_scenario = text("In the best job.", null=True)
    median_evaluations = number(null=True)
    median_solve_seconds = number(null=True)
    best_cancelled = number("The best feasible value that a cancelled job kept.", null=True)
    best_cancelled_job = text(null=True)


class Convergence(Answer):
    """Groups that differ in `mesh.segments` alone, fitted by J(n) = J∞ + C n^(−order)."""

    label = text()
    values = mapping("What sets the sweep apart from the study's others.")
    segments = several(fields.Integer(), "Rising.")
    objectives = several(fields.Float(), "The best on each mesh.")
    order = number("From the three finest meshes; null if the data do not support one.", null=True)
    extrapolated = number("J∞; null when `order` is.", null=True)
    uncertainty = number("How far J∞ moves when fitted one mesh coarser; null with three meshes.", null=True)
    exact_objective = number("For comparison only: the fit never uses it.", null=True)
    note = text("How far to trust the fit, or why there is none.")


class Summary(Answer):
    groups = several(Group)
    convergence = several(Convergence, "One entry for each mesh sweep.")


class StudyItem(Answer):
    id = text()
    name = text(null=True)
    status = status("Once every job has ended: `cancelled` if any was, else `failed` if any did.")
    counts = mapping("The number of jobs in each status, and their `total`.", fields.Integer())
    deleted_jobs = count("How many of its jobs were deleted. The status, counts and summary leave them out.")
    created_at = moment()


class Study(StudyItem):
    finished_at = moment(null=True)
    vary = mapping("The values of each field, by its dotted name; empty if nothing was varied.")
    jobs = several(JobItem, "In the order in which they were made.")
    summary = part(Summary, "Of the jobs that have ended so far.")


class StudyPage(Answer):
    items = several(StudyItem, "Newest first.")
    next = text("Pass it as `cursor` for the next page; null on the last.", null=True)


class StudyValidation(Answer):
    """The answer to `validate_only=true`."""

    valid = flag()
    jobs = several(fields.Dict(), "The requests that the study would run.")
    warnings = several(fields.String(), "What is allowed but may be a slip. The result will repeat them.")
