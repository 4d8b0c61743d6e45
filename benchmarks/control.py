"""Whole control jobs beside one CasADi and IPOPT solve, and how their cost grows with the mesh.

Run: python -m benchmarks.control [published] [growth] [battery] [--seeds 3] [--only cart-pole]

All times are processor times. Ours hold everything: parsing, set-up, search, verification and checks. IPOPT's hold
building and solving (see control_ipopt.py), and it is trusted on its own objective and feasibility.
benchmarks/problems/published.json names the source of each problem. A best value is that on the mesh given there.
"""

import argparse
import copy
import json
import multiprocessing
import resource
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.control_ipopt import Collocation
from benchmarks.reporting import duration, figure, table
from solver.control.model.collocation import solvers
from solver.driver import solve
from solver.parsing import parse_request

Document = dict[str, Any]
PUBLISHED = {
    case["name"]: case
    for case in json.loads((Path(__file__).parent / "problems" / "published.json").read_bytes())
}
SECTIONS = ("published", "growth", "battery")
GROWING = ("cart-pole", "orbit-raising", "shuttle")
DISTURBANCE = 0.01  # of what each state changed on the first segment
EFFICIENCY, POWER, EMPTY, HALF, FULL = 0.92, 25, 10, 50, 90


class Timed(NamedTuple):
    result: Document | None  # of a job that succeeded
    seconds: float


class Comparison(NamedTuple):
    right: int  # of our seeds
    seconds: float
    peer_right: bool
    peer_seconds: float
    peer_solving: float
    step_seconds: float | None


def job(request: Document, **solver: Any) -> Timed:
    began = process_time()
    outcome = solve(request | {"solver": solver})
    return Timed(None if outcome.error else outcome.result, process_time() - began)


class Peer(NamedTuple):
    objective: float | None
    solving: float  # seconds, without building
    seconds: float


def peer(request: Document) -> Peer:
    parsed = parse_request(request)
    began = process_time()
    run = Collocation(parsed.problem, parsed.mesh).built()
    built = process_time()
    return Peer(run(), process_time() - built, process_time() - began)


def cold_job(request: Document, seed: int) -> Timed:
    """In a worker that has kept no programme."""
    solvers.kept.clear()
    return job(request, seed=seed)


def next_step(request: Document, solution: Document) -> Document:
    """The same problem one segment later, from a state that is not quite the one planned."""
    request = copy.deepcopy(request)
    request["problem"]["time"]["start"] = solution["t"][1]
    end = request["problem"]["time"]["end"]
    if isinstance(end, dict):
        end["min"] = max(end["min"], solution["t"][2])
    for name, state in request["problem"]["states"].items():
        first, second = solution[name][:2]
        state["initial"] = second - DISTURBANCE * (second - first)
    request["mesh"]["segments"] -= 1
    return request


def compare(case: Document, seeds: int) -> Comparison:
    request, best, close = case["request"], case["best"], case["tolerance"] * abs(case["best"])
    sign = -1 if request["problem"].get("goal") == "maximize" else 1
    jobs, peers = zip(*((cold_job(request, seed), peer(request)) for seed in range(seeds)), strict=True)
    right = [result for result, _ in jobs if result and sign * (result["objective"] - best) <= close]
    # An unverified value that beats the best is the error of its collocation.
    peer_right = peers[0][0] is not None and abs(peers[0][0] - best) <= close
    steps = []
    if right:
        later, start = next_step(request, right[0]["solution"]), {"table": right[0]["solution"]}
        # The first of these builds the programmes, as the first step of a receding horizon does.
        steps = [job(later, seed=seed, start=start, restarts=0) for seed in range(1 + seeds)][1:]
    step_seconds = median_seconds(steps) if steps and all(step.result for step in steps) else None
    solving = statistics.median(each.solving for each in peers)
    return Comparison(
        len(right), median_seconds(jobs), peer_right, median_seconds(peers), solving, step_seconds
    )


def median_seconds(runs: Any) -> float:
    return statistics.median(run.seconds for run in runs)


def published(names: list[str], seeds: int) -> None:
    rows, found = [], [compare(PUBLISHED[name], seeds) for name in names]
    for name, each in zip(names, found, strict=True):
        ours = [f"{each.right} of {seeds}", duration(each.seconds)]
        theirs = ["yes" if each.peer_right else "no", duration(each.peer_seconds)]
        ratio = figure(each.seconds / each.peer_seconds) if each.right and each.peer_right else ""
        rows.append(
            [name, *ours, *theirs, ratio, duration(each.step_seconds) if each.step_seconds else "none"]
        )
    table(["Problem", "Extremal right", "Time", "IPOPT right", "Time", "Ratio", "Warm step"], *rows)
    both = [each for each in found if each.right == seeds and each.peer_right]
    print(
        f"Of {len(found)} problems, Extremal is right with every seed on {sum(each.right == seeds for each in found)} "
        f"and IPOPT on {sum(each.peer_right for each in found)}."
    )
    whole = [each.seconds / each.peer_seconds for each in both]
    warm = [each.step_seconds / each.peer_solving for each in both if each.step_seconds]
    for what, ratios, whose in (
        ("A whole job", whole, "build and solve"),
        ("A warm step", warm, "solve alone"),
    ):
        if ratios:
            print(
                f"{what} takes {figure(statistics.median(ratios))} times IPOPT's {whose} at the median of "
                f"{len(ratios)} where both are right, and at most {figure(max(ratios))} times."
            )
    print(flush=True)


def _measured(request: Document) -> tuple[float | None, float, float]:
    warm_up()
    result, seconds = job(request, max_seconds=600)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return result["objective"] if result else None, seconds, peak


def alone(request: Document) -> tuple[float | None, float, float]:
    """The objective, the seconds and the peak memory in MB of a job in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, request).result()


def growth(names: list[str], sizes: list[int]) -> None:
    rows = []
    for name in names:
        request = PUBLISHED[name]["request"]
        runs = [alone(request | {"mesh": request["mesh"] | {"segments": size}}) for size in sizes]
        for size, (objective, seconds, peak) in zip(sizes, runs, strict=True):
            value = "failed" if objective is None else f"{objective:.8g}"
            rows.append(
                [name, f"{size:,}", value, duration(seconds), figure(seconds / runs[0][1]), figure(peak)]
            )
    table(["Problem", "Segments", "Objective", "Time", "Growth", "Peak memory (MB)"], *rows)


def hourly_prices(hours: int) -> np.ndarray:
    """With a daily and a half-daily swing. All are above 0, so charging and discharging at once never pays."""
    angles = 2 * np.pi * np.arange(hours) / 24
    noise = np.random.default_rng(0).uniform(-15, 15, hours)
    return (85 - 40 * np.sin(angles) - 20 * np.sin(2 * angles) + noise).round(1)


def battery_request(prices: np.ndarray) -> Document:
    rate = f"where(p > 0, -p/{EFFICIENCY}, -p*{EFFICIENCY})"
    price = {"points": list(range(prices.size)), "values": prices.tolist(), "interpolation": "constant"}
    problem = {
        "type": "control",
        "time": {"end": prices.size},
        "states": {"E": {"initial": HALF, "rate": rate, "min": EMPTY, "max": FULL}},
        "controls": {"p": {"min": -POWER, "max": POWER}},
        "tables": {"price": price},
        "goal": "maximize",
        "running_cost": "price(t)*p",
    }
    return {"problem": problem, "mesh": {"segments": prices.size}}


def battery_optimum(prices: np.ndarray) -> float:
    """By a linear programme in each hour's sale, purchase and final charge."""
    hours, one = prices.size, sparse.eye(prices.size)
    balance = sparse.hstack([one / EFFICIENCY, -EFFICIENCY * one, one - sparse.eye(hours, k=-1)])
    bounds = [(0, POWER)] * (2 * hours) + [(EMPTY, FULL)] * hours
    cost, given = np.concatenate([-prices, prices, 0 * prices]), np.append(HALF, np.zeros(hours - 1))
    return -linprog(cost, A_eq=balance, b_eq=given, bounds=bounds).fun


def battery(horizons: list[int]) -> None:
    rows = []
    for hours in horizons:
        prices = hourly_prices(hours)
        objective, seconds, peak = alone(battery_request(prices))
        short = "failed" if objective is None else f"{1 - objective / battery_optimum(prices):.1e}"
        rows.append([f"{hours:,}", short, duration(seconds), duration(seconds / hours), figure(peak)])
    table(
        ["Battery, hours", "Short of the linear programme", "Time", "For each hour", "Peak memory (MB)"],
        *rows,
    )


def warm_up() -> None:
    """Loads the libraries and the kernels."""
    job(PUBLISHED["beam"]["request"])
    peer(PUBLISHED["beam"]["request"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)"
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=PUBLISHED, metavar="PROBLEM")
    parser.add_argument("--segments", type=int, nargs="+", default=[200, 2000])
    parser.add_argument("--hours", type=int, nargs="+", default=[168, 720, 8760])
    options = parser.parse_args()
    sections = options.sections or SECTIONS
    if unknown := [name for name in sections if name not in SECTIONS]:
        parser.error(f"there is no section '{unknown[0]}'; choose from {', '.join(SECTIONS)}")
    if "published" in sections:
        warm_up()
        published(options.only or list(PUBLISHED), options.seeds)
    if "growth" in sections:
        growth(options.only or list(GROWING), options.segments)
    if "battery" in sections:
        battery(options.hours)


if __name__ == "__main__":
    main()
