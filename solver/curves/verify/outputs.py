"""The `outputs` of a finished curve."""

import math
from functools import partial

import numpy as np

from solver.contracts import Work
from solver.curves.problems.problem import CurveProblem
from solver.curves.verify.integration import Polyline, even_pieces, integrate
from solver.formula import Node, branch_signature, evaluate
from solver.kernels.jit import Floats
from solver.outputs import Output, peak

_TRUSTED = 1e-6  # the largest relative error of an integral that may be reported as a value
_SAMPLES = np.linspace(0, 1, 33)  # of each piece, among which a largest value is first sought


def measure(problem: CurveProblem, points: Floats) -> Work[dict[str, float]]:
    """Each output's value, which is NaN if it has none."""
    line, values = Polyline(problem.names, points), {}
    for output in problem.outputs:
        if output.kind == "integral":
            values[output.name] = yield from _integral(line, output.formula)
        else:
            values[output.name] = _extreme(line, output) if output.side else _final(line, output)
        yield
    return values


def _integral(line: Polyline, formula: Node) -> Work[float]:
    found = yield from integrate(line, [formula], branch_signature([formula], formula.variables), np.zeros(1))
    # Parts that cancel within each segment leave no size of their own.
    usual = np.median(np.nan_to_num(np.abs(_samples(line, formula)[1]), posinf=0)) * np.ptp(line.points[:, 0])
    trusted = not found.unfinished and found.errors[0] <= _TRUSTED * (np.abs(found.parts).sum() + usual)
    return float(found.parts.sum()) if trusted else math.nan


def _extreme(line: Polyline, output: Output) -> float:
    places, values = _samples(line, output.raised)
    top = int(values.argmax())  # the first NaN, if there is one
    between = partial(_along, line, output.raised)
    return output.side * peak(between, float(values[top]), float(places[top]), line.points[:, 0])


def _final(line: Polyline, output: Output) -> float:
    samples = {name: _along(line, value, np.array(time.value)) for name, value, time in output.samples}
    return float(evaluate(output.formula, line.at(np.array(len(line.changes) - 1), np.array(1.0)) | samples))


def _samples(line: Polyline, formula: Node) -> tuple[Floats, Floats]:
    """Places all along the curve, with both ends of each segment, and the formula's values there."""
    segment, low, high = even_pieces(len(line.changes)).at(np.s_[:, None])
    variables = line.at(segment, low + (high - low) * _SAMPLES)
    return variables[line.names[0]].ravel(), evaluate(formula, variables).ravel()


def _along(line: Polyline, formula: Node, places: Floats) -> Floats:
    """At a knot, a slope is that of the segment before it."""
    knots = line.points[:, 0]
    segment = np.clip(np.searchsorted(knots, places) - 1, 0, knots.size - 2)
    return evaluate(formula, line.at(segment, (places - knots[segment]) / line.changes[segment, 0]))
