"""A job's feedback law as a function."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from extremal.connection import Json
from extremal.entries import whole_groups
from extremal.errors import Refused
from extremal.results.arrays import Vector
from extremal.results.saving import extension_of, save
from extremal.text import listed, plural

LANGUAGES = ("c", "py", "m")


class Controller:
    """`controller(t, x)` gives u = u*(t) - K(t) (x - x*(t)), clipped to the bounds, as the exported files do.

    `states` and `controls` name the entries of x and u. It runs here, without the service.
    """

    def __init__(self, feedback: Json, source: Callable[[str], bytes]) -> None:
        self.states: list[str] = list(feedback["states"])
        self.controls: list[str] = list(feedback["controls"])
        self.times: Vector = np.array(feedback["t"], float)
        self._source = source
        self._states = _by_row(feedback["reference"], self.states)
        self._midpoints = _by_row(feedback["midpoints"], self.states)
        self._controls = _by_row(feedback["reference"], self.controls)
        self._gains = np.stack([_by_row(feedback["gains"][name], self.states) for name in self.controls], 1)
        self._lower = self._bounds(feedback, "min")
        self._upper = self._bounds(feedback, "max")
        hold = feedback["hold"]
        self._held_controls = _by_row(hold["controls"], self.controls) if hold else self._controls[-1]
        self._held_gains = (
            np.array([_by_row(hold["gains"][name], self.states) for name in self.controls])
            if hold
            else self._gains[-1]
        )

    def __call__(self, t: float, x: ArrayLike | Mapping[str, ArrayLike]) -> Vector:
        """The controls at one time. `x` lists the states in the order of `states`, or gives them by name."""
        planned_states, planned_controls = self.reference(t)
        demand = planned_controls - self.gains(t) @ (self._state(x) - planned_states)
        # A missing bound is NaN, which fmax and fmin pass over. An undefined demand must stay undefined.
        clipped = np.fmin(np.fmax(demand, self._linear(self._lower, t)), self._linear(self._upper, t))
        return np.where(np.isnan(demand), np.nan, clipped)

    def gains(self, t: float) -> Vector:
        """K(t), with a row for each control and a column for each state."""
        return self._held_gains.copy() if t > self.times[-1] else self._linear(self._gains, t)

    def reference(self, t: float) -> tuple[Vector, Vector]:
        """The planned states and controls. Between two rows the states follow a parabola."""
        row, share = self._place(t)
        bulge = self._midpoints[row] - (self._states[row] + self._states[row + 1]) / 2
        states = self._linear(self._states, t) + 4 * share * (1 - share) * bulge
        return states, self._held_controls.copy() if t > self.times[-1] else self._linear(self._controls, t)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Writes it as a file that needs nothing of ours: C, Python or MATLAB, by the extension .c, .py or .m."""
        return save(self._source(extension_of(path, LANGUAGES)), path)

    def _bounds(self, feedback: Json, side: str) -> Vector:
        missing = [None] * len(self.times)
        return _by_row(
            {name: feedback["bounds"][name][side] or missing for name in self.controls}, self.controls
        )

    def _place(self, t: float) -> tuple[int, float]:
        """The row before this time, and how far it lies towards the next. At a jump, the row after it counts."""
        row = min(max(int(np.searchsorted(self.times, t, side="right")), 1), len(self.times) - 1) - 1
        start, end = self.times[row : row + 2]
        return row, 1.0 if t >= end else 0.0 if t <= start else float((t - start) / (end - start))

    def _linear(self, rows: Vector, t: float) -> Vector:
        row, share = self._place(t)
        return rows[row] + share * (rows[row + 1] - rows[row])

    def _state(self, x: ArrayLike | Mapping[str, ArrayLike]) -> Vector:
        if isinstance(x, Mapping):
            x = np.concatenate([_named(x, *group) for group in whole_groups(self.states).items()])
        state = np.asarray(x, float).ravel()
        if state.size != len(self.states):
            raise Refused(f"x must hold {len(self.states)} states, {listed(self.states)}, not {state.size}.")
        return state

    def __repr__(self) -> str:
        states, controls = (listed(whole_groups(names)) for names in (self.states, self.controls))
        return f"<extremal.Controller from {states} to {controls}>"


def _by_row(values: Mapping[str, Any], names: list[str]) -> Vector:
    return np.array([values[name] for name in names], float).T


def _named(given: Mapping[str, ArrayLike], name: str, entries: list[str]) -> Vector:
    """A scalar or a vector, which may be given whole or entry by entry."""
    parts = [given[name]] if name in given else [given[entry] for entry in entries if entry in given]
    found = np.array(parts, float).ravel()
    if found.size != len(entries):
        raise Refused(f"x must give {name} {plural(len(entries), 'value')}, not {found.size}.")
    return found
