"""The descent on a general cost under limits: sequential quadratic programming, by SciPy's SLSQP.

The worst of several scenarios becomes one more variable, which no scenario's cost may exceed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from solver.contracts import Vector
from solver.control.model.parametric.coordinates import Coordinates
from solver.control.model.parametric.differences import differences
from solver.control.model.parametric.objective import Objective

_UNDEFINED = (
    1e8  # the scaled cost or excess that stands for an undefined one, so that the line search retreats
)
_DEPENDENT = 1e-6  # an equality whose scaled gradient lies this near those of the others adds nothing
_KNEE = 0.1  # of a magnitude: a value of one sign is linear below this, or below its own size
_CALL_EFFORT = 120e-6


class ScaledProblem:
    """The problem near one point, in variables and values of about size 1. The point itself is at 0."""

    def __init__(
        self, objective: Objective, point: Vector, tolerance: float, central: bool, broad: bool = False
    ) -> None:
        """With `broad`, a value that has strayed close to 0 can come back in one step."""
        self._objective = objective
        self._tolerance = tolerance
        self._central = central
        self._point = point
        self._places = np.flatnonzero(objective.used & (objective.lower < objective.upper))
        self.coordinates = local_coordinates(objective, 0 * point if broad else point)
        self._origin = self.coordinates.of(point)
        self._low = self.coordinates.of(objective.lower) - self._origin
        self._high = self.coordinates.of(objective.upper) - self._origin
        self._spans = np.minimum(1.0, self._high - self._low)
        self._evaluated: dict[bytes, Vector] = {}
        self._differentiated: dict[bytes, Vector] = {}
        self._costs = len(objective.parts)
        self.start = np.zeros(self._places.size)
        self.bounds = optimize.Bounds(
            *((edge / self._spans)[self._places] for edge in (self._low, self._high))
        )
        self._offsets, self._scales = self._scaling()

    def point(self, variables: Vector) -> Vector:
        coordinates = self._origin.copy()
        coordinates[self._places] += (variables[: self._places.size] * self._spans[self._places]).clip(
            -700, 700
        )
        return np.where(coordinates == self._origin, self._point, self.coordinates.values(coordinates))

    def values(self, variables: Vector) -> tuple[Vector, Vector]:
        """Each scenario's cost, and the excesses."""
        scaled = (self._raw_values(variables) - self._offsets) / self._scales
        scaled = np.nan_to_num(scaled, nan=_UNDEFINED, posinf=_UNDEFINED)
        return scaled[: self._costs], scaled[self._costs :]

    def slopes(self, variables: Vector) -> tuple[Vector, Vector]:
        """The gradients of what `values` gives, one in each row."""
        scaled = self._raw_slopes(variables) / self._scales[:, None]
        return scaled[: self._costs], scaled[self._costs :]

    def _scaling(self) -> tuple[Vector, Vector]:
        """A unit step changes the cost by about 1, and each limit at its steepest point too."""
        objective, costs = self._objective, self._raw_values(self.start)[: self._costs]
        norms = np.linalg.norm(self._raw_slopes(self.start), axis=1)
        sizes = np.maximum(objective.limit_sizes(self._point, self._tolerance), objective.usual_limit_sizes)
        cost = costs.max() if objective.worst else costs @ objective.shares / objective.shares.sum()
        slope = norms[costs.argmax()] if objective.worst else norms[: self._costs] @ objective.shares
        scales = np.append(
            np.full(self._costs, max(slope, 1e-2 * abs(cost))),
            np.maximum(norms[self._costs :], 1e-3 * sizes),
        )
        offsets = np.append(np.full(self._costs, cost), np.zeros(sizes.size))
        return offsets, np.where((scales > 0) & (scales < np.inf), scales, 1.0)

    def _raw_values(self, variables: Vector) -> Vector:
        key = variables[: self._places.size].tobytes()
        if key not in self._evaluated:
            found = self._objective.evaluate(self.point(variables)[None], self._tolerance)
            self._evaluated = {key: np.append(self._objective.each_cost(found), found.excesses)}
            self._objective.meter.spend(_CALL_EFFORT)
        return self._evaluated[key]

    def _raw_slopes(self, variables: Vector) -> Vector:
        key = variables[: self._places.size].tobytes()
        if key not in self._differentiated:
            point = self.point(variables)
            units = self.coordinates.slopes(point) * self._spans
            slopes = gradients(self._objective, point, units, self._tolerance, self._central)
            self._differentiated = {key: np.nan_to_num((slopes * units)[:, self._places], posinf=0, neginf=0)}
            self._objective.meter.spend(_CALL_EFFORT + 1e-8 * slopes.size * (1 + point.size / 10))
        return self._differentiated[key]


def local_coordinates(objective: Objective, point: Vector) -> Coordinates:
    """Those in which a value of one sign keeps its own size in view, and a signed one can pass through 0."""
    knees = objective.magnitudes * np.where(objective.signed, 1.0, _KNEE)
    small = ~objective.signed & (np.abs(point) > 1e-9 * knees)
    return Coordinates(
        np.where(small, np.minimum(knees, np.abs(point)), knees), objective.lower, objective.upper
    )


def gradients(objective: Objective, point: Vector, units: Vector, tolerance: float, central: bool) -> Vector:
    """A row for each scenario's cost and then for each excess, with a column for each free value."""
    count = len(objective.parts)
    slopes = np.zeros((count + objective.equality.size, point.size))
    found = objective.evaluate(point[None], tolerance) if objective.measurements.rows.size else None
    for k, block in enumerate(differences(objective, point, units, tolerance, central)):
        slopes[count:][block.part.excesses, block.places] = block.excesses.T
        slopes[k, block.places] = block.unfitted
        if found is not None:
            own, measurements = block.part.measurements, block.part.experiment.measurements
            misses, deviations = measurements.misses(found.fitted[0, own]), found.deviations[0, own]
            if measurements.likelihood:
                slopes[k, block.places] += block.misses @ (misses / deviations**2)
                slopes[k, block.places] += block.log_deviations @ (1 - (misses / deviations) ** 2)
            else:
                slopes[k, block.places] += 2 * block.misses @ misses
    return slopes


def minimised(
    objective: Objective, scaled: ScaledProblem, accuracy: float, iterations: int
) -> tuple[Vector, bool]:
    """The free values at which SLSQP stops, and whether it converged."""
    if not scaled.start.size:
        return scaled.point(scaled.start), True
    extra = int(objective.worst)
    equalities = _independent(scaled.slopes(scaled.start)[1], objective.equality)
    inequalities = _distinct_inequalities(scaled, objective.equality)
    constraints = [_limits(scaled, "eq", equalities, extra), _limits(scaled, "ineq", inequalities, extra)]
    constraints = [
        each for each, rows in zip(constraints, (equalities, inequalities), strict=True) if rows.size
    ]
    if objective.worst:
        constraints.append(_below_worst(scaled))
    found = optimize.minimize(
        lambda x: x[-1] if extra else scaled.values(x)[0] @ objective.shares,
        np.append(scaled.start, np.zeros(extra)),
        jac=lambda x: np.eye(x.size)[-1] if extra else objective.shares @ scaled.slopes(x)[0],
        bounds=optimize.Bounds(
            np.append(scaled.bounds.lb, [-np.inf] * extra), np.append(scaled.bounds.ub, [np.inf] * extra)
        ),
        constraints=constraints,
        method="SLSQP",
        options={"ftol": accuracy, "maxiter": iterations},
    )
    return scaled.point(np.nan_to_num(found.x)), bool(found.success)


def restored(objective: Objective, scaled: ScaledProblem, evaluations: int) -> Vector:
    """The free values nearby that break the limits least, by least squares."""
    if not scaled.start.size:
        return scaled.point(scaled.start)

    def broken(variables: Vector) -> NDArray[np.bool_]:
        return objective.equality | (scaled.values(variables)[1] > 0)

    found = optimize.least_squares(
        lambda x: scaled.values(x)[1] * broken(x),
        scaled.start,
        lambda x: scaled.slopes(x)[1] * broken(x)[:, None],
        bounds=(scaled.bounds.lb, scaled.bounds.ub),
        method="dogbox",
        ftol=1e-4,
        xtol=1e-13,
        gtol=1e-15,
        max_nfev=evaluations,
    )
    objective.meter.spend(3 * _CALL_EFFORT * found.nfev)
    return scaled.point(found.x)


def _independent(slopes: Vector, equality: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Equalities with independent gradients, and so no more than there are variables, as SLSQP needs."""
    rows = np.flatnonzero(equality)
    if not rows.size:
        return rows
    triangle, order = linalg.qr(slopes[rows].T, mode="r", pivoting=True)
    return np.sort(rows[order[: np.count_nonzero(np.abs(triangle.diagonal()) > _DEPENDENT)]])


def _distinct_inequalities(scaled: ScaledProblem, equality: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Without those that would make the linearised limits inconsistent by their rounding.

    Such a one is unmoved by the free values, as at a fixed start, or repeats an equality, as a floor does at a landing.
    """
    excesses, slopes = scaled.values(scaled.start)[1], scaled.slopes(scaled.start)[1]
    planes = np.column_stack([excesses, slopes])
    planes /= np.linalg.norm(planes, axis=1, keepdims=True) + 1e-300
    repeats = (np.abs(planes @ planes[equality].T) > 1 - _DEPENDENT**2).any(axis=1)
    return np.flatnonzero(~equality & ~repeats & (slopes.any(axis=1) | (excesses < 0)))


def _limits(scaled: ScaledProblem, kind: str, rows: NDArray[np.int64], extra: int) -> dict[str, Any]:
    return {
        "type": kind,
        "fun": lambda x: -scaled.values(x)[1][rows],
        "jac": lambda x: np.hstack([-scaled.slopes(x)[1][rows], np.zeros((rows.size, extra))]),
    }


def _below_worst(scaled: ScaledProblem) -> dict[str, Any]:
    def slopes(variables: Vector) -> Vector:
        costs = scaled.slopes(variables)[0]
        return np.hstack([-costs, np.ones((len(costs), 1))])

    return {"type": "ineq", "fun": lambda x: x[-1] - scaled.values(x)[0], "jac": slopes}
