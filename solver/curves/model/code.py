"""A curve problem's formulas as machine code, which all its meshes share."""

import math
from functools import lru_cache
from typing import NamedTuple

from solver.curves.model.kinks import jump_margin, pole_signs
from solver.curves.model.quadrature import integrator
from solver.curves.problems.problem import CurveProblem, Function
from solver.formula import Node, Program, apply, branch_signature, compile_program, number
from solver.formula.pulses import kinks_at, pulse_flanks


class Code(NamedTuple):
    inputs: tuple[str, ...]
    outputs: tuple[Node, ...]  # the cost to minimise, then each constraint's integrand
    signature: Node | None  # changes where an integrator must cut a segment
    switches: tuple[Node, ...]  # what the program computes after the outputs
    program: Program
    segment: int  # the address of the code that gives one segment's outputs
    bounds: Program | None
    kinked: bool


def compiled(problem: CurveProblem, free: bool) -> Code:
    outputs = (apply("*", number(problem.sign), problem.cost), *(c.integrand for c in problem.integrals))
    return _compiled(outputs, problem.functions, problem.closed_form, free, problem.axis, problem.interval)


@lru_cache(maxsize=16)
def _compiled(
    outputs: tuple[Node, ...],
    functions: tuple[Function, ...],
    closed_form: bool,
    free: bool,
    axis: str,
    interval: tuple[float, float],
) -> Code:
    names = [axis, *(function.name for function in functions)]
    inputs = (*names, *(f"{name}'" for name in names[1:]))
    if closed_form:
        inputs = tuple(f"{name}{end}" for end in (0, 1) for name in names)
    signature = None
    if not closed_form:
        flanks = kinks_at(pulse_flanks(outputs, axis, *interval), axis)
        signature = branch_signature([*outputs, *pole_signs(outputs), *flanks], names)
    switches = tuple(filter(None, (signature, jump_margin(outputs, names)))) if signature else ()
    program = compile_program(inputs, [*outputs, *switches])
    segment = program.address if closed_form else integrator().address
    # Kinks in x alone leave the cost a smooth function of the knots' heights.
    kinked = branch_signature(outputs, [name for name in inputs if name != axis or free]) is not None
    return Code(inputs, outputs, signature, switches, program, segment, _bounds(functions, axis), kinked)


def _bounds(functions: tuple[Function, ...], axis: str) -> Program | None:
    """From x to each function's lower and upper bound."""
    limits = [limit for function in functions for limit in (function.lower, function.upper)]
    unlimited = [number(-math.inf), number(math.inf)] * len(functions)
    filled = [limit or default for limit, default in zip(limits, unlimited, strict=True)]
    return compile_program([axis], filled) if any(limits) else None
