"""Run the benchmarks, or those named, each in a process of its own. They print Markdown."""

import argparse
import subprocess
import sys
from pathlib import Path
from time import perf_counter

from benchmarks.reporting import machine

# Each module, and the arguments that cut it down to a check that it works.
QUICK = {
    "curves": "--quick",
    "curve_accuracy": "--quick",
    "plain": "--quick",
    "cma_evaluations": "--seeds 1 --sizes 5",
    "control": "--seeds 1 --only beam --segments 50 100 --hours 24",
    "control_random": "--seeds 0 3",
    "control_search": "--seeds 1 --only beam",
    "sensitivities": "--only beam",
    "control_accuracy": "--accuracies 1e-3 --only smooth",
    "scenarios": "--counts 2 4 --only crane-mean",
    "delays": "--seeds 1",
    "fits": "--seeds 1 --limit 1 --only logistic",
    "fit_coverage": "--experiments 5",
    "vectors": "--nodes 5",
    "cavity": "--quick",
    "service": "--jobs 50 --clients 4 --stored 2000 --repeats 5",
    "release": "--jobs 16 --rounds 1 --skip-compiling",
    "soak": "--jobs 100",
}


def succeeds(name: str, quick: bool) -> bool:
    print(f"## {name}\n", flush=True)
    began = perf_counter()
    command = [sys.executable, "-m", f"benchmarks.{name}", *(QUICK[name].split() if quick else [])]
    status = subprocess.run(command, cwd=Path(__file__).parents[1]).returncode
    print(f"\n{name} {'failed after' if status else 'took'} {perf_counter() - began:.0f} s.\n", flush=True)
    return status == 0


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(QUICK)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="small runs, whose figures mean little")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in QUICK]:
        parser.error(f"there is no benchmark '{unknown[0]}'; choose from {', '.join(QUICK)}")
    print(machine(), end="\n\n")
    if failed := [name for name in options.names or QUICK if not succeeds(name, options.quick)]:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
