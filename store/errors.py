"""What the store raises. Each message can be shown to a user."""


class DatabaseUnavailable(Exception):
    """The database did not answer. The next call tries afresh. The driver's words are in `cause`."""

    message = "The database is unavailable."

    def __init__(self, cause: str) -> None:
        super().__init__(self.message)
        self.cause = cause


class DiskFull(DatabaseUnavailable):
    message = "The database's disk is full. Delete jobs or studies, or make room on the disk."


class SchemaMismatch(Exception):
    """The database belongs to another version. The message says what mends it."""


class QueueFull(Exception):
    def __init__(self, queued: int, adding: int, limit: int) -> None:
        super().__init__(
            f"{queued} of your jobs are queued, and {adding} more would pass the limit of {limit}."
        )
        self.queued, self.adding, self.limit = queued, adding, limit


class IdempotencyConflict(Exception):
    def __init__(self) -> None:
        super().__init__("This Idempotency-Key was already used with a different body.")


class InvalidCursor(ValueError):
    def __init__(self) -> None:
        super().__init__("This is not a cursor. Pass the `next` value of an earlier page as it is.")
