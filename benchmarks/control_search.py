"""How often the control search finds the best optimum, and whether it says so when it may not have.

Run: python -m benchmarks.control_search [FILE ...] [--generated 0 200] [--seeds 10] [--without MECHANISM,...]

Each file is a JSON list of cases, which benchmarks/verdicts.py describes. `--generated` adds problems from
benchmarks/problems/detours. With neither, the published problems are run.
The solver sees a case's request and nothing else. Times are processor times of whole jobs, in a process that has
already loaded its libraries and kernels.
"""

import argparse
import json
import multiprocessing
import statistics
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from itertools import islice
from pathlib import Path
from time import process_time
from typing import NamedTuple

from benchmarks.problems import detours
from benchmarks.reporting import duration, table
from benchmarks.verdicts import Case, Ending, doubts, judge
from solver.control.local import mechanisms
from solver.driver import solve

PUBLISHED = Path(__file__).parent / "problems" / "published.json"
_DETAIL_CHARACTERS = 160


class Job(NamedTuple):
    case: Case
    seed: int
    max_seconds: float
    without: Sequence[str]


class Run(NamedTuple):
    seed: int
    ending: Ending
    detail: str
    seconds: float
    doubted: bool = False  # a right answer that still warns of a better one


def run(job: Job) -> Run:
    request, began = job.case["request"], process_time()
    options = {"max_seconds": job.max_seconds, **request.get("solver", {}), "seed": job.seed}
    try:
        with mechanisms.without(*job.without):
            outcome = solve(request | {"solver": options})
    except Exception as error:
        return Run(job.seed, Ending.CRASH, repr(error), process_time() - began)
    ending, detail = judge(job.case, outcome.result, outcome.error)
    doubted = ending is Ending.RIGHT and outcome.result is not None and doubts(outcome.result)
    return Run(job.seed, ending, detail, process_time() - began, doubted)


def _warm_up() -> None:
    """Load the libraries and the kernels, so that no timed job pays for them."""
    with suppress(Exception):
        solve(next(case["request"] for case in read([PUBLISHED]) if case["name"] == "beam"))


def run_all(jobs: Sequence[Job], processes: int) -> Iterator[Run]:
    """The runs, in order. Each thread has a process of its own, so a job that kills one costs only itself."""
    context, own = multiprocessing.get_context("spawn"), threading.local()
    pools: list[ProcessPoolExecutor] = []

    def guarded(job: Job) -> Run:
        if getattr(own, "pool", None) is None:
            own.pool = ProcessPoolExecutor(1, context, _warm_up)
            pools.append(own.pool)
        try:
            return own.pool.submit(run, job).result()
        except BrokenProcessPool:
            own.pool = None
            return Run(job.seed, Ending.CRASH, "the process died", 0.0)

    try:
        with ThreadPoolExecutor(processes) as threads:
            yield from threads.map(guarded, jobs)
    finally:
        for pool in pools:
            pool.shutdown()


def read(paths: Sequence[Path]) -> list[Case]:
    cases = [case for path in paths for case in json.loads(path.read_bytes())]
    return [case for case in cases if case["request"]["problem"]["type"] == "control"]


def line(name: str, runs: Sequence[Run]) -> str:
    right, times = sum(each.ending is Ending.RIGHT for each in runs), [each.seconds for each in runs]
    parts = [
        f"- {name}: {right} of {len(runs)} right, "
        f"median {duration(statistics.median(times))}, longest {duration(max(times))}"
    ]
    for ending in Ending:
        if ending is not Ending.RIGHT and (wrong := [each for each in runs if each.ending is ending]):
            parts.append(f"{ending.upper()} on {_seeds(wrong)} ({wrong[0].detail[:_DETAIL_CHARACTERS]})")
    if doubted := [each for each in runs if each.doubted]:
        parts.append(f"right but in doubt on {_seeds(doubted)}")
    return "; ".join(parts)


def _seeds(runs: Sequence[Run]) -> str:
    return f"seed{'s' * (len(runs) > 1)} {', '.join(str(each.seed) for each in runs)}"


def summarise(runs: Sequence[Run]) -> None:
    counts, times = Counter(each.ending for each in runs), [each.seconds for each in runs]
    columns = {
        "Runs": str(len(runs)),
        **{ending.capitalize(): str(counts[ending]) for ending in Ending},
        "Right but in doubt": str(sum(each.doubted for each in runs)),
        "Median time": duration(statistics.median(times)),
        "Total time": duration(sum(times)),
    }
    print()
    table(list(columns), list(columns.values()))


def _names(text: str) -> list[str]:
    return [name for name in text.split(",") if name]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--generated", type=int, nargs=2, default=(0, 0), metavar=("FIRST", "COUNT"))
    parser.add_argument("--seeds", type=int, help="for each problem (default: 10, or 1 with --generated)")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--only", type=_names, default=[""], metavar="TEXT,...", help="the cases whose name has one of these"
    )
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--max-seconds", type=float, default=60, help="unless a request has its own")
    parser.add_argument(
        "--without", type=_names, default=[], metavar="NAME,...", help="mechanisms to switch off"
    )
    parser.add_argument("--show", action="store_true", help="print the cases, and solve nothing")
    return parser


def _cases(options: argparse.Namespace) -> list[Case]:
    first, count = options.generated
    cases = read(options.files or ([] if count else [PUBLISHED]))
    cases += map(detours.generate, range(first, first + count))
    return [case for case in cases if any(text in case["name"] for text in options.only)]


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    if not set(options.without) <= mechanisms.ALL:
        parser.error(f"the mechanisms are {', '.join(sorted(mechanisms.ALL))}")
    cases = _cases(options)
    if options.show:
        print(json.dumps(cases, indent=1))
        return
    count = options.seeds or (1 if options.generated[1] else 10)
    seeds = range(options.first_seed, options.first_seed + count)
    if not cases or not seeds:
        parser.error("there is nothing to run")
    jobs = [Job(case, seed, options.max_seconds, options.without) for case in cases for seed in seeds]
    stream, runs = run_all(jobs, options.processes), []
    for case in cases:
        runs += islice(stream, len(seeds))
        print(line(case["name"], runs[-len(seeds) :]), flush=True)
    summarise(runs)


if __name__ == "__main__":
    main()
