"""A problem's `outputs`: named figures of its solution, which the search neither sees nor is changed by."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from solver.contracts import Vector, Verdict
from solver.formula import Node, apply
from solver.section import Section

KINDS = ("integral", "largest", "smallest", "final")
MOST_OUTPUTS = 50
LONGEST_NAME = 100
_ZOOMS = 5  # each narrows the bracket around a largest value 64 times
_BRACKET = np.linspace(-1, 1, 129)
# Beside a pole every closer look finds a far larger value. Beside a peak or a step, the last adds next to nothing.
_STILL_GROWING = 1e-3


@dataclass(frozen=True)
class Output:
    name: str
    kind: str
    formula: Node
    samples: tuple[
        tuple[str, Node, Node], ...
    ] = ()  # that a `final` reads: the variable, its formula and its time

    @property
    def side(self) -> int:
        """1 for a largest value, -1 for a smallest, and otherwise 0."""
        return {"largest": 1, "smallest": -1}.get(self.kind, 0)

    @property
    def raised(self) -> Node:
        """The formula whose largest value gives this extreme."""
        return apply("neg", self.formula) if self.side < 0 else self.formula


def read_outputs(problem: Section, start: Node, end: Node) -> tuple[Output, ...]:
    """Read them after all else, so that a value at a time which only they name adds no row and no limit."""
    group = problem.part("outputs")
    if len(group.fields) > MOST_OUTPUTS:
        raise problem.refuse("outputs", f"At most {MOST_OUTPUTS} outputs, not {len(group.fields):,}.")
    return tuple(_output(group, name, start, end) for name in group.fields)


def _output(group: Section, name: str, start: Node, end: Node) -> Output:
    if not name.strip() or len(name) > LONGEST_NAME or not name.isprintable():
        raise group.refuse(name, f"An output's name is one line of 1 to {LONGEST_NAME} printable characters.")
    output = group.part(name)
    kind = output.kind(KINDS)
    formula, known = output.formula(kind, sampled=kind == "final"), group.scope.samples
    samples = tuple((each, *known[each][:2]) for each in sorted(formula.variables) if each in known)
    for sample, _, time in samples:
        early, late = apply("<", time, start), apply(">", time, end)
        if any(fault.op == "number" and fault.value for fault in (early, late)):
            raise output.refuse(kind, f"{sample[1:]} lies outside the solution.")
    return Output(name, kind, formula, samples)


def peak(values_at: Callable[[Vector], Vector], seen: float, place: float, knots: Vector) -> float:
    """The largest value near a `place` where samples have `seen` their largest. It is NaN if it has no bound."""
    after = int(np.clip(np.searchsorted(knots, place), 1, knots.size - 1))
    reach = float(np.diff(knots[max(after - 2, 0) : after + 2]).max()) / 8
    best, gain, spread = seen, 0.0, 0.0
    for _ in range(_ZOOMS if math.isfinite(seen) else 0):
        places = np.clip(place + reach * _BRACKET, knots[0], knots[-1])
        values = values_at(places)
        if not (finite := values[np.isfinite(values)]).size:
            break
        top = int(np.nanargmax(values))
        spread = spread or float(finite.max() - np.median(finite))
        gain = max(float(values[top]) - best, 0.0)
        best, place, reach = best + gain, places[top] if gain else place, reach / 64
    return best if gain <= _STILL_GROWING * (abs(best) + spread) else math.nan


def report(verdict: Verdict, values: Mapping[str, float]) -> None:
    """Adds `outputs` to the verdict. One without a finite value is null, and does not fail the job."""
    verdict.fields["outputs"] = {
        name: value + 0.0 if math.isfinite(value) else None for name, value in values.items()
    }
    verdict.warnings += [
        f"The output '{name}' is undefined or infinite along this solution, so it is null."
        for name, value in values.items()
        if not math.isfinite(value)
    ]
