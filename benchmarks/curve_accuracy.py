"""`mesh.accuracy` on curves: how honest its estimate is, and what each accuracy costs on the paper's problems."""

import argparse
import sys
from statistics import median
from typing import NamedTuple

from benchmarks.curve_known import KNOWN, PAPER, Known
from benchmarks.own import Json, solved
from benchmarks.reporting import duration, figure, machine, table

ACCURACIES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_ROUNDING = 1e-12  # of the closed forms: a smaller error says nothing of an estimate


class Trial(NamedTuple):
    name: str
    error: float
    mesh: Json
    seconds: float


def trial(name: str, known: Known, mesh: Json, seed: int) -> Trial:
    result, timings = solved({"problem": known.problem, "mesh": mesh, "solver": {"seed": seed}})
    return Trial(name, known.error(result["objective"]), result.get("mesh", {}), timings["cpu_seconds"])


def honesty_row(accuracy: float, trials: list[Trial]) -> list[str]:
    met = [each for each in trials if each.mesh["met"]]
    return [
        f"{accuracy:.0e}",
        f"{len(met)} of {len(trials)}",
        f"{max(each.error for each in met) / accuracy:.2f}",
        f"{max(each.error / (each.mesh['estimated_error'] + _ROUNDING) for each in met):.2f}",
        f"{median(each.mesh['segments'] for each in met):,.0f}",
        duration(median(each.seconds for each in trials)),
        duration(max(each.seconds for each in trials)),
    ]


def honesty_table(accuracies: tuple[float, ...], known: dict[str, Known]) -> None:
    """Each accuracy has its own seed. An error of over twice an accuracy that was met ends the benchmark."""
    trials = {
        accuracy: [trial(name, each, {"accuracy": accuracy}, seed) for name, each in known.items()]
        for seed, accuracy in enumerate(accuracies)
    }
    worst = ["Worst error ÷ accuracy", "Worst error ÷ estimate"]
    head = ["Accuracy", "Met", *worst, "Median segments", "Median time", "Slowest"]
    table(head, *(honesty_row(*entry) for entry in trials.items()))
    for accuracy, each in trials.items():
        if missed := [one.name for one in each if not one.mesh["met"]]:
            print(f"Not met at {accuracy:.0e}: {', '.join(missed)}.\n")
        if wrong := [one.name for one in each if one.mesh["met"] and one.error > 2 * accuracy]:
            sys.exit(f"Met at {accuracy:.0e}, but wrong: {', '.join(wrong)}.")


def time_row(name: str, accuracies: tuple[float, ...], seeds: int) -> list[str]:
    def seconds(mesh: Json) -> float:
        return median(trial(name, PAPER[name], mesh, seed).seconds for seed in range(seeds))

    default, times = seconds({}), {accuracy: seconds({"accuracy": accuracy}) for accuracy in accuracies}
    return [f"`{name}`", duration(default), *map(duration, times.values()), figure(times[1e-6] / default)]


def time_table(accuracies: tuple[float, ...], seeds: int) -> None:
    head = ["Processor time", "Default mesh", *(f"{each:.0e}" for each in accuracies), "1e-06 ÷ default"]
    table(head, *(time_row(name, accuracies, seeds) for name in PAPER))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two accuracies and twelve problems")
    quick = parser.parse_args().quick
    accuracies = (1e-3, 1e-6) if quick else ACCURACIES
    print(machine(), end="\n\n")
    for name in ("newton", "cubic"):  # loads the kernels
        trial(name, KNOWN[name], {"accuracy": 1e-3}, 0)
    time_table(accuracies, 3 if quick else 11)
    honesty_table(accuracies, dict(list(KNOWN.items())[: 12 if quick else None]))


if __name__ == "__main__":
    main()
