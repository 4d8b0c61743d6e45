"""The parts of the search that a benchmark can switch off, to show what each of them earns."""

from collections.abc import Iterator
from contextlib import contextmanager

ALL = frozenset(
    {
        "evolution",  # starts from the evolution strategy on the simulation
        "detours",  # lineages of that strategy that are led through a waypoint
        "hops",  # starts from a mutation of the best optimum
        "convexity",  # one descent for a convex problem
        "scouting",  # descents begin on a coarse mesh
        "elastic",  # continuation from dynamics that may be broken at a price
        "trust",  # a trust region that keeps a solve in its basin
        "unconstrained",  # continuation from the optimum without the limits
        "sharpening",  # continuation from rounded kinks
        "shifts",  # neighbours in which a switch moves by a segment
        "passing",  # neighbours in which a free time passes a fixed one
        "flips",  # neighbours with other listed values, by mutation
        "exchanges",  # the same, by a mixed-integer programme
        "gaps",  # collocation is corrected by its gaps to the simulation
        "polish",  # a last descent on the simulation
    }
)
_off: set[str] = set()


def enabled(name: str) -> bool:
    assert name in ALL
    return name not in _off


@contextmanager
def without(*names: str) -> Iterator[None]:
    _off.update(names)
    try:
        yield
    finally:
        _off.difference_update(names)
