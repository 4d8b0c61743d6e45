"""A problem's formulas as machine code for one piece of time, on which time is a fraction s from 0 to 1.

Every program reads the same inputs: the states, the integrals so far and s; the modes; the piece's two times and
its controls at both ends; a direction; the free values; the parts of the rates that are constant on the piece;
and the `settings` of drains.
"""

from collections.abc import Sequence

from solver.control.model.simulation.field import Programs
from solver.control.problems.algebra import ONE, derivatives, hoisted, minus, plus, times
from solver.control.problems.drains import settings, shut_off
from solver.control.problems.guards import guarded
from solver.control.problems.problem import TIME, ControlProblem
from solver.control.problems.timing import MIDDLE
from solver.formula import Node, apply, compile_program, number, substitute, variable, walk
from solver.formula.operations import ELEMENTARY

_FRACTION, _BEGIN, _END = variable("#s"), variable("#begin"), variable("#end of piece")


class Equations:
    def __init__(self, problem: ControlProblem, linear: bool) -> None:
        """If any control is `linear`, a held one has the same value at both ends."""
        self._on_piece = _interpolants(problem, linear)
        integrals = [f"#integral {k}" for k in range(1 + len(problem.integrals))]
        moving = [*problem.state_names, *integrals, _FRACTION.name]
        changing = [*problem.state_names, TIME, *(problem.control_names if linear else ())]
        rates = shut_off(problem.timing.frozen(problem.integrands), problem.state_names)
        rates, self.guards = guarded(rates, changing)
        rates = [*(times(minus(_END, _BEGIN), rate) for rate in self._local(rates)), ONE]
        guards, modes = self._local([guard.value for guard in self.guards]), [g.mode for g in self.guards]
        field = [*rates, *guards, *derivatives(guards, dict(zip(moving, rates, strict=True)))]
        field, parts = hoisted(field, [*moving, *modes])
        direction = {name: variable(f"#along {name}") for name in moving}
        ends = [f"#{end} {name}" for end in ("first", "last") for name in problem.control_names]
        inputs = [*moving, *modes, _BEGIN.name, _END.name, *ends, *(d.name for d in direction.values())]
        inputs += [*problem.free_names, *parts, *settings(problem.state_names)]
        outputs = [list(parts.values()), field, derivatives(field[: len(moving)], direction)]
        if jumps := [dict(event.jumps) for event in problem.events if event.jumps]:
            outputs.append(
                self._local([j.get(name, variable(name)) for j in jumps for name in problem.state_names])
            )
        self._compiled = [compile_program(inputs, nodes) for nodes in outputs]  # keeps the addresses alive
        self.programs = Programs(*(program.address for program in self._compiled))
        self.inputs, self.size = len(inputs), len(moving)
        self.step_effort = 60e-9 + 6 * (evaluation_effort(field) + 3e-9 * len(moving) + 8e-9 * len(guards))

    def _local(self, nodes: Sequence[Node]) -> list[Node]:
        return [substitute(node, self._on_piece) for node in nodes]


def _interpolants(problem: ControlProblem, linear: bool) -> dict[str, Node]:
    values = {
        TIME: plus(times(minus(ONE, _FRACTION), _BEGIN), times(_FRACTION, _END)),
        MIDDLE: times(number(0.5), plus(_BEGIN, _END)),
    }
    for name in problem.control_names:
        first, last = variable(f"#first {name}"), variable(f"#last {name}")
        values[name] = plus(first, times(_FRACTION, apply("-", last, first))) if linear else first
    return values


def evaluation_effort(nodes: Sequence[Node]) -> float:
    """Roughly the seconds of one evaluation in machine code."""

    def slow(node: Node) -> bool:
        power = node.op == "^" and (node.args[1].op != "number" or node.args[1].value % 0.5 != 0)
        return (
            power or node.op in ("atan2", "hypot", "table") or (node.op in ELEMENTARY and node.op != "sqrt")
        )

    return 1e-9 * (8 + sum(12 if slow(node) else 0.4 for node in walk(nodes) if node.args))
