"""What the names in one problem's formulas mean."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from solver.formula.arrays import Value, variables_in
from solver.formula.expansion import Expansion
from solver.formula.nodes import Node, variable
from solver.formula.tables import DataTable


class Reading(NamedTuple):
    """A value at a time, such as x(25), and where the request first names it."""

    value: Node
    time: Node
    pointer: str
    position: int | None


class Delay(NamedTuple):
    """A value from a constant time ago, such as x(t - 2), and where the request first names it."""

    variable: Node
    name: str  # as declared, without an index
    value: Node
    lag: Node
    spelt: str
    pointer: str
    position: int


@dataclass
class Vocabulary:
    axis: str | None  # None where nothing can be read at a time
    count: Callable[
        [list[Node], str, str], None
    ]  # charges formulas to the limits, as a named part of a field
    most_samples: int
    most_delays: int
    work: Expansion = field(default_factory=Expansion)
    names: dict[str, Value] = field(default_factory=dict)  # normalised, like the tables'
    tables: dict[str, DataTable] = field(default_factory=dict)
    free: dict[str, None] = field(default_factory=dict)  # variables that are constant along a solution
    samples: dict[str, Reading] = field(default_factory=dict)  # by their variables
    read: dict[tuple[Node, Node], Node] = field(default_factory=dict)  # what stands for each value and time
    delays: dict[tuple[str, Node, Node], Delay] = field(default_factory=dict)  # by name, value and lag
    known: Callable[[Node, Node], Node | None] = lambda value, time: None
    decisions: list[Node] = field(default_factory=list)  # numbers that chose a branch, an entry or a size
    entry_advice: str = ""  # if the formula at hand has an x(1) that may be meant for x[1]
    pointer: str = ""  # of the formula at hand

    def moves(self, value: Value) -> bool:
        return any(name not in self.free and name not in self.samples for name in variables_in(value))

    def sample(self, spelt: str, value: Node, time: Node, position: int | None = None) -> Node:
        if (value, time) not in self.read:
            self.count([value, time], self.pointer, spelt)
            known = self.known(value, time)
            if known is None:
                self.samples[f"#{spelt}"] = Reading(value, time, self.pointer, position)
            self.read[value, time] = known or variable(f"#{spelt}")
        return self.read[value, time]
