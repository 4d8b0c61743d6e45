"""The `outputs` of a verified candidate, from a simulation of their own, so that none can fail the verification."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from solver.contracts import Vector, Work
from solver.control.model.candidate import Candidate
from solver.control.problems.algebra import ZERO
from solver.control.problems.problem import TIME, ControlProblem, Integral
from solver.control.problems.timing import separation
from solver.control.verify.extremes import Watch
from solver.control.verify.reading import Reading
from solver.control.verify.sampling import internal_sample
from solver.control.verify.simulation import Simulation
from solver.errors import Unsolvable
from solver.formula import Node, evaluate
from solver.outputs import Output, peak


def measure(problem: ControlProblem, candidate: Candidate, by_segment: bool) -> Work[dict[str, float]]:
    """Each output's value, which is NaN if it has none. `by_segment` is how the candidate was verified."""
    meter = _Meter(problem, candidate, by_segment)
    values = yield from meter.values(problem.outputs, resolved=True)
    if values is not None:
        return values
    values = {}
    for output in problem.outputs:
        own = yield from meter.values([output], resolved=True)
        if own is None and output.side:  # it may be infinite only on the side that is not asked for
            own = yield from meter.values([output], resolved=False)
        values |= own or {output.name: math.nan}
    return values


@dataclass(frozen=True)
class _Meter:
    problem: ControlProblem
    candidate: Candidate
    by_segment: bool

    def values(self, outputs: Sequence[Output], resolved: bool) -> Work[dict[str, float] | None]:
        """None if the simulation fails. To be `resolved`, extremes are integrated too, so no step passes a pulse."""
        along = [each for each in outputs if each.kind == "integral" or (each.side and resolved)]
        integrals = tuple(Integral(_total(output), output.formula) for output in along)
        problem = replace(self.problem, running_cost=ZERO, final_cost=ZERO, integrals=integrals)
        watches = [self._watch(output) for output in outputs if output.side]
        trajectory = yield from Simulation(problem, self.candidate, watches).run(self.by_segment)
        if not trajectory.complete:
            return None
        reading, values = Reading(problem, self.candidate, trajectory), {}
        for output in outputs:
            try:
                values[output.name] = self._value(output, reading)
            except Unsolvable:
                values[output.name] = math.nan
            yield
        return values

    def _watch(self, output: Output) -> Watch:
        return Watch(output.raised, 0, self.candidate.times.size)

    def _value(self, output: Output, reading: Reading) -> float:
        if output.kind == "integral":
            return float(reading.constants[_total(output)])
        if output.kind == "final":
            samples = {name: self._at(reading, value, time) for name, value, time in output.samples}
            return float(evaluate(output.formula, reading.end | samples))
        seen, time = reading.trajectory.extremes.worst[self._watch(output)]
        between = partial(self._between, reading, output.raised)
        return output.side * peak(between, seen, time, np.unique(self.candidate.times))

    def _at(self, reading: Reading, formula: Node, time: Node) -> float:
        """A value at one time, just before any jump."""
        times, then = self.candidate.times, float(evaluate(time, reading.constants))
        row = int(np.abs(times - then).argmin())
        if abs(times[row] - then) <= separation(times[0], times[-1]):
            point: dict[str, Any] = {name: column[row] for name, column in reading.arriving.items()}
            return float(evaluate(formula, point | reading.constants))
        return (
            float(self._between(reading, formula, np.array([then]))[0])
            if times[0] < then < times[-1]
            else math.nan
        )

    def _between(self, reading: Reading, formula: Node, times: Vector) -> Vector:
        free = dict(zip(self.problem.free_names, self.candidate.free.tolist(), strict=True))
        columns = internal_sample(self.problem, reading.table, free, self.candidate.held, times)
        return evaluate(formula, {**columns, TIME: times, **free})


def _total(output: Output) -> str:
    return f"#output {output.name}"
