"""Keep a small database of this release, and what the API said about it: python -m tests.store.make_release

Run it once for each release. Later ones must upgrade that database and give the same answers.
"""

import json
import sqlite3
import tempfile
import tomllib
from contextlib import closing
from pathlib import Path

from solver.warm import warm_up
from tests.store.released_fields import REQUESTS, fields_in_answer
from tests.support import jobs
from tests.support.processes import Service

RELEASES = Path(__file__).parent / "releases"
VERSION = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["version"]
KEYS = "ann:ann-key,bob:bob-key"
ANN, BOB = {"Authorization": "Bearer ann-key"}, {"Authorization": "Bearer bob-key"}

SMALL = {"mesh": {"segments": 4}, "solver": {"seed": 1}}
REPEATED = SMALL | {"name": "Première", "tags": ["kept"], "problem": {"type": "brachistochrone"}}
REPEAT = {"Idempotency-Key": "first"}
LINE = {"type": "variational", "interval": [0, 1], "functions": {"y": {"start": 0, "end": 1, "min": 0}}}
INFEASIBLE = LINE | {"lagrangian": "y'^2", "constraints": [{"integral": "y", "equals": -1}]}
CONTROL = {
    "type": "control",
    "time": {"start": 0, "end": 1},
    "states": {"x": {"initial": 1, "rate": "u"}},
    "controls": {"u": {"min": -2, "max": 2}},
    "running_cost": "x^2 + u^2",
}
FITTED = {
    "type": "control",
    "time": {"end": 1},
    "states": {"x": {"initial": 0, "rate": "k*feed(t)"}},
    "parameters": {"k": "free"},
    "tables": {"feed": {"points": [0, 1], "values": [1, 3]}},
    "fit": {"t": [0.5, 1], "x": [1.4, 4.1]},
}
QUICK = {"seed": 1, "max_generations": 10}


def populate(service):
    """Return the paths of what has ended, and the ids of the jobs that have not."""
    first = service.solve(REPEATED, REPEAT)["id"]
    warm = SMALL | {"problem": {"type": "brachistochrone"}, "solver": QUICK | {"start": {"job": first}}}
    others = [warm, *(SMALL | {"problem": problem, "solver": QUICK} for problem in (INFEASIBLE, CONTROL))]
    table = {"x": [0, 4, 10], "y": [10, 3, 0]}
    others += [
        SMALL | {"problem": FITTED, "tags": ["kept"]},
        warm | {"solver": QUICK | {"start": {"table": table}}},
        {"problem": {"type": "brachistochrone"}, "mesh": {"accuracy": 0.01}},
        {"problem": {"type": "cavity", "walls": "lines"}, "solver": QUICK | {"max_generations": 1}},
    ]
    ended = [first, *(service.solve(request)["id"] for request in others)]
    body = {"name": "meshes", "base": jobs.plain(10), "vary": {"mesh.segments": [2, 4]}}
    study = service.http.post("/v1/studies", json=body, headers={"Prefer": "wait=60"}).json()
    service.solve(jobs.plain(10), BOB)
    running = jobs.under_way(service, jobs.lasting(service))
    cancelled, queued = (service.submit(jobs.SHORT)["id"] for _ in range(2))
    ended.append(jobs.cancel(service, cancelled)["id"])
    paths = [f"/v1/jobs/{job_id}{part}" for job_id in ended for part in ("", "/trace")]
    return [*paths, f"/v1/studies/{study['id']}", "/v1/jobs?tag=kept"], [running, queued]


def record_fields():
    with tempfile.TemporaryDirectory() as folder, closing(Service(folder)) as service:
        fields = {
            name: sorted(fields_in_answer(service.solve(request))) for name, request in REQUESTS.items()
        }
    (RELEASES / f"{VERSION}.fields.json").write_text(json.dumps(fields) + "\n")


def main():
    warm_up()
    record_fields()
    with tempfile.TemporaryDirectory() as folder:
        with closing(Service(folder, api_keys=KEYS, workers=1, turn_seconds=600)) as service:
            service.http.headers.update(ANN)
            paths, unfinished = populate(service)
            answers = {path: service.http.get(path).raise_for_status().json() for path in paths}
            assert service.job(unfinished[0])["status"] == "running"
            service.kill()  # so that one job is left running, with a lease and a checkpoint
        with closing(sqlite3.connect(Path(folder) / "data" / "extremal.db")) as connection:
            dump = "\n".join(connection.iterdump())
    RELEASES.mkdir(exist_ok=True)
    (RELEASES / f"{VERSION}.sql").write_text(dump + "\n", encoding="utf-8")
    record = {"answers": answers, "unfinished": unfinished}
    (RELEASES / f"{VERSION}.json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
