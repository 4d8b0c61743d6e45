"""Whether `mesh.accuracy` is met on control problems with closed-form answers, and its estimate honest.

Run: python -m benchmarks.control_accuracy [--accuracies 1e-3 1e-6] [--only fishery] [--verbose]

A job is dishonest if it says `met` while its true error is above twice the accuracy.
"""

import argparse
import statistics
from time import process_time
from typing import NamedTuple

from benchmarks.problems.closed_forms import KNOWN
from benchmarks.reporting import duration, table
from solver.driver import solve

ACCURACIES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


class Job(NamedTuple):
    met: bool
    error: float  # true, as a share of the accuracy, like the estimate
    estimate: float
    seconds: float

    @property
    def dishonest(self) -> bool:
        return self.met and self.error > 2


def run(name: str, accuracy: float, seed: int, verbose: bool) -> Job:
    known, began = KNOWN[name], process_time()
    outcome = solve({"problem": known.problem, "mesh": {"accuracy": accuracy}, "solver": {"seed": seed}})
    seconds, title = process_time() - began, f"- {name} ({known.kind}) at {accuracy:.0e}"
    if outcome.error:
        print(f"{title} failed: {outcome.error['message']}", flush=True)
        return Job(False, float("inf"), float("inf"), seconds)
    mesh, error = outcome.result["mesh"], known.error(outcome.result["objective"])
    estimate = float("inf") if mesh["estimated_error"] is None else mesh["estimated_error"]
    job = Job(mesh["met"], error / accuracy, estimate / accuracy, seconds)
    if verbose or job.dishonest or not job.met:
        verdict = "DISHONEST" if job.dishonest else "met" if job.met else "not met"
        print(
            f"{title}: {verdict}, error {error:.1e}, estimated {estimate:.1e}, "
            f"{mesh['segments']} segments, {duration(seconds)}",
            flush=True,
        )
    return job


def row(accuracy: float, jobs: list[Job]) -> list[str]:
    met, times = [job for job in jobs if job.met], [job.seconds for job in jobs]
    # An error far below the accuracy matters to nobody, however it was estimated.
    understated = sum(job.error > max(2 * job.estimate, 0.1) for job in jobs)
    return [
        f"{accuracy:.0e}",
        f"{len(met)} of {len(jobs)}",
        str(sum(job.dishonest for job in jobs)),
        f"{max((job.error for job in met), default=0):.2g}",
        str(understated),
        duration(statistics.median(times)),
        duration(max(times)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--accuracies", type=float, nargs="+", default=ACCURACIES)
    parser.add_argument("--only", nargs="+", default=[""], metavar="WORD", help="of a problem's name or kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="a line for each job")
    options = parser.parse_args()
    names = [name for name in KNOWN if any(word in f"{name} {KNOWN[name].kind}" for word in options.only)]
    if not names:
        parser.error(f"no problem matches; choose from {', '.join(KNOWN)}")
    solve({"problem": KNOWN["regulator"].problem})  # loads the libraries
    rows = [
        row(accuracy, [run(name, accuracy, options.seed, options.verbose) for name in names])
        for accuracy in options.accuracies
    ]
    print()
    head = [
        "Accuracy",
        "Met",
        "Dishonest",
        "Worst error when met / accuracy",
        "Errors over twice the estimate",
    ]
    table([*head, "Median time", "Longest"], *rows)


if __name__ == "__main__":
    main()
