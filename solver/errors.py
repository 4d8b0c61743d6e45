"""The two ways a request goes wrong: it is refused, or it turns out to have no answer."""

from dataclasses import dataclass
from typing import Self

NEEDS_CONTROLS = "Feedback needs a problem of the type `control`, with states and controls."


@dataclass(frozen=True)
class Fault:
    """One reason to refuse a request. `position` counts a formula's characters from 1."""

    pointer: str
    detail: str
    position: int | None = None


class InvalidRequest(ValueError):
    def __init__(self, *faults: Fault) -> None:
        super().__init__("; ".join(f"{fault.pointer}: {fault.detail}" for fault in faults))
        self.faults = faults

    @classmethod
    def at(cls, pointer: str, detail: str, position: int | None = None) -> Self:
        return cls(Fault(pointer, detail, position))


class Unsolvable(Exception):
    """A valid problem without an answer.

    The codes are `infeasible`, `unbounded`, `divergent`, `undefined` and `unverified`.
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code, self.message = code, message


def pointer(*parts: str | int) -> str:
    """An RFC 6901 JSON pointer."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in parts)
