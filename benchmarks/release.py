"""The service beside its last release, in one run: a small job's processor time, and the wait for a first answer.

    python -m benchmarks.release [--revision 7a4fe97] [--jobs 200] [--rounds 5] [--skip-compiling]

It needs the project's git history. The two take turns, so that a busy machine slows both alike.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import psutil

from benchmarks.reporting import duration, table
from benchmarks.service import DEFAULT, ROOT, Client, cpu_seconds, ms, serving


def check_out(revision: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", revision], cwd=ROOT, check=True, stdout=subprocess.PIPE)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def solve(client: Client) -> float:
    """The solver's own processor time."""
    _, job, _ = client.call("/v1/jobs", DEFAULT)
    if job.get("status") != "succeeded":
        sys.exit(f"A job did not succeed: {job}")
    return float(job["timings"]["cpu_seconds"])


def cost(port: int, service: psutil.Process, jobs: int, clients: int) -> tuple[float, float]:
    """Processor time for each job: the solver's, and that of everything else."""

    def send(count: int) -> float:
        client = Client(port)
        return sum(solve(client) for _ in range(count))

    before, each = cpu_seconds(service), max(jobs // clients, 1)
    with ThreadPoolExecutor(clients) as pool:
        solver = sum(pool.map(send, [each] * clients)) / (each * clients)
    return solver, (cpu_seconds(service) - before) / (each * clients) - solver


def cost_table(sources: dict[str, Path], jobs: int, rounds: int) -> None:
    rows = []
    with ExitStack() as stack:
        services = []
        for source in sources.values():
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            services.append(stack.enter_context(serving(folder, {}, source)))
        while Client(services[-1][0]).get("/readyz")[0]["kernels"]:
            time.sleep(1)
        for clients in (1, 16):
            samples = [[cost(*service, jobs, clients) for service in services] for _ in range(rounds + 1)][1:]
            for part, title in enumerate(("Solver", "The rest")):
                then, now = (median(sample[side][part] for sample in samples) for side in (0, 1))
                rows.append([f"{title}, {clients} at a time", ms(then), ms(now), f"{now / then:.2f}"])
    table(["Processor time for a brachistochrone", *sources, "Ratio"], *rows)


def first_answer(source: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        with serving(Path(folder), {"cache_dir": f"{folder}/cache"}, source) as (port, _):
            solve(Client(port))
            return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--revision", default="7a4fe97")
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--skip-compiling", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sources = {options.revision: check_out(options.revision, Path(folder)), "Now": ROOT}
        cost_table(sources, options.jobs, options.rounds)
        if not options.skip_compiling:
            then, now = map(first_answer, sources.values())
            row = ["Start to a first brachistochrone", duration(then), duration(now), f"{now / then:.2f}"]
            table(["With no kernel compiled", *sources, "Ratio"], row)


if __name__ == "__main__":
    main()
