"""How often a default job finds the known optimum of a random control problem.

Run: python -m benchmarks.control_random [--seeds 0 300] [--show SEED]

A job is right within 1e-4 of the optimum. One that succeeds further from it is `warned` if a warning doubts its
optimality, and otherwise silently wrong. benchmarks/problems/generated.py says how the problems are built.
"""

import argparse
import json
import statistics
from collections import Counter
from time import process_time

from benchmarks.problems.generated import Case, generate
from benchmarks.reporting import duration, table
from solver.driver import solve

ENDINGS = ("right", "warned", "failed", "silently wrong")


def run(seed: int, case: Case, verbose: bool) -> tuple[str, float]:
    began = process_time()
    outcome = solve(case.request | {"solver": {"seed": seed, "max_seconds": 60}})
    seconds, ending = process_time() - began, case.judge(outcome.result, outcome.error)
    if verbose or ending != "right":
        found = (
            outcome.error["message"]
            if outcome.error
            else f"{outcome.result['objective']:.7g} for {case.best:.7g}"
        )
        print(
            f"- Seed {seed}, {ending} in {duration(seconds)}: {found} ({', '.join(case.traits)})", flush=True
        )
    return ending, seconds


def row(title: str, runs: list[tuple[str, float]]) -> list[str]:
    counts, times = Counter(ending for ending, _ in runs), [seconds for _, seconds in runs]
    spent = map(duration, (statistics.median(times), max(times)))
    return [title, str(len(runs)), *(str(counts[ending]) for ending in ENDINGS), *spent]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 300), metavar=("FIRST", "BEYOND"))
    parser.add_argument("--only", type=int, nargs="+", metavar="SEED", help="these seeds instead")
    parser.add_argument(
        "--show", type=int, metavar="SEED", help="print this case's request, and solve nothing"
    )
    parser.add_argument(
        "--verbose", action="store_true", help="a line for each case, and a row for each trait"
    )
    options = parser.parse_args()
    if options.show is not None:
        print(json.dumps(generate(options.show).request | {"solver": {"seed": options.show}}, indent=1))
        return
    cases = {seed: generate(seed) for seed in options.only or range(*options.seeds)}
    runs = {seed: run(seed, case, options.verbose) for seed, case in cases.items()}
    traits = sorted({trait for case in cases.values() for trait in case.traits if options.verbose})
    print()
    table(
        ["Problems", "Count", *map(str.capitalize, ENDINGS), "Median time", "Longest"],
        row("All", list(runs.values())),
        *(row(trait, [runs[seed] for seed in cases if trait in cases[seed].traits]) for trait in traits),
    )


if __name__ == "__main__":
    main()
