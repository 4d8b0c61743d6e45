import numpy as np
from flask import Response
from flask import request as http_request
from flask_smorest import Blueprint

from service.api import inputs
from service.api.analysis.exports import Columns, csv_file, explanations, mat_file
from service.api.answers import download, json_answer
from service.api.context import database, owner
from service.api.errors import Refusal, bad_parameters, missing
from service.api.operations import answer, file, operation
from service.api.routes.jobs import fetched
from service.api.schemas.jobs import Trace
from service.api.schemas.queries import POINTS, RESAMPLING, SAMPLING
from service.api.schemas.trajectories import Trajectory
from service.api.schemas.values import shown
from solver.formula.names import listing
from solver.scenarios import Document, one_scenario
from solver.trajectory import Solution
from store import queries

CSV, MAT = "text/csv", "application/x-matlab-data"
_NO_TRACE: Columns = {name: [] for name in Trace().fields}

blueprint = Blueprint(
    "Traces and downloads", __name__, url_prefix="/v1/jobs/<job_id>", description="A job's tables."
)


def _trace(job_id: str) -> Columns:
    columns = queries.trace(database(), owner(), job_id)
    if columns is None and queries.status(database(), owner(), job_id) is None:
        raise missing("job", job_id)
    return columns or _NO_TRACE


def solved(job_id: str, scenario: str | None = None) -> tuple[Document, Document]:
    job = fetched(job_id)
    if job.result is None:
        advice = "" if job.finished else " Wait for it to end, or cancel it to keep its best so far."
        raise Refusal(409, f"This job has no solution: its status is {job.status}.{advice}")
    if scenario is None:
        return job.request, job.result
    if scenario not in (known := job.result.get("scenarios") or {}):
        has = f"It has {listing(map(shown, known))}." if known else "It has none."
        raise bad_parameters({"scenario": f"This job has no scenario {shown(scenario)}. {has}"})
    return one_scenario(job.request, job.result, scenario)


def _within(points: int, most: int) -> int:
    if points > most:
        raise bad_parameters({"points": f"Must be at most {most} for a solution of this size."})
    return points


def _listed(columns: dict[str, np.ndarray]) -> Columns:
    return {name: np.where(np.isfinite(values), values, None).tolist() for name, values in columns.items()}  # type: ignore[call-overload]


def _solution(job_id: str) -> Columns:
    asked = inputs.query(RESAMPLING)
    request, result = solved(job_id, asked.pop("scenario", None))
    columns = result["solution"]
    if not asked:
        return columns
    solution = Solution.of(request, result)
    if "points" in asked:
        columns = _listed(
            solution.resampled(_within(asked["points"], solution.most_points(definitions=False)))
        )
    if asked.get("order") == "written" and not solution.is_wall:
        return {name: columns[name] for name in (solution.axis, *solution.states, *solution.controls)}
    return columns


def _trajectory(job_id: str) -> tuple[Solution, Columns]:
    asked = inputs.query(SAMPLING)
    solution = Solution.of(*solved(job_id, asked.get("scenario")))
    if "at" not in asked:
        most = solution.most_points(definitions=True)
        points = _within(asked.get("points", max(2, min(POINTS, most))), most)
        return solution, _listed(solution.trajectory(points))
    if "points" in asked:
        raise bad_parameters({"at": "Give `at` or `points`, not both."})
    return solution, _listed(solution.at(_on_axis(asked["at"], solution)))


def _on_axis(places: list[float], solution: Solution) -> np.ndarray:
    if solution.is_wall:
        raise bad_parameters(
            {"at": "A cavity's wall may overhang, so x names no one point of it. Use `points`."}
        )
    first, last = solution.knots[[0, -1]].tolist()
    for place in places:
        if not first - solution.rounding <= place <= last + solution.rounding:
            raise bad_parameters(
                {"at": f"{place} is outside the solution, which runs from {first} to {last}."}
            )
    return np.array(places)


def _mat_download(job_id: str, columns: Columns, name: str) -> Response:
    _, result = solved(job_id, http_request.args.get("scenario"))
    return download(mat_file(columns, explanations(result)), f"{name}-{job_id}.mat", MAT)


@blueprint.get("/trace")
@operation("getTrace", {200: answer("Empty columns until the job has made progress.", Trace)}, errors=[404])
def trace(job_id: str) -> Response:
    """Fetch the convergence trace, during or after the run"""
    return json_answer(_trace(job_id))


@blueprint.get("/trace.csv")
@operation("downloadTraceCsv", {200: file("The trace, with a header row.", CSV)}, errors=[404])
def trace_csv(job_id: str) -> Response:
    """Download the trace as CSV"""
    return download(csv_file(_trace(job_id)), f"trace-{job_id}.csv", CSV)


@blueprint.get("/solution.csv")
@operation("downloadSolutionCsv", {200: file("At full precision.", CSV)}, errors=[404, 409], query=RESAMPLING)
def solution_csv(job_id: str) -> Response:
    """Download the solution as CSV"""
    return download(csv_file(_solution(job_id)), f"solution-{job_id}.csv", CSV)


@blueprint.get("/solution.mat")
@operation("downloadSolutionMat", {200: file("A version 5 file.", MAT)}, errors=[404, 409], query=RESAMPLING)
def solution_mat(job_id: str) -> Response:
    """Download the solution for MATLAB, with one variable for each column, and its explanations"""
    return _mat_download(job_id, _solution(job_id), "solution")


@blueprint.get("/trajectory")
@operation("getTrajectory", {200: answer("Its columns.", Trajectory)}, errors=[404, 409], query=SAMPLING)
def trajectory(job_id: str) -> Response:
    """Fetch the solution between its knots too, with the problem's definitions"""
    solution, values = _trajectory(job_id)
    return json_answer(
        {
            "columns": list(values),
            "values": values,
            "axis": solution.axis,
            "states": solution.states,
            "controls": solution.controls,
            "definitions": list(solution.definitions),
        }
    )


@blueprint.get("/trajectory.csv")
@operation("downloadTrajectoryCsv", {200: file("At full precision.", CSV)}, errors=[404, 409], query=SAMPLING)
def trajectory_csv(job_id: str) -> Response:
    """Download the trajectory as CSV"""
    return download(csv_file(_trajectory(job_id)[1]), f"trajectory-{job_id}.csv", CSV)


@blueprint.get("/trajectory.mat")
@operation("downloadTrajectoryMat", {200: file("A version 5 file.", MAT)}, errors=[404, 409], query=SAMPLING)
def trajectory_mat(job_id: str) -> Response:
    """Download the trajectory for MATLAB"""
    return _mat_download(job_id, _trajectory(job_id)[1], "trajectory")
