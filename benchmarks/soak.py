"""Mixed jobs on PostgreSQL, while workers, the broker and the database are killed and frozen at random.

    python -m benchmarks.soak [--jobs 10000] [--seed 1] [--minutes 20]

It starts its own PostgreSQL, Redis, API and two workers, all on this machine, and stops by itself. It exits 1 unless
every accepted job ended exactly once, none as `internal`, and a sample equals undisturbed runs.
"""

import argparse
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from typing import Any

import httpx
import psutil

from benchmarks.reporting import duration, table
from store import schema, tallies
from store.database import Database
from tests.support.processes import Role, Service
from tests.support.servers import Postgres, Redis, frozen, postgres_folder

Json = dict[str, Any]

KEYS = ("ann", "bob", "cy", "di")  # one client each
BATCH = (
    10  # a client sends this many jobs, singly or as a study, and waits for the last before the next batch
)
SAMPLE = 200
SETTINGS = {"lease_seconds": 3, "sweep_seconds": 0.5, "checkpoint_seconds": 0.5, "turn_seconds": 0.5}
_HANGING = {"lagrangian": "y'^2 + y", "interval": [0, 1], "functions": {"y": {"start": 0, "end": 0}}}
_CART = {
    "time": {"end": 1},
    "states": {"x": {"initial": 1, "rate": "u"}},
    "controls": {"u": {"min": -2, "max": 2}},
    "running_cost": "x^2 + u^2",
}
# Each kind's weight, problem and solver. The long ones outlast a turn, so they are requeued and resumed.
KINDS: list[tuple[float, Json, Json]] = [
    (60, {"type": "brachistochrone"}, {}),
    (20, {"type": "ramm"}, {"strategy": "plain", "max_generations": 100}),
    (10, {"type": "newton"}, {"strategy": "cma", "max_generations": 20}),
    (9, {"type": "variational", **_HANGING}, {}),
    (0.25, {"type": "control", **_CART}, {}),
    (0.4, {"type": "brachistochrone"}, {"strategy": "plain", "max_generations": 150_000}),
]
# The database itself records every write that leaves a job ended, so a second ending cannot hide.
AUDIT = """
CREATE TABLE endings (id text);
CREATE FUNCTION note_ending() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NULL; END';
CREATE TRIGGER ending AFTER UPDATE ON jobs FOR EACH ROW
    WHEN (NEW.status NOT IN ('queued', 'running')) EXECUTE FUNCTION note_ending()
"""
JOBS = """
SELECT id, owner, status, attempts, error ->> 'code' AS code, coalesce(count, 0) AS endings
FROM jobs LEFT JOIN (SELECT id, count(*) FROM endings GROUP BY id) AS counted USING (id) ORDER BY seq
"""


class Cluster:
    def __init__(self, stack: ExitStack) -> None:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        self.postgres, self.redis = (stack.enter_context(closing(server())) for server in (Postgres, Redis))
        url = self.postgres.new_database()
        self.database = stack.enter_context(closing(Database(url)))
        schema.migrate(self.database)
        with self.database.writing() as connection:
            connection.exec_driver_sql(AUDIT)
        settings = {"database_url": url, "broker_url": self.redis.url, "workers": 1, **SETTINGS}
        self.workers = [stack.enter_context(closing(Role("worker", folder, **settings))) for _ in range(2)]
        keys = ",".join(f"{name}:{name}" for name in KEYS)
        self.api = stack.enter_context(closing(Service(folder, "api", api_keys=keys, **settings)))
        for worker in self.workers:
            worker.await_log("kernels ready")
        while self.api.http.get("/readyz").json()["kernels"]:
            time.sleep(1)

    def faults(self, chance: random.Random) -> dict[str, Callable[[], None]]:
        def freeze(process: Any, longest: float) -> None:
            with frozen(process):
                time.sleep(chance.uniform(0.5, longest))

        def restart(server: Postgres | Redis) -> None:
            server.stop()
            time.sleep(chance.uniform(0, 2))
            server.start()

        def solver() -> psutil.Process:
            return chance.choice(chance.choice(self.workers).solvers())

        return {
            "Solver process killed": lambda: solver().kill(),
            "Solver process frozen": lambda: freeze(solver(), 10),
            "Worker killed": lambda: chance.choice(self.workers).child("worker").kill(),
            "Worker frozen": lambda: freeze(chance.choice(self.workers).process, 6),
            "Broker killed": lambda: restart(self.redis),
            "Broker frozen": lambda: freeze(self.redis.process, 4),
            "Database killed": lambda: restart(self.postgres),
            "Database frozen": lambda: freeze(self.postgres.process, 10),
        }

    def disturb(self, chance: random.Random, stop: threading.Event) -> Counter[str]:
        """Every fault once, in a random order, and then all of them again."""
        faults, done = self.faults(chance), Counter[str]()
        while True:
            for name in chance.sample(list(faults), len(faults)):
                if stop.wait(chance.uniform(2, 8)):
                    return done
                with suppress(psutil.NoSuchProcess, IndexError, StopIteration):  # still dead from last time
                    faults[name]()
                    done[name] += 1


class Caller:
    """A client that repeats a request after a 503, with the same idempotency key."""

    def __init__(self, url: str, key: str, deadline: float) -> None:
        self._http = httpx.Client(
            base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=60, trust_env=False
        )
        self._deadline, self._calls = deadline, 0
        self.accepted: list[str] = []
        self.refusals: list[float] = []  # how long each 503 took

    def call(self, method: str, path: str, body: Json | None = None, wait: float = 0) -> Json:
        self._calls += 1
        headers = {"Idempotency-Key": str(self._calls), "Prefer": f"wait={wait}"}
        while time.monotonic() < self._deadline:
            response = self._http.request(method, path, json=body, headers=headers)
            if response.status_code != 503:
                return response.raise_for_status().json()
            self.refusals.append(response.elapsed.total_seconds())
            time.sleep(0.3)
        raise TimeoutError("The soak has run out of time.")

    def ended(self, job_id: str) -> Json:
        while (job := self.call("GET", f"/v1/jobs/{job_id}", wait=10))["status"] in ("queued", "running"):
            time.sleep(0.05)
        return job

    def send(self, jobs: int, chance: random.Random) -> None:
        for first in range(0, jobs, BATCH):
            batch = [request(chance) for _ in range(min(BATCH, jobs - first))]
            if chance.random() < 0.5:
                made = self.call("POST", "/v1/studies", {"jobs": batch})["jobs"]
            else:
                made = [self.call("POST", "/v1/jobs", one) for one in batch]
            self.accepted += [job["id"] for job in made]
            if chance.random() < 0.1:
                self.call("POST", f"/v1/jobs/{chance.choice(made)['id']}/cancel")
            self.ended(made[-1]["id"])

    def repeats(self, job_id: str) -> bool:
        job = self.ended(job_id)
        return self.ended(self.call("POST", "/v1/jobs", job["request"])["id"])["result"] == job["result"]


def request(chance: random.Random) -> Json:
    ((_, problem, solver),) = chance.choices(KINDS, [kind[0] for kind in KINDS])
    mesh = {"segments": chance.randint(5, 20)}
    return {"problem": problem, "mesh": mesh, "solver": solver | {"seed": chance.randrange(10**6)}}


def load(cluster: Cluster, callers: list[Caller], jobs: int, seed: int) -> Counter[str]:
    """Send the jobs under faults, and wait for them all. Returns the faults."""
    stop = threading.Event()
    with ThreadPoolExecutor(len(callers) + 1) as pool:
        faults = pool.submit(cluster.disturb, random.Random(seed), stop)
        try:
            shares = [len(range(first, jobs, len(callers))) for first in range(len(callers))]
            list(pool.map(Caller.send, callers, shares, (random.Random(f"{seed}{key}") for key in KEYS)))
        finally:
            stop.set()
    for caller in callers:
        for status in ("queued", "running") * 2:  # twice, since a job may pass from one to the other
            for job in caller.call("GET", f"/v1/jobs?status={status}&limit=100")["items"]:
                caller.ended(job["id"])
    return faults.result()


def judge(cluster: Cluster, callers: dict[str, Caller], seed: int) -> tuple[dict[str, Any], bool]:
    with cluster.database.reading() as connection:
        jobs = connection.exec_driver_sql(JOBS).all()
    accepted = sorted(job_id for caller in callers.values() for job_id in caller.accepted)
    refusals = [seconds for caller in callers.values() for seconds in caller.refusals]
    once, codes = sum(job.endings == 1 for job in jobs), Counter(job.code for job in jobs if job.code)
    succeeded = [job for job in jobs if job.status == "succeeded"]
    retried = [job for job in succeeded if job.attempts > 1]
    sample = {*retried, *random.Random(seed).sample(succeeded, min(SAMPLE, len(succeeded) // 5))}
    lost = tallies.figures(cluster.database).leases_lost
    same = sum(callers[job.owner].repeats(job.id) for job in sample)
    figures = {
        "Accepted": len(accepted),
        "Stored": len(jobs),
        "Ended exactly once": once,
        **{status.capitalize(): count for status, count in Counter(job.status for job in jobs).items()},
        **{f"Failed as `{code}`": codes[code] for code in sorted({"internal", *codes})},
        "Leases lost": lost,
        "Answers of 503, and the slowest": f"{len(refusals)}, {duration(max(refusals, default=0))}",
        "Sample equal to undisturbed runs": f"{same} of {len(sample)}, with all {len(retried)} that lost a worker",
    }
    sound = accepted == sorted(job.id for job in jobs) and once == len(jobs) and same == len(sample)
    return figures, sound and not codes["internal"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in (("jobs", 10_000), ("seed", 1), ("minutes", 20)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    if not postgres_folder():
        sys.exit("The soak needs PostgreSQL. On Debian: apt install postgresql")
    with ExitStack() as stack:
        cluster, began = Cluster(stack), time.monotonic()
        callers = {key: Caller(cluster.api.url, key, began + 60 * options.minutes) for key in KEYS}
        faults = load(cluster, list(callers.values()), options.jobs, options.seed)
        seconds = time.monotonic() - began
        figures, sound = judge(cluster, callers, options.seed)
        table(["Fault", "Times"], *([name, str(count)] for name, count in sorted(faults.items())))
        table([f"In {duration(seconds)}", "Jobs"], *([name, str(value)] for name, value in figures.items()))
        if not sound:
            logs = "".join(role.log for role in (*cluster.workers, cluster.api)).splitlines()
            sys.exit("\n".join(["The soak failed.", *(line for line in logs if '"traceback"' in line)][:10]))


if __name__ == "__main__":
    main()
