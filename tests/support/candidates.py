"""Candidates built by hand, for what takes a solution without searching for one."""

import math

import numpy as np

from solver.control.model.candidate import Candidate
from solver.control.problems.control import parse
from solver.control.verify.verification import Claim, verify
from solver.formula import evaluate


def state(initial, rate, **more):
    return {"initial": initial, "rate": rate, **more}


def stated(end, states, controls=None, events=(), **more):
    time = {"end": end, **({"events": list(events)} if events else {})}
    costs = {} if {"running_cost", "fit"} & set(more) else {"final_cost": "x"}
    return parse(
        {"time": time, "states": states, **({"controls": controls} if controls else {}), **costs, **more}
    )


def candidate(problem, times, *, linear=False, free=(), **columns):
    """States that are not among `columns` are unknown. `free` is in the order of the problem's free values."""
    times = np.array(times, float)

    def block(names):
        rows = [np.broadcast_to(columns.get(name, math.nan), times.shape) for name in names]
        return np.reshape(rows, (len(names), times.size)).T.astype(float)

    values = dict(zip(problem.free_names, free, strict=True))
    marks = [np.abs(times - evaluate(time, values)).argmin() for time in problem.named_times]
    held = np.array(
        [not linear or control.held or bool(control.values) for control in problem.controls], bool
    )
    states, controls = block(problem.state_names), block(problem.control_names)
    return Candidate(
        times, states, controls, np.array(free, float), np.array(marks), np.diff(times) == 0, held
    )


def verifying(problem, candidate, objective=0.0, accuracy=None, **more):
    believed = {"cost": problem.sign * objective, "feasible": True, "resolution": 0.0, "largest_cost": 1e3}
    claim = Claim(**{"limit_sizes": np.zeros(len(problem.limits)), **believed, **more})
    return verify(problem, candidate, claim, 1e-6, accuracy)


def verdict(*arguments, **options):
    work = verifying(*arguments, **options)
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value
