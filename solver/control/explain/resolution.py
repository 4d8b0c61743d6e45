"""Cutting a solution's segments until a cubic on each interval describes it and its small disturbances."""

import numpy as np

from solver.contracts import Vector, Work
from solver.control.explain.course import CUBIC, Course, Passage
from solver.control.explain.gradients import MIDDLE_POINT
from solver.control.explain.solved import Solved
from solver.control.explain.surfaces import surfaces
from solver.control.model.collocation.grid import WEIGHTS, divided, first_cuts
from solver.formula import evaluate, variable

_LEAST_INTERVALS = 16
_MOST_ROUNDS = 12
_MOST_PIECES = 8  # into which one round cuts an interval
MANY_STATES = 16
# Intervals times states, for few states and for many. Those are mostly stiff chains, whose thin layers matter little.
_MOST_VALUES = (200_000, 16_000)
_NARROWEST = 1e-9  # of a segment: positions have few digits beyond this
_DEFECT = 1e-6  # of a state's size, between its change over an interval and the quadrature of its rate
_STATE_BEND = 5e-3  # the cubic term of a state over an interval, as a share of its size
_INTEGRAND_BEND = 0.03  # the same for an integrand: about half a radian of an oscillation
_BRIEF = 1e-3  # of the whole time: a shorter interval adds so little that its integrands may bend more
_LARGEST_TURN = 0.7  # radians, or e-foldings, of a small disturbance over an interval
_MOST_MODES = (
    40  # states, beyond which eigenvalues cost too much, and the solution itself must show the modes
)
_SAMPLES = 12  # intervals whose eigenvalues are found
_SECTIONS, _BISECTIONS = 16, 7  # these narrow a crossing to 4e-9 of the gap between two points


def resolved(solved: Solved) -> Work[Course]:
    """The solution on intervals that end wherever it crosses a kink or a jump of the integrands."""
    cuts = first_cuts(solved.problem, solved.candidate, _LEAST_INTERVALS)
    course = Course(*solved, surfaces(solved.problem.integrands), cuts)
    states = max(len(solved.problem.states), 1)
    most = max(2 * cuts.size, _MOST_VALUES[states >= MANY_STATES] // states)
    for _ in range(_MOST_ROUNDS):
        crossings = np.concatenate([[], *(_crossings(course, passage) for passage in course.passages)])
        yield
        cuts = _with_crossings(course.cuts, crossings)
        if cuts.size == course.cuts.size < most:
            pieces = np.ceil(pieces_needed(course)).clip(1, _MOST_PIECES)
            # Too many new intervals are shared out in proportion, and are then the last.
            share = (most - cuts.size) / max(np.sum(pieces - 1), 1)
            cuts = cut_into(course, 1 + (pieces - 1) * min(share, 1.0))
        if cuts.size == course.cuts.size:
            break
        course = course.with_cuts(cuts)
    return course


def cut_into(course: Course, pieces: Vector) -> Vector:
    """The cuts that divide each interval into so many equal pieces, rounded up."""
    counts = np.ones(course.cuts.size - 1)
    counts[course.intervals] = np.ceil(pieces)
    return divided(course.candidate, course.cuts, np.where(np.diff(course.cuts) > _NARROWEST, counts, 1))


def pieces_needed(course: Course) -> Vector:
    """Into how many pieces each interval should be cut. A value of at most 1 leaves it whole."""
    count, lengths = len(course.problem.states), course.lengths
    states, sizes = course.columns(course.problem.state_names), course.sizes.states[:, None]
    rates, integrands = course.integrands[:count], course.integrands[count:]
    defects = states[..., -1] - states[..., 0] - lengths * (rates[..., 1:] @ WEIGHTS)
    defects /= sizes * (1 + lengths * _stiffness(course))
    defects[list(course.problem.echoes)] = 0.0  # an echo repeats its source, and has no rate
    usual = np.abs(integrands[..., 1:]) @ WEIGHTS @ lengths / course.duration
    brevity = np.minimum(1, lengths / (_BRIEF * course.duration))
    bends = brevity * (integrands @ CUBIC[3]) / np.where(usual > 0, usual, np.inf)[:, None]
    needs = [
        np.abs(defects / _DEFECT) ** (1 / 5),
        np.cbrt(np.abs(states @ CUBIC[3]) / (_STATE_BEND * sizes)),
        np.cbrt(np.abs(bends) / _INTEGRAND_BEND),
        [lengths * _fastest_modes(course) / _LARGEST_TURN],
    ]
    return np.nan_to_num(np.vstack(needs), nan=_MOST_PIECES, posinf=_MOST_PIECES).max(axis=0)


def _stiffness(course: Course) -> Vector:
    """How fast each state forgets an error of its own, on each interval."""
    pairs = zip(course.problem.state_names, course.gradients, strict=False)
    own = [course.spread(gradient.get(variable(name), 0.0))[:, MIDDLE_POINT] for name, gradient in pairs]
    return np.maximum(-np.reshape(own, (-1, course.lengths.size)), 0)


def _fastest_modes(course: Course) -> Vector:
    """The rate at which a small disturbance grows or swings. A solution at rest shows neither."""
    names, count = course.problem.state_names, course.lengths.size
    if not 0 < len(names) <= _MOST_MODES:
        return np.zeros(count)
    sampled = np.unique(np.linspace(0, count - 1, _SAMPLES).astype(int))
    jacobians = course.matrices(course.gradients[: len(names)], names, (sampled, MIDDLE_POINT))
    modes = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0))
    rates = np.maximum(modes.real, np.abs(modes.imag) * (np.abs(modes.imag) > -modes.real)).max(axis=1)
    after = np.searchsorted(sampled, np.arange(count))
    return np.minimum(rates[after], rates[np.maximum(after - 1, 0)])


def _crossings(course: Course, passage: Passage) -> Vector:
    """The position of the first crossing between each two points of an interval that lie on different sides."""
    changes = (np.diff(passage.cells) != 0) & np.isfinite(np.diff(passage.values)) & ~passage.resting[:, None]
    interval, point = np.nonzero(changes)
    low, high = course.positions[interval, point], course.positions[interval, point + 1]
    side, each = passage.cells[interval, point, None], np.arange(interval.size)
    for _ in range(_BISECTIONS if interval.size else 0):
        positions = np.linspace(low, high, _SECTIONS + 1, axis=1)
        inputs = course.inputs_at(course.segments[interval], positions)
        beyond = passage.surface.cells(evaluate(passage.surface.argument, inputs)) != side
        beyond[:, 0] = False
        beyond[:, -1] = True
        first = beyond.argmax(axis=1)
        low, high = positions[each, first - 1], positions[each, first]
    return high


def _with_crossings(cuts: Vector, crossings: Vector) -> Vector:
    """A crossing that all but coincides with a cut, or with another crossing, adds nothing."""
    crossings = np.sort(crossings)
    after = np.searchsorted(cuts, crossings).clip(1, cuts.size - 1)
    apart = np.maximum(1e-6 * (cuts[after] - cuts[after - 1]), _NARROWEST)
    gaps = [cuts[after] - crossings, crossings - cuts[after - 1], np.diff(crossings, prepend=-np.inf)]
    return np.union1d(cuts, crossings[np.min(gaps, axis=0) > apart])
