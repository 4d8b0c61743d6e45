"""The landscape of a problem with no controls, whose starts are descended on the simulation.

Fresh starts alternate with hops from the best optima. Collocation takes turns where the simulation falls short.
"""

import math
from collections.abc import Callable

import numpy as np

from solver.checkpoint import nested, part
from solver.contracts import UNDEFINED, Evidence, Score, State, Vector
from solver.control.local.parametric.solve import LocalSolver
from solver.control.model.discrete import Discretisation
from solver.control.model.parametric.objective import Objective
from solver.control.model.parametric.vectors import has_table, point_of, vector_of
from solver.control.problems.convexity import is_convex
from solver.control.problems.problem import ControlProblem
from solver.control.search.archive import Archive, Ending, Status
from solver.control.search.parametric.fallback import Fallback
from solver.control.search.parametric.runaways import check_bounded
from solver.control.search.parametric.starts import Start, Starts
from solver.control.search.places import DIFFERENT
from solver.control.search.stopping import Patience
from solver.formula import switches
from solver.request import Options

_EFFORT = 40.0  # the most that a search takes, unless the request's own time limit says otherwise
_SHARE_OF_LIMIT = 2 / 3  # of a time limit, which leaves room for the verification and the errors
_LONGEST_LIMIT = (
    300.0  # a limit above this is a safeguard, and says nothing of how long the user wants to wait
)
_LEAST_EFFORT = 0.2  # so little work is always worth its while
_SERIAL = 0.4  # the correlation of neighbouring residuals, from which a better fit is suspected
_PATTERNED_STARTS = 4  # times the least number of starts, which are then made
_FIRST_HOP = 4  # fresh starts come before it
_HOPPING = 0.5  # the share of the later starts that are hops
_EVOLVED = 0.4  # the share of the fresh starts that CMA-ES improves first
_EVOLVED_FITS = 0.15  # the same for fits, whose descents are cheaper
_ELITE = 5  # optima from which hops start
_METHODS = {
    True: "an evolution strategy, then least squares on the simulation",
    False: "an evolution strategy, then SLSQP on the simulation",
}


class Simulated:
    """`collocation` makes the model on which unstable dynamics are solved. It is None where there can be none."""

    def __init__(
        self,
        solver: LocalSolver,
        options: Options,
        collocation: Callable[[], Discretisation] | None,
        report: Callable[[list[Vector]], None],
    ) -> None:
        """`report` is given the optima that were found, best first, when the search is over."""
        objective = self._objective = solver.objective
        self._solver = solver
        self._report = report
        self.meter = objective.meter
        self._starts = Starts(solver)
        self._fallback = collocation and Fallback(objective, collocation, options)
        self.convex = not objective.used.any() or (
            _is_smooth(objective.problem) and is_convex(objective.problem)
        )
        self.patience = (
            _patience(self._starts.dimension, objective.only_fit, options) if objective.used.any() else _ONCE
        )
        self._resolution = 0.0
        self._patterned = False  # the best fit's residuals do not look like noise

    @property
    def fineness(self) -> int:
        return self._objective.fineness

    def guess(self) -> Vector:
        return vector_of(self._starts.middle)

    def given(self, vector: Vector) -> Start:
        point = point_of(vector, self._objective.lower.size).clip(
            self._objective.lower, self._objective.upper
        )
        return Start(point, table=vector if has_table(vector) else None)

    def propose(self, archive: Archive, random: np.random.Generator) -> Start:
        self._objective.forget()
        starts, count = self._starts, len(archive.endings)
        best = archive.best.place if archive.best and np.isfinite(archive.best.score.cost) else starts.middle
        if self._fallback and self._fallback.is_due(archive):
            return Start(best, collocated=True)
        if count >= _FIRST_HOP and archive.solved and random.random() < _HOPPING:
            return starts.hop(random, _parent(archive, self._resolution, random))
        if random.random() < (_EVOLVED_FITS if self._objective.only_fit else _EVOLVED) and count:
            return starts.evolved(random, best)
        return starts.fresh(random, best, widely=not count)

    def descend(self, start: Start, archive: Archive, random: np.random.Generator) -> Ending:
        self._objective.forget()
        rival = archive.best.score if archive.best else UNDEFINED
        ending = self._descended(start, rival, random)
        if ending.score.beats(rival):
            self._adopt(ending)
        return ending

    def has_leads(self, archive: Archive) -> bool:
        """A search goes on for as long again as it took to find its best value, and longer if that fits badly."""
        costs = np.array(
            [ending.score.cost if ending.score.feasible else np.inf for ending in archive.endings]
        )
        found = int(np.argmax(costs <= costs.min() + self._resolution + 1e-6 * abs(costs.min())))
        wanted = _PATTERNED_STARTS * self.patience.least_starts * self._patterned
        return archive.effort < _LEAST_EFFORT or len(costs) < max(2 * found, wanted)

    def differ(self, one: Vector, other: Vector) -> bool:
        return not np.allclose(one, other, rtol=DIFFERENT, atol=0)

    def resolution(self, vector: Vector) -> float:
        return self._resolution

    def remarks(self, archive: Archive) -> Evidence:
        optima = sorted(archive.having(Status.FINISHED), key=lambda ending: ending.score.cost)
        self._report([ending.place for ending in optima])
        fitted = self._objective.only_fit
        checks = {"method": _METHODS[fitted], "local_solver": "least_squares" if fitted else "slsqp"}
        if archive.best and has_table(archive.best.vector):
            checks = {
                "method": "collocation and IPOPT, since the dynamics are unstable",
                "local_solver": "ipopt",
            }
        elif not self._objective.used.any():
            checks = {"method": "a simulation, since there is nothing to choose", "local_solver": "none"}
        return Evidence({"search": checks})

    def save(self) -> State:
        own = {"best": np.array([self._resolution, self._patterned])}
        return own | (nested("fallback", self._fallback.save()) if self._fallback else {})

    def load(self, state: State) -> None:
        self._resolution, self._patterned = float(state["best"][0]), bool(state["best"][1])
        if self._fallback:
            self._fallback.load(part("fallback", state))

    def _descended(self, start: Start, rival: Score, random: np.random.Generator) -> Ending:
        """Collocation's optimum stands where no simulation can follow it, and is otherwise a start like any other."""
        if self._fallback and (start.collocated or self._fallback.is_needed(start.table)):
            ending = self._fallback.ending(start.table, random)
            if self._fallback.is_unstable(ending.place):
                return ending
            start = start._replace(point=ending.place)
        reached = self._solver.solve(start.point, rival, start.horizons)
        status = Status.FINISHED if reached.converged else Status.DROPPED
        status = status if reached.score.feasible else Status.FAILED
        return Ending(
            status, reached.score, vector_of(reached.point), start.point, reached.point, start.independent
        )

    def _adopt(self, ending: Ending) -> None:
        """Take note of a new best candidate."""
        if ending.score.feasible and not has_table(ending.vector):
            check_bounded(self._objective, ending.place, ending.score.cost)
            self._resolution = self._solver.resolution(ending.place)
            self._patterned = self._objective.only_fit and _is_patterned(self._objective, ending.place)
        if self._fallback:
            self._fallback.judge(ending)


_ONCE = Patience(least_starts=1, most_starts=1, least_failures=1, most_failures=1)


def _is_patterned(objective: Objective, point: Vector) -> bool:
    """Whether a fit's residuals are larger than rounding, and follow each other more than noise would."""
    measurements = objective.measurements
    misses = measurements.misses(objective.evaluate(point[None], objective.rough).fitted[0])
    if np.linalg.norm(misses) < 100 * objective.rough * np.linalg.norm(measurements.sizes):
        return False
    return measurements.serial_correlation(misses) > max(_SERIAL, 2.5 / math.sqrt(misses.size))


def _is_smooth(problem: ControlProblem) -> bool:
    """At a kink a descent may stop short, so there one descent is no proof."""
    return not switches(problem.formulas, (*problem.state_names, *problem.free_names))


def _patience(dimension: int, fitted: bool, options: Options) -> Patience:
    """More values hide more optima. A fit's descents are the cheaper, and its wrong optima the more tempting."""
    limit = options.max_seconds or math.inf
    effort = (
        _SHARE_OF_LIMIT * limit if _SHARE_OF_LIMIT * limit > _EFFORT and limit <= _LONGEST_LIMIT else _EFFORT
    )
    if not fitted:
        return Patience(
            least_starts=8 + 2 * dimension,
            starts_per_optimum=4,
            most_starts=60 + 20 * dimension,
            effort=effort / 8,
            convincing=5 + dimension,
            least_failures=12,
            most_failures=24,
        )
    return Patience(
        least_starts=10 + 3 * dimension,
        starts_per_optimum=4,
        most_starts=100 + 20 * dimension**2,
        effort=effort / 1.6,
        most_effort=effort,
        convincing=6 + dimension,
    )


def _parent(archive: Archive, resolution: float, random: np.random.Generator) -> Vector:
    """The best optimum or, one time in three, one of the next best."""
    elite: list[Ending] = []
    for ending in sorted(archive.having(Status.FINISHED, Status.DROPPED), key=lambda each: each.score.cost):
        if not elite or ending.score.cost > elite[-1].score.cost + resolution + 1e-6 * abs(ending.score.cost):
            elite.append(ending)
    return elite[random.integers(min(len(elite), _ELITE)) if random.random() < 1 / 3 else 0].place
