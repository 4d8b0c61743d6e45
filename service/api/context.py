"""What an API process holds for its life, and who is calling."""

import threading
from collections import Counter

from flask import current_app, g

from service.api.schemas.requests import job_form, study_form
from service.settings import Settings
from store.database import Database
from worker.broker import Broker

EXTENSION = "extremal"
ANSWER_SECONDS = 8.0  # for any one statement: longer than the database waits for a lock


class Slots:
    """A cap on the threads held by waits or streams. Of several keys, none may take more than half."""

    def __init__(self, total: int, shared: bool) -> None:
        self.total, self.each = total, (total + 1) // 2 if shared else total
        self._taken: Counter[str] = Counter()
        self._lock = threading.Lock()

    def take(self, owner: str) -> bool:
        with self._lock:
            free = self._taken.total() < self.total and self._taken[owner] < self.each
            self._taken[owner] += free
            return free

    def give_back(self, owner: str) -> None:
        with self._lock:
            self._taken[owner] -= 1


class Services:
    """Nothing connects until it is first used."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url, ANSWER_SECONDS)
        self.broker = Broker(settings.broker_url)
        self.job_form, self.study_form = job_form(settings), study_form(settings)
        shared = len(settings.api_keys) > 1
        self.waits, self.streams = Slots(settings.max_waits, shared), Slots(settings.max_streams, shared)

    def close(self) -> None:
        self.broker.close()
        self.database.close()


def services() -> Services:
    return current_app.extensions[EXTENSION]


def database() -> Database:
    return services().database


def owner() -> str:
    """The name of the caller's key. Only routes that need a key have one."""
    return g.owner
