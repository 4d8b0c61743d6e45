"""The parts of a problem that are read alike, whether it is written with states or with functions."""

from collections.abc import Iterable, Mapping

from solver.control.problems.algebra import ZERO
from solver.control.problems.choices import Choices, Order
from solver.control.problems.constants import kinked, parting
from solver.control.problems.problem import FreeValue, Integral, Limit, Sample
from solver.errors import InvalidRequest
from solver.fields import check_resolved, in_range
from solver.formula import Node, apply, literal, substitute, variable
from solver.formula.scope import END
from solver.section import ABOVE, BELOW, EXACTLY, KEYS, Bounds, Section, span

_WORDS = {BELOW: ">=", EXACTLY: "=", ABOVE: "<="}
_QUOTED = 60  # characters of a formula in a label


class Statement:
    """Gathers a problem's free values, named times and limits. `horizon` is what messages call its time."""

    def __init__(
        self, problem: Section, axis: str, horizon: str, start: tuple[Section, str], end: tuple[Section, str]
    ) -> None:
        self.scope, self.axis, self.horizon = problem.scope, axis, horizon
        self.choices = Choices(problem)
        self.path_limits: list[Limit] = []
        self.final_limits: list[Limit] = []
        self.integrals: list[Integral] = []
        self._rows: list[Sample] = []
        self._ties: set[str] = set()
        self.start = self.choices.read(*start, "#start") if start[0].has(start[1]) else ZERO
        self.end = self.choices.read(*end, f"#{END}")
        self._check_length(*end)

    @property
    def ties(self) -> frozenset[str]:
        """The keys of the numbers on whose very values the reading has depended."""
        return frozenset(self._ties | kinked(self.scope.decisions))

    def coincide(self, first: Node, second: Node) -> bool:
        """Whether two values are equal. If so they are taken for one, which ties the fields that they came from."""
        if literal(first) is not literal(second):
            return False
        self._ties |= parting(first, second)
        return True

    def initial(self, holder: Section, key: str, name: str, bounds: Bounds) -> Node:
        """The first value of `name`. If it is free, it keeps within the `bounds` of the whole path."""
        node = self.choices.read(holder, key, f"#initial {name}")
        for side, bound in bounds.items():
            if node.name == f"#initial {name}" and bound.op == "number":
                refusal = holder.refuse(key, f"This range lies outside the bounds of {name}.")
                self.choices.demand(Order(*((bound, node) if side == BELOW else (node, bound)), "", refusal))
        return node

    def begin_at(self, initial: Mapping[str, Node]) -> None:
        """Lets a value at the start, such as x(0), be the initial value itself."""
        values = {**initial, self.axis: self.start}
        fixed = {*values, *self.scope.free}

        def known(value: Node, time: Node) -> Node | None:
            settled = value.variables <= fixed and self.coincide(time, self.start)
            return (
                substitute(value, {name: values[name] for name in value.variables if name in values})
                if settled
                else None
            )

        self.scope.settle(known)

    def at_end(self, node: Node) -> Node:
        """A final formula, in which x(tf) is plain x."""
        samples = {name: self.scope.samples[name] for name in node.variables if name in self.scope.samples}
        return substitute(
            node, {name: s.value for name, s in samples.items() if self.coincide(s.time, self.end)}
        )

    def limit_path(
        self, value: Node, text: str, holder: Section, bounds: Bounds, during: tuple[Node, Node] | None = None
    ) -> None:
        for side, bound, label in self._labelled(text, holder, bounds):
            self.path_limits.append(Limit(value, side, bound, label, during))

    def limit_final(self, value: Node, text: str, holder: Section, bounds: Bounds, key: str = "") -> None:
        for side, bound, label in self._labelled(text, holder, bounds, key):
            self.final_limits.append(Limit(self.at_end(value), side, self.at_end(bound), label))

    def end_value(self, holder: Section, key: str, name: str, text: str, along: Bounds) -> None:
        """Holds `name` to the field `key` at the end. `along` are its bounds on the whole path."""
        bounds = holder.end_bounds(key)
        (low, high), (least, most) = span(bounds), span(along)
        if low > most or high < least:
            what = f"The final value {low:g}" if EXACTLY in bounds else "This range"
            raise holder.refuse(key, f"{what} lies outside the bounds of {name}.")
        self.limit_final(
            variable(name), text, holder.part(key) if holder.is_free(key) else holder, bounds, key
        )

    def constrain(self, constraint: Section, kind: str) -> None:
        value, bounds = constraint.constraint(kind)
        text = f"{kind} {_entry_text(constraint, kind)}"
        if constraint.has("at") and (kind != "path" or constraint.has("during")):
            raise constraint.refuse("at", "`at` goes with a `path` formula, in the place of `during`.")
        if constraint.has("during") and kind == "final":
            raise constraint.refuse("during", "`during` goes with a `path` or an `integral` formula.")
        during = self._during(constraint) if constraint.has("during") else None
        if during:
            text += " during [{}, {}]".format(*map(_quoted, constraint.fields["during"]))
        if kind == "integral":
            self.limit_final(self._integral(value, during), text, constraint, bounds)
        elif kind == "final":
            self.limit_final(value, text, constraint, bounds)
        elif constraint.has("at"):
            self._limit_at(value, f"{text} at {_quoted(constraint.fields['at'])}", constraint, bounds)
        else:
            self.limit_path(value, text, constraint, bounds, during)

    def within(self, time: Node, text: str, refusal: InvalidRequest, strict: bool = False) -> None:
        self.choices.demand(Order(self.start, time, f"{text} is not before the start", refusal, strict))
        self.choices.demand(Order(time, self.end, f"{text} is not after the end", refusal, strict))

    def close(self, final_cost: Node) -> tuple[tuple[FreeValue, ...], tuple[Sample, ...]]:
        """The free values and the samples, once all formulas have been read."""
        for name, sample in self.scope.samples.items():
            detail = f"{name[1:]} lies outside the {self.horizon}."
            self.within(sample.time, name[1:], InvalidRequest.at(sample.pointer, detail, sample.position))
        free, orders = self.choices.settled()
        self.final_limits += orders
        formulas = (
            final_cost,
            *(limit.excess for limit in self.final_limits),
            *self.scope.definitions.values(),
        )
        used = {name for formula in formulas for name in formula.variables}
        samples = (Sample(name, *read[:2]) for name, read in self.scope.samples.items() if name in used)
        return free, (*samples, *self._rows)

    def _check_length(self, holder: Section, key: str) -> None:
        start = f", {self.start.value:g}" if self.start.op == "number" else ""
        detail = f"The {self.horizon} needs a positive length: give a value above the start{start}."
        refusal = holder.refuse(key, detail)
        self.choices.demand(Order(self.start, self.end, "the end is after the start", refusal, strict=True))
        ends = holder.part(key).bounds().values() if holder.is_free(key) else [self.end]
        for length in (apply("-", end, self.start) for end in ends):
            if length.op == "number" and length.value > 0:
                place = f"{holder.place}/{key}"
                check_resolved(
                    in_range(length.value, place, f"{self.horizon}'s length"), self.start.value, place
                )

    def _time(self, holder: Section, key: str) -> Node:
        time = holder.value(key)
        refusal = holder.refuse(key, f"This lies outside the {self.horizon}.")
        self.within(time, f"{self.axis} = {_quoted(holder.fields[key])}", refusal)
        return time

    def _during(self, constraint: Section) -> tuple[Node, Node]:
        ends = constraint.part("during")
        first = self.start if ends.infinity("0") < 0 else self._time(ends, "0")
        last = self.end if ends.infinity("1") > 0 else self._time(ends, "1")
        refusal = constraint.refuse("during", "Give the earlier time first. For a single time write `at`.")
        label = " <= ".join(map(_quoted, ends.fields.values()))
        self.choices.demand(Order(first, last, label, refusal, strict=True))
        return first, last

    def _limit_at(self, value: Node, text: str, constraint: Section, bounds: Bounds) -> None:
        time = self._time(constraint, "at")

        def then(node: Node, part: str) -> Node:
            if all(name in self.scope.free for name in node.variables):
                return node
            name = f"{constraint.place}/{part}{constraint.subscript}"
            return self.scope.sample(name, node, time, f"{constraint.place}/at")

        sampled = {side: then(bound, KEYS[side]) for side, bound in bounds.items()}
        self.limit_final(then(value, "path"), text, constraint, sampled)

    def _integral(self, integrand: Node, during: tuple[Node, Node] | None) -> Node:
        if during:
            now = variable(self.axis)
            inside = apply("and", apply(">=", now, during[0]), apply("<", now, during[1]))
            integrand = apply("where", inside, integrand, ZERO)
            for time in during:  # a sample names its time, which gives it a row
                self._rows.append(Sample(f"#row{len(self._rows)}", now, time))
        self.integrals.append(Integral(f"#integral{len(self.integrals)}", integrand))
        return variable(self.integrals[-1].name)

    def _labelled(
        self, text: str, holder: Section, bounds: Bounds, key: str = ""
    ) -> Iterable[tuple[int, Node, str]]:
        """Each side, its bound and its label. A fixed value that is not under `equals` stands under `key`."""
        written = {side: holder.fields.get(KEYS[side], holder.fields.get(key)) for side in bounds}
        if BELOW in bounds and ABOVE in bounds and self.coincide(bounds[BELOW], bounds[ABOVE]):
            bounds, written = {EXACTLY: bounds[ABOVE]}, {EXACTLY: written[ABOVE]}
        for side, bound in bounds.items():
            shown = _quoted(bound.value if bound.op == "number" else written[side])
            yield side, bound, f"{text} {_WORDS[side]} {shown}"


def _entry_text(constraint: Section, kind: str) -> str:
    """Its formula, with the index if this is one entry of a vector formula."""
    text = str(constraint.fields[kind])[:_QUOTED]
    if not constraint.entry or kind in constraint.entry.listed:
        return text
    return (text if text.isidentifier() else f"({text})") + constraint.subscript


def _quoted(value: object) -> str:
    return f"{value:g}" if isinstance(value, int | float) else str(value)[:_QUOTED]
