"""Walls whose resistance is known, and requests for cavities."""

import numpy as np

from solver.cavity.model.wall import through, to_table


def polygon(*joints):
    return through(np.array([(-0.5, 0), *joints, (0.5, 0)], float))


ROOT = 2**0.5
DOUBLE_PARABOLA = np.array([[-0.5, 0, -0.5, ROOT / 2], [0, ROOT, 0.5, ROOT / 2], [0.5, 0, 0.5, 0]])
# Each wall, its resistance, and how far that may be off. The last is Gouveia, Plakhov and Torres's.
KNOWN = {
    "flat": (polygon(), 1.0, 0),
    "right triangle": (polygon((0, 0.5)), ROOT, 0),
    "square": (polygon((-0.5, 1), (0.5, 1)), 1.25608, 5e-6),
    "best triangle": (polygon((0, 0.5596)), 1.426211, 1e-6),
    "four lines": (polygon((-0.7525, 0.2228), (0, 1.0215), (0.7525, 0.2228)), 1.46377, 1.5e-5),
    "double parabola": (DOUBLE_PARABOLA, 1.4964997, 2e-7),
}


def cavity(segments=None, solver=None, **fields):
    return {"problem": {"type": "cavity", **fields}, "mesh": {"segments": segments}, "solver": solver or {}}


def start(wall):
    return {"table": {name: column.tolist() for name, column in to_table(wall).items()}}


def evaluation(wall, **fields):
    return cavity(solver={"start": start(wall), "max_generations": 0}, **fields)


def finish(work):
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value
