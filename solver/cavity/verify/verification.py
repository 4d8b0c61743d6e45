"""The verdict on a wall, with the values to compare it to and a few paths to draw."""

import math
from typing import Any

import numpy as np

from solver.cavity.model import wall as walls
from solver.cavity.model.crossing import crossing
from solver.cavity.model.meshed import RESOLUTION, MeshedCavity
from solver.cavity.model.tracer import MOST_RESISTANCE
from solver.cavity.verify import particles
from solver.cavity.verify.resistance import ACCURACY, Resistance, resistance
from solver.contracts import Verdict, Work
from solver.errors import Unsolvable
from solver.kernels.jit import Floats

FLAT = 1.0
# The double parabola of Gouveia, Plakhov and Torres, arXiv:0904.2781, as they round it.
BEST_PUBLISHED, _PUBLISHED_ROUNDING = 1.4965, 5e-5
_DEVIATIONS = 8  # of the search's estimate; so many, because a few lattices give them only roughly
_DRAWN = ((-0.3, 35), (0.05, -55), (0.35, 15))  # places, and angles in degrees
_DRAWN_REFLECTIONS = 20
_OUTSIDE = 0.3  # how much of a path is drawn beyond the mouth


def verify(model: MeshedCavity, wall: Floats) -> Work[Verdict]:
    _refuse_if_no_cavity(model, wall)
    found = yield from resistance(wall)
    own, violation = model.estimate(wall), model.violation(wall)
    allowed = found.error + _DEVIATIONS * own.deviation + MOST_RESISTANCE * own.lost + RESOLUTION
    return Verdict(
        table=walls.to_table(wall),
        objective=found.value,
        violation=violation,
        feasible=violation <= model.tolerance,
        agreed=abs(model.problem.sign * own.cost - found.value) <= allowed,
        checks={
            "tracing": {name: value for name, value in found._asdict().items() if name != "value"},
            "summary": [_tracing_sentence(found), _comparison_sentence(model.problem.sign, found)],
        },
        warnings=_warnings(model, wall, found),
        resolution=RESOLUTION,
        fields={
            "bounds": {"upper_bound": MOST_RESISTANCE, "best_published": BEST_PUBLISHED, "flat_wall": FLAT},
            "paths": [_path(wall, place, math.radians(angle)) for place, angle in _DRAWN],
        },
    )


def _refuse_if_no_cavity(model: MeshedCavity, wall: Floats) -> None:
    first, second = crossing(wall)
    if first:
        where = (
            f"piece {first} runs back over itself" if first == second else f"pieces {first} and {second} meet"
        )
        raise Unsolvable("infeasible", f"The wall must not cross or touch itself, but {where}.")
    if (lowest := walls.height_range(wall)[0]) < -model.tolerance:
        raise Unsolvable("infeasible", f"The wall must stay at y ≥ 0, but it reaches y = {lowest:.3g}.")


def _tracing_sentence(found: Resistance) -> str:
    return (
        f"An independent tracer gives {found.value:.6f} ± {found.error:.1e} from {found.rays:,} particles, of which "
        f"a share of {found.cut_off_share:.2g} was cut off after {particles.MOST_REFLECTIONS:,} reflections."
    )


def _comparison_sentence(sign: int, found: Resistance) -> str:
    if sign > 0:
        standing = _standing(found.value - FLAT, found.error)
        return f"That {standing} the flat wall's {FLAT:g}."
    standing = _standing(found.value - BEST_PUBLISHED, found.error + _PUBLISHED_ROUNDING)
    return f"That {standing} the best published value, {BEST_PUBLISHED}. No wall exceeds {MOST_RESISTANCE}."


def _standing(gain: float, error: float) -> str:
    if abs(gain) <= error:
        return "cannot be told from"
    return f"is {abs(gain):.2g} {'above' if gain > 0 else 'below'}"


def _warnings(model: MeshedCavity, wall: Floats, found: Resistance) -> list[str]:
    warnings = []
    if model.violation(wall) > model.tolerance:
        warnings.append(f"The wall reaches y = {walls.height_range(wall)[1]:.6g}, beyond problem.depth.")
    if departures := model.departures(wall):
        warnings.append(f"This is the start as it was given, which is not {' or '.join(departures)}.")
    if found.error > ACCURACY:
        warnings.append(
            f"The resistance is known to ±{found.error:.1e}, not to {ACCURACY:g}: the paths in this cavity are "
            "too long or too erratic for the particles that a job can trace."
        )
    return warnings


def _path(wall: Floats, place: float, angle: float) -> dict[str, Any]:
    """From outside the mouth to outside again, unless it is too long to draw."""
    hits, entry = np.zeros((_DRAWN_REFLECTIONS, 2)), np.array([math.sin(angle), math.cos(angle)])
    fate, vx, vy, count = particles.follow(particles.centred(wall), place, entry[0], hits)
    points = [[place, 0] - _OUTSIDE * entry, *hits[:count]]
    if fate == particles.LEFT and count <= len(hits):
        points.append(points[-1] + (_OUTSIDE - points[-1][1] / vy) * np.array([vx, vy]))
    return dict(zip("xy", np.round(points, 6).T, strict=True))
