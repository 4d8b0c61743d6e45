"""One service among awkward neighbours: greedy keys, slow clients, another Celery, PgBouncer, and Redis with TLS."""

import resource
import shutil
import socket
import subprocess
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import httpx
import pytest
from kombu.exceptions import OperationalError

from service.supervisor.http_server import MOST_CONNECTIONS
from tests.support.jobs import ENDLESS, SHORT, under_way
from tests.support.processes import Service
from tests.support.servers import Redis, free_port, pgbouncer_program
from tests.support.waiting import require
from worker.app import create_celery
from worker.broker import Broker

ANN, BOB = {"Authorization": "Bearer ann-key"}, {"Authorization": "Bearer bob-key"}


@pytest.fixture(scope="module")
def tls_broker(tmp_path_factory):
    """The URL of a Redis with a certificate of its own making, and that certificate."""
    require(shutil.which("openssl") and shutil.which("redis-server"), "OpenSSL or Redis")
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = [
        "--tls-port",
        port,
        "--tls-cert-file",
        certificate,
        "--tls-key-file",
        key,
        "--tls-auth-clients",
        "no",
    ]
    with closing(Redis("--bind", "127.0.0.1", *tls, "--user", "ann", "on", ">p@ss/;", "~*", "&*", "+@all")):
        yield f"rediss://ann:p%40ss%2F%3B@127.0.0.1:{port}/3", certificate


@pytest.fixture(scope="module")
def shared(tls_broker, postgres, tmp_path_factory):
    require(pgbouncer_program(), "PgBouncer")
    url, certificate = tls_broker
    settings = {"broker_url": f"{url}?socket_timeout=5&ssl_ca_certs={certificate}", "turn_seconds": 0.3}
    with postgres.behind_pgbouncer() as database_url, pytest.MonkeyPatch.context() as patch:
        for name in ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_RESULT_BACKEND"):
            patch.setenv(name, f"redis+socket://{certificate.parent}/absent.sock")
        folder, keys = tmp_path_factory.mktemp("shared"), "ann:ann-key,bob:bob-key"
        with closing(Service(folder, database_url=database_url, api_keys=keys, **settings)) as service:
            service.http.headers.update(ANN)
            yield service


def listed(service, **where):
    return service.http.get("/v1/jobs", params={"limit": 100, **where}).json()["items"]


def started(service, **where):
    return sum(job["started_at"] is not None for job in listed(service, **where))


def test_jobs_run_through_all_of_that(shared):
    study = {"base": SHORT, "vary": {"solver.seed": list(range(30))}}
    answer = shared.http.post("/v1/studies", json=study, headers={"Prefer": "wait=60"}).json()
    assert answer["counts"]["succeeded"] == 30
    assert {shared.solve(SHORT)["status"] for _ in range(10)} == {"succeeded"}
    assert shared.http.get(f"/v1/studies/{answer['id'][:8]}").json()["id"] == answer["id"]
    assert '"level": "error"' not in shared.log


@pytest.mark.parametrize(
    ("options", "accepted"),
    [("", False), ("?ssl_cert_reqs=CERT_NONE", True), ("?ssl_ca_certs={}", True)],
)
def test_both_clients_verify_the_brokers_certificate_unless_told_not_to(tls_broker, options, accepted):
    url = tls_broker[0] + options.format(tls_broker[1])
    with closing(Broker(url)) as broker:
        assert broker.readiness().broker == accepted
    with create_celery(url).connection() as connection, ExitStack() as stack:
        if not accepted:
            stack.enter_context(pytest.raises(OperationalError, match="certificate"))
        connection.ensure_connection(max_retries=0)


def test_a_key_with_many_jobs_does_not_starve_another(shared):
    endless = [shared.submit(ENDLESS | {"tags": ["greedy"]})["id"] for _ in range(60)]
    before = started(shared, tag="greedy")
    assert shared.solve(SHORT, BOB)["status"] == "succeeded"
    assert started(shared, tag="greedy") < min(before + 10, 60), "it waited for their first turns"
    for job_id in endless:
        shared.http.delete(f"/v1/jobs/{job_id}").raise_for_status()


def test_a_study_does_not_starve_its_owners_other_work(shared):
    def study(base, count, **headers):
        body = {"base": base, "vary": {"solver.seed": list(range(count))}}
        return shared.http.post("/v1/studies", json=body, headers=headers).json()

    large = study(ENDLESS, 60)["id"]
    assert shared.solve(SHORT)["status"] == "succeeded"
    assert study(SHORT, 10, Prefer="wait=60")["status"] == "succeeded"
    assert started(shared, study=large) < 30
    shared.http.delete(f"/v1/studies/{large}").raise_for_status()


def test_a_large_problem_keeps_to_its_time_limit_and_gives_way(shared):
    names = [f"y{number}" for number in range(50)]
    lagrangian = " + ".join(f"{name}'^2 + {name}" for name in names)
    functions = {name: {"start": 0, "end": 0} for name in names}
    problem = {"type": "variational", "lagrangian": lagrangian, "interval": [0, 1], "functions": functions}
    request = {"problem": problem, "mesh": {"segments": 2000}, "solver": {"max_seconds": 2}}
    large = [shared.submit(request)["id"] for _ in range(2)]
    small = shared.solve(SHORT)
    for job in map(shared.finished, large):
        assert (job["status"], job["result"]["stop_reason"]) == ("succeeded", "max_seconds")
        assert ("perturbation" in job["result"]["checks"]) != (
            "left out" in " ".join(job["result"]["warnings"])
        )
        assert job["finished_at"] > small["finished_at"]


def connect(service, stack, sent):
    address = urlsplit(service.url)
    connection = stack.enter_context(socket.create_connection((address.hostname, address.port), 20))
    connection.sendall(sent)
    return connection


def test_slow_clients_hold_neither_threads_nor_connections(shared):
    count = MOST_CONNECTIONS + 300
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, count + 500), hard))
    slow = [
        b"GET /healthz HTTP/1.1\r\nHost: loc",
        b"POST /v1/jobs HTTP/1.1\r\nContent-Type: application/json\r\nContent-Length: 99\r\n\r\n{",
        b"GET /healthz HTTP/1.1\r\nConnection: close\r\n\r\n",  # which then does not close
        b"",
    ]
    job_id = under_way(shared, ENDLESS)
    with ExitStack() as stack:
        events = stack.enter_context(shared.http.stream("GET", f"/v1/jobs/{job_id}/events"))
        for number in range(count * 4 // 3):
            connect(shared, stack, slow[number % len(slow)])
        with httpx.Client(base_url=shared.url, headers=ANN, timeout=20, trust_env=False) as newcomer:
            assert newcomer.delete(f"/v1/jobs/{job_id}").status_code == 204
        assert "event: deleted" in events.read().decode(), "a client that was being served lost its place"
    shared.reconnect()
    shared.http.headers.update(ANN)


@pytest.mark.parametrize(
    ("sent", "status"),
    [(b"not HTTP\r\n\r\n", 400), (b"POST /v1/jobs HTTP/1.1\r\nContent-Length: 99999999999\r\n\r\n", 413)],
)
def test_what_never_reaches_the_api_is_refused_in_its_form(shared, sent, status):
    with ExitStack() as stack:
        answer = stack.enter_context(connect(shared, stack, sent).makefile("rb")).read().decode()
    assert "Content-Type: application/problem+json" in answer
    assert f'"status": {status}' in answer
