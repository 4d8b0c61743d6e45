"""The quickest trip between two points, with a current or faster ground beside the straight line.

In pure numbers the trip has length 1, and so takes time 1 along the line. The speed c and the current w depend only
on the distance y from the line. Snell's law then keeps the slowness p along the line constant, and the quickest trip
that turns back at the distance h takes the largest value over p of p + 2 ∫₀ʰ √((1 - p w)²/c² - p²) dy.
"""

import math
from collections.abc import Sequence

import numpy as np

from benchmarks.problems.detours.draws import Bump, Curve, Detour, Document, Draws, text

Lane = tuple[float, Bump]  # what it adds to the speed or the current at its centre, and where it is

_TOLERANCE = 0.03  # the reference is that of the continuous problem, and held headings turn only at knots
_FARTHEST = 0.6  # from the line: going there and back takes longer than the straight trip
_LAYERS = 1200
_SLOWNESSES = 1500


def current(draws: Draws) -> Detour:
    return _crossing(draws, flowing=True)


def fast_lane(draws: Draws) -> Detour:
    return _crossing(draws, flowing=False)


def _crossing(draws: Draws, flowing: bool) -> Detour:
    lanes, length, duration = _lanes(draws), draws.unit(), draws.unit()
    plane, speed = draws.plane(length), text(length / duration)
    gain = " + ".join(f"{text(height)}*{draws.written(bump, 'side', length)}" for height, bump in lanes)
    headings, steering = _steering(draws)
    rates = [
        f"{speed}*({heading} + {text(share)}*gain)" if flowing else f"{speed}*(1 + gain)*{heading}"
        for heading, share in zip(headings, plane.along, strict=True)
    ]
    ends = zip("xy", plane.origin, rates, plane.reached(length), strict=True)
    problem = {
        "time": {"end": draws.one_of(["free", {"min": 0.05 * duration, "max": 10 * duration}])},
        "states": {name: {"initial": start, "rate": rate, "final": end} for name, start, rate, end in ends},
        "definitions": {"side": plane.across(), "gain": gain},
        "final_cost": "tf",
        **steering,
    }
    best = min(quickest(_profile(lanes, side), flowing) for side in (1, -1))
    return Detour(problem, draws.mesh(), duration * best, duration, _TOLERANCE)


def _lanes(draws: Draws) -> list[Lane]:
    """One lane, and sometimes a weaker one on the other side."""
    shape, side, width = draws.shape(), draws.one_of([1, -1]), draws.between(0.05, 0.14)
    height = draws.between(0.8, 3)
    lanes = [(height, Bump(shape, side * (1.5 * width + draws.between(0.02, 0.2)), width))]
    if draws.one_of([True, False, False]):
        draws.traits.append("pair")
        lanes.append((0.15, Bump(shape, -side * 2 * width, width)))
    return lanes


def _steering(draws: Draws) -> tuple[tuple[str, str], Document]:
    """The two components of the heading, and the fields that declare its controls."""
    style = draws.trait("radians", "radians", "degrees", "components")
    if style == "radians":
        bounds = draws.one_of([{"min": -math.pi, "max": math.pi}, {"min": 0, "max": 2 * math.pi}, {}])
        return ("cos(u)", "sin(u)"), {"controls": {"u": bounds}}
    if style == "degrees":
        return ("sin(u*pi/180)", "cos(u*pi/180)"), {"controls": {"u": {"min": 0, "max": 360}}}
    controls = {name: {"min": -1, "max": 1} for name in "uv"}
    return ("u", "v"), {"controls": controls, "constraints": [{"path": "u^2 + v^2", "max": 1}]}


def _profile(lanes: Sequence[Lane], side: int) -> Curve:
    return lambda distance: sum(height * bump(side * distance) for height, bump in lanes)


def quickest(profile: Curve, flowing: bool) -> float:
    """The least time of the trips on one side of the line, through thin layers of even speed."""
    thickness = _FARTHEST / _LAYERS
    gains = profile(thickness * (np.arange(_LAYERS) + 0.5))
    speed, flow = (1.0, gains) if flowing else (1 + gains, 0.0)
    slowness = np.linspace(0, 1, _SLOWNESSES)[:, None]
    across = np.sqrt(np.maximum(((1 - slowness * flow) / speed) ** 2 - slowness**2, 0))
    times = slowness + 2 * thickness * np.cumsum(across, axis=1)
    passable = slowness * np.maximum.accumulate(1 + gains) <= 1
    return min(1.0, float(np.where(passable, times, 0).max(axis=0).min()))
