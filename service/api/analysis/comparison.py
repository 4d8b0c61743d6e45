"""Jobs side by side: against each other and against the exact value."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from service.api.analysis.differences import Document, differing, goal_of, problem_of, settings_of, sign_of
from service.api.analysis.distances import Polyline, largest_differences, polylines
from solver.scenarios import one_scenario
from solver.trace import finite
from solver.trajectory import Solution


def compare(jobs: Sequence[Document]) -> dict[str, Any]:
    same = all(_same_problem(jobs[0], job) for job in jobs)
    best = _best(jobs) if same else None
    solved = [job for job in jobs if job["result"]]
    scenario = _common_scenario(solved)
    solutions = {
        job["id"]: Solution.of(*one_scenario(job["request"], job["result"], scenario)) for job in solved
    }
    lines = polylines(solutions) if len(solutions) > 1 else {}
    changed = differing([settings_of(job["request"]) for job in jobs])
    return {
        "jobs": [_row(job, best) for job in jobs],
        "same_problem": same,
        "best": best and best["id"],
        "differing": changed,
        "pairs": [_pair(a, b, lines) for a, b in combinations(jobs, 2)],
        "notes": [
            *([] if same else [_different_problems(jobs, changed)]),
            *filter(None, map(_caveat, jobs)),
            *(
                _unmeasured(job, one)
                for job, one in solutions.items()
                if len(solutions) > 1 and job not in lines
            ),
            *_notes_on_scenarios(solved, scenario),
            *_notes_on_meshes(list(solutions.values())),
        ],
    }


def _same_problem(a: Document, b: Document) -> bool:
    return problem_of(a["request"]) == problem_of(b["request"])


def _objective(job: Document) -> float | None:
    return (job["result"] or {}).get("objective")


def _ranked(job: Document) -> bool:
    return job["status"] != "failed" and _objective(job) is not None and job["result"]["feasible"]


def _best(jobs: Sequence[Document]) -> Document | None:
    sign = sign_of(jobs[0]["request"])
    return min(filter(_ranked, jobs), key=lambda job: sign * job["result"]["objective"], default=None)


def _row(job: Document, best: Document | None) -> dict[str, Any]:
    request, result, timings = job["request"], job["result"] or {}, job["timings"] or {}
    exact = result.get("exact") or {}
    gap = finite(abs(result["objective"] - best["result"]["objective"])) if best and _ranked(job) else None
    return {
        **{name: job[name] for name in ("id", "name", "status", "type")},
        "strategy": result.get("strategy", request["solver"]["strategy"]),
        "method": result.get("checks", {}).get("search", {}).get("method"),
        "goal": goal_of(request),
        "segments": (result.get("mesh") or request["mesh"])["segments"],
        "knots": request["mesh"]["knots"],
        "seed": request["solver"]["seed"],
        **{name: result.get(name) for name in ("objective", "feasible", "violation", "stop_reason")},
        "gap_to_best": gap,
        "exact_objective": exact.get("objective"),
        "exact_status": exact.get("status"),
        **{name: exact.get(name) for name in ("relative_error", "max_deviation")},
        "parameters": result.get("parameters") or {},
        "outputs": result.get("outputs") or {},
        "scenarios": {name: own["objective"] for name, own in result.get("scenarios", {}).items()},
        "worst_scenario": result.get("worst_scenario"),
        **{name: result.get(name) for name in ("generations", "evaluations")},
        **{name: timings.get(name) for name in ("solve_seconds", "cpu_seconds")},
    }


def _pair(a: Document, b: Document, lines: dict[str, Polyline]) -> dict[str, Any]:
    first, second = _objective(a), _objective(b)
    difference = relative = None
    if first is not None and second is not None:
        difference = finite(second - first)
        relative = finite(abs(second - first) / (max(abs(first), abs(second)) or 1))
    both = a["id"] in lines and b["id"] in lines
    return {
        "a": a["id"],
        "b": b["id"],
        "same_problem": _same_problem(a, b),
        "objective_difference": difference,
        "relative_difference": relative,
        "differences": largest_differences(lines[a["id"]], lines[b["id"]]) if both else {},
    }


def _different_problems(jobs: Sequence[Document], changed: Sequence[str]) -> str:
    types = dict.fromkeys(job["type"] for job in jobs)
    fields = [name for name in changed if name.startswith("problem.")]
    how = ", ".join(types) if len(types) > 1 else f"they differ in {', '.join(fields)}"
    return f"These jobs solve different problems ({how}), so their objectives are not ranked."


def _caveat(job: Document) -> str | None:
    if job["result"] is None:
        return f"Job {job['id']} has no result: its status is {job['status']}."
    if not job["result"]["feasible"]:
        return f"Job {job['id']} breaks its constraints, so its objective is not ranked."
    if job["status"] == "failed":
        return f"Job {job['id']} failed ({job['error']['code']}), so its objective is not ranked."
    if job["status"] == "cancelled":
        return f"Job {job['id']} was cancelled: its result is the best it had found by then."
    return None


def _unmeasured(job_id: str, solution: Solution) -> str:
    cause = "is a wall, which may overhang" if solution.is_wall else "cannot be simulated between its knots"
    return f"The solution of job {job_id} {cause}, so its distance from the others is not given."


def _common_scenario(jobs: Sequence[Document]) -> str | None:
    """The first scenario that is found in every job with scenarios."""
    names = [job["result"]["scenarios"] for job in jobs if job["result"].get("scenarios")]
    return next((name for each in names for name in each if all(name in other for other in names)), None)


def _notes_on_scenarios(jobs: Sequence[Document], scenario: str | None) -> list[str]:
    if len(jobs) < 2 or not any(job["result"].get("scenarios") for job in jobs):
        return []
    which = "its first" if scenario is None else f"'{scenario}'"
    return [f"Where a job has scenarios, the curves that are compared are those of {which}."]


def _notes_on_meshes(solutions: Sequence[Solution]) -> list[str]:
    notes = []
    if len({(one.axis, one.knots[0], one.knots[-1]) for one in solutions}) > len(
        {one.axis for one in solutions}
    ):
        notes.append("The solutions cover different intervals; curves are compared where they overlap.")
    return notes
