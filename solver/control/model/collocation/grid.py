"""The intervals of collocation, of which a segment has one or more, and their three Radau points each."""

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.problems.echoes import returns
from solver.control.problems.problem import ControlProblem
from solver.control.problems.timing import with_breaks

LENGTH = "#length"  # the variable for an interval's length in time
POINTS = np.array([(4 - np.sqrt(6)) / 10, (4 + np.sqrt(6)) / 10, 1.0])
WEIGHTS = np.array([(16 - np.sqrt(6)) / 36, (16 + np.sqrt(6)) / 36, 1 / 9])
_POWERS = np.arange(4)
# From a cubic's values at 0 and at the points, its slopes at the points.
SLOPES = (_POWERS * POINTS[:, None] ** (_POWERS - 1.0)) @ np.linalg.inv(
    np.append(0, POINTS)[:, None] ** _POWERS
)
# From the powers of a share of an interval, the weights of a parabola's values at the points.
PARABOLA = np.linalg.inv(POINTS[:, None] ** _POWERS[:-1])
_LOCAL_ORDER = 5  # the error of all the intervals that replace one falls as this power of their number
_MOST_PIECES = 8
_MOST_RETURNS = 200  # of jumps, after a delay; beyond these, intervals are cut where their errors ask for it


def first_cuts(problem: ControlProblem, rows: Candidate, least: int, crowded: bool = False) -> Vector:
    """The positions at which intervals end: the rows, the breaks in time, their returns, and more to make `least`.

    Breaks that are `crowded` are left out.
    """
    times, places = (rows.times, np.arange(rows.times.size)) if crowded else problem.timing.pieces(rows.times)
    if problem.echoes:
        times, kept = with_breaks(times, returns(problem, times, _MOST_RETURNS))
        places = kept[places]
    segment = (np.searchsorted(places, np.arange(times.size), "right") - 1).clip(max=rows.jumps.size - 1)
    cuts = segment + (times - rows.times[segment]) / np.where(rows.jumps, 1, np.diff(rows.times))[segment]
    cuts[places] = np.arange(places.size)
    return divided(rows, cuts, np.full(cuts.size - 1, round(least / (cuts.size - 1))))


def divided(rows: Candidate, cuts: Vector, pieces: np.ndarray) -> Vector:
    pieces = np.where(rows.jumps[cuts[:-1].astype(int)], 1, np.maximum(pieces, 1)).astype(int)
    return np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), cuts)


def refined(rows: Candidate, cuts: Vector, excess: Vector) -> Vector:
    """`excess` is each interval's error as a multiple of what is allowed."""
    pieces = np.ceil((3 * np.nan_to_num(excess, nan=1e3, posinf=1e3)) ** (1 / _LOCAL_ORDER))
    return divided(rows, cuts, pieces.clip(1, _MOST_PIECES))


class Grid:
    """Nodes hold the states: the start, then each interval's points or, for a jump, its far side."""

    def __init__(self, rows: Candidate, cuts: Vector) -> None:
        self.cuts, jumps = cuts, rows.jumps[cuts[:-1].astype(int)]
        self.intervals = np.flatnonzero(~jumps)
        self.cut_nodes = np.append(0, np.where(jumps, 1, POINTS.size).cumsum())
        self.row_nodes = self.cut_nodes[cuts % 1 == 0]
        self.first_nodes = self.cut_nodes[self.intervals]
        self.point_nodes = (self.first_nodes[:, None] + 1 + np.arange(POINTS.size)).ravel()
        # Of each point: its segment, its interval's share of that, its own place in it, and the interval's middle.
        segment, begin = (
            np.repeat(each, POINTS.size) for each in meshes.split(cuts[self.intervals], rows.jumps.size)
        )
        self.segment, self.length = segment, np.repeat(np.diff(cuts)[self.intervals], POINTS.size)
        self.share = begin + self.length * np.tile(POINTS, self.intervals.size)
        self.middle: np.ndarray = segment + begin + self.length / 2
        self.weights = np.tile(WEIGHTS, self.intervals.size)
        self.positions = np.zeros(self.cut_nodes[-1] + 1)
        self.positions[self.point_nodes] = segment + self.share
        self.positions[self.cut_nodes] = cuts
