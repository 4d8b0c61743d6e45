"""Weierstrass's condition: what a curve would gain from zigzags too fine for any mesh.

Such a zigzag leaves the values in place and mixes two slopes, p + s and p − t, in the ratio t : s. It gains
wherever the Lagrangian lies above its convex envelope in the slope, and without limit if there is no envelope.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from solver.contracts import Work
from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import MAX_SLOPE, MIN_SLOPE
from solver.curves.verify.integration import Polyline
from solver.errors import Unsolvable
from solver.formula import Node, apply, evaluate, evaluate_all, number
from solver.kernels.jit import Floats, Integers

# Changes of slope, in units of a typical one: closely spaced to find a gain, widely to see if it has a limit.
_NEAR = 2.0 ** np.arange(-8, 12, 0.75)
_FAR = np.r_[0.1, 10.0 ** np.arange(0, 61, 10)]
_LOOP, _ANGLES = 1e-3, np.arange(16) * np.pi / 8  # a radius, as a share of the functions' scales
_MOST_PAIRED = 8  # functions, each two of which also zigzag together


def refuse_endless_zigzags(problem: MeshedProblem, points: Floats) -> Work[None]:
    """Raise if ever steeper zigzags gain ever more, and ever more than they change the integral constraints."""
    if problem.problem.closed_form:
        return
    steepest = np.abs(np.diff(points[:, 1:], axis=0)).argmax(axis=0)
    segments = np.union1d(_spread(len(points) - 1, 12), steepest[:4])
    yield from _refuse_endless_loops(problem, points, segments)
    for direction in _directions(problem, problem.outputs[0].variables):
        gains, *changes = _gains(problem, points, problem.outputs, segments, direction, _FAR)
        with np.errstate(invalid="ignore"):
            gains = _positive(gains / (1 + sum(np.abs(change) for change in changes)))
        by_reach = np.array([gains[:, :reach, :reach].max(axis=(1, 2)) for reach in range(4, len(_FAR) + 1)])
        with np.errstate(invalid="ignore"):
            steps = np.diff(by_reach, axis=0)
            endless = (steps[-1] > 1e-3 * by_reach[-1]) & (steps[1:] > 0.9 * steps[:-1]).all(axis=0)
        if (endless | np.isinf(by_reach[-1])).any():
            raise _unbounded(problem, direction)
        yield


def _refuse_endless_loops(problem: MeshedProblem, points: Floats, segments: Integers) -> Work[None]:
    """Raise if two functions gain from each turn round a small loop, however fast they go: y z' − z y' does."""
    functions = problem.problem.functions[:_MOST_PAIRED]
    held = {name for integrand in problem.outputs[1:] for name in integrand.variables}
    columns = [
        column
        for column, f in enumerate(functions, 1)
        if not (f.sloped or f.convex or f.concave or f"{f.name}'" in held)
    ]
    for pair in itertools.combinations(columns, 2):
        for turn in (1, -1):
            slow, fast = (_loop_gain(problem, points, segments, pair, turn, speed) for speed in (1e30, 1e60))
            if ((slow > 0) & (fast > 1e29 * slow)).any():
                raise _unbounded(problem, pair)
        yield


def _loop_gain(
    problem: MeshedProblem, points: Floats, segments: Integers, pair: tuple[int, int], turn: int, speed: float
) -> Floats:
    """For each segment's middle, the mean gain on a circle beside it; 0 if the bounds leave no room."""
    names, scales = problem.problem.names, problem.scales(points)
    values = Polyline(names, points).at(segments[:, None], np.array(0.5))
    lower, upper = problem.bounds_at(values[names[0]].ravel())
    fits = np.ones(len(segments), bool)
    for column, angles in zip(pair, (_ANGLES, _ANGLES + turn * np.pi / 2), strict=True):
        name, radius = names[column], _LOOP * scales[column - 1]
        centre = np.clip(values[name], lower[:, [column]] + radius, upper[:, [column]] - radius)
        values[name], values[f"{name}'"] = centre + radius * np.sin(angles), speed * radius * np.cos(angles)
        fits &= upper[:, column] - lower[:, column] > 2 * radius
    costs = evaluate(problem.outputs[0], values)
    signature = evaluate(problem.code.signature or number(0), values)
    with np.errstate(all="ignore"):
        gains = -costs.mean(axis=1) - _LOOP**2 * np.abs(costs).mean(axis=1)  # less the quadrature's error
    return _positive(gains) * (fits & (np.ptp(signature, axis=1) == 0))


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, 0.0)


def zigzag_gain(problem: MeshedProblem, points: Floats, multipliers: Floats) -> Work[float]:
    """Over the whole interval, estimated from a sample of the segments."""
    terms = zip((1.0, *multipliers.tolist()), problem.outputs, strict=True)
    lagrangian = apply("+", number(0), *(apply("*", number(weight), output) for weight, output in terms))
    segments = _spread(len(points) - 1, 48)
    best = np.zeros(len(segments))
    for direction in _directions(problem, lagrangian.variables):
        gains = _gains(problem, points, [lagrangian], segments, direction, _NEAR)[0]
        best = np.maximum(best, _positive(gains).max(axis=(1, 2)))
        yield
    return float(best @ np.diff(points[:, 0])[segments]) * (len(points) - 1) / len(segments)


def _spread(segments: int, most: int) -> Integers:
    return np.unique(((np.arange(most) + 0.5) * segments / most).astype(np.int64))


def _directions(problem: MeshedProblem, variables: frozenset[str]) -> Iterator[dict[int, int]]:
    """The columns that zigzag together, and their signs. A convex or concave function cannot zigzag."""
    columns = [
        column
        for column, function in enumerate(problem.problem.functions, 1)
        if f"{function.name}'" in variables and not (function.convex or function.concave)
    ]
    yield from ({column: 1} for column in columns)
    for first, second in itertools.combinations(columns[:_MOST_PAIRED], 2):
        yield from ({first: 1, second: sign} for sign in (1, -1))


def _gains(
    problem: MeshedProblem,
    points: Floats,
    formulas: Sequence[Node],
    segments: Integers,
    direction: dict[int, int],
    sizes: Floats,
) -> Floats:
    """For each formula, each segment's middle, each size of s and each of t: the gain for a unit of length."""
    names = problem.problem.names
    middle = Polyline(names, points).at(segments[:, None], np.array(0.5))
    level, sides = np.array(evaluate_all(formulas, middle)), []
    scales = problem.scales(points)
    units = {column: sign * scales[column - 1] / problem.length for column, sign in direction.items()}
    for side in (1, -1):
        steps = np.minimum(
            sizes, _room(problem, middle, {column: side * unit for column, unit in units.items()})
        )
        tilted = {f"{names[c]}'": middle[f"{names[c]}'"] + side * steps * unit for c, unit in units.items()}
        values = np.array(evaluate_all(formulas, middle | tilted))
        with np.errstate(all="ignore"):
            rounding = 1e-12 * np.nan_to_num(np.abs(values) + np.abs(level), posinf=0)
            sides.append((steps, level - values - rounding))
    (up, gain_up), (down, gain_down) = sides
    s, t = up[:, :, None], down[:, None, :]
    with np.errstate(all="ignore"):
        gains = t / (s + t) * gain_up[..., None] + s / (s + t) * gain_down[..., None, :]
        return np.where((s > 0) & (t > 0), gains, 0.0)


def _room(problem: MeshedProblem, middle: dict[str, Floats], units: dict[int, float]) -> Floats:
    """How many units the slopes may change by: up to their limits, and none where the bounds meet."""
    names, shapes, rooms = problem.problem.names, problem.scoring.shapes, []
    lower, upper = problem.bounds_at(middle[names[0]].ravel())
    for column, unit in units.items():
        room = (shapes[column, MAX_SLOPE if unit > 0 else MIN_SLOPE] - middle[f"{names[column]}'"]) / unit
        rooms.append(np.where((room > 1e-6) & (lower[:, [column]] < upper[:, [column]]), room, 0.0))
    return np.min(rooms, axis=0)


def _unbounded(problem: MeshedProblem, columns: Iterable[int]) -> Unsolvable:
    names = " and ".join(problem.problem.names[column] for column in columns)
    way = "falls" if problem.problem.sign > 0 else "rises"
    return Unsolvable(
        "unbounded",
        f"The problem is unbounded: its objective {way} without limit with ever finer and steeper zigzags in "
        f"{names}. Check the goal and the signs, or limit the slope.",
    )
