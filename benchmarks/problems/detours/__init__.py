"""Random control problems whose best optimum lies away from the obvious one.

Each kind is drawn in pure numbers, solved there by a method that owes nothing to the search, and then written out in
random units, offsets and orientations. A draw is kept only if the obvious optimum is clearly worse than the best.
"""

from typing import Any

from benchmarks.problems.detours.crossings import current, fast_lane
from benchmarks.problems.detours.draws import Draws
from benchmarks.problems.detours.frequencies import resonance, ringing
from benchmarks.problems.detours.regions import cheap_region
from benchmarks.problems.detours.windows import cheap_hour, lockdown, rendezvous

KINDS = (current, fast_lane, cheap_region, cheap_hour, lockdown, rendezvous, ringing, resonance)
_LEAST_GAP = 0.12  # of the best value, between it and the obvious optimum


def generate(seed: int) -> dict[str, Any]:
    """A case in the form that benchmarks/verdicts.py describes, with the `obvious` optimum's value too."""
    kind, draws = KINDS[seed % len(KINDS)], Draws(seed)
    while True:
        draws.forget()
        detour = kind(draws)
        gap = abs(detour.obvious - detour.best)
        if gap >= _LEAST_GAP * abs(detour.best):
            break
    tables = {"tables": draws.tables} if draws.tables else {}
    return {
        "name": "-".join([kind.__name__.replace("_", "-"), *draws.traits, str(seed)]),
        "request": {"problem": {"type": "control", **detour.problem, **tables}, "mesh": detour.mesh},
        "best": detour.best,
        "tolerance": detour.tolerance,
        "proved": True,
        "obvious": detour.obvious,
    }
