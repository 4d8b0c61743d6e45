"""The search's distinct optima, refined side by side until the meshes' errors no longer hide which is best."""

from collections.abc import Iterator, Sequence

from solver.contracts import Work
from solver.curves.evidence.accuracy.adaptation import Adaptation, Budget
from solver.curves.evidence.accuracy.features import features_of
from solver.curves.evidence.accuracy.stage import Stage
from solver.curves.evidence.mesh_error import refuse_endless_refinement
from solver.curves.evidence.zigzags import refuse_endless_zigzags
from solver.curves.model.meshed import MeshedProblem
from solver.curves.verify.verification import verify
from solver.errors import Unsolvable
from solver.kernels.jit import Floats
from solver.kernels.rng import seeded

_STREAM = 1 << 33  # apart from those of the descents and the checks
_RIVAL_EFFORT = (
    5e6  # on each mesh of its first stage: one that takes more is a failed descent, not an optimum
)
_MARGIN = 3.0  # times its estimated error: what a rival might still gain
_WORTHWHILE = 0.3  # of the accuracy: the least by which a rival must be able to win

Stages = Iterator[Stage | None]


class Race:
    def __init__(self, problem: MeshedProblem, optima: Sequence[Floats], seed: int) -> None:
        self.problem, self.optima = problem, optima
        self.rng, self.budget = seeded(seed, _STREAM), Budget()

    def leaders(self) -> Iterator[Stage | None]:
        """The best stage after each round, and None in between. Only the last is `final`."""
        problem = self.problem
        if not (yield from self._is_sound()):
            return
        features = yield from features_of(problem)
        adaptations = [Adaptation(problem, features, self.rng, self.budget) for _ in self.optima]
        for rival in adaptations[1:]:
            rival.effort = _RIVAL_EFFORT
        running = [each.stages(points) for each, points in zip(adaptations, self.optima, strict=True)]
        standings: dict[Stages, Stage] = {}
        while running:
            for stages in running:
                standings[stages] = yield from _next_stage(stages)
            for rival in adaptations[1:]:
                rival.effort = adaptations[0].effort
            standings = _contenders(standings, problem.mesh.accuracy or 0.0)
            running = [stages for stages, stage in standings.items() if not stage.final]
            leader = next(iter(standings.values()))
            if not (running and leader.final):
                yield leader
        if leader.optimum.score.feasible and not leader.met:
            yield from refuse_endless_refinement(problem, self.optima[0], self.rng)

    def _is_sound(self) -> Work[bool]:
        """Whether the search's best has a true value. If not, the driver has it search again, or fails the job."""
        problem, points = self.problem, self.optima[0]
        try:
            verdict = yield from verify(problem, points)
        except Unsolvable:
            return False
        if verdict.feasible:
            yield from refuse_endless_zigzags(problem, points)
        return verdict.agreed or problem.fineness == problem.finest


def _next_stage(stages: Stages) -> Work[Stage]:
    while (stage := next(stages)) is None:
        yield
    return stage


def _contenders(standings: dict[Stages, Stage], accuracy: float) -> dict[Stages, Stage]:
    """Best first, without those that cannot catch up, and those that have merged with a better one."""
    order = sorted(standings.items(), key=lambda entry: (not entry[1].optimum.score.feasible, entry[1].cost))
    kept, best = dict(order[:1]), order[0][1]
    # Only a curved bound can make the best's cost rise on a finer mesh.
    bar = best.cost + best.error * bool(best.excesses.any()) - _WORTHWHILE * accuracy * abs(best.cost)
    for stages, stage in order[1:]:
        sound = stage.optimum.score.feasible and stage.optimum.converged and not stage.final
        merged = any(
            abs(stage.cost - other.cost) <= 0.01 * accuracy * abs(other.cost) + other.noise
            for other in kept.values()
        )
        if sound and stage.cost - _MARGIN * stage.error < bar and not merged:
            kept[stages] = stage
    return kept
