"""PostgreSQL, PgBouncer and Redis, private to the tests, that can be stopped and started again."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import redis

from service.supervisor.resources import broker_command
from tests.support.waiting import eventually
from worker.address import parse_address


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return holder.getsockname()[1]


@contextmanager
def frozen(*processes):
    """These and their descendants. Parents stop first, so that none starts a child meanwhile."""
    stopped = []
    try:
        for head in map(psutil.Process, (process.pid for process in processes)):
            head.suspend()
            stopped.append(head)
            for child in head.children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    child.suspend()
                    stopped.append(child)
        yield
    finally:
        for process in reversed(stopped):
            with suppress(psutil.NoSuchProcess):
                process.resume()


def pgbouncer_program():
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


def postgres_folder():
    """Where the server's programs are. Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    """On a socket in a private folder. Given a port, also on loopback, where it asks for a password."""

    def __init__(self, port=None):
        self._host, self._port = ("127.0.0.1", port) if port else ("", 5432)
        self.folder = Path(tempfile.mkdtemp(prefix="extremal-pg-", dir="/tmp"))
        self._numbers = itertools.count()
        self._as = {"cwd": "/"}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(self.folder, "postgres")
            self._as["user"] = "postgres"
        options = [
            "--username=postgres",
            "--auth-local=trust",
            "--auth-host=scram-sha-256",
            "--encoding=UTF8",
            "--locale=C",
            "--no-sync",
        ]
        command = [postgres_folder() / "initdb", *options, self.folder / "data"]
        subprocess.run(command, check=True, capture_output=True, **self._as)
        self.start()

    def start(self):
        command = [postgres_folder() / "postgres", "-D", self.folder / "data", "-k", self.folder]
        command += ["-h", self._host, "-p", str(self._port)]
        self.process = subprocess.Popen([*command, "-c", "fsync=off"], stderr=subprocess.DEVNULL, **self._as)
        eventually(lambda: self._answers(), what="PostgreSQL")

    def stop(self):
        """As abruptly as a crash: the next start replays the log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)

    def new_database(self):
        name = f"test{next(self._numbers)}"
        self._execute(f"CREATE DATABASE {name}")
        return self._url(name)

    @contextmanager
    def behind_pgbouncer(self):
        """The URL of a new database, whose clients share two sessions, a transaction at a time."""
        self.new_database()
        name, port, settings = f"test{next(self._numbers) - 1}", self._port + 1, self.folder / "pgbouncer.ini"
        (self.folder / "users").write_text('"postgres" ""')
        settings.write_text(
            f"[databases]\n{name} = host={self.folder} port={self._port}\n"
            f"[pgbouncer]\nunix_socket_dir = {self.folder}\nlisten_port = {port}\nauth_type = trust\n"
            f"auth_file = {self.folder}/users\npool_mode = transaction\ndefault_pool_size = 2\n"
            "server_round_robin = 1\n"
        )
        with subprocess.Popen([pgbouncer_program(), "--quiet", settings], **self._as) as process:
            try:
                eventually((self.folder / f".s.PGSQL.{port}").exists, what="PgBouncer")
                yield f"postgresql://postgres@/{name}?host={self.folder}&port={port}"
            finally:
                process.terminate()

    def create_owned(self, database, user, password):
        self._execute(f"CREATE ROLE {user} LOGIN PASSWORD '{password}'")
        self._execute(f"CREATE DATABASE {database} OWNER {user}")

    def _url(self, name):
        return f"postgresql://postgres@/{name}?host={self.folder}&port={self._port}"

    def _execute(self, statement):
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def _answers(self):
        with suppress(psycopg.OperationalError):
            self._execute("SELECT 1")
            return True
        return False


class Redis:
    """The system's redis-server where there is one, as in CI; else the embedded broker."""

    def __init__(self, *options):
        self._options = options
        self.folder = Path(tempfile.mkdtemp(prefix="extremal-redis-", dir="/tmp"))
        self.url = f"redis+socket://{self.folder}/redis.sock"
        self.client = parse_address(self.url).client()
        self.start()

    def start(self):
        embedded, *options = broker_command(self.folder / "redis.sock")
        options += map(str, self._options)
        self.process = subprocess.Popen([shutil.which("redis-server") or embedded, *options], cwd=self.folder)
        eventually(lambda: self._answers(), what="Redis")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        self.client.close()
        self.stop()
        shutil.rmtree(self.folder)

    def _answers(self):
        with suppress(redis.RedisError):
            return self.client.ping()
        return False
