"""What a mesh costs to search, in evaluations of a short formula, which take about 10 ns each."""

from solver.curves.problems.problem import CurveProblem
from solver.request import Mesh

SLICE_EFFORT = 2e6  # between two chances to yield: about 20 ms
# A larger surrogate would not fit in a checkpoint, nor could it be factorised in a slice. Hats then work alone.
_LARGEST_SURROGATE = 9e5  # entries


def curve_effort(problem: CurveProblem, segments: int) -> float:
    """Of evaluating one curve on which the integrands are smooth."""
    return segments * (1 if problem.closed_form else 8) * problem.weight


def fit_effort(problem: CurveProblem, mesh: Mesh) -> float:
    """Of fitting one surrogate, which samples every pair of a segment's mutations."""
    mutations = 2 * (len(problem.functions) + mesh.free)
    return mutations * (mutations + 1) * curve_effort(problem, mesh.segments)


def most_surrogate_segments(problem: CurveProblem, free: bool) -> int:
    return int(_LARGEST_SURROGATE / (2 * (len(problem.functions) + free) ** 2))
