"""Random starts: controls and free values of every size, and states that are drawn rather than simulated.

A simulation never finds a trajectory that rests on an unstable equilibrium, so some descents begin from drawn states.
"""

from dataclasses import replace

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.sizes import control_bounds, drawn_free, final_states, free_bounds

_DECADES = 1.3  # either way, over which the controls' sizes are drawn around their usual ones
_WHOLE_RANGE = 0.1  # the share of the draws that span the controls' bounds
_DRAWS = 100  # in search of controls with a finite trajectory


class Starts:
    def __init__(
        self, model: Discretisation, segments: int, random: np.random.Generator, best: Candidate | None = None
    ) -> None:
        """The `best` so far, if there is one, suggests sizes and nothing else."""
        self.model = model
        self.random = random
        self.origins = time_origins(model)
        self._mesh = replace(model.mesh, segments=segments)
        self._best = best

    def straight(self) -> Candidate:
        """Middling controls, and states on the line to their final values."""
        sizes = self.model.sizes
        rows = meshes.blank(self.model.problem, self._mesh, sizes.free)
        low, high = self._window(sizes.amplitudes)
        controls = low + (high - low) * (0.5 + 0.03 * self.random.normal(size=low.size))
        return self._on_line(replace(rows, controls=rows.controls + controls), 0.0)

    def bent(self) -> Candidate:
        """Random controls, and states on that line with random bends."""
        return self._on_line(self._drawn(), 10 ** self.random.uniform(-1.5, 0.3))

    def simulated(self) -> Candidate:
        """Random controls with a finite trajectory, if a few draws find one."""
        for _ in range(_DRAWS):
            found = self.model.simulator.whole(self._drawn())
            if np.isfinite(found.states).all():
                break
        return found

    def free(self) -> Vector:
        """Free values at random, or on the scale of the best's."""
        drawn = drawn_free(self.model.problem, self.random, self.model.sizes.free)
        if self._best is None or self.random.random() < 0.5:
            return drawn
        # Shorter times are harder to find, so they get more tries.
        factors = np.exp(self.random.normal(-0.1, 0.3, drawn.size))
        return (self.origins + (self._best.free - self.origins) * factors).clip(
            *free_bounds(self.model.problem)
        )

    def levels(self, count: int, arcs: int) -> Vector:
        """For many candidates, the controls on each arc: steady, ramping, bang-bang or at random."""
        random, sizes = self.random, self.model.sizes
        amplitudes = sizes.amplitudes * 10 ** random.uniform(-_DECADES, _DECADES, (count, 1, 1))
        if self._best is not None:
            used = np.maximum(np.abs(self._best.controls - sizes.rest).max(axis=0), 1e-3 * sizes.amplitudes)
            near = used * 10 ** random.uniform(-0.2, 0.7, (count, 1, 1))
            amplitudes = np.where(random.random((count, 1, 1)) < 0.5, near, amplitudes)
        # The usual size is a guess, so some draws reach as far as the bounds allow.
        rooms = np.ptp(control_bounds(self.model.problem), axis=0)
        amplitudes = np.where(
            (random.random((count, 1, 1)) < _WHOLE_RANGE) & np.isfinite(rooms), rooms, amplitudes
        )
        shares = random.random((count, arcs, sizes.rest.size))
        first, last = shares[:, :1], shares[:, -1:]
        ramps = first + (last - first) * np.linspace(0, 1, arcs)[:, None]
        bangs = (np.cumsum(shares < 0.8, axis=1) + (first < 0.4)) % 2
        low, high = self._window(amplitudes)
        return low + (high - low) * np.choose(
            random.integers(4, size=(count, 1, 1)), [first, ramps, bangs, shares]
        )

    def _window(self, amplitudes: Vector) -> tuple[Vector, Vector]:
        rest, (lower, upper) = self.model.sizes.rest, control_bounds(self.model.problem)
        return np.maximum(rest - amplitudes, lower), np.minimum(rest + amplitudes, upper)

    def _drawn(self) -> Candidate:
        rows = meshes.blank(self.model.problem, self._mesh, self.free())
        levels = self.levels(1, int(2 * 4 ** self.random.random()))[0]
        controls = meshes.interpolated(levels, np.linspace(0, len(levels) - 1, rows.times.size))
        return replace(rows, controls=meshes.tidied(rows, controls))

    def _on_line(self, rows: Candidate, bend: float) -> Candidate:
        problem, random = self.model.problem, self.random
        initial, final = meshes.initial_states(problem, rows.free), final_states(problem, rows.free)
        share = (rows.times[:, None] - rows.times[0]) / np.ptp(rows.times)
        states = initial + share * np.nan_to_num(final - initial)
        sizes = np.where(
            np.abs(final - initial) > 0, np.abs(final - initial), self.model.sizes.states[: initial.size]
        )
        if self._best is not None and random.random() < 0.5:
            sizes = np.ptp(self._best.states, axis=0)
        for waves in range(1, 4):
            phase = share * np.pi * (waves - 0.5 * np.isnan(final))
            states += bend * sizes * random.normal(size=initial.size) / waves * np.sin(phase)
        # A state that starts with a sign often has no meaning without it, as a mass or a speed.
        signed = (initial * np.where(np.isnan(final), initial, final) > 0) & (random.random() < 0.7)
        least = 0.1 * np.fmin(np.abs(initial), np.abs(final))
        states = np.where(signed & (states * np.sign(initial) < least), least * np.sign(initial), states)
        for series in problem.fit:
            if series.value.name in problem.state_names and series.times and not bend:
                order = np.argsort(series.times)
                column = np.interp(
                    rows.times, np.array(series.times)[order], np.array(series.measured)[order]
                )
                states[1:, problem.state_names.index(series.value.name)] = column[1:]
        return replace(rows, states=states, controls=meshes.tidied(rows, rows.controls))


def time_origins(model: Discretisation) -> Vector:
    """From where each free value's size is measured: the start for a time, and 0 for any other."""
    problem = model.problem
    timed = {time.name for time in problem.named_times}
    return np.array([problem.start.value * (name in timed) for name in problem.free_names], float)
