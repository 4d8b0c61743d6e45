"""A proof that a control problem is convex, so that any local optimum is the global one.

With fixed times and affine dynamics, every state at every time is an affine function of the controls' values and the
free values. The problem is then convex if its cost and its inequalities are convex, and its equalities affine. A
problem that the rules cannot settle counts as not convex.
"""

from collections.abc import Iterable, Mapping

from solver.control.problems.problem import TIME, ControlProblem
from solver.control.problems.quadratic import curvature_of_sum, weighted_parts
from solver.control.problems.shapes import Shape, given, looked_up, operated, raised, unknown
from solver.formula import Node, walk


def is_convex(problem: ControlProblem) -> bool:
    """Whether the problem is shown to be convex on every mesh whose knots are fixed."""
    if problem.scenarios:
        return all(is_convex(scenario.problem) for scenario in problem.scenarios)
    times = [*problem.named_times, *(echo.lag for echo in problem.echoes.values())]
    if problem.listed or any(time.op != "number" for time in times):
        return False
    curvature = Curvature(_variables(problem))
    if not all(curvature.of(formula).affine for formula in _dynamics(problem)):
        return False
    _define_totals(problem, curvature)
    costs = [curvature.of(cost) for cost in (problem.running_cost, problem.final_cost)]
    limits = ((limit.side, curvature.of(limit.excess)) for limit in problem.limits)
    return (
        all(cost.convex if problem.sign > 0 else cost.concave for cost in costs)
        and all(excess.convex if side else excess.affine for side, excess in limits)
        and all(curvature.of(series.cost).convex for series in problem.fit)
    )


class Curvature:
    """The shapes of formulas, from those of their variables. Of any other variable nothing is known."""

    def __init__(self, variables: Mapping[str, Shape]) -> None:
        self.variables = dict(variables)
        self._shapes: dict[Node, Shape] = {}
        self._summed: set[Node] = set()

    def of(self, formula: Node) -> Shape:
        if formula not in self._shapes:
            for node in walk([formula]):
                if node not in self._shapes:
                    self._shapes[node] = self._composed(node)
        return self._whole(formula)

    def _composed(self, node: Node) -> Shape:
        if node.op == "number":
            return given(node.value, node.value)
        if not node.args:
            return self.variables.get(node.name, Shape())
        if weighted_parts(node):
            return operated(node.op, *(self._shapes[arg] for arg in node.args))
        args = [self._whole(arg) for arg in node.args]
        if node.op == "table":
            return looked_up(node.args[0].table, *args[1:])
        return (node.op == "*" and self._squared(*node.args)) or operated(node.op, *args)

    def _squared(self, left: Node, right: Node) -> Shape | None:
        """The shape of a square that is written as a product: a*a, or c*a*a."""
        if self._shapes[right].given:
            return operated("^", self._shapes[right], given(2, 2)) if left is right else None
        if left is right:
            return raised(self._shapes[right], 2)
        if left.op == "*" and left.args[1] is right:
            return operated("*", self._shapes[left.args[0]], raised(self._shapes[right], 2))
        return None

    def _whole(self, node: Node) -> Shape:
        """The shape of a node that is not just a part of a longer sum, and so is worth the test for a quadratic."""
        shape = self._shapes[node]
        if not (shape.convex or shape.concave or node in self._summed):
            self._summed.add(node)
            convex, concave = curvature_of_sum(node, self._shapes)
            shape = self._shapes[node] = shape._replace(convex=convex, concave=concave)
        return shape


def _variables(problem: ControlProblem) -> dict[str, Shape]:
    """A state's bounds hold only at the knots, so they say nothing of its range. A control's hold throughout."""
    shapes = {TIME: given(problem.start.value, problem.end.value)}
    shapes |= dict.fromkeys(problem.state_names, unknown())
    shapes |= {control.name: unknown(control.lower, control.upper) for control in problem.controls}
    shapes |= {value.name: unknown(value.lower, value.upper) for value in problem.free}
    for name in {name for series in problem.fit for name in series.data}:
        columns = [series.data[name] for series in problem.fit]
        shapes[name] = given(min(map(min, columns)), max(map(max, columns)))
    return shapes


def _dynamics(problem: ControlProblem) -> Iterable[Node]:
    for state in problem.states:
        yield from (state.initial, state.rate)
    for event in problem.events:
        yield from (value for _, value in event.jumps)


def _define_totals(problem: ControlProblem, curvature: Curvature) -> None:
    """A sample has the shape of its formula, and an integral that of its integrand times the duration."""
    duration = problem.end.value - problem.start.value
    for sample in problem.samples:
        curvature.variables[sample.name] = curvature.of(sample.value)
    for integral in problem.integrals:
        shape = operated("*", given(duration, duration), curvature.of(integral.integrand))
        curvature.variables[integral.name] = shape
