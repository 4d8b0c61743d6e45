"""A curve as a plain vector of variables, for CMA.

A bounded function is coded by its values, so that CMA's box holds it. Any other is coded by each knot's height
above the line between two coarser knots: those variables are nearly independent, which the diagonal form needs.
Free knots are coded by the logarithms of the segments' widths.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.repair import admit
from solver.curves.model.rules import END, SCALE, START, Curve, Rules
from solver.kernels.jit import Floats, Integers, inner, kernel


class Genome(NamedTuple):
    genes: Integers  # a row for each variable after the widths: column, knot, and two coarser knots or -1
    base: Floats  # points that supply the fixed ends and even knots
    widths: int  # the number of variables that code them, 0 on a uniform mesh


def genome_of(problem: MeshedProblem) -> Genome:
    last, shapes, genes = problem.mesh.segments, problem.scoring.shapes, []
    base = np.zeros((last + 1, len(shapes)))
    base[[0, -1]], base[:, 0] = np.nan_to_num(shapes[:, [START, END]].T), problem.knots
    for column, function in enumerate(problem.problem.functions, 1):
        genes += [
            (column, knot, -1, -1) for knot, end in ((0, function.start), (last, function.end)) if end is None
        ]
        spans = [(0, last)]
        for left, right in spans:
            if right - left > 1:
                knot = (left + right) // 2
                genes.append(
                    (column, knot, *((-1, -1) if function.lower or function.upper else (left, right)))
                )
                spans += [(left, knot), (knot, right)]
    return Genome(
        np.array(genes, np.int64).reshape(-1, 4), base, last if problem.mesh.free and last > 1 else 0
    )


def encode(genome: Genome, points: Floats) -> Floats:
    column, knot, left, right = genome.genes.T
    x, values = points[:, 0], points[knot, column]
    share = (x[knot] - x[left]) / np.where(left < 0, 1.0, x[right] - x[left])
    chord = points[left, column] + share * (points[right, column] - points[left, column])
    widths = np.log(np.diff(x) / np.diff(x).mean())
    return np.r_[widths[: genome.widths], values - np.where(left < 0, 0.0, chord)]


def steps_and_box(
    problem: MeshedProblem, genome: Genome, scales: list[float]
) -> tuple[Floats, Floats, Floats]:
    """A natural step for each variable, and its bounds. Bounds that move with a free knot are left to repair."""
    column, knot, left, right = genome.genes.T
    steps = np.array(scales)[column - 1] * np.where(left < 0, 0.3, (right - left) / problem.mesh.segments)
    box = problem.bounds_at(problem.knots)[:, knot, column]
    for index, function in enumerate(problem.problem.functions, 1):
        for side, limit in enumerate((function.lower, function.upper)):
            if limit is not None and genome.widths and limit.variables:
                box[side, column == index] = math.inf if side else -math.inf
    wide = np.full(genome.widths, 12.0)
    return np.r_[wide / 12, steps], np.r_[-wide, box.min(axis=0)], np.r_[wide, box.max(axis=0)]


@inner
def _decode(genome: Genome, variables: Floats, points: Floats) -> float:
    """Returns the square of the widths' common factor, which the curve does not see."""
    total = drift = 0.0
    for i in range(genome.widths):
        total, drift = total + math.exp(variables[i]), drift + variables[i] / genome.widths
    for i in range(points.shape[0]):
        for column in range(points.shape[1]):
            points[i, column] = genome.base[i, column]
        if 0 < i < genome.widths:
            length = genome.base[-1, 0] - genome.base[0, 0]
            points[i, 0] = points[i - 1, 0] + length * math.exp(variables[i - 1]) / total
    for gene in range(genome.genes.shape[0]):
        column, knot, left, right = (
            genome.genes[gene, 0],
            genome.genes[gene, 1],
            genome.genes[gene, 2],
            genome.genes[gene, 3],
        )
        points[knot, column] = variables[genome.widths + gene]
        if left >= 0:
            share = (points[knot, 0] - points[left, 0]) / (points[right, 0] - points[left, 0])
            points[knot, column] += points[left, column] + share * (
                points[right, column] - points[left, column]
            )
    return drift * drift


@kernel
def express(
    rules: Rules, genome: Genome, variables: Floats, curves: Floats, totals: Floats, repairs: Floats
) -> None:
    """Decode, repair and evaluate each row of variables. `repairs` says how far each repair had to go."""
    raw, parts = np.empty(genome.base.shape), np.empty((genome.base.shape[0] - 1, totals.shape[1]))
    for row in range(variables.shape[0]):
        points = curves[row]
        _decode(genome, variables[row], raw)
        repairs[row] = 1e-3 * _decode(genome, variables[row], points)
        if admit(rules, Curve(points, parts, totals[row]))[0] == math.inf:
            totals[row, 0] = math.inf
        for i in range(points.shape[0]):
            for column in range(1, points.shape[1]):
                repairs[row] += ((points[i, column] - raw[i, column]) / rules.shapes[column, SCALE]) ** 2
