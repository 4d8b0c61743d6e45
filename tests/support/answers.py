"""Small problems with known answers, for the tests of the client and the command line."""

import math

# From rest to rest over one metre in 1 s, with the least effort: u = m (6 - 12 t), and the objective is 12 m².
MOVE = {
    "problem": {
        "type": "control",
        "time": {"end": 1},
        "parameters": {"A": [[0, 1], [0, 0]], "B": [0, 1], "m": 1},
        "states": {"x": {"size": 2, "initial": 0, "rate": "A @ x + B*u/m", "final": [1, 0]}},
        "controls": {"u": {"min": -9, "max": 9}},
        "definitions": {"twice": "2*x"},
        "running_cost": "u^2",
        "outputs": {"top speed": {"largest": "x[1]"}, "effort": {"integral": "u^2"}},
    },
    "mesh": {"segments": 4, "interpolation": "linear"},
    "solver": {"seed": 1},
    "feedback": {"trials": {"heavy": {"parameters": {"m": 1.1}}}},
}

# Two doses of a drug that is cleared at the rate 0.3. Each time is measured twice, 10% high and 10% low.
TIMES = [4, 1, 2, 4, 1, 2]
DOSES = {"low $": 10, "high": 40}
NOISE = 0.1
READINGS = {
    name: [dose * math.exp(-0.3 * time + (NOISE if row < 3 else -NOISE)) for row, time in enumerate(TIMES)]
    for name, dose in DOSES.items()
}
CLEARANCE_ERROR = NOISE / math.sqrt(2 * sum(time**2 for time in TIMES))


def clearance(fit_of):
    """`fit_of` gives a scenario's fit from its name."""
    return {
        "type": "control",
        "parameters": {"dose": 1, "k": {"min": 0}},
        "states": {"c": {"initial": "dose", "rate": "-k*c"}},
        "outputs": {"exposure": {"integral": "c"}},
        "scenarios": {
            name: {"parameters": {"dose": dose}, "fit": fit_of(name)} for name, dose in DOSES.items()
        },
    }


CLEARANCE = clearance(
    lambda name: {"t": TIMES, "c": {"values": READINGS[name], "scale": "log", "sigma": NOISE}}
)
