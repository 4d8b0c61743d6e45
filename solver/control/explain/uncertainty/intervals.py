"""The 95% intervals of a fit's estimates.

Where the work allows, an interval ends where the best fit with that value held becomes significantly worse: the
profile likelihood, which follows a skewed or bounded estimate. Otherwise it comes from the standard error.
"""

import math

import numpy as np
from scipy import special

from solver.contracts import Vector
from solver.control.explain.uncertainty.diagnosis import Diagnosis
from solver.control.explain.uncertainty.information import Information
from solver.control.local.parametric.least_squares import Goal, LeastSquares
from solver.control.model.parametric.coordinates import Coordinates
from solver.control.model.parametric.elimination import Elimination
from solver.control.model.sizes import free_bounds

_TAIL = 0.025
_EFFORT = 2.5  # for all the profiles together
_ITERATIONS_A_VALUE = 20  # that its two profiles usually take
_CLOSE = 0.02  # of the critical value: a profile this near it ends there
_PROFILE_STEPS = 9
_LONGEST_STRIDE = 3.0  # the factor by which a profile's distance from the estimate may grow
_LOGARITHMIC = 1e-3  # of a value of one sign: its intervals are symmetric in the logarithm down to this


class Intervals:
    def __init__(self, information: Information, diagnosis: Diagnosis, elimination: Elimination) -> None:
        objective = self._objective = information.objective
        self._information = information
        self._diagnosis = diagnosis
        self._elimination = elimination
        self._lower, self._upper = free_bounds(objective.problem)
        self._count = information.residuals.size
        self._known_noise = objective.measurements.likelihood and not information.noise.any()
        self.critical = float(
            special.ndtri(1 - _TAIL) if self._known_noise else special.stdtrit(diagnosis.freedom, 1 - _TAIL)
        )
        # An estimated sigma is too small by the share of the measurements that the other values have used up.
        fitted_noise = objective.measurements.likelihood and not self._known_noise
        self._inflation = math.sqrt(self._count / diagnosis.freedom) if fitted_noise else 1.0
        sizes = np.maximum(np.abs(information.point), 1e-9 * objective.magnitudes)
        knees = np.where(
            objective.signed | (diagnosis.errors > sizes),
            1e3 * (sizes + diagnosis.errors),
            _LOGARITHMIC * sizes,
        )
        self._coordinates = Coordinates(knees, objective.lower, objective.upper)
        self._cost = float(objective.costs(information.found)[0])
        self._deadline = objective.meter.effort + _EFFORT * self._may_profile()
        self.profiled = objective.meter.effort < self._deadline  # whether all the intervals so far were
        self.better: Vector | None = None  # a point on a profile that fits clearly better than the optimum

    def of(self, place: int) -> tuple[float, float] | None:
        """It is None if the data leave it open towards infinity, or if only a profile could tell its ends."""
        if self._information.noise[place]:
            return self._of_noise(place)
        if self._objective.meter.effort < self._deadline and self._diagnosis.errors[place] > 0:
            low, high = (self._profile_end(place, side) for side in (-1, 1))
        else:
            self.profiled = self.profiled and not self._diagnosis.errors[place]
            low, high = (self._predicted(place, side * self._half_width(place))[place] for side in (-1, 1))
            if not self._objective.signed[place] and self._diagnosis.errors[place] > abs(
                self._information.point[place]
            ):
                return None
        return (float(low), float(high)) if math.isfinite(high - low) else None

    def fits_as_well(self, cost: float) -> bool:
        """Whether the data cannot reject a fit of this cost."""
        exact = cost - self._cost <= 1e-12 * self._information.signal**2 * self._objective.rough
        return exact or self.significance(cost) < self.critical

    def significance(self, cost: float) -> float:
        """How much worse this cost is than the optimum's, as the root that `critical` bounds. It has that sign."""
        measurements = self._objective.measurements
        rise = (cost - self._cost) / measurements.weights.mean()
        if not measurements.likelihood:
            square = rise / (self._diagnosis.variance or 1e-300)
        else:
            square = (
                2 * rise if self._known_noise else self._diagnosis.freedom * np.expm1(2 * rise / self._count)
            )
        return float(np.copysign(np.sqrt(abs(square)), square))

    def _may_profile(self) -> bool:
        """Profiles need a cost that is a likelihood and nothing more, and misses above the errors of integration."""
        objective, information = self._objective, self._information
        plain = objective.only_fit and not information.binding.size
        plain &= not (objective.measurements.likelihood and np.ptp(information.weights))
        noisy = (
            np.linalg.norm(information.residuals)
            > (1e3 * objective.rough if objective.problem.states else 1e-11) * information.signal
        )
        wanted = information.point.size - len(self._diagnosis.causes)
        return bool(plain and noisy and wanted * _ITERATIONS_A_VALUE * information.iteration_effort < _EFFORT)

    def _of_noise(self, place: int) -> tuple[float, float]:
        """By the chi-squared distribution of as many measurements as would give this standard error."""
        value, error = abs(self._information.point[place]), self._diagnosis.errors[place]
        count = 0.5 * (value / error) ** 2
        quantiles = special.chdtri(count / self._inflation**2, [_TAIL, 1 - _TAIL])
        ends = (
            value * np.sqrt(count / quantiles) if count > 1 else np.array([0, value + self.critical * error])
        )
        ends = np.sort(np.copysign(ends, self._information.point[place])).clip(
            self._lower[place], self._upper[place]
        )
        return float(ends[0]), float(ends[1])

    def _half_width(self, place: int) -> float:
        """That of the linear interval, in the value's coordinate."""
        slope = self._coordinates.slopes(self._information.point)[place]
        return float(self.critical * self._inflation * self._diagnosis.errors[place] / slope)

    def _predicted(self, place: int, distance: float) -> Vector:
        """The point at this distance in one coordinate, with the others following as the covariance says."""
        point, coordinates = self._information.point, self._coordinates
        along = self._diagnosis.covariance.matrix[place] / coordinates.slopes(point)
        steps = distance * along / along[place] if along[place] > 0 else 0 * along
        return np.where(steps != 0, coordinates.values(coordinates.of(point) + steps), point)

    def _profile_end(self, place: int, side: int) -> float:
        """Seeks the distance at which the profile's significance is critical, by the secant rule within a bracket."""
        coordinates, point = self._coordinates, self._information.point
        origin, edge = (
            coordinates.of(point),
            (self._objective.upper if side > 0 else self._objective.lower)[place],
        )
        near, near_level, far, far_level = 0.0, 0.0, math.inf, math.inf
        distance, last = self._half_width(place), origin
        for _ in range(_PROFILE_STEPS):
            start = self._predicted(place, side * distance)
            if near:
                followed = coordinates.values(origin + (last - origin) * distance / near)
                start = np.where(np.arange(point.size) == place, start, followed)
            found, level = self._refitted(place, start, coordinates.values(last))
            if abs(level - self.critical) < _CLOSE * self.critical and found[place] != edge:
                return self._predicted(place, side * distance * self.critical / level)[place]
            if level < self.critical and found[place] == edge:
                break
            distance = abs(coordinates.of(found)[place] - origin[place])
            if level < self.critical:
                near, near_level, last = distance, level, coordinates.of(found)
            else:
                far, far_level = distance, level
            distance = _next_distance((near, near_level), (far, far_level), self.critical)
        if far < math.inf:
            return self._predicted(place, side * distance)[place]
        return (self._upper if side > 0 else self._lower)[place]

    def _refitted(self, place: int, start: Vector, safe: Vector) -> tuple[Vector, float]:
        """The best fit with one value held where `start` has it, and its significance.

        The other values begin as in `start` or as in `safe`, whichever fits better.
        """
        objective, weights = self._objective, self._objective.measurements.weights
        safe[place] = start[place]
        found = self._elimination.without(place).completed(np.array([start, safe]), objective.rough, weights)
        costs = objective.costs(found)
        solver = LeastSquares(objective, self._elimination, weights, Goal(objective.rough, 3e-3, 3e-2, 30))
        solver.hold(place, start[place])
        fitted = solver.descend(found.points[costs.argmin()])
        level = self.significance(fitted.cost)
        if level < -0.5 and objective.score(fitted.point, objective.rough).feasible:
            self.better = fitted.point
        return fitted.point, max(level, 0.0)


def _next_distance(near: tuple[float, float], far: tuple[float, float], critical: float) -> float:
    """From the distances and levels of the farthest point inside the interval and the nearest one outside."""
    if far[0] == math.inf:
        return near[0] * min(_LONGEST_STRIDE, 1.05 * critical / max(near[1], 1e-9))
    share = (critical - near[1]) / (far[1] - near[1])
    return near[0] + (far[0] - near[0]) * min(max(share, 0.25), 0.98)
