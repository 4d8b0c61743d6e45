"""Short ways to write and solve problems with no controls."""

import numpy as np

from solver.driver import solve

POSITIVE = {"min": 0}
TIMES = np.linspace(0.5, 8, 16)
DECAY = 3 * np.exp(-0.4 * TIMES) + 0.03 * np.random.default_rng(0).normal(size=TIMES.size)


def measured(times=TIMES, **series):
    """A series is an array, or a mapping with one under `values`."""

    def plain(given):
        return (
            given | {"values": plain(given["values"])} if isinstance(given, dict) else list(map(float, given))
        )

    return {"t": plain(times), **{name: plain(given) for name, given in series.items()}}


def outcome(mesh=None, solver=None, **fields):
    return solve(
        {"problem": {"type": "control", **fields}, "mesh": mesh, "solver": {"seed": 1, **(solver or {})}}
    )


def result(**arguments):
    found = outcome(**arguments)
    assert found.error is None, found.error
    return found.result
