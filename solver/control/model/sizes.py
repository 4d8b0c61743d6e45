"""A problem's units, learnt from a few trial controls so that the user need not state them."""

from dataclasses import dataclass, replace

import numpy as np

from solver.contracts import Vector
from solver.control.model.joints import UNSTABLE, growth, straight
from solver.control.model.layout import Layout
from solver.control.model.simulator import Simulator
from solver.control.problems.problem import ControlProblem
from solver.formula import evaluate_all
from solver.request import Table

_AMPLITUDES = (1.0, 1e-3, 0.3, 1.0, 0.03, 1.0, 0.1, 1e-5, 1.0)
_EFFORT = 100e6


@dataclass(frozen=True)
class Sizes:
    """Bounds may be far wider than the optimum needs, so only the least sizes are safe as floors."""

    least_states: Vector  # the cost's integral comes last
    least_limits: Vector
    limits: Vector  # typical
    least_cost: float
    largest_cost: float
    unstable: bool = False  # on the straight way from the initial to the final states


def trial(layout: Layout, random: np.random.Generator, amplitude: float, steady: bool = False) -> Vector:
    """A random candidate. Its controls reach this share of the way from rest to their bounds."""
    lower, upper = layout.controls(layout.lower), layout.controls(layout.upper)
    rest = np.where((lower <= 0) & (upper >= 0), 0.0, (lower + upper) / 2)
    shares = random.random(lower.shape[1] if steady else lower.shape)
    problem, share = layout.problem, random.random()
    shortest, longest = problem.earliest_end - problem.start, problem.latest_end - problem.start
    evenly, in_ratio = shortest + share * (longest - shortest), shortest * (longest / shortest) ** share
    duration = evenly if random.random() < 0.6 else in_ratio
    controls = rest + amplitude * (lower + shares * (upper - lower) - rest)
    widths = 0.5 if steady else random.uniform(0.05, 1, layout.segments)
    return layout.clip(layout.pack(controls, widths, problem.start + duration))


def limit_sizes(problem: ControlProblem, table: Table) -> Vector:
    """How large each limit's bound is, or its formula becomes along a table."""
    values = evaluate_all([limit.value for limit in problem.limits], table)
    peaks = [np.abs(value[np.isfinite(value)]).max(initial=0) for value in values]
    return np.maximum(peaks, [abs(limit.bound) for limit in problem.limits])


def measure(plain: Simulator, jointed: Simulator) -> Sizes:
    """Where the dynamics are unstable every plain trial runs away, and says nothing of the optimum's sizes."""
    sizes, resting = _sampled(plain), straight(jointed, trial(jointed.layout, np.random.default_rng(0), 0.0))
    if growth(jointed, resting) < UNSTABLE:
        return sizes
    held = _sampled(jointed)
    return replace(
        sizes,
        least_states=_least([sizes.least_states, held.least_states]),
        least_limits=_least([sizes.least_limits, held.least_limits]),
        least_cost=float(_least([sizes.least_cost, held.least_cost])),
        unstable=True,
    )


def _sampled(simulator: Simulator) -> Sizes:
    problem, random = simulator.layout.problem, np.random.default_rng(0)
    tuning = simulator.untuned(1e-4)
    states, limits, costs = [], [], []
    for amplitude in _AMPLITUDES:
        vector = straight(simulator, trial(simulator.layout, random, amplitude))
        if np.isfinite(cost := simulator.record(vector, tuning)[-1]):
            states.append(simulator.peaks())
            limits.append(limit_sizes(problem, simulator.table(vector, tuning)))
            costs.append(abs(cost))
        if simulator.effort > _EFFORT:
            break
    if not costs:
        bounds = np.array([abs(limit.bound) for limit in problem.limits])
        return Sizes(
            np.zeros(len(problem.states) + 1), bounds, np.where(bounds > 0, bounds, 1.0), 0.0, np.inf
        )
    typical = np.median(limits, axis=0)
    return Sizes(
        _least(states)[:-1],
        _least(limits),
        np.where(typical > 0, typical, 1.0),
        float(_least(costs)),
        max(costs),
    )


def _least(samples: list[Vector] | list[float]) -> Vector:
    """The smallest that is not 0, in each column."""
    least = np.where(np.array(samples) > 0, samples, np.inf).min(axis=0)
    return np.where(np.isfinite(least), least, 0.0)
