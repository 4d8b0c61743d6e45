"""Fits with no guess, beside multistart least squares by SciPy and by lmfit.

Run: python -m benchmarks.fits [--seeds 3] [--limit 5] [--only TEXT]

Each solver is timed, in processor time, until it first comes within 1e-4 of the least squares nearest the truth. Ours
includes reading the request and compiling its formulas. The peers draw each value between 1e-4 and 1e4 on a
logarithmic scale, search a positive one in its logarithm, and give any other a random sign. They integrate by odeint.
A run that fails counts as the time limit.
"""

import argparse
import statistics
from collections.abc import Callable
from contextlib import closing, suppress
from importlib.util import find_spec
from time import process_time

import numpy as np
from scipy import optimize

from benchmarks.problems.experiments import CURVES, MODELS, Experiment
from benchmarks.reporting import duration, figure, table
from solver.driver import Run, solve
from solver.parsing import parse_request

Residuals = Callable[[np.ndarray], np.ndarray]
_NEAR = 1e-4
_DECADES = 4
_UNDEFINED = 1e12  # the residual, in units of the noise, that stands for an undefined one


class _Stop(Exception):
    """Ends a peer's run from within its objective."""


def ours(
    experiment: Experiment, measured: np.ndarray, target: float, seed: int, limit: float
) -> float | None:
    began = process_time()
    request = parse_request(experiment.request(measured) | {"solver": {"seed": seed, "target": target}})
    with closing(Run(request)) as run:
        while not (run.finishing or run.done) and process_time() - began < limit:
            run.advance(0)
        reached = run.progress()["objective"]
    return process_time() - began if reached is not None and reached <= target else None


def _scipy(residuals: Residuals, start: np.ndarray) -> None:
    optimize.least_squares(residuals, start, x_scale="jac")


def _lmfit(residuals: Residuals, start: np.ndarray) -> None:
    import lmfit

    parameters = lmfit.create_params(**{f"p{place}": value for place, value in enumerate(start)})
    lmfit.minimize(
        lambda given: residuals(np.array([each.value for each in given.values()])),
        parameters,
        max_nfev=200 * (start.size + 1),
    )


def multistart(descend: Callable[[Residuals, np.ndarray], None]) -> Callable[..., float | None]:
    def timed(
        experiment: Experiment, measured: np.ndarray, target: float, seed: int, limit: float
    ) -> float | None:
        random, began = np.random.default_rng(seed), process_time()
        positive = np.isin(list(experiment.truth), list(experiment.positive))

        def residuals(point: np.ndarray) -> np.ndarray:
            misses = experiment.predicted(np.where(positive, np.exp(point), point)) - measured
            if misses @ misses <= target or process_time() - began > limit:
                raise _Stop
            return np.nan_to_num(misses / experiment.noise, nan=_UNDEFINED).clip(-_UNDEFINED, _UNDEFINED)

        with suppress(_Stop), np.errstate(all="ignore"):
            while True:
                sizes = 10 ** random.uniform(-_DECADES, _DECADES, positive.size)
                with suppress(ValueError, np.linalg.LinAlgError):
                    descend(
                        residuals,
                        np.where(positive, np.log(sizes), sizes * random.choice([-1, 1], sizes.size)),
                    )
        return seconds if (seconds := process_time() - began) <= limit else None

    return timed


def _compare(title: str, experiments: list[Experiment], seeds: int, limit: float) -> None:
    solvers = {"Extremal": ours, "SciPy": multistart(_scipy)}
    solvers |= {"lmfit": multistart(_lmfit)} if find_spec("lmfit") else {}
    times: dict[str, list[float | None]] = {name: [] for name in solvers}
    for experiment in experiments:
        for seed in range(seeds):
            measured = experiment.measured(seed)
            target = (1 + _NEAR) * experiment.least_squares(measured)
            for name, timed in solvers.items():
                times[name].append(timed(experiment, measured, target, seed, limit))
        latest = ((name, found[-seeds:]) for name, found in times.items())
        shown = (
            f"{name} {', '.join(duration(t) if t else 'failed' for t in found)}" for name, found in latest
        )
        print(f"- {experiment.name}: {'; '.join(shown)}", flush=True)
    print()
    rows = []
    for name, found in times.items():
        ratios = [
            (theirs or limit) / (own or limit) for theirs, own in zip(found, times["Extremal"], strict=True)
        ]
        median = duration(statistics.median(seconds or limit for seconds in found))
        rows.append(
            [name, f"{sum(map(bool, found))} of {len(found)}", median, figure(statistics.median(ratios))]
        )
    table([title, "Reached", "Median time", "Median ratio to ours"], *rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--limit", type=float, default=5, help="seconds for one run")
    parser.add_argument("--only", default="", help="the experiments whose name has this text")
    options = parser.parse_args()
    solve(MODELS[0].request(MODELS[0].measured(0)))  # loads the kernels
    for title, experiments in (("Curves", CURVES), ("ODE models", MODELS)):
        if chosen := [experiment for experiment in experiments if options.only in experiment.name]:
            _compare(title, chosen, options.seeds, options.limit)


if __name__ == "__main__":
    main()
