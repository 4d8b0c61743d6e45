"""Which of a fit's free values have no standard error, and why."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from solver.contracts import Vector
from solver.control.explain.uncertainty.information import Covariance, Flags, Information
from solver.control.model.sizes import free_bounds

_VAGUE = 10.0  # times a value's size: a larger standard error says only that the data do not determine it
_RESTING = 1e-9  # of a change that matters: a value this near its limit rests on it
_FAR = 1e3  # the factor by which a value is changed to see whether it still matters
_NO_WORSE = 1e-3  # in units of log-likelihood
_PARTNERS = 0.95  # the correlation from which another value is named as the cause
_PINNED = 1e-4  # of the least error that the data alone could give: a value with less is fixed by the limits


class Cause(StrEnum):
    UNUSED = "no formula uses it"
    LIMIT = "it rests on a limit"
    CONSTRAINT = "the constraints fix it"
    INFINITY = "it runs to infinity"
    ZERO = "it runs to 0"
    LARGE = "any larger value fits as well"
    SMALL = "any smaller value fits as well"
    IDLE = "it has no effect on the fit"
    CONFOUNDED = "it is confounded with other values"
    VAGUE = "the data do not determine it"
    OPEN = "the data bound it on one side at most"
    FEW = "there are too few measurements"
    UNFINISHED = "this is not a best fit"
    UNSTABLE = "the dynamics are too unstable to simulate"


class Diagnosis(NamedTuple):
    covariance: Covariance  # with the values that rest on a limit, or run away, held
    variance: float  # the factor of that covariance: s² for squared misses, and 1 with a noise model
    freedom: int  # the measurements, less the combinations of values that they determine
    causes: dict[int, Cause]  # by place, for each value without an error
    groups: list[list[int]]  # of values that are confounded with each other

    @property
    def errors(self) -> Vector:
        return np.sqrt(self.variance * self.covariance.matrix.diagonal())


def diagnosed(information: Information) -> Diagnosis:
    objective, point = information.objective, information.point
    lower, upper = free_bounds(objective.problem)
    resting = np.minimum(point - lower, upper - point) <= _RESTING * information.units
    causes = dict.fromkeys(np.flatnonzero(resting).tolist(), Cause.LIMIT)
    causes |= dict.fromkeys(np.flatnonzero(~objective.used).tolist(), Cause.UNUSED)
    found = _with_held(information, causes)
    suspects = np.flatnonzero(_doubtful(information, found)).tolist()
    if held := {place: cause for place in suspects if (cause := _runaway(information, place, found))}:
        found = _with_held(information, causes | held)
    doubtful = _doubtful(information, found)
    groups = _groups(found, doubtful)
    causes = dict.fromkeys(np.flatnonzero(doubtful).tolist(), Cause.VAGUE)
    causes |= {place: Cause.CONFOUNDED for group in groups for place in group if doubtful[place]}
    if information.binding.size:
        pinned = (
            np.sqrt(found.covariance.matrix.diagonal()) * information.signal < _PINNED * information.units
        )
        causes = dict.fromkeys(np.flatnonzero(pinned).tolist(), Cause.CONSTRAINT) | causes
    return found._replace(causes=causes | found.causes, groups=groups)


def _with_held(information: Information, causes: dict[int, Cause]) -> Diagnosis:
    covariance = information.covariance(np.isin(np.arange(information.point.size), list(causes)))
    freedom = information.residuals.size - covariance.rank
    variance = 1.0
    if not information.objective.measurements.likelihood:
        variance = float(information.residuals @ information.residuals) / max(freedom, 1)
    return Diagnosis(covariance, variance, freedom, causes, [])


def _doubtful(information: Information, found: Diagnosis) -> Flags:
    objective = information.objective
    sizes = np.maximum(np.abs(information.point), objective.magnitudes)
    doubtful = found.covariance.confounded | (
        found.errors > np.minimum(_VAGUE * sizes, objective.upper - objective.lower)
    )
    doubtful[list(found.causes)] = False
    return doubtful


def _runaway(information: Information, place: int, found: Diagnosis) -> Cause | None:
    """Why the value has no error, if that is because it alone can be made far larger or far smaller."""
    objective, value = information.objective, information.point[place]
    points = np.tile(information.point, (3, 1))
    larger = np.copysign(max(_FAR * abs(value), _FAR * objective.magnitudes[place]), value)
    smaller = np.copysign(min(abs(value), objective.magnitudes[place]) / _FAR, value)
    points[1:, place] = np.clip([larger, smaller], objective.lower[place], objective.upper[place])
    here, *others = objective.costs(objective.evaluate(points, information.tolerance))
    unit = objective.measurements.weights.mean() * (
        1 if objective.measurements.likelihood else 2 * found.variance
    )
    grows, shrinks = np.array(others) <= here + _NO_WORSE * unit + 1e-9 * abs(here)
    lower, upper = objective.problem.free[place].lower, objective.problem.free[place].upper
    if grows and shrinks:
        return Cause.IDLE
    if grows:
        return Cause.INFINITY if np.isinf(upper if value > 0 else lower) else Cause.LARGE
    return (Cause.ZERO if lower <= 0 <= upper else Cause.SMALL) if shrinks else None


def _groups(found: Diagnosis, doubtful: Flags) -> list[list[int]]:
    """Values are linked if they share a lost direction, or if one is doubtful and all but follows the other."""
    lost, matrix, confounded = found.covariance.lost, found.covariance.matrix, found.covariance.confounded
    spreads = np.sqrt(matrix.diagonal())
    follows = np.abs(matrix) > _PARTNERS * spreads * spreads[:, None]
    links = follows & (doubtful & ~confounded)[:, None] & doubtful
    links |= (np.abs(lost.T @ lost) > 1e-4) & confounded & confounded[:, None]
    count, labels = connected_components(links, directed=False)
    groups = (np.flatnonzero(labels == label).tolist() for label in range(count))
    return [group for group in groups if len(group) > 1]
