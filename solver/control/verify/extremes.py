"""The largest values that formulas take along a trajectory, between its rows too."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.contracts import Vector
from solver.control.problems.problem import TIME, ControlProblem
from solver.control.verify.integration import Step
from solver.control.verify.motion import Piece
from solver.formula import Node, evaluate_all

_PER_PIECE = 32  # samples, if it takes few steps
_PER_STEP = 8  # at least, unless the step is:
_BRIEF = 1 / 500  # of its piece, and so is sampled only at its end
_SHARES = [np.linspace(0, 1, count + 1) for count in range(_PER_PIECE + 1)]
_BATCH = 200  # steps, whose samples are evaluated at once


class Watch(NamedTuple):
    formula: Node
    first: int  # the segments on which it counts, as in a slice
    last: int


class Extremes:
    """`worst` has the largest value of each watch, infinite if it was undefined, and the time of that."""

    def __init__(
        self,
        problem: ControlProblem,
        watches: Sequence[Watch],
        free: Mapping[str, float],
        controls: Callable[[NDArray[np.int64], Vector], Vector],
    ) -> None:
        self._problem, self._free, self._controls = problem, free, controls
        self.worst = dict.fromkeys(watches, (-np.inf, np.nan))
        self._batch: list[tuple[int, Vector, Vector]] = []

    def observe(self, segment: int, piece: Piece, step: Step) -> None:
        share = (step.end - step.begin) / (piece.end - piece.begin)
        if share < _BRIEF or step.brief:
            times, states = np.array([step.end]), step.state[None].copy()
        else:
            times = step.begin + (step.end - step.begin) * _SHARES[max(_PER_STEP, int(_PER_PIECE * share))]
            states = step.curve(times)
            states[-1] = step.state
        self._batch.append((segment, np.minimum(piece.begin + times, piece.end), states))
        if len(self._batch) == _BATCH:
            self.flush()

    def flush(self) -> None:
        if not self._batch:
            return
        owners, all_times, states = zip(*self._batch, strict=True)
        segments, times = np.repeat(owners, [part.size for part in all_times]), np.concatenate(all_times)
        samples = {
            TIME: times,
            **dict(zip(self._problem.state_names, np.vstack(states).T, strict=False)),
            **dict(zip(self._problem.control_names, self._controls(segments, times).T, strict=True)),
        }
        found = evaluate_all([watch.formula for watch in self.worst], {**samples, **self._free})
        for watch, values in zip(self.worst, found, strict=True):
            counted = (watch.first <= segments) & (segments < watch.last)
            values = np.where(counted, np.where(np.isnan(values), np.inf, values), -np.inf)
            if values[place := values.argmax()] > self.worst[watch][0]:
                self.worst[watch] = float(values[place]), float(times[place])
        self._batch.clear()
