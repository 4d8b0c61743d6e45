"""The service's own speed, on loopback: idle overhead, a load of small jobs, a large store, and a busy neighbour.

    python -m benchmarks.service [--jobs 2000] [--clients 16] [--stored 100000] [--database-url URL]

It starts its own `extremal serve`, prints Markdown tables, and exits 1 if a job was lost or a request failed.
`--database-url` must name an empty PostgreSQL database; the default is SQLite in a temporary folder.
"""

import argparse
import http.client
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import psutil
from sqlalchemy import func, insert, select

from benchmarks.reporting import table
from store.database import Database
from store.models import JobRow, SolutionRow, TagRow

Json = dict[str, Any]

ROOT = Path(__file__).parents[1]
DEFAULT: Json = {"problem": {"type": "brachistochrone"}}
SMALL = DEFAULT | {"solver": {"strategy": "plain", "max_generations": 100}}
ENDLESS = DEFAULT | {"solver": {"strategy": "plain", "max_generations": 10**12, "max_seconds": 60}}
REQUESTS = {"Brachistochrone, `plain`, 100 generations": SMALL, "Brachistochrone, defaults": DEFAULT}
HEADERS = {"Content-Type": "application/json", "Prefer": "wait=60"}


class Client:
    """One kept-alive connection. The standard library's, because the clients share the service's cores."""

    def __init__(self, port: int, headers: dict[str, str] | None = None) -> None:
        self._headers = HEADERS | (headers or {})
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)

    def call(self, path: str, body: Json | None = None) -> tuple[int, Json, float]:
        data = json.dumps(body).encode() if body else None
        began = time.perf_counter()
        self._connection.request("POST" if body else "GET", path, data, self._headers)
        response = self._connection.getresponse()
        text = response.read()
        seconds = time.perf_counter() - began
        return response.status, json.loads(text), seconds

    def get(self, path: str) -> tuple[Json, float]:
        status, answer, seconds = self.call(path)
        if status != 200:
            sys.exit(f"GET {path} gave {status}: {answer}")
        return answer, seconds


@contextmanager
def serving(
    folder: Path, settings: dict[str, str], source: Path = ROOT
) -> Iterator[tuple[int, psutil.Process]]:
    """`extremal serve` from this source tree, once it is ready: its port and its process."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith("EXTREMAL_") or k == "EXTREMAL_CACHE_DIR"}
    command = [sys.executable, "-P", "-c", "from service.cli import main; main()", "serve", "--port=0"]
    environment = kept | {f"EXTREMAL_{name.upper()}": value for name, value in settings.items()}
    environment |= {
        "EXTREMAL_DATA_DIR": str(folder),
        "PYTHONPATH": os.pathsep.join([str(source), *sys.path[1:]]),
    }
    log = folder / "serve.log"
    with log.open("w") as output:
        process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 600
        while not (ready := re.search(r"Ready\..*?:(\d+)/", log.read_text())):
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"The service did not start:\n{log.read_text()}")
            time.sleep(0.2)
        yield int(ready[1]), psutil.Process(process.pid)
    finally:
        process.terminate()
        process.wait()


def cpu_seconds(service: psutil.Process) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in (service, *service.children(recursive=True)))


def ms(seconds: float) -> str:
    return f"{1000 * seconds:.1f} ms"


def idle_row(port: int, request: Json, repeats: int) -> list[str]:
    client, samples = Client(port), []
    for _ in range(repeats + 5):
        _, job, seconds = client.call("/v1/jobs", request)
        solve = job["timings"]["solve_seconds"]
        around = job["timings"]["setup_seconds"] + job["timings"]["verify_seconds"]
        samples.append((seconds, solve, seconds - solve, around))
        time.sleep(0.02)
    return [ms(median(column)) for column in zip(*samples[5:], strict=True)]


def load_row(port: int, service: psutil.Process, request: Json, jobs: int, clients: int) -> list[str]:
    """Each client waits for its answer before it sends the next job."""
    tag = uuid.uuid4().hex

    def send(share: range) -> list[tuple[int, str, float]]:
        client = Client(port)
        answers = (client.call("/v1/jobs", request | {"tags": [tag]}) for _ in share)
        return [(status, job["status"], seconds) for status, job, seconds in answers]

    began, cpu = time.perf_counter(), cpu_seconds(service)
    with ThreadPoolExecutor(clients) as pool:
        shares = pool.map(send, (range(first, jobs, clients) for first in range(clients)))
        answers = [answer for share in shares for answer in share]
    seconds, cpu = time.perf_counter() - began, cpu_seconds(service) - cpu
    outcomes, stored = Counter(answer[:2] for answer in answers), count_succeeded(Client(port), tag)
    if outcomes != {(201, "succeeded"): jobs} or stored != jobs:
        sys.exit(f"Of {jobs} jobs, {stored} are stored as succeeded. The answers were {dict(outcomes)}.")
    spread = quantiles([answer[2] for answer in answers], n=100)
    return [f"{jobs / seconds:.0f}", ms(spread[49]), ms(spread[98]), ms(cpu / jobs), f"{stored} of {jobs}"]


def count_succeeded(client: Client, tag: str) -> int:
    count, cursor = 0, ""
    while True:
        page, _ = client.get(f"/v1/jobs?status=succeeded&tag={tag}&limit=100{cursor}")
        count += len(page["items"])
        if not page["next"]:
            return count
        cursor = f"&cursor={page['next']}"


def fill(database: Database, total: int) -> None:
    """Copy the first job, with its solution, until there are this many. One in ten is tagged."""
    with database.reading() as connection:
        job = dict(connection.execute(select(JobRow).order_by(JobRow.seq).limit(1)).one()._mapping)
        solution = connection.execute(select(SolutionRow).filter_by(job_seq=job.pop("seq"))).one()._mapping
        present = connection.execute(select(func.count()).select_from(JobRow)).scalar_one()
    for first in range(present, total, 1000):
        copies = [job | {"id": uuid.uuid4().hex} for _ in range(min(1000, total - first))]
        with database.writing() as connection:
            numbers = connection.scalars(insert(JobRow).returning(JobRow.seq), copies).all()
            connection.execute(insert(SolutionRow), [{**solution, "job_seq": seq} for seq in numbers])
            tags = [{"job_seq": seq, "owner": job["owner"], "tag": "tenth"} for seq in numbers[::10]]
            connection.execute(insert(TagRow), tags)
    with database.writing() as connection:
        if not database.is_sqlite:  # as autovacuum would within a minute
            connection.exec_driver_sql("ANALYZE")


def read_times(port: int, job_id: str, repeats: int) -> dict[str, float]:
    client = Client(port)
    paths = {
        "Fetch a job": f"/v1/jobs/{job_id}",
        "List 50": "/v1/jobs?limit=50",
        "List 50, far back": "/v1/jobs?limit=50&cursor=200",
        "List 50 by tag": "/v1/jobs?limit=50&tag=tenth",
        "List a status that no job has": "/v1/jobs?status=failed",
        "List a type that no job has": "/v1/jobs?type=ramm",
    }
    return {name: median(client.get(path)[1] for _ in range(repeats)) for name, path in paths.items()}


def size_table(port: int, database_url: str, stored: int, repeats: int) -> None:
    job_id = Client(port).call("/v1/jobs", SMALL)[1]["id"]
    times = []
    with closing(Database(database_url)) as database:
        for total in (1000, stored):
            fill(database, total)
            times.append(read_times(port, job_id, repeats))
    few, many = times
    rows = ([name, ms(few[name]), ms(many[name]), f"{many[name] / few[name]:.2f}"] for name in few)
    table(["Median time", "1,000 jobs stored", f"{stored:,} jobs stored", "Ratio"], *rows)


def neighbour_table(repeats: int) -> None:
    """A small job's wait while 60 endless jobs keep two solver processes busy."""
    study = {"base": ENDLESS, "vary": {"solver.seed": list(range(60))}}
    rows = []
    for title, sender, loads in (
        ("60 single jobs of another key", "bob", [("/v1/jobs", ENDLESS)] * 60),
        ("A study of 60 jobs of the same key", "ann", [("/v1/studies", study)]),
    ):
        settings = {"api_keys": "ann:ann,bob:bob", "workers": "2"}
        with tempfile.TemporaryDirectory() as folder, serving(Path(folder), settings) as (port, _):
            for path, body in loads:
                Client(port, {"Authorization": "Bearer ann", "Prefer": ""}).call(path, body)
            client, waits = Client(port, {"Authorization": f"Bearer {sender}"}), []
            for number in range(repeats):
                time.sleep(0.13 * (number % 8))  # so that it arrives at any moment of a turn
                _, job, seconds = client.call("/v1/jobs", DEFAULT)
                if job.get("status") != "succeeded":
                    sys.exit(f"A small job did not succeed: {job}")
                waits.append(seconds)
        rows.append([title, ms(median(waits)), ms(max(waits))])
    table(["A small job, submit to result, behind", "Median", "Longest"], *rows)


def each_request(measure: Callable[[Json], list[str]]) -> list[list[str]]:
    return [[name, *measure(request)] for name, request in REQUESTS.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in (("jobs", 2000), ("clients", 16), ("stored", 100_000), ("repeats", 100)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--database-url")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        url = options.database_url or f"sqlite:///{folder}/extremal.db"
        with serving(Path(folder), {"database_url": url}) as (port, service):
            size_table(port, url, options.stored, options.repeats)
            table(
                ["Idle, median", "Submit to result", "Solve", "Added", "Of which set-up and verification"],
                *each_request(lambda request: idle_row(port, request, options.repeats)),
            )
            table(
                [
                    f"{options.clients} clients",
                    "Jobs/s",
                    "Median",
                    "99th centile",
                    "CPU per job",
                    "Succeeded",
                ],
                *each_request(
                    lambda request: load_row(port, service, request, options.jobs, options.clients)
                ),
            )
    neighbour_table(max(options.repeats // 5, 2))


if __name__ == "__main__":
    main()
