"""Jobs side by side."""

from marshmallow import fields

from service.api.schemas.answers import Answer, count, flag, mapping, number, several, status, text


class ComparedJob(Answer):
    id = text()
    name = text(null=True)
    status = status()
    type = text()
    strategy = text("The strategy that ran or, before there is a result, the one asked for.")
    method = text("What did the work, where the result says.", null=True)
    goal = text("`minimize` or `maximize`.")
    segments = count()
    knots = text()
    seed = count()
    objective = number(null=True)
    feasible = flag(null=True)
    violation = number(null=True)
    stop_reason = text(null=True)
    gap_to_best = number("How much worse than the best job; null unless they are comparable.", null=True)
    exact_objective = number(null=True)
    exact_status = text(null=True)
    relative_error = number("Against the exact value.", null=True)
    max_deviation = number("From the exact curve.", null=True)
    parameters = mapping("Those that the search chose.")
    outputs = mapping("The problem's `outputs`.", fields.Float(allow_none=True))
    scenarios = mapping("Each scenario's objective.", fields.Float(allow_none=True))
    worst_scenario = text(null=True)
    generations = count(null=True)
    evaluations = number(null=True)
    solve_seconds = number(null=True)
    cpu_seconds = number(null=True)


class CurveDifference(Answer):
    largest = number("The largest |a − b| over the stretch of the axis that both cover.", null=True)
    at = number("Where on the axis.")


class Pair(Answer):
    a = text("A job's id.")
    b = text()
    same_problem = flag()
    objective_difference = number("b − a.", null=True)
    relative_difference = number("|b − a| over the larger of |a| and |b|.", null=True)
    differences = mapping("For each column that both solutions have.", fields.Nested(CurveDifference))


class Comparison(Answer):
    jobs = several(ComparedJob, "In the order asked.")
    same_problem = flag("Whether all the jobs solve one problem, on whatever mesh.")
    best = text("The id of the best feasible job; null if the problems differ.", null=True)
    differing = several(fields.String(), "The request's fields that differ, such as `mesh.segments`.")
    pairs = several(Pair)
    notes = several(fields.String(), "What a reader must know before comparing the numbers.")
