"""The linearised equations of motion, by Radau collocation, through jumps and across surfaces."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector, Work
from solver.control.explain.course import RESTING, Course, Passage, cubic_weights
from solver.control.explain.echoes import Lookback
from solver.control.explain.gradients import Gradient
from solver.control.explain.surfaces import JUMP, ROOT, surfaces
from solver.control.explain.unknowns import Unknowns
from solver.control.model.collocation.grid import SLOPES, WEIGHTS
from solver.control.model.collocation.programme import Affine
from solver.control.problems.problem import TIME, Echo
from solver.formula import evaluate_all, variable
from solver.sensitivity.conditions import PIN

Where = tuple[NDArray[np.int64], ...]  # intervals, and a point of each

_ON_SURFACE = 1e-8  # of an argument's size: the simulation keeps a sliding state this close, or closer
_BRIEF = 1e-3  # of the whole time: a shorter stay on a surface is only a slow start from it
_BEYOND = 1e-3  # of the way to the next point: how far beyond an end of the time a jump is looked for
_REAL_JUMP = 1e-2  # of an integrand's largest value


def slides(course: Course) -> bool:
    """Whether a state stays on a surface where its rate jumps, as under dry friction, or in a tank that is dry."""
    states = course.problem.state_names
    for passage in course.passages:
        surface = passage.surface
        if surface.kind in (JUMP, ROOT) and not surface.variables.isdisjoint(states):
            stay = course.lengths @ (passage.distances <= _ON_SURFACE).all(axis=1)
            if stay > _BRIEF * course.duration and surface in surfaces(
                course.problem.integrands[: len(states)]
            ):
                return True
    return False


class Dynamics:
    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns, self._course, self._ledger = unknowns, unknowns.course, unknowns.ledger
        self._gains: dict[str, Affine] = {}  # what is added to each state as each interval starts

    def require(self) -> Work[list[Affine]]:
        """Adds the equations to the ledger. Returns the running cost's integral, and then the others."""
        course, unknowns, count = self._course, self._unknowns, len(self._unknowns.states)
        intervals, points = np.divmod(np.arange(3 * course.lengths.size), 3)
        where = intervals, points + 1
        inputs, segments = unknowns.at_points(where), course.segments[intervals]
        stretch = unknowns.times[segments + 1] - unknowns.times[segments]
        stretch *= np.diff(course.cuts)[course.intervals[intervals]]
        delays, totals = self._delays(), []
        for k, (values, gradient) in enumerate(zip(course.integrands, course.gradients, strict=True)):
            change = self._ledger.chained(
                values[where], gradient, inputs, lambda slope: course.spread(slope)[where]
            )
            change = change * course.lengths[intervals] + stretch * values[where]
            # A crossing that comes later leaves more time on the near side of its surface.
            gained = delays * np.append(0, np.nan_to_num(values[:-1, -1] - values[1:, 0]))
            if k in course.problem.echoes:
                self._repeat(course.problem.states[k].name, course.problem.echoes[k])
            elif k < count:
                self._collocate(course.problem.state_names[k], change, gained)
            else:
                total = (change * WEIGHTS[points]).sums(1) + gained.sums(1)
                value = values[:, 1:] @ WEIGHTS @ course.lengths
                totals.append(Affine(total.symbols, total.weights, np.array([value])))
            if k % 50 == 49:
                yield
        for passage in course.passages:
            self._pin_rests(passage)
        self._pin_ends()
        return totals

    def _collocate(self, name: str, change: Affine, gained: Affine) -> None:
        unknowns, segments = self._unknowns, self._course.segments
        columns, count = unknowns.states[name].places[unknowns.nodes], segments.size
        slopes = Affine(np.repeat(columns, 3, axis=0), np.tile(SLOPES, (count, 1)), np.zeros(3 * count))
        if unknowns.pushes:
            gained += unknowns.pushes[name][segments] * (self._course.positions[:, 0] % 1 == 0)
        self._gains[name] = gained
        starts = gained[np.repeat(np.arange(count), 3)] * np.tile(SLOPES[:, 0], count)
        self._ledger.settle(change - slopes - starts, columns[:, 1:].ravel(), unknowns.stages[: 3 * count])

    def _repeat(self, name: str, echo: Echo) -> None:
        """An echo equals its source on the cubic of an earlier interval. The sources' equations come first."""
        unknowns, source = self._unknowns, echo.source.name
        back = Lookback.of(self._course.inputs[TIME], echo.lag.value)
        intervals = back.intervals[:, 1:].ravel()
        early = back.early[:, 1:].ravel()
        weights = cubic_weights(back.shares[:, 1:].ravel())
        own = unknowns.states[name][: intervals.size]
        terms = [
            unknowns.at_points((intervals, np.full(intervals.size, k)))(source) * weights[:, k]
            for k in range(4)
        ]
        if source in self._gains:
            terms.append(self._gains[source][intervals] * (weights[:, 0] * ~early))
        self._ledger.settle(sum(terms, own * -1.0), own.places, unknowns.stages[: intervals.size])

    def _argument(self, gradient: Gradient, where: Where) -> Affine:
        inputs = self._unknowns.at_points(where)
        return self._ledger.chained(
            np.zeros(where[0].size), gradient, inputs, lambda slope: self._course.spread(slope)[where]
        )

    def _delays(self) -> Affine:
        """For each interval, by how much later than its start the surface there is crossed."""
        course = self._course
        crossings, count = list(course.crossings()), course.lengths.size
        if not crossings:
            return Affine.of(np.zeros(count))
        crossed = np.unique(np.concatenate([crossing.before for crossing in crossings]))
        delays = self._ledger.variables(np.zeros(crossed.size), course.lengths.mean(), 1 / count)
        for passage, before, speeds in crossings:
            argument = self._argument(passage.gradient, (before, np.full(before.size, 3)))
            self._ledger.require(argument + delays[np.searchsorted(crossed, before)] * speeds, PIN)
        self._ledger.require(delays[self._sharp(crossed)], PIN)
        places = np.zeros(count, int)
        places[crossed + 1] = np.arange(crossed.size)
        return delays[places] * np.isin(np.arange(count), crossed + 1)

    def _sharp(self, before: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Whether it matters on which side of these intervals' ends a crossing falls, which makes a kink."""
        course = self._course
        controls = course.columns(course.problem.control_names)
        leaps = np.abs(controls[:, before + 1, 0] - controls[:, before, -1]) / course.sizes.controls[:, None]
        return (leaps > RESTING).any(axis=0) | np.isin(course.positions[before, -1], course.candidate.marks)

    def _pin_rests(self, passage: Passage) -> None:
        """Where the solution rests on a kink, it does so at the rows, like a constraint."""
        at_rows = (self._course.positions % 1 == 0) & passage.resting[:, None]
        if at_rows.any():
            for gradient in self._held_by(passage):
                self._ledger.require(self._argument(gradient, np.nonzero(at_rows)), PIN)

    def _held_by(self, passage: Passage) -> Iterator[Gradient]:
        """A root of several controls, such as a thrust's magnitude, holds each of them."""
        surface, problem = passage.surface, self._course.problem
        chosen = sorted(surface.variables - {TIME, *problem.state_names})
        if surface.kind != ROOT or (chosen and len(surface.variables) == 1):
            yield passage.gradient
        else:
            yield from ({variable(name): 1.0} for name in chosen)

    def _pin_ends(self) -> None:
        """A jump just at the start or the end makes a kink in whatever moves that end across it."""
        last = self._course.lengths.size - 1
        for interval, point, neighbour in ((0, 0, 1), (last, 3, 2)):
            touched = [
                each
                for each in self._course.passages
                if each.surface.kind == JUMP and each.distances[interval, point] <= RESTING
            ]
            if touched and self._jumps_at(interval, point, neighbour):
                for passage in touched:
                    where = np.array([interval]), np.array([point])
                    self._ledger.require(self._argument(passage.gradient, where), PIN)

    def _jumps_at(self, interval: int, point: int, neighbour: int) -> bool:
        course = self._course

        def around(values: Vector) -> Vector:
            end, inner = course.spread(values)[interval, [point, neighbour]]
            return end + _BEYOND * (end - inner) * np.array([-1, 1])

        sides = evaluate_all(
            course.problem.integrands, {name: around(x) for name, x in course.inputs.items()}
        )
        largest = np.abs(course.integrands[..., 1:]).max(axis=(1, 2))
        return not (np.abs(np.diff(sides)[:, 0]) <= _REAL_JUMP * largest).all()
