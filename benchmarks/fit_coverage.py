"""How often a fit's 95% intervals hold the true values, over simulated experiments of several kinds.

Run: python -m benchmarks.fit_coverage [--experiments 1000] [--first-seed 0]

Each experiment has fresh noise and is fitted with no guess, by four descents. A missing interval counts apart.
"""

import argparse
from collections import Counter
from dataclasses import replace

from benchmarks.problems.experiments import CURVES, MODELS, Experiment
from benchmarks.reporting import table
from solver.driver import solve

_NAMED = {experiment.name: experiment for experiment in (*CURVES, *MODELS)}
KINDS = {
    "A logistic curve, 9 points, squared misses": _NAMED["logistic"],
    "A skewed estimate, 6 points": replace(
        _NAMED["saturation"], times=[200, 500, 1e3, 2e3, 4e3, 8e3], noise=8, positive=["a", "b"]
    ),
    "A dose response with a free sigma": replace(_NAMED["dose-response"], sigma="noise", positive=["c", "d"]),
    "An ODE with a known sigma": replace(_NAMED["enzyme"], sigma=_NAMED["enzyme"].noise),
    "An ODE on the log scale, with a free sigma": Experiment(
        "growth",
        {"n": "n"},
        {"r": 0.8, "room": 4e8, "n0": 2e4},
        range(2, 21, 2),
        0.2,
        {"n": ("n0", "r*n*(1 - n/room)")},
        positive=["r", "room", "n0"],
        scale="log",
        sigma="noise",
    ),
}


def outcomes(experiment: Experiment, seed: int) -> Counter[str]:
    """How many of one experiment's intervals hold the truth, miss it, or are not given."""
    request = experiment.request(experiment.measured(seed))
    result = solve(request | {"solver": {"seed": seed, "restarts": 3}}).result
    assert result is not None
    truth = {**experiment.truth, "noise": experiment.noise}
    return Counter(
        "missing" if ends is None else "held" if ends[0] <= truth[name] <= ends[1] else "missed"
        for name, ends in result["uncertainty"]["intervals"].items()
    )


def _row(title: str, counts: Counter[str]) -> list[str]:
    given = counts["held"] + counts["missed"]
    return [title, f"{given:,}", f"{counts['held'] / given:.1%}", str(counts["missing"])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--experiments", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    counts = {title: Counter[str]() for title in KINDS}
    for seed in range(options.first_seed, options.first_seed + options.experiments):
        title = list(KINDS)[seed % len(KINDS)]
        counts[title] += outcomes(KINDS[title], seed)
    rows = [_row(title, each) for title, each in counts.items() if each]
    table(
        ["Kind", "Intervals", "Hold the truth", "Not given"],
        *rows,
        _row("All", sum(counts.values(), Counter())),
    )


if __name__ == "__main__":
    main()
