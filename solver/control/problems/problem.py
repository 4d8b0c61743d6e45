"""An optimal-control problem, parsed.

Whatever is constant in time and left to the search is a `FreeValue`: a parameter, an initial value, an event's
time, the final time. Times, initial values and bounds are formulas in those. The final cost and the final limits
may use the time, states and controls at the end, the free values, and the samples and integrals by name.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solver.contracts import Order, Reference, Vector
from solver.control.problems.algebra import plus
from solver.control.problems.angles import period
from solver.control.problems.constants import NumberedTimes
from solver.control.problems.guards import TIME
from solver.control.problems.series import Series
from solver.control.problems.timing import Timing
from solver.errors import InvalidRequest, Unsolvable
from solver.formula import Node, Scope, apply, evaluate_all, number
from solver.outputs import Output
from solver.request import Mesh, Table

MOST_UNKNOWNS = 20_000  # values of the controls, and free knots
MOST_VALUES = 120_000  # of the states and the path limits, at the knots


@dataclass(frozen=True)
class FreeValue:
    name: str  # of its variable. One that starts with # is not the user's, and is not in `result.parameters`
    lower: float
    upper: float
    label: str  # where the request sets it, such as `time.end` or `parameters.k`
    stated: tuple[float, float] | None = None  # its own range, if other limits narrowed it
    lower_node: Node | None = None  # a finite `lower`, with its origin
    upper_node: Node | None = None


@dataclass(frozen=True)
class Echo:
    """What a state or a control was a `lag` earlier. Until the lag has passed, it is the value at the start."""

    source: Node  # its variable
    lag: Node


@dataclass(frozen=True)
class StateVariable:
    name: str
    initial: Node
    rate: Node
    echo: Echo | None = (
        None  # if given, the state is hidden from users, and repeats another instead of moving
    )


@dataclass(frozen=True)
class Control:
    """With `values`, in rising order, the bounds are the first and the last of them.

    Slopes limit the change from each row to the next, over the time between them.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    values: tuple[float, ...] = ()
    min_slope: float = -math.inf
    max_slope: float = math.inf
    held: bool = False  # from each row to the next, even among linear controls
    lower_node: Node | None = None  # a finite `lower`, with its origin
    upper_node: Node | None = None
    min_slope_node: Node | None = None
    max_slope_node: Node | None = None

    @property
    def sloped(self) -> bool:
        return self.min_slope > -math.inf or self.max_slope < math.inf


@dataclass(frozen=True)
class Event:
    name: str
    time: Node
    jumps: tuple[tuple[str, Node], ...] = ()  # a state, and its new value from everything just before


@dataclass(frozen=True)
class Sample:
    """The value of a formula at one time, just before any jump, as the variable `name`."""

    name: str
    value: Node
    time: Node


@dataclass(frozen=True)
class Integral:
    """The integral of a formula over the whole time, as the variable `name`."""

    name: str
    integrand: Node


@dataclass(frozen=True)
class Limit:
    """One side of a constraint: `value` is at least (side -1), exactly (0) or at most (1) `bound`."""

    value: Node
    side: int
    bound: Node
    label: str
    during: tuple[Node, Node] | None = (
        None  # a path limit holds at both ends of the segments between these times
    )

    @property
    def excess(self) -> Node:
        """Zero, or for an inequality anything below, where the limit holds."""
        return apply("-", *((self.bound, self.value) if self.side < 0 else (self.value, self.bound)))

    @property
    def terms(self) -> list[Node]:
        """The summands of both sides. The largest of them is the limit's size."""
        return summands(self.value, self.bound)


def summands(*formulas: Node) -> list[Node]:
    found, pending = [], list(formulas)
    while pending:
        node = pending.pop()
        if node.op in ("+", "-", "neg"):
            pending += node.args
        else:
            found.append(node)
    return found


@dataclass(frozen=True)
class Scenario:
    """One variant of a problem, as an ordinary problem in the user's own names."""

    name: str
    weight: float
    problem: "ControlProblem"
    places: tuple[int, ...]  # of its free values among those of the whole problem
    own: tuple[str, ...]  # those of its free values that it shares with no other scenario


@dataclass(frozen=True)
class ControlProblem:
    scope: Scope
    sign: int
    start: Node
    end: Node
    states: tuple[StateVariable, ...]
    controls: tuple[Control, ...]
    running_cost: Node
    final_cost: Node
    path_limits: tuple[Limit, ...] = ()  # hold at every knot; the states' bounds are among them
    final_limits: tuple[Limit, ...] = ()
    free: tuple[FreeValue, ...] = ()
    events: tuple[Event, ...] = ()  # in order
    samples: tuple[Sample, ...] = ()
    integrals: tuple[Integral, ...] = ()
    fit: tuple[Series, ...] = ()
    fit_times: tuple[float, ...] = ()  # every row of `fit`, as given, also those without a measurement
    axis: str = TIME  # as users call it
    order: Order = "jumps"
    numbers: Mapping[str, float] = field(default_factory=dict, compare=False)  # the fixed ones, by their keys
    ties: frozenset[str] = frozenset()  # keys on whose very values the reading of the request depended
    outputs: tuple[Output, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    combine: str = "sum"  # how the scenarios' objectives become one: `sum`, `mean` or `worst`

    @property
    def shares(self) -> list[float]:
        """The factor of each scenario's objective. The `worst` of them takes no account of weights."""
        weights = [1.0 if self.combine == "worst" else scenario.weight for scenario in self.scenarios]
        total = sum(weights) if self.combine == "mean" else 1.0
        return [weight / total for weight in weights]

    @property
    def as_scored(self) -> "ControlProblem":
        """The problem as a simulation scores it, where that differs from how a programme states it."""
        return self

    @property
    def costs(self) -> tuple[Node, Node]:
        """A running and a final cost whose terms show the objective's size."""
        return self.running_cost, self.final_cost

    def combined(self, objectives: Sequence[float]) -> float:
        """The whole problem's objective, from those of its scenarios."""
        if self.combine == "worst":
            return self.sign * float(np.max(self.sign * np.asarray(objectives)))
        return float(np.dot(self.shares, objectives))

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return tuple(state.name for state in self.states)

    @cached_property
    def control_names(self) -> tuple[str, ...]:
        return tuple(control.name for control in self.controls)

    @cached_property
    def free_names(self) -> tuple[str, ...]:
        return tuple(value.name for value in self.free)

    @cached_property
    def echoes(self) -> dict[int, Echo]:
        """The delayed values, by their places among the states."""
        return {place: state.echo for place, state in enumerate(self.states) if state.echo}

    @cached_property
    def repeated(self) -> dict[str, Node]:
        """The source of each echo, by the echo's name."""
        return {state.name: state.echo.source for state in self.states if state.echo}

    @property
    def unknowns(self) -> tuple[str, ...]:
        return self.control_names

    @property
    def columns(self) -> tuple[str, ...]:
        if not self.states:
            return tuple(series.name for series in self.fit)
        return (*(state.name for state in self.states if not state.echo), *self.control_names)

    @property
    def chosen(self) -> tuple[str, ...]:
        return (*(name for name in self.free_names if name[0] != "#"), *(event.name for event in self.events))

    @property
    def integrands(self) -> list[Node]:
        """The states' rates, the running cost, then those of the integrals."""
        rates = (state.rate for state in self.states)
        return [*rates, self.running_cost, *(integral.integrand for integral in self.integrals)]

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self.path_limits + self.final_limits

    @cached_property
    def formulas(self) -> list[Node]:
        """All that the objective and the limits depend on, but for times and initial values."""
        jumps = (value for event in self.events for _, value in event.jumps)
        fitted = (formula for series in self.fit for formula in series.formulas)
        return [
            *self.integrands,
            self.final_cost,
            *(limit.excess for limit in self.limits),
            *jumps,
            *(sample.value for sample in self.samples),
            *fitted,
            *(part for echo in self.echoes.values() for part in (echo.source, echo.lag)),
        ]

    @cached_property
    def named_times(self) -> NumberedTimes:
        """The times at which every table has a row, numbered. The start is 0 and the end 1."""
        times = [self.start, self.end, *(event.time for event in self.events)]
        times += (sample.time for sample in self.samples)
        times += (time for limit in self.path_limits for time in limit.during or ())
        times += map(number, self.fit_times)
        return NumberedTimes(times)

    @cached_property
    def tied(self) -> frozenset[str]:
        """The keys that cannot change without changing the problem's structure, as where two times coincide."""
        return self.ties | self.named_times.tied

    @cached_property
    def timing(self) -> Timing:
        onsets = (plus(self.start, echo.lag) for echo in self.echoes.values())  # where histories end
        return Timing(self.integrands, [*self.named_times, *onsets])

    @cached_property
    def periods(self) -> list[float]:
        """Of each control that is an angle with bounds a turn apart or more; 0 for the others."""
        return [
            0.0 if c.values or c.sloped else period(self.formulas, c.name, c.lower, c.upper)
            for c in self.controls
        ]

    @property
    def listed(self) -> bool:
        """Whether some control has a list of values."""
        return any(control.values for control in self.controls)

    @property
    def stepwise(self) -> bool:
        return bool(self.controls) and all(control.values for control in self.controls)

    @property
    def idle(self) -> tuple[str, ...]:
        formulas = (*self.formulas, *self.named_times, *(state.initial for state in self.states))
        used = {name for node in formulas for name in node.variables}
        return tuple(name for name in (*self.control_names, *self.free_names) if name not in used)

    def steered(self, formula: Node) -> bool:
        """Whether a control enters it, so that it differs on the two sides of a knot."""
        return not formula.variables.isdisjoint(self.control_names)

    def mesh(self, asked: Mesh) -> Mesh:
        unknowns = max(len(self.controls) + asked.free, 1)
        most = min(MOST_UNKNOWNS // unknowns, MOST_VALUES // max(len(self.states) + len(self.path_limits), 1))
        if asked.segments > most:
            detail = (
                f"With its states, controls and constraints, this problem can have at most {most:,} segments. "
                "`mesh.accuracy` places knots only where they are needed."
            )
            raise InvalidRequest.at("/mesh/segments", detail)
        sloped = [control.name for control in self.controls if control.sloped and not control.held]
        if sloped and asked.interpolation == "constant":
            detail = f'A limit on the slope of {sloped[0]} needs linear controls. Write "linear", or leave this out.'
            raise InvalidRequest.at("/mesh/interpolation", detail)
        default = "linear" if sloped or asked.accuracy is not None else "constant"
        return replace(asked, interpolation=asked.interpolation or default)

    def internal_mesh(self, mesh: Mesh) -> Mesh:
        """The mesh that the model uses. `broken` controls are linear, and may jump at every knot."""
        return mesh

    def present(self, table: Table) -> Table:
        """A table of the time, the states and the controls, as users see it."""
        return {name: table[name] for name in (TIME, *self.columns)} if self.echoes else table

    def fitted_curves(self, times: Vector, free: Mapping[str, float]) -> Table:
        """The table of a curve fit, which has no states: the times and the fitted definitions."""
        curves = evaluate_all([series.value for series in self.fit], {**free, TIME: times})
        return {TIME: times, **dict(zip(self.columns, curves, strict=True))}

    def internal(self, table: Table) -> Table:
        """The inverse of `present`, for a table with at least the `unknowns`. Other columns pass through."""
        return table

    def parameters(self, free: Vector) -> dict[str, float]:
        """`result.parameters`."""
        values = dict(zip(self.free_names, free.tolist(), strict=True))
        times = evaluate_all([event.time for event in self.events], values)
        values |= {event.name: float(time) for event, time in zip(self.events, times, strict=True)}
        return {name: values[name] for name in self.chosen}

    def free_values(self, table: Table) -> dict[str, float]:
        """Those that an internal table shows: in constant columns, as its end, or as its first states."""
        shown = {name: float(table[name][0]) for name in self.free_names if name in table}
        places = [(self.start, TIME, 0), (self.end, TIME, -1), *((s.initial, s.name, 0) for s in self.states)]
        places += [(event.time, event.name, 0) for event in self.events]
        for node, column, row in places:
            if node.op == "variable" and column in table:
                shown.setdefault(node.name, float(table[column][row]))
        return shown

    def constants(self, table: Table) -> Mapping[str, float]:
        """The variables that do not change along a solution, which holds `result.parameters` as columns."""
        table = self.internal(table)
        values, knots = self.free_values(table), table[TIME]
        for sample in self.samples:
            row = np.abs(knots - evaluate_all([sample.time], values)[0]).argmin()
            point = dict.fromkeys(self.state_names, math.nan)  # a stored table has no echoes
            point |= {name: column[row] for name, column in table.items()}
            values[sample.name] = float(evaluate_all([sample.value], point | values)[0])
        return values

    def reference(self) -> Reference | None:
        return None


def unbounded(problem: ControlProblem, why: str) -> Unsolvable:
    way = "below" if problem.sign > 0 else "above"
    return Unsolvable("unbounded", f"The objective appears to be unbounded {way}: {why}.")
