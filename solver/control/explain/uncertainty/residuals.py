"""Warnings on residuals that are not the noise which the errors assume."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from solver.control.explain.uncertainty.information import Information

_UNLIKELY = 1e-5  # a pattern is reported only if independent noise would show it this rarely
_LARGER = 2.0  # times the stated sigmas
_SERIAL = 0.5  # the correlation of neighbouring residuals
_EXACT = 1e-5  # of the data's size: residuals below this are those of rounding and integration
_DOUBT = "The model may be wrong or a better fit may exist, and the intervals are too narrow."


def residual_warnings(information: Information, freedom: int) -> Iterator[str]:
    residuals = information.residuals
    square = float(residuals @ residuals)
    if square < (_EXACT * information.signal) ** 2 or freedom < 1:
        return
    stated = information.objective.measurements.likelihood and not information.noise.any()
    if stated and square > _LARGER**2 * freedom and special.chdtrc(freedom, square) < _UNLIKELY:
        yield f"The misses are about {np.sqrt(square / freedom):.2g} times as large as `sigma` says. {_DOUBT}"
    elif (serial := information.objective.measurements.serial_correlation(residuals)) > max(
        _SERIAL, -special.ndtri(_UNLIKELY) / np.sqrt(residuals.size)
    ):
        yield f"The residuals follow a pattern: neighbours in time have a correlation of {serial:.2f}. {_DOUBT}"
