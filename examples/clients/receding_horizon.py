"""Bring a cart to rest at the origin by planning again at every step, each time from the last plan.

The cart has a drag that the plan knows nothing of, so it is the feedback that gets it there. A gust pushes it past
its speed limit, so that limit is soft: as a bound on v, it would leave no feasible plan.
"""

import math

from solve import solve

STEP, HORIZON, STEPS = 0.5, 8, 16  # seconds; steps in a plan; steps taken
DRAG = 0.1
SPEED_LIMIT = 0.6
GUSTS = {2: -0.3}  # the change of speed after a step


def plan(now: float, x: float, v: float, previous: dict | None) -> dict:
    problem = {
        "type": "control",
        "time": {"start": now, "end": now + HORIZON * STEP},
        "states": {"x": {"initial": x, "rate": "v"}, "v": {"initial": v, "rate": "u"}},
        "controls": {"u": {"min": -1, "max": 1}, "excess": {"min": 0}},
        "constraints": [
            {"path": "v + excess", "min": -SPEED_LIMIT},
            {"path": "v - excess", "max": SPEED_LIMIT},
        ],
        "running_cost": "x^2 + v^2 + 0.1*u^2 + 100*excess",
    }
    solver = {"start": {"job": previous["id"]}} if previous else {}
    return solve({"tags": ["cart"], "problem": problem, "mesh": {"segments": HORIZON}, "solver": solver})


def move(x: float, v: float, force: float) -> tuple[float, float]:
    """The real cart, v' = force - DRAG v, one step later."""
    terminal, lost = force / DRAG, 1 - math.exp(-DRAG * STEP)
    return x + terminal * STEP + (v - terminal) * lost / DRAG, v + (terminal - v) * lost


if __name__ == "__main__":
    x, v, job = 2.0, 0.0, None
    print("    t        x        v        u  evaluations")
    for step in range(STEPS):
        job = plan(step * STEP, x, v, job)
        force = job["result"]["solution"]["u"][0]
        print(f"{step * STEP:5.1f} {x:8.4f} {v:8.4f} {force:8.4f} {job['result']['evaluations']:12}")
        x, v = move(x, v, force)
        v += GUSTS.get(step, 0)
