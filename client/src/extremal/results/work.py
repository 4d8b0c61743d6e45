"""What jobs and studies share: they are waited for, cancelled and deleted alike."""

import time
from typing import Self

from extremal.connection import Connection, Json, has_ended, path_of
from extremal.progress import Progress, watching


class Work:
    def __init__(self, connection: Connection, json: Json) -> None:
        self._connection = connection
        self.json = json  # as the service last gave it

    @property
    def id(self) -> str:
        return self.json["id"]

    @property
    def name(self) -> str | None:
        return self.json["name"]

    @property
    def status(self) -> str:
        """queued, running, succeeded, failed or cancelled, as last seen."""
        return self.json["status"]

    @property
    def ended(self) -> bool:
        return has_ended(self.json)

    @property
    def url(self) -> str:
        """Its page in the dashboard."""
        return self._connection.link(path_of(self.json))

    def refresh(self) -> Self:
        self.json = self._connection.get(path_of(self.json))
        return self

    def wait(self, timeout: float | None = None, *, progress: Progress = None) -> Self:
        """Until it ends, in whatever way. `TimeoutError` and Ctrl-C leave it running."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        with watching(progress) as show:

            def watch(state: Json) -> None:
                self.json = state
                if time.monotonic() > deadline:
                    raise TimeoutError(f"{self.id} is still {self.status} after {timeout:g} s.")
                show(state)

            self.json = self._connection.wait(self.json, watch)
        return self

    def cancel(self) -> Self:
        """Stops it, keeping the best solution so far."""
        self.json = self._connection.cancel(self.json)
        return self.wait(progress=False)

    def delete(self) -> None:
        self._connection.delete(self.json)
