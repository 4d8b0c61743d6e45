"""What the exploring strategy evolves: candidates of a few genes, some of which are led through a waypoint.

Left alone, nearly every lineage slides into the widest basin. A waypoint takes it somewhere else first: to where a
formula switches or peaks, or to a value of a state that some other lineage passes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.contracts import Vector
from solver.control.local.mechanisms import enabled
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.genome import Genome
from solver.control.model.simulation.simulator import ROUGH
from solver.control.problems.landmarks import Landmark, landmarks
from solver.control.problems.problem import TIME
from solver.control.search.starts import Starts
from solver.formula import Node, evaluate_all, variable

VISITS = 2  # rows at which a lineage must be at its waypoint; they may coincide
_AT_MARK = 0.8  # the share of the waypoints that lie at landmarks
_STAYING = 0.7  # the share of those whose visits differ
_ROWS = 12  # segments of a simulation. Several make an arc, so that path limits are seen inside it too
_FREE_DRAWS = 60  # distinct sets of free values among the draws


class Waypoints(NamedTuple):
    """For each lineage, the formula that is to take a value at two rows. A weight of 0 leaves the lineage free."""

    formulas: list[Node]
    chosen: np.ndarray  # a place in `formulas`
    rows: np.ndarray
    values: Vector
    weights: Vector

    def of(self, lineages: np.ndarray, held: bool) -> "Waypoints":
        chosen, rows, values, weights = (part[lineages] for part in self[1:])
        return Waypoints(self.formulas, chosen, rows, values, weights * held)


class Population:
    """A candidate's genes are its controls on each arc, the arcs' lengths, and its free values."""

    def __init__(self, starts: Starts, arcs: int) -> None:
        self.model = model = starts.model
        self.random = starts.random
        self._starts = starts
        self._arcs = arcs
        sloped = any(control.sloped for control in model.problem.controls)
        mesh = replace(
            model.mesh, segments=_ROWS, interpolation=model.mesh.interpolation if sloped else "constant"
        )
        rows = meshes.blank(model.problem, mesh, starts.free())
        width = len(model.problem.controls)
        self._genome = genome = Genome(model, rows, free_knots=width > 0)
        arc = np.minimum(np.arange(rows.times.size) * arcs // rows.jumps.size, arcs - 1)
        genes = [arc[genome.row_of] * width + genome.control_of, arcs * width + arc[genome.loose]]
        genes.append(arcs * (width + 1) + np.arange(rows.free.size))
        self._used, first, self._gene_of = np.unique(
            np.concatenate(genes), return_index=True, return_inverse=True
        )
        self.lower, self.upper = genome.lower[first], genome.upper[first]
        self.observer = genome.observer

    def drawn(self, count: int) -> Vector:
        controls = self._starts.levels(count, self._arcs).reshape(count, -1)
        lengths = self.random.uniform(0.1, 1, (count, self._arcs))
        free = np.array([self._starts.free() for _ in range(min(count, _FREE_DRAWS))])
        genes = np.hstack([controls, lengths, free[np.arange(count) % len(free)]])
        return genes[:, self._used].clip(self.lower, self.upper)

    def scales(self, genes: Vector) -> Vector:
        """The size of a large change of each gene, by the candidate's own values."""
        sizes, width = self.model.sizes, len(self.model.problem.controls)
        whole = np.zeros((len(genes), self._arcs * (width + 1) + sizes.free.size))
        whole[:, self._used] = genes
        controls, lengths, free = np.split(whole, [self._arcs * width, self._arcs * (width + 1)], axis=1)
        used = np.abs(controls.reshape(len(genes), self._arcs, width) - sizes.rest).max(axis=1)
        controls = np.tile(np.maximum(2 * used, 0.3 * sizes.amplitudes), self._arcs)
        free = np.maximum(np.abs(free - self._starts.origins), 0.1 * np.minimum(np.abs(sizes.free), 1))
        found = np.hstack([controls, np.ones_like(lengths), free])[:, self._used]
        return np.minimum(found, self.upper - self.lower) + 1e-300

    def candidate(self, genes: Vector) -> Candidate:
        return self._genome.candidate(genes[self._gene_of], ROUGH)

    def outcomes(self, genes: Vector) -> Vector:
        return self._genome.outcomes(genes[:, self._gene_of], ROUGH)

    def family_outcomes(self, families: Vector, waypoints: Waypoints) -> Vector:
        """For each lineage and each member of its family: the misses of the waypoint, and then the usual outcome."""
        genes = families.reshape(-1, families.shape[2])
        batch, arrived = self._genome.simulated(genes[:, self._gene_of], ROUGH)
        members = waypoints.of(np.repeat(np.arange(len(families)), families.shape[1]), True)
        misses = np.zeros((len(genes), VISITS))
        if members.weights.any():
            reached = self._at(members, batch.times, arrived, batch.free)
            misses = members.weights[:, None] * np.nan_to_num(reached - members.values[:, None])
        outcomes = np.hstack([misses, self.observer.outcomes(batch, arrived)])
        return outcomes.reshape(*families.shape[:2], -1)

    def waypoints(self, founders: Vector, led: np.ndarray) -> Waypoints:
        """Most lie at a landmark or past it, if there is any. The others give a state another founder's value."""
        random, problem, count = self.random, self.model.problem, len(founders)
        marks = landmarks(problem)
        at_mark = random.random(count) < _AT_MARK * bool(marks)
        options = [*marks, *(Landmark(variable(name)) for name in problem.state_names)]
        picks = random.integers(len(marks) * ~at_mark, np.where(at_mark, len(marks), len(options)))
        used, chosen = np.unique(picks, return_inverse=True)
        # A lineage that only touches a lane gains little from it, so most must stay there for a while.
        stays = random.uniform(0.1, 0.3, count) * (at_mark & (random.random(count) < _STAYING))
        shares = random.uniform(0.25 + stays / 2, 0.75 - stays / 2)[:, None] + np.outer(stays, [-1, 1])
        shares[[options[k].final for k in picks]] = 1
        rows = np.ceil(shares * self._genome.rows.jumps.size).astype(int)
        weights = led * float(enabled("detours"))
        found = Waypoints([options[k].formula for k in used], chosen, rows, np.zeros(count), weights)
        batch, arrived = self._genome.simulated(founders[:, self._gene_of], ROUGH)
        other = random.permutation(count)
        elsewhere = self._at(found, batch.times[other], arrived[other], batch.free[other])[:, 0]
        first = self._at(found._replace(rows=0 * rows), batch.times, arrived, batch.free)[:, 0]
        depths = (random.uniform(-0.3, 2, count) * [options[k].beyond for k in picks]).clip(0.01)
        return found._replace(values=np.nan_to_num(np.where(at_mark, -first * depths, elsewhere)))

    def _at(self, waypoints: Waypoints, times: Vector, arrived: Vector, free: Vector) -> Vector:
        """Each candidate's values of its waypoint's formula, one for each visit."""
        problem, each = self.model.problem, np.arange(len(times))
        visits = (each[:, None], waypoints.rows)
        values = dict(zip(problem.state_names, np.moveaxis(arrived[visits], 2, 0), strict=False))
        values |= dict(zip(problem.free_names, free.T[..., None], strict=True)) | {TIME: times[visits]}
        return np.array(evaluate_all(waypoints.formulas, values))[waypoints.chosen, each]
