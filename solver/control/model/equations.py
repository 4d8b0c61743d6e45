"""A problem's formulas as machine code for one segment, on which time is a fraction s from 0 to 1.

Every program reads the same inputs: the states, the cost so far and s; the modes; the segment's two times and
its controls at both ends; a direction; and the parts of the rates that are constant on the segment.
"""

from collections.abc import Sequence

from solver.control.model.field import Programs
from solver.control.problems.algebra import ONE, derivatives, hoisted, minus, plus, times
from solver.control.problems.guards import frozen
from solver.control.problems.problem import TIME, ControlProblem
from solver.formula import Node, apply, compile_program, number, substitute, variable, walk
from solver.formula.operations import ELEMENTARY
from solver.formula.pulses import kinks_at

_FRACTION, _BEGIN, _END = variable("#s"), variable("#begin"), variable("#end")


class Equations:
    def __init__(self, problem: ControlProblem, linear: bool) -> None:
        self._on_segment = _interpolants(problem, linear)
        # Limits on the controls come first: only they need a value on both sides of a knot.
        self.path_order = sorted(problem.path_limits, key=lambda limit: not problem.steered(limit))
        moving = [*problem.state_names, "#cost", _FRACTION.name]
        sign, length = number(problem.sign), minus(_END, _BEGIN)
        rates = [*(state.rate for state in problem.states), times(sign, problem.running_cost)]
        rates, self.guards = frozen(self._local(rates), moving, self._local(kinks_at(problem.flanks, TIME)))
        rates = [*(times(length, rate) for rate in rates), ONE]
        guards, modes = [guard.value for guard in self.guards], [guard.mode for guard in self.guards]
        field = [*rates, *guards, *derivatives(guards, dict(zip(moving, rates, strict=True)))]
        field, parts = hoisted(field, [*moving, *modes])
        direction = {name: variable(f"#along {name}") for name in moving}
        ends = [f"#{end} {name}" for end in ("first", "last") for name in problem.unknowns]
        inputs = [
            *moving,
            *modes,
            _BEGIN.name,
            _END.name,
            *ends,
            *(d.name for d in direction.values()),
            *parts,
        ]
        final = [*(limit.excess for limit in problem.final_limits), times(sign, problem.final_cost)]
        outputs = (
            list(parts.values()),
            field,
            derivatives(field[: len(moving)], direction),
            self._local([limit.excess for limit in self.path_order]),
            self._local(final),
        )
        self._compiled = [compile_program(inputs, nodes) for nodes in outputs]  # keeps the addresses alive
        self.programs = Programs(*(program.address for program in self._compiled))
        self.inputs = len(inputs)
        self.step_effort = 60 + 6 * (_effort(field) + 3 * len(moving) + 8 * len(guards))

    def _local(self, nodes: Sequence[Node]) -> list[Node]:
        return [substitute(node, self._on_segment) for node in nodes]


def _interpolants(problem: ControlProblem, linear: bool) -> dict[str, Node]:
    values = {TIME: plus(times(minus(ONE, _FRACTION), _BEGIN), times(_FRACTION, _END))}
    for name in problem.unknowns:
        first, last = variable(f"#first {name}"), variable(f"#last {name}")
        values[name] = plus(first, times(_FRACTION, apply("-", last, first))) if linear else first
    return values


def _effort(nodes: Sequence[Node]) -> float:
    """Roughly the nanoseconds of one evaluation. Budgets count these, so no result depends on a clock."""

    def slow(node: Node) -> bool:
        power = node.op == "^" and (node.args[1].op != "number" or node.args[1].value % 0.5 != 0)
        return power or node.op in ("atan2", "hypot") or (node.op in ELEMENTARY and node.op != "sqrt")

    return 8 + sum(12 if slow(node) else 0.4 for node in walk(nodes) if node.args)
