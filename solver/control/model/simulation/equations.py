"""A problem's formulas as machine code for one piece of time, on which time is a fraction s from 0 to 1.

Every program reads the same inputs: the states, the integrals so far and s; the modes; the piece's two times and
its controls at both ends; the delayed values and their slopes; the free values; the lags and the other parts that are
constant on the piece; the request's fixed numbers; and the `settings` of drains.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

from solver.control.model.simulation.field import Programs
from solver.control.model.simulation.jacobian import multiplications, planned, slopes_program
from solver.control.model.simulation.sparse import Jacobian
from solver.control.problems.algebra import ONE, derivatives, hoisted, minus, plus, times
from solver.control.problems.constants import templates
from solver.control.problems.drains import settings, shut_off
from solver.control.problems.guards import guarded
from solver.control.problems.problem import TIME, ControlProblem
from solver.control.problems.sparsity import blends, pattern
from solver.control.problems.timing import MIDDLE
from solver.formula import Node, apply, compile_program, number, substitute_all, variable, walk
from solver.formula.operations import ELEMENTARY

_FRACTION, _BEGIN, _END = variable("#s"), variable("#begin"), variable("#end of piece")
_FIRST_TRIAL = 4  # steps, after which the stiff method is tried on a small problem
_MULTIPLICATION = 1e-9  # seconds, in a sparse factorisation


class Shape(NamedTuple):
    """All that decides a problem's machine code. Its formulas read the request's fixed numbers from inputs."""

    states: tuple[str, ...]
    controls: tuple[str, ...]
    free: tuple[str, ...]
    numbers: tuple[str, ...]
    modes: tuple[str, ...]
    linear: bool
    rates: tuple[Node, ...]
    guards: tuple[Node, ...]
    lags: tuple[Node, ...]
    jumps: tuple[Node, ...]  # for each event with jumps, every state's new value


class Equations:
    """One problem's own numbers and surfaces, and the code that it shares with all problems of its shape."""

    def __init__(self, problem: ControlProblem, linear: bool) -> None:
        """If any control is `linear`, a held one has the same value at both ends."""
        names = problem.state_names
        recalled = {names[place]: variable(_recalled(k)) for k, place in enumerate(problem.echoes)}
        self.recalled = [value.name for value in recalled.values()]
        changing = [*names, *self.recalled, TIME, *(problem.control_names if linear else ())]
        rates = substitute_all(
            shut_off(problem.timing.frozen(problem.integrands), names, problem.repeated), recalled
        )
        rates, self.guards = guarded(rates, changing)
        events = [dict(event.jumps) for event in problem.events if event.jumps]
        groups = [
            rates,
            [guard.value for guard in self.guards],
            [echo.lag for echo in problem.echoes.values()],
            substitute_all([jumps.get(name, variable(name)) for jumps in events for name in names], recalled),
        ]
        shared = templates([node for group in groups for node in group])
        roots = iter(shared.roots)
        self.numbers = shared.values
        self.code = _code(
            Shape(
                names,
                problem.control_names,
                problem.free_names,
                tuple(shared.numbers),
                tuple(guard.mode for guard in self.guards),
                linear,
                *(tuple(next(roots) for _ in group) for group in groups),
            )
        )


class Code:
    """The addresses in `programs` hold for as long as this object lives."""

    def __init__(self, shape: Shape) -> None:
        self._shape, on_piece = shape, _interpolants(shape.controls, shape.linear)
        integrals = [f"#integral {k}" for k in range(len(shape.rates) - len(shape.states))]
        self._moving = [*shape.states, *integrals, _FRACTION.name]
        self._slopes = {_recalled(k): variable(f"#slope {k}") for k in range(len(shape.lags))}
        recalled = [*self._slopes, *(slope.name for slope in self._slopes.values())]
        rates = [*(times(minus(_END, _BEGIN), rate) for rate in substitute_all(shape.rates, on_piece)), ONE]
        guards = substitute_all(shape.guards, on_piece)
        speeds = derivatives(guards, dict(zip(self._moving, rates, strict=True)) | self._slopes)
        self._field, parts = hoisted([*rates, *guards, *speeds], {*self._moving, *shape.modes, *recalled})
        ends = [f"#{end} {name}" for end in ("first", "last") for name in shape.controls]
        self.inputs = [*self._moving, *shape.modes, _BEGIN.name, _END.name, *ends, *recalled, *shape.free]
        self.inputs += [*(f"#lag {k}" for k in range(len(shape.lags))), *parts]
        self.numbers = slice(len(self.inputs), len(self.inputs) + len(shape.numbers))
        self.inputs += [*shape.numbers, *settings(shape.states)]
        outputs = [[*shape.lags, *parts.values()], self._field]
        outputs += [substitute_all(shape.jumps, on_piece)] if shape.jumps else []
        self._compiled = [compile_program(self.inputs, nodes) for nodes in outputs]
        self.programs = Programs(*(program.address for program in self._compiled))
        self.size = len(self._moving)
        self._evaluation = evaluation_effort(self._field) + 3e-9 * self.size + 8e-9 * len(guards)
        self.step_effort = 60e-9 + 6 * (self._evaluation + 20e-9 * len(shape.lags))
        # A dense Jacobian is dear to plan and to factorise, so the explicit method gets longer to do without it.
        states = frozenset(shape.states)
        least = sum(len(rate.variables & states) ** 2 / 3 for rate in shape.rates)
        self.patience = float(max(_FIRST_TRIAL, round(_MULTIPLICATION * least / self.step_effort)))

    @cached_property
    def jacobian(self) -> Jacobian:
        """Planned and compiled only when the stiff method is first tried, which for most problems is never."""
        shape, rates, clock = self._shape, self._field[: self.size], self.size - 1
        guards = dict(zip(shape.modes, self._field[self.size :], strict=False))
        through = blends(guards, dict(zip(shape.states, rates, strict=False)))
        entries = pattern(
            rates, self._moving, through | dict.fromkeys(self._slopes, frozenset([_FRACTION.name]))
        )
        seeds = {name: {place: ONE} for place, name in enumerate(self._moving)}
        seeds |= {name: {clock: slope} for name, slope in self._slopes.items()}
        jacobian, program = (
            planned(entries, len(shape.states)),
            slopes_program(self.inputs, rates, seeds, entries),
        )
        self._compiled += [program] if program else []
        effort = evaluation_effort(program.outputs) if program else 2 * self.size * self._evaluation
        effort += 8 * (self._evaluation + 8e-9 * self.size) + 150e-9
        effort += _MULTIPLICATION * (multiplications(jacobian) + 10 * jacobian.factors.size)
        work = float(max(1, round(effort / self.step_effort)))
        return jacobian._replace(program=program.address if program else 0, work=work)


_code = lru_cache(maxsize=16)(Code)


def _recalled(echo: int) -> str:
    return f"#recalled {echo}"


def _interpolants(controls: Sequence[str], linear: bool) -> dict[str, Node]:
    values = {
        TIME: plus(times(minus(ONE, _FRACTION), _BEGIN), times(_FRACTION, _END)),
        MIDDLE: times(number(0.5), plus(_BEGIN, _END)),
    }
    for name in controls:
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
