"""How a job's time and memory grow with the nodes of a heated rod, beside one CasADi and IPOPT build and solve.

Run: python -m benchmarks.vectors [--nodes 50 200 500]

Each size has a process of its own, which first solves a rod of 4 nodes to load the libraries. Times are the
processor's, from reading the request to the result. The memory is the whole process's peak after the job.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from time import process_time
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from benchmarks.control_ipopt import Collocation
from benchmarks.own import Json, own_peak_bytes, request, solved
from benchmarks.reporting import duration, figure, table
from solver.driver import Run
from solver.parsing import parse_request

END, SEGMENTS, DIFFUSIVITY, CONTROL_WEIGHT = 2.0, 20, 0.3, 0.1
_HALVINGS = 20  # of a segment, after which even 1,000 nodes have a tame exponential
_CANCELLED_AT = (0.2, 0.4, 0.6, 0.8)  # shares of the job's time


class Figures(NamedTuple):
    seconds: float
    megabytes: float
    error: float
    cancelling: float
    peer_seconds: float
    peer_error: float


def rod(nodes: int, segments: int = SEGMENTS) -> Json:
    """The control is the temperature at one end, and the other end is insulated."""
    rate = "k*n^2*(concat(u, T[:-1]) - 2*T + concat(T[1:], T[-1]))"
    problem = {
        "type": "control",
        "time": {"end": END},
        "parameters": {"n": nodes, "k": DIFFUSIVITY},
        "states": {"T": {"size": nodes, "initial": 1, "rate": rate}},
        "controls": {"u": {}},
        "running_cost": f"sum(T^2)/n + {CONTROL_WEIGHT}*u^2",
    }
    return request(problem, segments, seed=1)


def least_cost(nodes: int, segments: int = SEGMENTS) -> float:
    """By Van Loan's integrals over one segment, and the discrete Riccati equation."""
    size = nodes + 1  # the held control comes first
    system = np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)
    system[0] = 0
    system[-1, -1] = -1
    system *= DIFFUSIVITY * nodes**2
    weights = np.diag([CONTROL_WEIGHT, *[1 / nodes] * nodes])
    blocks = expm(np.block([[-system.T, weights], [0 * system, system]]) * END / segments / 2**_HALVINGS)
    step = blocks[size:, size:]
    cost = step.T @ blocks[:size, size:]
    for _ in range(_HALVINGS):
        cost, step = cost + step.T @ cost @ step, step @ step
    to_go = np.zeros((nodes, nodes))
    for _ in range(segments):
        total = cost + step[1:].T @ to_go @ step[1:]
        to_go = total[1:, 1:] - np.outer(total[0, 1:], total[0, 1:]) / total[0, 0]
    return float(to_go.sum())


def _cancelling(document: Json, after: float) -> float:
    """From a cancellation that arrives so long after the job began, to the job's end."""
    due = process_time() + after
    with closing(Run(parse_request(document))) as run:
        while not run.done:
            if process_time() >= due:
                run.stop()
            run.advance()
    return max(process_time() - due, 0.0)


def _peer(document: Json) -> float:
    parsed = parse_request(document)
    with np.errstate(invalid="ignore"):
        programme = Collocation(parsed.problem, parsed.mesh)
    for _, guess, *_ in programme.unknowns:
        np.nan_to_num(guess, copy=False)  # a control without bounds starts at 0
    return programme.built()() or np.nan


def measured(nodes: int) -> Figures:
    solved(rod(4))
    _peer(rod(4))
    began = process_time()
    objective = solved(rod(nodes))[0]["objective"]
    seconds, megabytes = process_time() - began, own_peak_bytes() / 1e6
    began = process_time()
    peer = _peer(rod(nodes))
    peer_seconds = process_time() - began
    cancelling = max(_cancelling(rod(nodes), share * seconds) for share in _CANCELLED_AT)
    best = least_cost(nodes)
    return Figures(
        seconds, megabytes, abs(objective / best - 1), cancelling, peer_seconds, abs(peer / best - 1)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[50, 200, 500])
    rows = [["Nodes", "Time", "Memory", "Error", "Slowest cancellation", "IPOPT's time", "IPOPT's error"]]
    for nodes in parser.parse_args().nodes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            found = process.submit(measured, nodes).result()
        ours = [duration(found.seconds), f"{figure(found.megabytes)} MB", f"{found.error:.0e}"]
        theirs = [duration(found.peer_seconds), f"{found.peer_error:.0e}"]
        rows.append([str(nodes), *ours, duration(found.cancelling), *theirs])
    table(*rows)


if __name__ == "__main__":
    main()
