"""Every family of problems. A new one needs one line here."""

from solver.cavity import family as cavity
from solver.contracts import Family, Model, Problem, Request, Strategy
from solver.control import family as control
from solver.curves import family as curves
from solver.errors import InvalidRequest
from solver.request import Mesh, Options
from solver.variational import choice

FAMILIES = (curves.FAMILY, control.FAMILY, cavity.FAMILY)

PROBLEMS = {kind.name: kind for family in FAMILIES for kind in family.types}
PROBLEMS[choice.TYPE.name] = choice.TYPE  # either of two families may solve it
STRATEGY_NAMES = tuple(dict.fromkeys(strategy.name for family in FAMILIES for strategy in family.strategies))


def family_of(problem: Problem) -> Family:
    return next(family for family in FAMILIES if isinstance(problem, family.problem))


def model_for(request: Request) -> Model:
    return family_of(request.problem).model(request.problem, request.mesh, request.options.tolerance)


def strategy_for(problem: Problem, mesh: Mesh, options: Options) -> Strategy:
    """Raises `InvalidRequest`, with the reason, for a pairing that is not supported."""
    family = family_of(problem)
    if mesh.accuracy is not None and family.refine is None:
        raise InvalidRequest.at(
            "/mesh/accuracy", "This type of problem has no mesh to refine. Give `segments`."
        )
    offered = {strategy.name: strategy for strategy in family.strategies}
    strategy = offered.get(options.strategy)
    if strategy is None:
        choices = ", ".join(offered)
        detail = (
            f"'{options.strategy}' moves the knots of a curve, and this problem has none. Use: {choices}."
        )
        raise InvalidRequest.at("/solver/strategy", detail)
    if reason := strategy.refusal(problem, mesh, options):
        raise InvalidRequest.at("/solver/strategy", reason)
    return strategy
