"""The bodies of a job and of a study, within this service's limits."""

from service.api.schemas.arrays import Entrywise
from service.api.schemas.feedback import feedback_field
from service.api.schemas.objects import Form, Part, Tagged, form
from service.api.schemas.problems import problem_forms
from service.api.schemas.values import (
    Choice,
    Column,
    Formula,
    Ignored,
    Named,
    Number,
    Several,
    Text,
    Unchecked,
    Value,
    Whole,
)
from service.api.schemas.written import MOST_ENTRIES
from service.settings import Settings
from solver.registry import STRATEGY_NAMES

LARGEST_EXACT_INTEGER = 2**53 - 1  # in a double, which is how most clients hold a JSON number
LONGEST_NAME = 200
LONGEST_TAG = 64
LONGEST_DESCRIPTION = 10_000
MOST_TAGS = 32
MOST_RESTARTS = 100_000


def job_form(settings: Settings) -> Form:
    exact = form(
        "Reference",
        objective=Formula("The optimal value."),
        solution=Named("A formula in x or t for each column known.", Formula(), most=MOST_ENTRIES),
    )
    return form(
        "JobRequest",
        "Only `problem.type` is required for the built-in problems.",
        **_headings(),
        tags=Several("To find the job by.", Text(least=1, most=LONGEST_TAG), most=MOST_TAGS),
        problem=Tagged("", problem_forms(), required=True),
        mesh=Part("", _mesh(settings)),
        solver=Part("", _solver(settings)),
        exact=Part("Your own reference, to which the result is compared.", exact),
        feedback=feedback_field(),
    )


def study_form(settings: Settings) -> Form:
    return form(
        "StudyRequest",
        "Give `base` or `jobs`. Each is run with every combination of the values in `vary`.",
        **_headings(),
        base=Unchecked("A job's request, less what `vary` sets."),
        jobs=Several("Jobs' requests.", Unchecked(), most=settings.max_study_jobs),
        vary=Unchecked('A list of values for each field, as in {"mesh.segments": [10, 20, 40]}.'),
    )


def _headings() -> dict[str, Value]:
    return {
        "$schema": Ignored(
            "For editors: the address of this service's /schema.json.", most=LONGEST_DESCRIPTION
        ),
        "name": Text(most=LONGEST_NAME),
        "description": Text("Your own notes, kept with the request.", most=LONGEST_DESCRIPTION),
    }


def _mesh(settings: Settings) -> Form:
    return form(
        "Mesh",
        segments=Whole("The default depends on the problem.", 1, settings.max_segments),
        knots=Choice("`free` optimises the knots too. Default: uniform.", ["uniform", "free"]),
        interpolation=Choice(
            "Of a control problem's controls. Default: constant, or linear with `accuracy`.",
            ["constant", "linear"],
        ),
        accuracy=Number("The relative error from the continuous problem's optimum.", positive=True, most=0.5),
    )


def _solver(settings: Settings) -> Form:
    start = form(
        "Start",
        "Give `job` or `table`, on any mesh, or `parameters`, alone or with either.",
        job=Text("The id of one of your jobs.", least=1, most=64),
        table=Named("Columns, as in a solution.", Column(settings.max_segments + 1), most=MOST_ENTRIES),
        parameters=Named(
            "Values of the parameters that the search chooses.",
            Entrywise(Number(), matrix=True),
            most=MOST_ENTRIES,
        ),
    )
    return form(
        "Solver",
        strategy=Choice("Default: auto.", STRATEGY_NAMES),
        seed=Whole("Drawn and recorded if left out.", 0, LARGEST_EXACT_INTEGER),
        sigma=Number("The step size: the first one, or for `plain` the only one.", positive=True),
        offspring=Whole("Candidates in a generation.", 1, settings.max_offspring),
        restarts=Whole("Descents after the first.", 0, MOST_RESTARTS),
        max_generations=Whole("With 0, `start` is only evaluated.", 0, LARGEST_EXACT_INTEGER),
        max_seconds=Number("Default: the service's limit.", positive=True, most=settings.max_seconds),
        target=Number("Stop at a feasible objective this good."),
        tolerance=Number("The largest violation that counts as feasible. Default: 1e-6.", positive=True),
        start=Part("", start),
    )
