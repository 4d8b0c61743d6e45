"""A job, as it is fetched, listed, traced and streamed."""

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
    table,
    text,
)
from service.api.schemas.feedback import Effect, Feedback


class Progress(Answer):
    phase = text("`searching`, `refining` the mesh, or `verifying`.", optional=True)
    generation = count(optional=True)
    evaluations = number(optional=True)
    objective = number("The best so far, not yet verified.", null=True, optional=True)
    fraction = number("An estimate of the share of the work done, from 0 to 1.", null=True, optional=True)


class BriefExact(Answer):
    objective = number(null=True, optional=True)
    status = text("`proved`, `conjectured` or `supplied`.")
    absolute_error = number(null=True, optional=True)
    relative_error = number(null=True, optional=True)
    sampled_objective = number("The value of the exact curve sampled at the knots.", null=True, optional=True)
    max_deviation = number("The largest distance from the exact curve.", null=True, optional=True)


class Exact(BriefExact):
    solution = table("The exact curve.", null=True, optional=True)


class RefinedMesh(Answer):
    segments = count()
    interpolation = text()
    estimated_error = number("Relative to the continuous problem's optimum.", null=True)
    met = flag("Whether `mesh.accuracy` was reached.")


class Relaxed(Answer):
    objective = number("The optimum if controls may also lie between their `values`.", null=True)
    gap = number("How much worse the objective is for keeping to the `values`.", null=True)


class Fit(Answer):
    t = several(fields.Float(), "The times of the measurements.")
    measured = table("By name, with null for a missing one.")
    fitted = table("The solution's values at those times.")
    residuals = table("Each measurement less its fitted value, on its series' scale.", optional=True)
    scales = mapping("Each series' scale: `linear`, `log` or `log10`.", fields.String(), optional=True)
    sigma = table("With a noise model: its standard deviation at each measurement.", optional=True)


class Correlation(Answer):
    names = several(fields.String(), "The free values that have a standard error.")
    values = several(fields.List(fields.Float()), "A row and a column for each name.")


class Alternative(Answer):
    objective = number()
    parameters = mapping("Every free value.", fields.Float())


class Uncertainty(Answer):
    estimates = mapping(
        "Every free value. `x(0)` is an initial value, and `scenario.name` a scenario's own.", fields.Float()
    )
    standard_errors = mapping("Null where the data do not determine a value.", fields.Float(allow_none=True))
    intervals = mapping(
        "The 95% interval [low, high], or null.", fields.List(fields.Float(), allow_none=True)
    )
    reasons = mapping("Why a standard error or an interval is null.", fields.String())
    correlation = part(Correlation)
    alternatives = several(Alternative, "Clearly different values that fit about as well.")
    degrees_of_freedom = count("The measurements, less the number of values that they determine.")
    method = text("How the intervals were found: `profile` or `linear`.")


class BriefScenario(Answer):
    objective = number("Its own, without its weight.", null=True)
    feasible = flag()
    violation = number(null=True)
    weight = number()
    parameters = mapping("Its own chosen values.", fields.Float(allow_none=True), optional=True)
    outputs = mapping("With `problem.outputs`.", fields.Float(allow_none=True), optional=True)


class ScenarioResult(BriefScenario):
    solution = table("Its states, under the controls that all share.")
    fit = part(Fit, "If it has a `fit`.", optional=True)
    costates = table("With controls: those of its own states.", optional=True)


class BriefResult(Answer):
    objective = number("The true value of the solution's table.", null=True)
    feasible = flag()
    violation = number("The largest violation of a constraint.", null=True)
    stop_reason = text()
    strategy = text("The strategy that ran.")
    generations = count()
    evaluations = number()
    exact = part(BriefExact, "Null without a reference.", null=True)
    parameters = mapping(
        "The parameters and event times that the search chose.", fields.Float(allow_none=True), optional=True
    )
    uncertainty = part(Uncertainty, "For a fit with free values and no controls.", optional=True)
    outputs = mapping(
        "With `problem.outputs`; null for one that is undefined.",
        fields.Float(allow_none=True),
        optional=True,
    )
    scenarios = mapping("With `problem.scenarios`.", fields.Nested(BriefScenario), optional=True)
    worst_scenario = text("The scenario with the worst objective.", optional=True)
    sensitivities = mapping(
        "The objective's change for a unit more of each fixed number, keyed as a study's `vary` is.",
        fields.Float(allow_none=True),
        optional=True,
    )
    effects = several(Effect, "The largest effects of 1% of a number, largest first.", optional=True)
    unexplained = mapping(
        "Why a sensitivity, the `costates` or the `feedback` are null.", fields.String(), optional=True
    )
    mesh = part(RefinedMesh, "With `mesh.accuracy`.", optional=True)
    relaxed = part(Relaxed, "With controls that have `values`.", optional=True)
    bounds = mapping("For a cavity: `upper_bound`, `best_published` and `flat_wall`.", optional=True)
    paths = several(
        fields.Dict(), "For a cavity: a few particles' paths, each as `x` and `y`.", optional=True
    )
    checks = mapping("Evidence on the answer's quality; `summary` says it in sentences.")
    warnings = several(fields.String())


class Result(BriefResult):
    solution = table("One row per knot, and two at a jump. The first column is the axis, such as `x` or `t`.")
    fit = part(Fit, "With `problem.fit`.", optional=True)
    costates = table(
        "With controls: the objective's change for a unit added to each state, at each row.",
        null=True,
        optional=True,
    )
    feedback = part(Feedback, "With `feedback` in the request.", null=True, optional=True)
    scenarios = mapping(
        "With `problem.scenarios`. The result's own tables and `outputs` are the first one's.",
        fields.Nested(ScenarioResult),
        optional=True,
    )
    exact = part(Exact, "Null without a reference.", null=True)


class Failure(Answer):
    code = text("Such as `infeasible`, `unbounded`, `divergent`, `undefined` or `unverified`.")
    message = text()


class Timings(Answer):
    queued_seconds = number(null=True, optional=True)
    setup_seconds = number(null=True, optional=True)
    solve_seconds = number(null=True, optional=True)
    verify_seconds = number(null=True, optional=True)
    cpu_seconds = number(null=True, optional=True)


class JobItem(Answer):
    """A job without its tables."""

    id = text()
    status = status("`succeeded` means feasible and verified.")
    name = text(null=True)
    tags = several(fields.String())
    type = text("The problem's type.")
    study = text("The id of the study that it belongs to.", null=True)
    varied = mapping('In a study: its own values, such as {"mesh.segments": 20}.', null=True)
    attempts = count()
    cancel_requested = flag("It was asked to stop, which a running job takes a moment to do.")
    request = mapping("With its defaults and seed filled in, but without a starting table.")
    created_at = moment()
    started_at = moment(null=True)
    finished_at = moment(null=True)
    progress = part(Progress, null=True)
    result = part(BriefResult, null=True)
    error = part(Failure, null=True)
    timings = part(Timings, null=True)
    versions = mapping("Of the software that solved it.", null=True)


class Job(JobItem):
    request = mapping("With its defaults and seed filled in. It can be posted again as it is.")
    result = part(Result, "A cancelled or infeasible job keeps its best solution here.", null=True)


class ListedJob(JobItem):
    study_name = text("The name of the study that it belongs to.", null=True)


class JobPage(Answer):
    items = several(ListedJob, "Newest first.")
    next = text("Pass it as `cursor` for the next page; null on the last.", null=True)


class Validation(Answer):
    """The answer to `validate_only=true`."""

    valid = flag()
    request = mapping("With its defaults filled in.")
    warnings = several(fields.String(), "What is allowed but may be a slip. The result will repeat them.")


def _column(description: str = "") -> fields.List:
    return several(fields.Float(allow_none=True), description)


class Trace(Answer):
    """Columns of one length: at most 2,000 rows, spaced for a log-log plot."""

    generation = _column()
    evaluations = _column()
    seconds = _column()
    objective = _column("The best so far.")
    sigma = _column()
    violation = _column()
    error = _column("The distance to the exact value; null without one.")


class ProgressEvent(Answer):
    """The data of a `progress` event. The last event is `done`, with the job, or `deleted`, with its id."""

    id = text()
    status = status()
    progress = part(Progress, null=True)
    preview = table("The best solution so far, not yet verified.", null=True)
