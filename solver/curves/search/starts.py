"""Random starting curves, and the search for one on which the cost is defined."""

import math

import numpy as np

from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.repair import repair
from solver.curves.model.rules import EFFORT, END, MAX_SLOPE, MIN_SLOPE, START, Curve, Rules, measure
from solver.curves.model.sizes import SLICE_EFFORT
from solver.kernels.jit import Floats, Integers, inner, lean
from solver.kernels.rng import Rng, below, normal, uniform

_LEVEL = 1e-4  # of a function's size or unit


@inner
def _wave(along: float, a: float, b: float, c: float, d: float) -> float:
    """A cubic in Chebyshev's basis on [0, 1]."""
    t = 2 * along - 1
    return a + b * t + c * (2 * t * t - 1) + d * t * (4 * t * t - 3)


@lean
def draw_curve(rules: Rules, rng: Rng, points: Floats, column: int, amplitude: float) -> None:
    """The line between the ends, bent smoothly, mostly to the amplitude's side. A slope keeps to a lone limit."""
    shape, last = rules.shapes[column], points.shape[0] - 1
    start, end, length = shape[START], shape[END], points[last, 0] - points[0, 0]
    limit = shape[MIN_SLOPE] if shape[MIN_SLOPE] > -math.inf else shape[MAX_SLOPE]
    one_sided = (shape[MIN_SLOPE] > -math.inf) != (shape[MAX_SLOPE] < math.inf)
    rise = amplitude * (0.5 + abs(normal(rng)))
    if one_sided:
        rise = limit * length + (abs(rise) if shape[MIN_SLOPE] > -math.inf else -abs(rise))
    if math.isnan(start):
        start = amplitude * normal(rng) if math.isnan(end) else end - rise if one_sided else end + rise
    rise = rise if math.isnan(end) else end - start
    a, b, c, d = 0.5 + abs(normal(rng)), 0.7 * normal(rng), 0.5 * normal(rng), 0.4 * normal(rng)
    spare, total = rise - limit * length, 0.0
    for i in range(last + 1):
        along = (points[i, 0] - points[0, 0]) / length
        points[i, column] = (
            start + rise * along + 4 * amplitude * along * (1 - along) * _wave(along, a, b, c, d)
        )
        if one_sided and spare:
            strength = min(3 * abs(amplitude / spare), 3.0)
            total += (
                math.exp(strength * _wave(along, 0.0, b, c, d)) * (points[i, 0] - points[i - 1, 0])
                if i
                else 0.0
            )
            points[i, column] = total
    for i in range((last + 1) * (total > 0)):
        points[i, column] = start + limit * (points[i, 0] - points[0, 0]) + spare * points[i, column] / total


def random_points(rules: Rules, rng: Rng, knots: Floats, amplitudes: list[float]) -> Floats:
    points = np.empty((len(knots), len(amplitudes) + 1))
    points[:, 0] = knots
    for column, amplitude in enumerate(amplitudes, 1):
        draw_curve(rules, rng, points, column, amplitude)
    return points


def random_curve(
    problem: MeshedProblem, rules: Rules, rng: Rng, knots: Floats, amplitudes: list[float]
) -> Curve:
    """Repaired, but not measured."""
    points = random_points(rules, rng, knots, amplitudes)
    repair(rules, points)
    return problem.curve(points)


def warped_knots(problem: MeshedProblem, rng: Rng) -> Floats:
    """Knots that crowd smoothly towards a random part of the interval."""
    along = np.linspace(-1, 1, problem.mesh.segments)
    reach = np.cumsum(np.exp(normal(rng) * along + 0.7 * normal(rng) * along**2))
    left, right = problem.problem.interval
    return np.r_[left, left + problem.length * reach[:-1] / reach[-1], right]


def first_amplitudes(problem: MeshedProblem, rules: Rules, rng: Rng) -> list[float]:
    """The scale of each function. Where the statement does not suggest one, the cost and constraints do."""
    known = problem.known_scales
    fallback = [scale or problem.length for scale in known]
    if all(known):
        return fallback
    decades, ranks = range(-24, 25, _decades_apart(problem)), []
    for decade in decades:
        amplitudes = [scale or problem.length * 10.0**decade for scale in known]
        sides = ([side * amplitude for amplitude in amplitudes] for side in (1, -1))
        curves = (random_curve(problem, rules, rng, problem.knots, signed) for signed in sides)
        ranks.append(min(_rank(problem, rules, curve) for curve in curves))
    # Ties and endless trends say nothing: of the best ranks, take the one nearest the interval's own length.
    best = min(zip(ranks, map(abs, decades), decades, strict=True))[2]
    return fallback if abs(best) > 22 else [scale or problem.length * 10.0**best for scale in known]


def _decades_apart(problem: MeshedProblem) -> int:
    """The scales are tried without a pause, so costly curves get fewer of them."""
    rules, points = (
        problem.scoring._replace(work=problem.work.copy()),
        np.outer(problem.knots, np.ones(len(problem.scoring.shapes))),
    )
    measure(rules, problem.curve(points))
    effort = (rules.work[EFFORT] - problem.work[EFFORT]) * problem.weight
    return (
        12
        if effort > SLICE_EFFORT / 4
        else 4
        if effort > SLICE_EFFORT / 20 or problem.mesh.segments > 1000
        else 1
    )


def _rank(problem: MeshedProblem, rules: Rules, curve: Curve) -> tuple[float, float]:
    """How many decades its integrals are from limits that rule out 0, or past the others; then its cost."""
    if measure(rules, curve)[0] == math.inf:
        return math.inf, math.inf
    decades = 0.0
    for value, limits in zip(curve.totals[1:].tolist(), problem.problem.integrals, strict=True):
        nearest = min(max(0.0, limits.low), limits.high) or min(max(value, limits.low), limits.high)
        decades += _decades_off(value, nearest) if nearest else 0.0
    return decades, curve.totals.item(0)


def _decades_off(value: float, target: float) -> float:
    return abs(math.log10(abs(value / target))) if value else 1e3


def scales_around(problem: MeshedProblem, rules: Rules, rng: Rng, best: Floats) -> list[float]:
    """How far to look from an optimum. If it is level, what variation it has is only the search's noise."""
    scales, sizes = problem.scales(best), np.abs(best[:, 1:]).max(axis=0).tolist()
    if problem.problem.closed_form or min(scales) > _LEVEL * max(problem.length, *sizes):
        return scales
    curve, units = problem.curve(best.copy()), [0.3 * problem.length] * len(scales)
    measure(problem.scoring, curve)
    # The units are small indeed only if the integrals feel a change of that size.
    if (problem.responses(curve) > 1e-6 * np.abs(curve.parts).sum(axis=0)).any():
        units = np.minimum(units, first_amplitudes(problem, rules, rng)).tolist()
    return [
        scale if scale > _LEVEL * max(size, unit) else size if size > _LEVEL * unit else unit
        for scale, size, unit in zip(scales, sizes, units, strict=True)
    ]


def varied_amplitudes(
    problem: MeshedProblem, rules: Rules, rng: Rng, best: Floats | None, number: int
) -> list[float]:
    """Signed. Restarts bend to each side in turn, by each of the scales that the problem might have."""
    known = [scale or problem.length for scale in problem.known_scales]
    found = known if best is None else scales_around(problem, rules, rng, best)
    reach = known if best is None else np.abs(best[:, 1:]).max(axis=0).tolist()
    choices = (
        [max(k, f) if stated else f for k, f, stated in zip(known, found, problem.known_scales, strict=True)],
        [0.4 * scale for scale in found],
        [3 * max(f, r) for f, r in zip(found, reach, strict=True)],
        [0.3 * problem.length] * len(known),
    )
    lap, choice = divmod((number - 1) // 2, len(choices))
    # Each pair of restarts is a mirror image, and Walsh's patterns vary which functions bend the same way.
    pattern = choice ^ lap
    sides = [(-1) ** (number + (pattern & function).bit_count()) for function in range(len(known))]
    scales = choices[choice]
    return [side * scale * 3 ** (uniform(rng) - 0.6) for side, scale in zip(sides, scales, strict=True)]


def _undefined_segments(curve: Curve) -> Integers:
    return np.flatnonzero(~np.isfinite(curve.parts).all(axis=1))


def most_tries(problem: MeshedProblem) -> int:
    """At a curve that is defined everywhere, before the problem is taken to have none."""
    return min(1500, 20 + 10**5 // problem.mesh.segments)


def defined_start(
    problem: MeshedProblem, rules: Rules, rng: Rng, given: Floats | None, bend: float
) -> Floats:
    """The given vector, or the straight line bent by a share of its scale, repaired and if possible defined."""
    scales = first_amplitudes(problem, rules, rng)
    if given is None:
        sizes = [
            -bend * scale if known else scale
            for scale, known in zip(scales, problem.known_scales, strict=True)
        ]
        curve = random_curve(problem, rules, rng, problem.knots, sizes)
    else:
        curve = problem.curve(problem.points(given).copy())
        repair(rules, curve.points)
    measure(rules, curve)
    for _ in range(most_tries(problem)):
        if not len(_undefined_segments(curve)):
            break
        curve = towards_domain(problem, rules, rng, curve, scales)
    return curve.points


def towards_domain(
    problem: MeshedProblem, rules: Rules, rng: Rng, curve: Curve, amplitudes: list[float]
) -> Curve:
    """One try at a measured curve with fewer undefined segments. Returns the better of the two."""
    other = _mutant(problem, rules, rng, curve, amplitudes)
    measure(rules, other)
    # A tie lets the walk cross a plateau of undefined curves. Among divergent ones it could only drift.
    allowed = len(_undefined_segments(curve)) + np.isnan(curve.parts).any()
    return other if len(_undefined_segments(other)) < allowed else curve


def _mutant(problem: MeshedProblem, rules: Rules, rng: Rng, curve: Curve, amplitudes: list[float]) -> Curve:
    """A mutation of a curve that is undefined in places: a new curve, or a hat over one of those places."""
    knots, spread = curve.points[:, 0], (0.5, 2.0, 8.0)[below(rng, 3)]
    # On a curve far larger than its ends, a stretch outside the domain beside an end is too short to see.
    factor = min(10 ** (spread * normal(rng)), 1e7 if all(problem.known_scales) else 1e30)
    if not np.isnan(curve.parts).any():
        factor = min(factor, 3.0)  # a larger curve would only hide a divergence, under its larger cost
    broken = _undefined_segments(curve)
    if uniform(rng) < 0.5 or not len(broken):
        return random_curve(
            problem,
            rules,
            rng,
            knots,
            [(2 * below(rng, 2) - 1) * factor * amplitude for amplitude in amplitudes],
        )
    centre = knots[broken[below(rng, len(broken))] + below(rng, 2)]
    width = 2 * problem.length * (2 * len(knots)) ** -uniform(rng)
    points, column = curve.points.copy(), below(rng, len(amplitudes))
    height = (
        normal(rng)
        * factor
        * min(problem.scales(points)[column], 1e3 * amplitudes[column])
        * width
        / problem.length
    )
    points[:, column + 1] += height * np.maximum(0, 1 - np.abs(knots - centre) / width)
    repair(rules, points)
    return problem.curve(points)
