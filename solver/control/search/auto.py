"""`auto` for control problems: the one loop of the global search, over the landscape that suits the problem."""

from solver.contracts import Search, Strategy
from solver.control.model.discrete import Discretisation
from solver.control.problems.problem import ControlProblem
from solver.control.search.collocated import Collocated
from solver.control.search.loop import Loop
from solver.control.search.resumable import Resumable
from solver.request import Mesh, Options


def _search(model: Discretisation, options: Options) -> Search:
    return Resumable(Loop(Collocated(model, options), options))


def _refusal(problem: ControlProblem, mesh: Mesh, options: Options) -> str | None:
    moving = mesh.free and mesh.accuracy is None and options.max_generations != 0
    if moving and problem.echoes and problem.controls:
        return (
            "With delays, `auto` cannot move the knots. Leave out `mesh.knots`; "
            "`mesh.accuracy` places knots where they are needed."
        )
    return None


STRATEGY = Strategy("auto", _search, _refusal)
