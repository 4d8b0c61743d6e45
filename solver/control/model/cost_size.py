"""The size beside which a cost counts as about 0, and so has no digits of its own.

Trial controls give one such size. But under unstable dynamics, with a heavy weight or around a large set point, they
all cost many powers of ten more than an optimum that is far from 0. So the optimum's own surroundings count too.
"""

import numpy as np

from solver.contracts import Vector
from solver.control.model.candidate import Candidate
from solver.control.model.simulation.outcomes import Observer
from solver.control.model.simulation.trajectory import Batch
from solver.control.model.sizes import Sizes
from solver.control.problems.problem import ControlProblem, summands
from solver.formula import Node, apply, evaluate_all

_TRIALS = 4
_NOISE = 1e-8  # of a variable's size: what the solver may leave of a value, or a movement, that should be 0


def cost_size(problem: ControlProblem, sizes: Sizes, observer: Observer, candidate: Candidate) -> float:
    """The least of the cost's terms when the table's values move by their own size, with no dynamics to amplify it."""
    count, rows, random = len(problem.states), candidate.times.size, np.random.default_rng(0)
    table = np.hstack([candidate.states, candidate.controls])
    reach = _reach(table, np.append(sizes.states[:count], sizes.amplitudes))
    shares = random.uniform(-1, 1, (_TRIALS, 1, table.shape[1]))
    times = np.broadcast_to(candidate.times, (_TRIALS, rows))
    free = candidate.free * random.uniform(0.5, 1.5, (_TRIALS, candidate.free.size))

    def terms(cost: Node, distances: Vector) -> Vector:
        states, controls = np.split(table + shares * distances, [count], axis=2)
        arrived = np.pad(states, ((0, 0), (0, 0), (0, 1 + len(problem.integrals))))
        values = observer.named(observer.points(Batch(times, controls, free, states), arrived)[:, :rows])
        return np.nan_to_num(np.abs(evaluate_all(_terms(cost), values)))

    running_cost, final_cost = problem.costs
    with np.errstate(all="ignore"):
        running = np.trapezoid(terms(running_cost, reach), times)
        final = terms(final_cost, reach.max(axis=0))[..., -1]
    found = np.vstack([running, final]).max(axis=1)
    return float(found[found > 0].min(initial=sizes.least_cost))


def _terms(cost: Node) -> list[Node]:
    """With constant factors multiplied out, as in (a + b)/2."""
    found = []
    for term in summands(cost):
        if term.op in ("*", "/") and not term.args[1].variables:
            found += [apply(term.op, inner, term.args[1]) for inner in _terms(term.args[0])]
        elif term.op == "*" and not term.args[0].variables:
            found += [apply("*", term.args[0], inner) for inner in _terms(term.args[1])]
        else:
            found.append(term)
    return found


def _reach(table: Vector, usual: Vector) -> Vector:
    """How far each entry may move: by its own size, within its column's range."""
    magnitudes, ranges = np.abs(table), np.ptp(table, axis=0)
    peaks = magnitudes.max(axis=0)
    own = np.minimum(magnitudes, np.where(ranges > _NOISE * peaks, ranges, peaks))
    return np.where(peaks > _NOISE * usual, own, usual)
