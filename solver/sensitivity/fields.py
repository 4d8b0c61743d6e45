"""`result.sensitivities`, with the reasons for those that do not exist and the largest effects in sentences."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from solver.contracts import Verdict
from solver.sensitivity.envelope import Slopes

NOT_STATIONARY = (
    "This solution does not meet the conditions of an optimum closely enough for its multipliers to be known."
)
DOUBTFUL = "The optimum is so nearly degenerate that this cannot be told from it with confidence."
KINK = (
    "The objective has no single slope here: the optimum rests on a kink, "
    "or constraints that bind together leave their multipliers open."
)
TIED = (
    "This number coincides with another, or stands on the edge of a condition, "
    "so that any change of it gives the problem another form."
)
LATE = "The time limit left no room for {}. A larger solver.max_seconds would give it."
_MOST_EFFECTS = 10
_NEGLIGIBLE = 1e-6  # of the largest effect
_PLACE = re.compile(r"^problem\.((parameters|states|controls|functions)\.)?")


class Wording(NamedTuple):
    """What the objective is called, and the verbs for its fall and its rise."""

    noun: str = "the objective"
    falls: str = "lowers"
    rises: str = "raises"


TIME = Wording("the time", "shortens", "lengthens")
# A slope, or the reason why there is none.
Outcome = float | str


def outcome(slopes: Slopes, place: int, sign: int) -> Outcome:
    """The slope of the objective by one probe. The cost is the objective times `sign`."""
    value, below, above = (
        sign * float(each[place]) + 0.0 for each in (slopes.values, slopes.below, slopes.above)
    )
    if math.isfinite(value):
        return value
    if math.isfinite(below + above):
        return f"The objective has a kink here: its slope is {below:.4g} just below this value, and {above:.4g} above."
    return DOUBTFUL if slopes.doubtful[place] else KINK


def sensitivity_fields(
    numbers: Mapping[str, float], outcomes: Mapping[str, Outcome], verdict: Verdict, wording: Wording
) -> dict[str, Any]:
    """`numbers` are the problem's fixed ones, and `outcomes` has an entry for each of their keys."""
    slopes = {key: None if isinstance(found := outcomes[key], str) else found for key in numbers}
    changes = {key: slope * numbers[key] / 100 for key, slope in slopes.items() if slope}
    # Effects that are equal but for rounding keep their order, with those of negative numbers last.
    ranks = {key: (-float(f"{abs(change):.5g}"), numbers[key] < 0) for key, change in changes.items()}
    ranked = sorted(ranks, key=ranks.__getitem__)[:_MOST_EFFECTS]
    least = _NEGLIGIBLE * max(map(abs, changes.values()), default=0.0) + verdict.resolution
    return {
        "sensitivities": slopes,
        "effects": [
            _effect(key, numbers[key], changes[key], verdict, wording)
            for key in ranked
            if abs(changes[key]) > least
        ],
        "unexplained": {key: outcomes[key] for key, slope in slopes.items() if slope is None},
    }


def _effect(key: str, value: float, change: float, verdict: Verdict, wording: Wording) -> dict[str, Any]:
    name = _PLACE.sub("", key)
    # Beside an objective of about 0, a share would say nothing.
    percent = 100 * change / abs(verdict.objective) if abs(change) < abs(verdict.objective) else None
    cause = f"1% more `{name}`" if value > 0 else f"A 1% more negative `{name}`"
    amount = f"{abs(change):.3g}" if percent is None else f"{float(f'{abs(percent):.2g}'):g}%"
    sentence = f"{cause} {wording.rises if change > 0 else wording.falls} {wording.noun} by {amount}."
    return {
        "key": key,
        "name": name,
        "value": value,
        "change": change,
        "percent": percent,
        "sentence": sentence,
    }
