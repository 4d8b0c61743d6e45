"""Knots that the formulas ask for before any search: where they switch, pulse or wave along the axis.

Two meshes that both step over such a feature agree with each other, so no estimate of the error would show it.
"""

from typing import NamedTuple

import numpy as np

from solver.contracts import Work
from solver.curves.model.meshed import MeshedProblem
from solver.formula import Node, branch_signature, evaluate, evaluate_all, walk
from solver.formula.pulses import pulse_flanks
from solver.kernels.jit import Floats

_GRID = 4096
_NESTED_SWITCHES = 4  # rounds of looking between the switches found so far
_SHARES = np.array([0.01, 0.29, 0.47, 0.62, 0.99])  # uneven, so that no wave looks level at them all
_SWING = 0.6  # of a coefficient's range, within one segment
_MOST_COEFFICIENTS = 32


class Features(NamedTuple):
    switches: Floats  # kinks and jumps
    flanks: Floats  # of narrow pulses and fronts
    coefficients: list[Node]  # the largest parts of the formulas that depend on the axis alone

    @property
    def places(self) -> Floats:
        return np.r_[self.switches, self.flanks]


def features_of(problem: MeshedProblem) -> Work[Features]:
    statement, axis = problem.problem, problem.problem.axis
    bounds = [limit for f in statement.functions for limit in (f.lower, f.upper) if limit is not None]
    formulas = [*bounds, *(() if statement.closed_form else problem.outputs)]
    mixed = [node for node in walk(formulas) if node.variables != {axis}]
    parts = dict.fromkeys((*formulas, *(arg for node in mixed for arg in node.args)))
    coefficients = [part for part in parts if part.variables == {axis} and part.args]
    signature = branch_signature(coefficients, [axis])
    switches = np.zeros(0) if signature is None else (yield from _switches(problem, signature))
    flanks = np.array(pulse_flanks(formulas, axis, *statement.interval))
    return Features(switches, flanks, coefficients[:_MOST_COEFFICIENTS])


def _switches(problem: MeshedProblem, signature: Node) -> Work[Floats]:
    """Bisect to the last digit. Where a bound jumps, the knot goes on the side on which it is the tighter."""
    axis, grid = problem.problem.axis, np.linspace(*problem.problem.interval, _GRID + 1)
    close = 4 * np.spacing(np.abs(grid).max())
    for _ in range(_NESTED_SWITCHES):
        branches = evaluate(signature, {axis: grid})
        changes = np.flatnonzero(np.diff(branches))
        before, after = grid[changes], grid[changes + 1]
        while (after - before > close).any():
            middle = 0.5 * (before + after)
            same = evaluate(signature, {axis: middle}) == branches[changes]
            before, after = np.where(same, middle, before), np.where(same, after, middle)
            yield
        grid = np.unique(np.r_[grid, before, after])
    (low_before, high_before), (low_after, high_after) = np.nan_to_num(
        [problem.bounds_at(before), problem.bounds_at(after)], posinf=0, neginf=0
    )
    return np.where(
        (high_before - low_before).sum(axis=1) < (high_after - low_after).sum(axis=1), before, after
    )


def resolving(problem: MeshedProblem, features: Features, knots: Floats, most: int) -> Work[Floats | None]:
    """The knots, with segments halved until no coefficient swings within one. None if that takes over `most`."""
    ranges = np.zeros((len(features.coefficients), 1))
    while features.coefficients:
        widths = np.diff(knots)
        places = {problem.problem.axis: knots[:-1, None] + widths[:, None] * _SHARES}
        values = np.nan_to_num(evaluate_all(features.coefficients, places), posinf=0, neginf=0)
        ranges = np.maximum(ranges, np.ptp(values, axis=(1, 2))[:, None])
        rounding = 1e-12 * np.abs(values).max(axis=2)
        swings = (np.ptp(values, axis=2) > _SWING * ranges + rounding).any(axis=0)
        swings &= widths > 1e3 * problem.narrowest
        if not swings.any():
            break
        knots = np.union1d(knots, (knots[:-1] + 0.5 * widths)[swings])
        if len(knots) > most:
            return None
        yield
    return knots
