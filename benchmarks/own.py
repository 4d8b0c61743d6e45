"""Extremal's side of a benchmark. As a program, it solves standard input and prints its peak memory."""

import json
import re
import resource
import subprocess
import sys
from pathlib import Path
from typing import Any

from solver.driver import solve

Json = dict[str, Any]


def request(problem: Json, segments: int, **solver: Any) -> Json:
    return {"problem": problem, "mesh": {"segments": segments}, "solver": solver}


def solved(document: Json) -> tuple[Json, dict[str, float]]:
    """The result and the timings. A failure is not a figure, so it ends the benchmark."""
    outcome = solve(document)
    if outcome.error or outcome.result is None:
        sys.exit(f"{json.dumps(document)} failed: {outcome.error}")
    return outcome.result, outcome.timings


def peak_megabytes(document: Json) -> float:
    """Of a fresh process that solves the request. Solve it here first, or the compiler counts."""
    command, root = [sys.executable, "-m", "benchmarks.own"], Path(__file__).parents[1]
    return float(subprocess.check_output(command, input=json.dumps(document), text=True, cwd=root))


def own_peak_bytes() -> int:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux a child's ru_maxrss starts from its parent's.
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


if __name__ == "__main__":
    solved(json.load(sys.stdin))
    print(own_peak_bytes() / 1e6)
