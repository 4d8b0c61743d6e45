"""Motions known in closed form, which both simulations must follow."""

import math

from tests.support.control import state

X, V = state(0, "v"), state(0, "u - sign(v)")
STICTION = "where(v == 0, where(abs(u) < 2, 0, u - 2*sign(u)), u - sign(v))"
BAND = "where(abs(v) < 1e-9 and abs(u) < 2, 0, u - sign(v))"
# The states, the control on each second, and x at the end.
MOTIONS = {
    "oscillation": ({"x": X, "v": state(0, "400*(u - x)")}, [1, 1], 1 - math.cos(40)),
    "stiff": ({"x": X, "v": state(0, "1e8*(u - v)")}, [1, 3], 4 - 3e-8),
    "stiff and forced": ({"x": state(1, "-1e7*(x - cos(t)) - sin(t)")}, [0, 0], math.cos(2)),
    "stiff and nonlinear": ({"x": X, "v": state(1, "1e9*(u - v^3)")}, [8, 27], 5),
    "friction holds": ({"x": X, "v": V}, [0.9, -0.9], 0),
    "slips, sticks, slips back": ({"x": X, "v": V}, [2, -0.5, 0.5, -3], 0.5 + 1 / 3 - 1),
    "breaks away within a segment": ({"x": X, "v": state(0, "t - sign(v)")}, [0, 0, 0], 8 / 6),
    "friction written with where": ({"x": X, "v": state(0, "u - where(0 < 2*v, 1, -1)")}, [2, -0.5], 5 / 6),
    "spring and friction": ({"x": state(5.5, "v"), "v": state(0, "-x - sign(v)")}, [0] * 12, 0.5),
    "static friction": ({"x": X, "v": state(1, STICTION)}, [0, 0, 1.5], 0.5),
    "a narrow band of sticking": ({"x": X, "v": state(1, BAND)}, [-1, 1.5], 0.25),
    "two bodies stick": (
        {"x": state(0, "v + w"), "v": state(1, "-sign(v)"), "w": state(1, "-2*sign(w)")},
        [0, 0],
        0.75,
    ),
    "stiff while stuck": (
        {"x": state(0, "v + i"), "v": state(0, "i - sign(v)"), "i": state(0, "1e8*(u - i)")},
        [0.5, 0.5],
        1 - 0.5e-8,
    ),
    "slides along a curve": ({"x": state(1, "-5*sign(x - sin(t))")}, [0, 0], math.sin(2)),
    "a short pulse": ({"x": state(0, "where(t > 0.3 and t < 0.3001, 1e4, 0)")}, [0], 1),
    "a smooth pulse": ({"x": state(0, "1e4*exp(-1e8*(t - 0.37)^2)")}, [0], math.sqrt(math.pi)),
    "a pulse from the start": ({"x": state(0, "1e10*t*exp(-1e5*t)")}, [0], 1),
    "two smooth fronts": ({"x": state(0, "tanh(1e5*(t - 0.41)) - tanh(1e5*(t - 0.42))")}, [0], 0.02),
    "a train of pulses": ({"x": state(0, "1e3/cosh(1e5*sin(pi*(t - 0.13)))^2")}, [0, 0, 0], 0.06 / math.pi),
    "a brief excursion": ({"x": state(0, "where((t - 0.6)^2 < 0.0025, 10, 0)")}, [0], 1),
    "steps": ({"x": state(0, "floor(3*t)")}, [0], 1),
    "a tank runs dry": ({"x": state(0.25, "u - where(x > 0, sqrt(x), 0)")}, [0, 0], 0),
    "a tank runs dry under a bare root": (
        {"x": state(0, "sqrt(h)"), "h": state(0.25, "-sqrt(h)")},
        [0, 0],
        0.25,
    ),
    "a dry tank passes on a trickle": (
        {"x": state(0, "sqrt(2*h) + h"), "h": state(0, "u - sqrt(2*h)"), "g": state(1, "-g^0.7")},
        [1e-7, 1e-5, 0, 0],
        1.01e-5 + 5e-11,
    ),
    "a dry tank fills again": ({"x": state(0.25, "u*(t - 2) - sqrt(x)")}, [0, 0, 1], 0.25),
    "a valve shuts on a dry tank": ({"x": state(0, "sqrt(h)"), "h": state(0.25, "-u*sqrt(h)")}, [1, 0], 0.25),
    "two tanks level out": (
        {"x": state(0.2, "sign(h - x)*sqrt(abs(h - x))"), "h": state(1, "u - sign(h - x)*sqrt(abs(h - x))")},
        [0, 1e-5, 1e-4, 0],
        0.6 + 5.5e-5,
    ),
    "a kink": ({"x": state(0, "abs(t - 0.3)")}, [0], 0.29),
}
