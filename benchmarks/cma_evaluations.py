"""Evaluations that our CMA-ES and pycma need to reach 1e-8 on standard functions.

Run: python -m benchmarks.cma_evaluations [--seeds N]
Both start at 0.3 in every variable with σ = 0.5 and their default settings.
"""

import argparse
import statistics

import cma as pycma
import numpy as np

from solver import cma as ours
from solver.kernels.rng import seeded

TARGET, START, SIGMA, MOST_EVALUATIONS = 1e-8, 0.3, 0.5, 200_000


def functions(n):
    """Each name gives a function of a population, and its bounds."""
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    axes, free = np.logspace(0, 6, n), (-np.inf, np.inf)
    outside = np.where(np.arange(n) % 2, 0.5, -1.0)
    return {
        "sphere": (lambda x: (x**2).sum(1), free),
        "ellipsoid": (lambda x: x**2 @ axes, free),
        "rotated ellipsoid": (lambda x: (x @ rotation) ** 2 @ axes, free),
        "rotated cigar": (lambda x: (x @ rotation) ** 2 @ np.r_[1, np.full(n - 1, 1e6)], free),
        "Rosenbrock": (
            lambda x: (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(1),
            free,
        ),
        "sphere, half on bounds": (lambda x: ((x - outside) ** 2).sum(1) - (outside < 0).sum(), (0, 2)),
    }


def count_ours(function, bounds, n, seed):
    state, rng = ours.create(np.full(n, START), SIGMA, *bounds), seeded(seed)
    for evaluations in range(len(state.points), MOST_EVALUATIONS, len(state.points)):
        ours.ask(state, rng)
        values = function(state.points)
        if values.min() <= TARGET:
            return evaluations
        ours.tell(state, values)
        if ours.stop_code(state):
            break
    return None


def count_pycma(function, bounds, n, seed):
    options = {"seed": seed + 1, "verbose": -9, "bounds": list(bounds), "maxfevals": MOST_EVALUATIONS}
    search = pycma.CMAEvolutionStrategy(np.full(n, START), SIGMA, options)
    while not search.stop():
        points = search.ask()
        values = function(np.array(points))
        search.tell(points, values.tolist())
        if values.min() <= TARGET:
            return search.countevals
    return None


def summary(counts):
    reached = [count for count in counts if count]
    return statistics.median(reached) if reached else np.nan, f"{len(reached)}/{len(counts)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10, 30])
    arguments = parser.parse_args()
    print("| Function | Variables | Extremal (median) | Reached | pycma (median) | Reached | Ratio |")
    print("|---|---|---|---|---|---|---|")
    for n in arguments.sizes:
        for name, (function, bounds) in functions(n).items():
            (own, own_rate), (peer, peer_rate) = (
                summary([count(function, bounds, n, seed) for seed in range(arguments.seeds)])
                for count in (count_ours, count_pycma)
            )
            print(
                f"| {name} | {n} | {own:,.0f} | {own_rate} | {peer:,.0f} | {peer_rate} | {own / peer:.2f} |"
            )


if __name__ == "__main__":
    main()
