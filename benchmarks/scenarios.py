"""How a job's time and memory grow with its number of scenarios.

Run: python -m benchmarks.scenarios [--counts 10 100] [--only crane] [--seed 0]

Each job has a process of its own, which first solves the same problem with two scenarios to load the libraries.
The time is the processor's, from reading the request to the result. The memory is the whole process's peak.
"""

import argparse
import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from benchmarks.reporting import duration, table
from solver.driver import solve

Fields = dict[str, Any]


def state(initial: float | str, rate: str, **more: Any) -> Fields:
    return {"initial": initial, "rate": rate, **more}


def spread(count: int, **ranges: tuple[float, float]) -> Fields:
    """Scenarios whose parameters rise evenly through these ranges."""
    columns = {name: np.linspace(*ends, count).tolist() for name, ends in ranges.items()}
    return {
        "parameters": {name: column[0] for name, column in columns.items()},
        "scenarios": {
            f"case {k + 1}": {"parameters": {name: column[k] for name, column in columns.items()}}
            for k in range(count)
        },
    }


def crane(count: int) -> Fields:
    """One acceleration moves a load and leaves it nearly still, whatever the rope's length. It is convex."""
    return spread(count, stiffness=(0.7, 1.4)) | {
        "time": {"end": 12},
        "states": {
            "x": state(0, "v", final=5),
            "v": state(0, "u", final=0),
            "q": state(0, "w"),
            "w": state(0, "-stiffness*q - u"),
        },
        "controls": {"u": {"min": -0.25, "max": 0.25}},
        "running_cost": "u^2",
        "final_cost": "1000*(stiffness*q^2 + w^2)",
    }


def reactor(count: int) -> Fields:
    """One course of temperature makes the most of a product that decays, under a limit on what is lost."""
    return spread(count, decay=(0.3, 0.7)) | {
        "time": {"end": 1},
        "states": {"a": state(1, "-(u + decay*u^2)*a"), "b": state(0, "u*a")},
        "controls": {"u": {"min": 0, "max": 5}},
        "constraints": [{"path": "1 - a - b", "max": 0.3}],
        "final_cost": "b",
        "goal": "maximize",
    }


def tuning(count: int) -> Fields:
    """One PI controller for plants of many gains and lags."""
    fields = spread(count, gain=(0.8, 1.6), lag=(3, 1))
    fields["parameters"] |= {"kp": {"min": 0, "max": 20}, "ki": {"min": 0, "max": 20}}
    return fields | {
        "time": {"end": 15},
        "definitions": {"u": "kp*(1 - y) + ki*total"},
        "states": {"a": state(0, "(gain*u - a)/lag"), "y": state(0, "2*(a - y)"), "total": state(0, "1 - y")},
        "running_cost": "t*(1 - y)^2 + 0.02*u^2",
    }


def doses(count: int) -> Fields:
    """A drug's absorption and elimination, fitted to noisy levels that each experiment reads at times of its own."""
    fields, random = spread(count, dose=(10, 100)), np.random.default_rng(0)
    fields["parameters"] |= {"ka": {"min": 1}, "ke": {"min": 0, "max": 1}, "volume": {"min": 0}}
    for scenario in fields["scenarios"].values():
        times = np.geomspace(0.2, 12, 8) * random.uniform(0.9, 1.1, 8)
        levels = scenario["parameters"]["dose"] / 20 * 2 / 1.7 * (np.exp(-0.3 * times) - np.exp(-2 * times))
        scenario["fit"] = {"t": times.tolist(), "level": (levels * random.normal(1, 0.05, 8)).tolist()}
    return fields | {
        "states": {"gut": state("dose", "-ka*gut"), "level": state(0, "ka*gut/volume - ke*level")}
    }


def subjects(count: int) -> Fields:
    """As `doses`, but each experiment has an elimination of its own to be found."""
    fields = doses(count)
    for scenario in fields["scenarios"].values():
        scenario["parameters"]["ke"] = fields["parameters"]["ke"]
    fields["parameters"]["ke"] = 0
    return fields


CASES: dict[str, tuple[Callable[[int], Fields], str]] = {
    "crane-mean": (crane, "mean"),
    "crane-worst": (crane, "worst"),
    "reactor-mean": (reactor, "mean"),
    "reactor-worst": (reactor, "worst"),
    "tuning-mean": (tuning, "mean"),
    "tuning-worst": (tuning, "worst"),
    "doses-fit": (doses, "sum"),
    "subjects-fit": (subjects, "sum"),
}


class Job(NamedTuple):
    objective: float
    seconds: float
    megabytes: float


def request(name: str, count: int, seed: int) -> Fields:
    make, combine = CASES[name]
    return {"problem": {"type": "control", "combine": combine, **make(count)}, "solver": {"seed": seed}}


def measured(name: str, count: int, seed: int) -> Job:
    solve(request(name, 2, seed))
    began = process_time()
    outcome = solve(request(name, count, seed))
    seconds, peak = process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if outcome.error or outcome.result is None:
        raise RuntimeError(f"{name} with {count} scenarios failed: {outcome.error}")
    return Job(outcome.result["objective"], seconds, peak / (1e6 if sys.platform == "darwin" else 1e3))


def row(name: str, counts: list[int], seed: int) -> list[str]:
    jobs = []
    for count in counts:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            jobs.append(process.submit(measured, name, count, seed).result())
    first, last = jobs[0], jobs[-1]
    cells = [f"{duration(job.seconds)}, {job.megabytes:.0f} MB" for job in jobs]
    growth = [f"{last.seconds / first.seconds:.1f}", f"{last.megabytes / first.megabytes:.1f}"]
    return [name, *cells, *growth, f"{last.objective:.6g}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--counts", type=int, nargs="+", default=[10, 100])
    parser.add_argument("--only", nargs="+", default=[""], metavar="WORD", help="of a problem's name")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not (names := [name for name in CASES if any(word in name for word in options.only)]):
        parser.error(f"no problem matches; choose from {', '.join(CASES)}")
    head = ["Problem", *(f"{count} scenarios" for count in options.counts), "Time grows", "Memory grows"]
    table([*head, "Last objective"], *(row(name, options.counts, options.seed) for name in names))


if __name__ == "__main__":
    main()
