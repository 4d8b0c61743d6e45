"""Fixtures for every test. All of them are real: no broker, worker or database is faked."""

import itertools
import shutil
import signal
from contextlib import ExitStack, closing

import pytest

from store import schema
from store.database import Database
from tests.support.processes import Role, Service
from tests.support.servers import Postgres, Redis, postgres_folder
from tests.support.waiting import require
from worker.broker import Broker

# A shell's background job ignores Ctrl-C and passes that on, which would hang the tests that send one.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    for role in Role.everyone if report.failed else ():
        lines = [line for line in role.log.splitlines() if '"level": "info"' not in line]
        report.sections.append((f"Warnings of {role.process!r}", "\n".join(lines[-12:])))
    return report


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A ready `extremal serve` with default settings, shared by all tests: cancel any long job you start."""
    with closing(Service(tmp_path_factory.mktemp("service"))) as running:
        yield running


def _services(tmp_path_factory):
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(
            closing(Service(tmp_path_factory.mktemp("service"), **settings))
        )


@pytest.fixture
def start_service(tmp_path_factory):
    """`start_service(api_keys="a:secret", max_segments=5)` gives a ready service. It costs some seconds."""
    yield from _services(tmp_path_factory)


@pytest.fixture(scope="module")
def start_module_service(tmp_path_factory):
    """The same, for a service that a module's tests share."""
    yield from _services(tmp_path_factory)


@pytest.fixture(scope="session")
def postgres():
    require(postgres_folder(), "PostgreSQL")
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def new_database_url(request, tmp_path_factory):
    """A function that gives the URL of an empty database. A test that uses it runs on both kinds."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres").new_database
    folder, numbers = tmp_path_factory.mktemp("sqlite"), itertools.count()
    return lambda: f"sqlite:///{folder}/{next(numbers)}.db"


@pytest.fixture
def database_url(new_database_url):
    """A migrated database without jobs: once SQLite, once PostgreSQL."""
    url = new_database_url()
    with closing(Database(url)) as database:
        schema.migrate(database)
    return url


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as opened:
        yield opened


@pytest.fixture
def redis_server():
    """A broker with no worker behind it. It has `url`, `client`, `stop()` and `start()`."""
    with closing(Redis()) as server:
        yield server


@pytest.fixture
def broker(redis_server):
    with closing(Broker(redis_server.url)) as opened:
        yield opened


@pytest.fixture(scope="session")
def chromium_path():
    return require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
