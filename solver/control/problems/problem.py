"""An optimal-control problem, parsed."""

from dataclasses import dataclass, replace
from functools import cached_property

from solver.contracts import Order, Reference
from solver.errors import InvalidRequest
from solver.formula import Node, Scope, apply, number
from solver.formula.pulses import pulse_flanks
from solver.request import Mesh

TIME = "t"
MOST_UNKNOWNS = 1_200
MOST_CONSTRAINT_ROWS = 12_000


@dataclass(frozen=True)
class StateVariable:
    name: str
    initial: float
    rate: Node


@dataclass(frozen=True)
class Control:
    name: str
    lower: float
    upper: float


@dataclass(frozen=True)
class Limit:
    """One side of a constraint: `value` is at least (side -1), exactly (0) or at most (1) `bound`."""

    value: Node
    side: int
    bound: float
    label: str

    @property
    def excess(self) -> Node:
        """Zero, or for an inequality anything below, where the limit holds."""
        pair = (number(self.bound), self.value) if self.side < 0 else (self.value, number(self.bound))
        return apply("-", *pair)


@dataclass(frozen=True)
class ControlProblem:
    scope: Scope
    sign: int
    start: float
    earliest_end: float
    latest_end: float
    states: tuple[StateVariable, ...]
    controls: tuple[Control, ...]
    running_cost: Node
    final_cost: Node
    path_limits: tuple[Limit, ...]  # hold at every knot; the states' bounds are among them
    final_limits: tuple[Limit, ...]
    order: Order = "increasing"
    chosen: tuple[str, ...] = ()

    @property
    def axis(self) -> str:
        return TIME

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(state.name for state in self.states)

    @property
    def unknowns(self) -> tuple[str, ...]:
        return tuple(control.name for control in self.controls)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.state_names + self.unknowns

    @property
    def integrands(self) -> list[Node]:
        return [*(state.rate for state in self.states), self.running_cost]

    @cached_property
    def flanks(self) -> list[float]:
        """The times at which an integrator must stop, so as not to step over a pulse."""
        return pulse_flanks(self.integrands, TIME, self.start, self.latest_end)

    @property
    def idle(self) -> tuple[str, ...]:
        formulas = (*self.integrands, self.final_cost, *(limit.value for limit in self.limits))
        used = {name for node in formulas for name in node.variables}
        return tuple(name for name in self.unknowns if name not in used)

    @property
    def free_end(self) -> bool:
        return self.earliest_end < self.latest_end

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self.path_limits + self.final_limits

    def steered(self, limit: Limit) -> bool:
        """Whether a control enters it, so that it differs on the two sides of a jump."""
        return not limit.value.variables.isdisjoint(self.unknowns)

    def mesh(self, asked: Mesh) -> Mesh:
        rows = sum(1 + self.steered(limit) for limit in self.path_limits)
        most = min(MOST_UNKNOWNS // (len(self.controls) + asked.free), MOST_CONSTRAINT_ROWS // max(rows, 1))
        if asked.segments > most:
            detail = (
                f"With its controls and constraints, this problem can have at most {most:,} segments. "
                "Linear controls or free knots give the same accuracy with far fewer."
            )
            raise InvalidRequest.at("/mesh/segments", detail)
        return replace(asked, interpolation=asked.interpolation or "constant")

    def reference(self) -> Reference | None:
        return None
