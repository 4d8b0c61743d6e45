"""The numbers that JSON lacks."""

import math

# Outside a list, null means that a field was left out, so NaN would silently become its default.
NOT_A_NUMBER = "NaN may stand only in a list, for a missing measurement: give a number or leave the field out"


def json_number(value: float) -> float | str | None:
    """The service takes "inf" as a limit and null as a missing measurement, and refuses them elsewhere."""
    if math.isfinite(value):
        return value
    return None if math.isnan(value) else str(value)
