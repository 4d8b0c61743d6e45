"""Control problems as the driver sees them: their type, their models and their strategies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from solver.contracts import Family, Model, Refinement, Search, Strategy, Vector
from solver.control.collocated import ControlModel, control_model
from solver.control.evidence import accuracy
from solver.control.explain.feedback import request as feedback
from solver.control.parametric import ParametricModel
from solver.control.problems import scenarios
from solver.control.problems.problem import ControlProblem
from solver.control.problems.stack import stacked, state_columns
from solver.control.search import auto, cma
from solver.control.verify import sampling
from solver.request import Mesh, Options, Table


def _model(problem: ControlProblem, mesh: Mesh, tolerance: float) -> Model:
    if problem.controls:
        return control_model(problem, mesh, tolerance)
    return ParametricModel(problem, mesh, tolerance)


def _auto(model: ControlModel | ParametricModel, options: Options) -> Search:
    return (
        model.search(options) if isinstance(model, ParametricModel) else auto.STRATEGY.search(model, options)
    )


def _cma(model: ControlModel | ParametricModel, options: Options) -> Search:
    return cma.STRATEGY.search(model.collocated() if isinstance(model, ParametricModel) else model, options)


def _cma_refusal(problem: ControlProblem, mesh: Mesh, options: Options) -> str | None:
    if not problem.states or not (problem.controls or problem.free):
        return "`cma` needs states, and something to choose. Use `auto`."
    stacked(problem)  # refuses scenarios that cannot share a mesh
    return cma.STRATEGY.refusal(problem, mesh, options)


def _refine(
    model: ControlModel | ParametricModel, optima: Sequence[Vector], options: Options
) -> Iterator[Refinement | None]:
    if isinstance(model, ParametricModel):
        return model.refine(optima, options)
    return accuracy.refine(model, optima, options)


def _sample(problem: ControlProblem, mesh: Mesh, table: Table, times: Vector) -> Table:
    return sampling.sample(problem, problem.internal_mesh(mesh), table, times)


FAMILY = Family(
    ControlProblem,
    (scenarios.TYPE,),
    _model,
    (replace(auto.STRATEGY, search=_auto), Strategy("cma", _cma, _cma_refusal)),
    refine=_refine,
    sample=_sample,
    further_columns=state_columns,
    feedback=feedback.read,
)
