"""What a worker adds to a job's ending: the cause of a crash, and the warnings of its request."""

import re
from collections.abc import Sequence
from dataclasses import replace

from store.records import Ending

# Libraries report that memory ran out in many ways besides `MemoryError`.
_NO_MEMORY = re.compile(
    r"std::bad_alloc"  # C++, and so CasADi
    r"|cannot allocate memory"  # the system's ENOMEM
    r"|failed to map segment"  # the loader of a shared library, such as IPOPT's
    r"|out of memory",
    re.IGNORECASE,
)


def crash_report(error: Exception) -> tuple[str, str]:
    """The code and the message with which a job fails after an exception."""
    if _ran_out_of_memory(error):
        return "out_of_memory", "The worker ran out of memory. Try fewer segments or offspring."
    name = type(error).__name__
    return "internal", f"The solver hit a fault of its own ({name}). The worker's log has more."


def _ran_out_of_memory(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def with_warnings(ending: Ending, warnings: Sequence[str]) -> Ending:
    """The warnings lead those of the result. A job that has no result gets them after its error's message."""
    if ending.result is not None:
        return replace(ending, result=ending.result | {"warnings": [*warnings, *ending.result["warnings"]]})
    if ending.error is not None:
        return replace(
            ending, error=ending.error | {"message": " ".join([ending.error["message"], *warnings])}
        )
    return ending
