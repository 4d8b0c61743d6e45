"""What problems, models and strategies promise to the driver.

Its `Family` turns a `Problem` on a mesh into a `Model`, whose candidates are flat vectors.
A `Search` improves them. Costs are always minimised: a cost is the objective times `Problem.sign`.
"""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from solver.formula import Scope
from solver.request import Mesh, Options, Table

Vector = NDArray[np.float64]
State = dict[str, NDArray[Any]]
# Of the axis down a table: with `jumps`, two rows with the same value are the two sides of a jump.
Order = Literal["increasing", "jumps", "any"]
Result = TypeVar("Result")
# Long work that yields at least every 50 ms or so, so that the worker can see a cancellation.
Work = Generator[None, None, Result]


class Score(NamedTuple):
    """A candidate's standing. An undefined candidate has an infinite cost and violation, never NaN.

    `feasible` is the model's own verdict, which may be stricter than the request's tolerance.
    """

    cost: float
    violation: float
    feasible: bool

    def beats(self, other: "Score") -> bool:
        if self.feasible != other.feasible:
            return self.feasible
        if self.feasible:
            return self.cost < other.cost
        return (self.violation, self.cost) < (other.violation, other.cost)


UNDEFINED = Score(np.inf, np.inf, False)


class Step(NamedTuple):
    """What one call of `Search.advance` did. `score` is that of `Search.best()`."""

    generations: int
    evaluations: float  # in whole solutions: a re-evaluated part counts as its share
    score: Score
    sigma: float
    ended: bool  # this descent has converged or given up
    dropped: bool = False  # it was left early, or began at the best optimum: its score is no evidence


@dataclass
class Verdict:
    """A candidate, re-evaluated by a method that shares nothing with the search."""

    table: Table
    objective: float
    violation: float
    feasible: bool
    agreed: bool  # the search's own value matches; if not, it goes on with finer integration
    checks: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    resolution: float = 0.0  # objectives closer than this count as equal, which matters near zero
    fields: dict[str, Any] = field(default_factory=dict)  # further fields of the result, such as `parameters`
    marginal: bool = False  # infeasible by too little to tell whether the problem is so too
    pressed: Sequence[str] = ()  # if it is infeasible, the limits that it meets with nothing to spare


@dataclass
class Evidence:
    """More entries for a result's `checks` and `warnings`."""

    checks: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)  # further fields of the result
    agreeing: int = 0  # descents that must reach the best value, or the result warns of a better one
    better: Vector | None = None  # a candidate that beats the one examined, from which the search goes on


@dataclass(frozen=True)
class Reference:
    """A known answer. Only the report sees it, never the search."""

    status: str  # proved, conjectured or supplied
    objective: float | None = None
    curve: Callable[[Vector], Table] | None = None  # the columns known, at given points of the axis
    corners: tuple[float, ...] = ()  # points that a plot of the curve must include
    details: Mapping[str, Any] = field(default_factory=dict)  # further fields of `result.exact`


class Model(Protocol):
    fineness: int  # of the search's integration, from 0; the driver raises it, up to `finest`
    finest: int

    def encode(self, table: Table) -> Vector:
        """A table on any mesh, resampled on this one and not repaired."""

    def table(self, vector: Vector) -> Table:
        """The table, cheaply and unverified, for progress reports."""

    def score(self, vector: Vector) -> Score: ...

    def verify(self, vector: Vector) -> Work[Verdict]:
        """Raises `Unsolvable` when the vector has no finite value, or shows the problem to be unbounded."""

    def examine(self, vector: Vector, seed: int) -> Work[Evidence]:
        """Evidence on a feasible optimum: `checks.perturbation` and `checks.mesh_error`."""

    def sampled_objective(self, curve: Callable[[Vector], Table], vector: Vector) -> float | None:
        """The objective of a known curve sampled at the vector's knots, if it has the columns needed."""


@dataclass
class Refinement:
    """The optimum on one more mesh, on the way to `mesh.accuracy`."""

    model: Model  # verifies and examines `vector`
    vector: Vector
    score: Score
    generations: int  # since the last refinement, like the evaluations
    evaluations: float
    estimated_error: float | None  # relative
    met: bool
    reason: str = ""  # why the accuracy is not met, as a sentence, if no finer mesh follows
    fields: dict[str, Any] = field(default_factory=dict)  # of the result, in place of those of the first mesh


class Search(Protocol):
    """A series of descents. Nothing in it may depend on the clock or on how its calls are sliced."""

    name: str  # for `result.strategy`

    def begin(self, number: int, start: Vector | None) -> None:
        """Start descent `number` (from 0): near `start` if given, else from a point of its own choice."""

    def advance(self, generations: int, target: float) -> Step:
        """Work for at most `generations` and a few tens of milliseconds, bounded by counting, not timing.

        It may do fewer generations, even none, and returns early on a feasible cost of `target` or less.
        """

    def best(self) -> Vector:
        """A copy of the best candidate of this descent."""

    def enough(self, endings: Sequence[Score]) -> bool:
        """Whether descents that ended so make more of them pointless. Not asked if `restarts` is given."""

    def remarks(self) -> Evidence:
        """What the result must say about how it was found."""

    def save(self) -> State:
        """Everything `load` needs to go on, bit for bit, in a new `Search` on which `begin` was not called."""

    def load(self, state: State) -> None: ...


class Problem(Protocol):
    @property
    def sign(self) -> int:
        """1 to minimise, -1 to maximise."""

    @property
    def axis(self) -> str: ...

    @property
    def order(self) -> Order: ...

    @property
    def chosen(self) -> tuple[str, ...]:
        """The names in `result.parameters`. A starting table holds those that it knows as constant columns."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The solution's columns after the axis."""

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The columns that a starting table must have."""

    @property
    def idle(self) -> tuple[str, ...]:
        """The unknowns that no formula uses."""

    @property
    def stepwise(self) -> bool:
        """Whether all that is chosen along the axis is constant between knots, whatever the mesh asks for."""

    @property
    def scope(self) -> Scope:
        """The parameters and definitions that the user's `exact` formulas may use."""

    def mesh(self, asked: Mesh) -> Mesh:
        """The mesh with this problem's defaults. Raises `InvalidRequest` for one that it cannot use."""

    def reference(self) -> Reference | None: ...


@dataclass(frozen=True)
class Request:
    problem: Problem
    mesh: Mesh
    options: Options
    start: Table | None = None  # from `parameters` alone, it has one row and only their columns
    supplied: Reference | None = None  # the user's own `exact`
    feedback: Any = None  # what the family has made of the request's `feedback`


@dataclass(frozen=True)
class Parameter:
    """A field of a built-in problem, from which the API makes its schema and the catalogue its entry."""

    name: str
    kind: str  # `positive` (a number above 0), `point` ([x, y]), `formula`, `choice` or `switch` (a boolean)
    default: Any
    description: str
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class ProblemType:
    name: str
    title: str
    statement: str
    parse: Callable[[Mapping[str, Any]], Problem]  # takes the `problem` object, its defaults filled in
    parameters: tuple[Parameter, ...] = ()  # empty for the types written as formulas
    segments: int = 20
    knots: str = "uniform"


@dataclass(frozen=True)
class Strategy:
    """A way to search one family of problems. Several may share a name."""

    name: str
    search: Callable[[Any, Options], Search]  # from the family's model
    refusal: Callable[[Any, Mesh, Options], str | None] = lambda problem, mesh, options: None
    generations: int | None = None  # the budget when the request sets none


@dataclass(frozen=True)
class Family:
    """Problems of one class, with all that solves them. A problem knows none of it."""

    problem: type
    types: tuple[ProblemType, ...]
    model: Callable[[Any, Mesh, float], Model]  # from a problem, its mesh and the tolerance
    strategies: tuple[Strategy, ...]
    # From the model and the search's distinct optima, best first, to ever better meshes. Like `Work`, it yields
    # None in between. The last refinement is the answer. None if the family takes no `mesh.accuracy`.
    refine: Callable[[Any, Sequence[Vector], Options], Iterator[Refinement | None]] | None = None
    # A verified solution at increasing points of its axis, which include its knots and both sides of each jump.
    # The table holds `result.parameters` as constant columns. None if the solution is straight between its rows.
    sample: Callable[[Any, Mesh, Table, Vector], Table] | None = None
    # From a problem and a starting table, the column at fault and the reason, if the table cannot be used.
    start_fault: Callable[[Any, Table], tuple[str, str] | None] = lambda problem, table: None
    # The columns that a starting table may have, besides those of the solution and the chosen values.
    further_columns: Callable[[Any], Sequence[str]] = lambda problem: ()
    # From a problem, its fields and the request's `feedback`, that request parsed. None if the family has no controls.
    feedback: Callable[[Any, Mapping[str, Any], Mapping[str, Any]], Any] | None = None
