"""Where descents begin: in the space of controls, through a simulation, or directly in the space of states.

A simulation never finds a trajectory that rests on an unstable equilibrium, and states that are simply drawn may be
far from any that the controls can follow. So starts take turns in both.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.simulation.simulator import ROUGH
from solver.control.model.sizes import control_bounds, drawn_free, final_states
from solver.control.search.evolution import Evolution, Spread
from solver.control.search.genome import Genome
from solver.kernels.rng import seeded
from solver.request import Options

_DRAWS = 24  # of which the most promising becomes a start
_SURVEY_DRAWS, _SURVEY_BATCHES, _SURVEY_SEGMENTS, _SURVEY_EFFORT = 100, 5, 4, 0.02
_MOST_SWITCHES = 6
_EVOLUTION_EFFORT = 0.02


class Starts:
    def __init__(
        self,
        model: Discretisation,
        segments: int,
        options: Options,
        random: np.random.Generator,
        best: Candidate | None,
    ) -> None:
        """The `best` so far, if there is one, suggests sizes and nothing else."""
        self._model, self._options, self._random, self._problem = model, options, random, model.problem
        self._patience = 1
        self._mesh, self._best = replace(model.mesh, segments=segments), best
        self._lower, self._upper = control_bounds(model.problem)

    def number(self, count: int) -> Candidate:
        """The straight line first, and then each other kind in turn."""
        self._patience = 1 if self._best is not None else min(1 + count, 12)
        kinds = (self.bent, self.surveyed, self.switching, self.evolved)
        return self.straight() if count == 0 else kinds[(count - 1) % len(kinds)]()

    def straight(self) -> Candidate:
        sizes = self._model.sizes
        rows = meshes.blank(self._problem, self._mesh, sizes.free)
        low, high = self._window(sizes.amplitudes)
        controls = low + (high - low) * (0.5 + 0.03 * self._random.normal(size=low.size))
        return self._on_line(replace(rows, controls=rows.controls + controls), 0.0)

    def bent(self) -> Candidate:
        """States on a line to their final values, or held still, with random bends."""
        rows = meshes.blank(self._problem, self._mesh, self._free())
        rows = replace(rows, controls=self._waves(rows, self._amplitudes()))
        return self._on_line(rows, 10 ** self._random.uniform(-1.5, 0.3))

    def evolved(self) -> Candidate:
        """A few generations of CMA-ES, from the most promising of some smooth controls."""
        segments = int(self._mesh.segments ** self._random.uniform(0.2, 1))  # the fewer, the further it gets
        genome, start = self._most_promising(self._waves, int(self._random.integers(1, _DRAWS)), segments)
        steps = (self._options.sigma or 0.25) * genome.scales(genome.candidate(start, ROUGH), 0.03)
        patience = self._patience
        spread, rng = Spread(steps, 1e-3, self._options.offspring), seeded(int(self._random.integers(2**52)))
        best = Evolution(genome, start, spread, ROUGH, rng).run(
            patience * 30 ** self._random.random(), patience * _EVOLUTION_EFFORT
        )
        found = genome.candidate(best, ROUGH)
        if not (np.diff(found.times) >= 0).all():
            return self.bent()
        return self._defined(self._model.simulator.whole(self._model.remeshed(found, self._mesh.segments)))

    def surveyed(self) -> Candidate:
        """A plain control that beats the best, as in a narrow well, if a survey finds one. Otherwise `evolved`."""
        model, best = self._model, self._best
        if best is None or not self._problem.controls or model.observer(best).equality.any():
            return self.evolved()  # no draw would meet an equality
        rows = meshes.blank(self._problem, replace(self._mesh, segments=_SURVEY_SEGMENTS), best.free)
        genome, rival, (random,) = Genome(model, rows), model.assess(best).cost, self._random.spawn(1)
        most = model.meter.effort + _SURVEY_EFFORT
        for _ in range(_SURVEY_BATCHES):
            vectors = self._plain(genome, random)
            outcomes = genome.outcomes(vectors, ROUGH)
            costs = np.where(genome.observer.excess(outcomes).any(axis=1), np.inf, outcomes[:, -1])
            if costs.min() < rival - 10 * ROUGH.tolerance * abs(rival):
                return self._defined(genome.candidate(vectors[costs.argmin()], ROUGH))
            if model.meter.effort > most:
                break
        return self.evolved()

    def drawn(self) -> Candidate:
        """Smooth controls with a finite trajectory, if a few draws find one."""
        for _ in range(_DRAWS):
            genome, start = self._most_promising(self._waves, 4)
            if np.isfinite((found := genome.candidate(start, ROUGH)).states).all():
                break
        return found

    def switching(self) -> Candidate:
        """The most promising of many bang-bang controls, whose basins CMA-ES tends to be drawn away from."""
        genome, start = self._most_promising(self._switches, 4 * _DRAWS)
        return self._defined(genome.candidate(start, ROUGH))

    def _free(self) -> Vector:
        drawn = drawn_free(self._problem, self._random, self._model.sizes.free)
        if (
            self._best is None and self._patience > 2 and self._problem.end.name
        ):  # more time makes limits easier
            end = self._problem.free_names.index(self._problem.end.name)
            drawn[end] = max(drawn[end], drawn_free(self._problem, self._random)[end])
        if self._best is None or self._random.random() < 0.5:
            return drawn
        # On the best one's scale. Shorter times are harder to find, so they get more tries.
        origin = np.where(
            [name == self._problem.end.name for name in self._problem.free_names], self._best.times[0], 0
        )
        near = origin + (self._best.free - origin) * np.exp(self._random.normal(-0.1, 0.3, drawn.size))
        return np.clip(near, *np.array([(v.lower, v.upper) for v in self._problem.free]).reshape(-1, 2).T)

    def _amplitudes(self) -> Vector:
        """On a logarithmic scale around the usual ones, or those of the best so far."""
        sizes, random = self._model.sizes, self._random
        usual = sizes.amplitudes
        if self._best is not None and random.random() < 0.5:
            used = np.abs(self._best.controls - sizes.rest).max(axis=0)
            return np.maximum(used, 1e-3 * usual) * 10 ** random.uniform(-0.2, 0.7)
        return usual * 10 ** random.uniform(-1.3, 1.3)

    def _window(self, amplitudes: Vector) -> tuple[Vector, Vector]:
        rest = self._model.sizes.rest
        return np.maximum(rest - amplitudes, self._lower), np.minimum(rest + amplitudes, self._upper)

    def _waves(self, rows: Candidate, amplitudes: Vector) -> Vector:
        """Straight between a few random levels."""
        low, high = self._window(amplitudes)
        levels = self._random.uniform(low, high, (int(8 ** self._random.random()), low.size))
        return meshes.interpolated(
            np.vstack([levels, levels[-1:]]), np.linspace(0, len(levels) - 1, rows.times.size)
        )

    def _switches(self, rows: Candidate, amplitudes: Vector) -> Vector:
        low, high = self._window(amplitudes)
        random, count = self._random, len(rows.controls)
        often = self._model.mesh.free and count <= 2 * _MOST_SWITCHES
        switches = random.random(rows.controls.shape) * count < (
            0.9 * count if often else random.uniform(1, _MOST_SWITCHES)
        )
        return np.where((switches.cumsum(axis=0) + random.integers(2, size=low.size)) % 2, high, low)

    def _plain(self, genome: Genome, random: np.random.Generator) -> Vector:
        """A batch of steady controls and ramps, of every size."""
        rows, k, shape = genome.rows, genome.control_of, (_SURVEY_DRAWS, self._lower.size)
        low, high = self._window(self._model.sizes.amplitudes * 10 ** random.uniform(-1, 1.3, shape))
        first = random.uniform(low, high)
        rise = (random.uniform(low, high) - first) * (random.random(shape) < 0.5)
        vectors = np.tile(genome.encode(rows), (_SURVEY_DRAWS, 1))
        vectors[:, : k.size] = first[:, k] + rise[:, k] * genome.row_of / rows.jumps.size
        return vectors

    def _most_promising(
        self, controls: Callable[[Candidate, Vector], Vector], count: int, segments: int = 0
    ) -> tuple[Genome, Vector]:
        """The nearest to the limits, each in units of its usual breach, and the cheapest."""
        random, free = self._random, self._free()
        rows = meshes.blank(
            self._problem, replace(self._mesh, segments=segments or self._mesh.segments), free
        )
        genome, amplitudes, drawn = Genome(self._model, rows), self._amplitudes(), []
        timed = np.array(
            [
                any(name in t.variables for t in self._problem.named_times)
                for name in self._problem.free_names
            ],
            bool,
        )
        for _ in range(count):
            times = np.cumsum(random.uniform(0.05, 1, rows.times.size))
            varied = np.where(timed, free, self._free()) if not timed.all() else free
            drawn.append(
                genome.encode(replace(rows, times=times, controls=controls(rows, amplitudes), free=varied))
            )
        outcomes = genome.outcomes(np.array(drawn), ROUGH)
        excess, finite = genome.observer.excess(outcomes), np.isfinite(outcomes[:, -1])
        usual = np.median(excess[finite], axis=0) if finite.any() else np.zeros(excess.shape[1])
        breach = (excess[:, usual > 0] / usual[usual > 0]).max(axis=1, initial=0)
        return genome, drawn[np.lexsort((outcomes[:, -1], breach, ~finite))[0]]

    def _defined(self, candidate: Candidate) -> Candidate:
        """A trajectory that blows up is no guess."""
        sizes = self._model.sizes.states[: candidate.states.shape[1]]
        if (np.diff(candidate.times) < 0).any():
            return self.bent()
        return candidate if (np.abs(candidate.states) < 1e4 * sizes).all() else self._on_line(candidate, 0.0)

    def _on_line(self, rows: Candidate, bend: float) -> Candidate:
        problem, random = self._problem, self._random
        initial, final = meshes.initial_states(problem, rows.free), final_states(problem, rows.free)
        share = (rows.times[:, None] - rows.times[0]) / np.ptp(rows.times)
        states = initial + share * np.nan_to_num(final - initial)
        sizes = np.where(
            np.abs(final - initial) > 0, np.abs(final - initial), self._model.sizes.states[: initial.size]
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
