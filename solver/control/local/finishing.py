"""From a promising optimum on the requested mesh to an answer that the simulation confirms."""

from collections.abc import Iterator

from solver.contracts import Score
from solver.control.local.agreement import confirmed, corrected
from solver.control.local.continuation import solve
from solver.control.local.meshing import pinned
from solver.control.local.neighbours import improved, shifted_switches
from solver.control.local.optimum import Answer, Optimum
from solver.control.local.schedule import FINISHING, RANKING
from solver.control.local.shooting import polished
from solver.control.model import meshes
from solver.control.model.discrete import Discretisation

_POLISH_EFFORT = 0.6
_SHIFTING_EFFORT = 0.15
_SHIFT_ITERATIONS = 60  # that a few shifts take; where that is too dear, hops may find them instead
_REFUTED = 1e-3  # of the limits' size, or the cost's: a miss that shows collocation to have been wrong


def finished(model: Discretisation, optimum: Optimum) -> Optimum:
    """The best of its neighbours, solved to the last digits, with its gaps to the simulation closed."""
    freedom, schedule = model.freedom, RANKING._replace(intervals=optimum.cuts.size - 1)

    def shifted(best: Optimum) -> Iterator[Optimum]:
        return (solve(model, each, schedule, freedom) for each in shifted_switches(model, best.candidate))

    stretches = meshes.times_move(model.problem) and not model.mesh.free and model.mesh.accuracy is None
    if stretches and _SHIFT_ITERATIONS * optimum.collocation.nlp.effort <= _SHIFTING_EFFORT:
        optimum = improved(optimum, shifted, model.meter, _SHIFTING_EFFORT)
    optimum = pinned(model, optimum, RANKING, freedom)
    exact = solve(model, optimum, FINISHING, optimum.collocation.freedom)
    return corrected(model, exact) if exact.feasible else optimum


def answered(model: Discretisation, optimum: Optimum) -> Answer:
    """Where collocation could not see the problem as it is, the descent is finished on the simulation."""
    answer = confirmed(model, optimum)
    # Collocation does not follow a state far below its peak, on which the cost may still depend, as by a logarithm.
    gap = abs(answer.score.cost - optimum.cost)
    misjudged = gap > _REFUTED * abs(answer.score.cost) and gap > _REFUTED * model.cost_size(answer.candidate)
    if misjudged or not answer.score.feasible or optimum.blurs_a_jump:
        return polished(model, answer, _POLISH_EFFORT)
    return answer


def refuted(model: Discretisation, score: Score) -> bool:
    """Whether the simulation misses the limits by so much that collocation must have been wrong."""
    return bool(score.violation > _REFUTED * model.sizes.limits.max(initial=1.0))
