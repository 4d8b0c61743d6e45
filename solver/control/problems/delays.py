"""Reading a problem's delays and its `history`.

Only states and controls are ever remembered, each by an echo: a hidden state that repeats it a lag later. A delayed
definition becomes its own formula in echoes, and a history becomes a `where` in the time. So a kink in a delayed
definition is found like any other, and the integrators need to know nothing but echoes.
"""

from collections.abc import Mapping
from dataclasses import replace

from solver.control.problems.algebra import ZERO, minus, plus
from solver.control.problems.choices import Order
from solver.control.problems.problem import TIME, ControlProblem, Echo, StateVariable
from solver.control.problems.renaming import substituted
from solver.control.problems.statement import Statement
from solver.errors import InvalidRequest, pointer
from solver.formula import Node, apply, substitute, variable, walk
from solver.formula.arrays import entries, split_name
from solver.formula.tokens import normalised
from solver.formula.vocabulary import Delay
from solver.section import Section

MOST_ECHOES = 1_000
_DEEPEST = 20  # delayed definitions inside one another
_MOST_OPERATIONS = 200_000  # in all the copies of delayed definitions
_HOLDING_FORMULAS = (
    *("states", "running_cost", "final_cost", "path_limits", "final_limits"),
    *("events", "samples", "integrals", "fit", "outputs"),
)
History = Mapping[tuple[str, Node], Node]  # by the declared name, and the formula of the scalar or the entry


def demand_lags(section: Section, statement: Statement) -> None:
    """Keep each delay that the search chooses from becoming negative."""
    for delay in section.scope.delays:
        if delay.lag.variables:
            detail = f"The delay in {delay.spelt} is negative for every value allowed. It must be at least 0."
            label = f"the delay in {delay.spelt} is not negative"
            statement.choices.demand(Order(ZERO, delay.lag, label, _refusal(delay, detail)))


def with_delays(problem: ControlProblem, section: Section) -> ControlProblem:
    """The problem with each delayed value written in echoes, which follow its other states."""
    history, delays = _history(section), section.scope.delays
    if not delays:
        return problem
    past = _Past(problem, history, delays)
    formulas = {delay.variable.name: past.formula(delay) for delay in delays}
    if past.echoes:
        _check_fixed(problem, delays)
    _check_ranges(problem, delays)
    section.scope.replace(formulas)
    parts = substituted(tuple(getattr(problem, key) for key in _HOLDING_FORMULAS), formulas)
    problem = replace(problem, **dict(zip(_HOLDING_FORMULAS, parts, strict=True)))
    lags = (node.origin for node in walk(delay.lag for delay in delays) if node.origin)
    ties = problem.ties.union(*(origin.variables for origin in lags))
    return replace(problem, states=(*problem.states, *past.echoes.values()), ties=ties)


class _Past:
    def __init__(self, problem: ControlProblem, history: History, delays: list[Delay]) -> None:
        self._start, self._history = problem.start, history
        self._delays = {delay.variable.name: delay for delay in delays}
        self._states = {state.name: state.initial for state in problem.states}
        self._initial = self._states | dict.fromkeys(problem.control_names, ZERO)
        self._formulas: dict[tuple[Node, Node], Node] = {}
        self._operations = 0
        self.echoes: dict[Echo, StateVariable] = {}

    def formula(self, delay: Delay, shift: Node = ZERO, depth: int = 0) -> Node:
        """The delayed value as it was `shift` earlier still."""
        if (delay.variable, shift) not in self._formulas:
            lag = plus(shift, delay.lag)
            value = self._earlier(delay, lag, depth)
            self._formulas[delay.variable, shift] = self._with_history(delay, lag, value)
        return self._formulas[delay.variable, shift]

    def _with_history(self, delay: Delay, lag: Node, value: Node) -> Node:
        """A state needs none, since its echo starts with its initial value."""
        history = self._history.get((delay.name, delay.value))
        own = delay.value.name
        is_state = own in self._states and normalised(split_name(own)[0]) == delay.name
        if _is_zero(delay.lag) or (history is None and is_state):
            return value
        if history is None:
            raise _no_history(delay)
        before = apply("<", variable(TIME), plus(self._start, lag))
        return apply("where", before, substitute(history, {TIME: minus(variable(TIME), lag)}), value)

    def _earlier(self, delay: Delay, lag: Node, depth: int) -> Node:
        """The delay's own formula with the time, the states, the controls and the delays in it `lag` earlier."""
        self._operations += len(walk([delay.value]))
        if depth > _DEEPEST or self._operations > _MOST_OPERATIONS:
            raise _too_many(delay)
        names = sorted(delay.value.variables)
        earlier = {
            name: self.formula(self._delays[name], lag, depth + 1) for name in names if name in self._delays
        }
        if not _is_zero(lag):
            earlier |= {name: self._echo(name, lag) for name in names if name in self._initial}
            earlier[TIME] = minus(variable(TIME), lag)
        if len(self.echoes) > MOST_ECHOES:
            raise _too_many(delay)
        return substitute(delay.value, earlier)

    def _echo(self, name: str, lag: Node) -> Node:
        echo = Echo(variable(name), lag)
        if echo not in self.echoes:
            self.echoes[echo] = StateVariable(f"#echo {len(self.echoes)}", self._initial[name], ZERO, echo)
        return variable(self.echoes[echo].name)


def _is_zero(lag: Node) -> bool:
    return lag.op == "number" and lag.value == 0


def _history(section: Section) -> History:
    """Each is of a scalar, of a whole vector, or of one entry such as x[1]."""
    group, scope = section.part("history"), section.scope
    found: dict[tuple[str, Node], Node] = {}
    for key in sorted(group.fields):
        if scope.role(key) not in ("variable", "definition"):
            detail = f"'{key}' is not a state, a control or a definition, and only those have a history."
            raise group.refuse(key, detail)
        values = entries(scope.parse_any(key, group.place + pointer(key), sampled=True))
        for value, entry in zip(values, group.only(key).entries(scope.shape(key), [key]), strict=True):
            formula = entry.finite(key, (TIME, *scope.free))
            if found.setdefault((normalised(split_name(key)[0]), value), formula) is not formula:
                raise group.refuse(key, "This gives a second history to an entry, or to an equal formula.")
    return found


def _check_fixed(problem: ControlProblem, delays: list[Delay]) -> None:
    """Collocation reads the past with fixed weights, so with controls no delay and no time can move."""
    if not problem.controls:
        return
    for delay in (delay for delay in delays if delay.lag.variables):
        detail = (
            f"The delay in {delay.spelt} is free, but in a problem with controls the delays must be fixed. "
            "Give it a number, and vary that in a study."
        )
        raise _refusal(delay, detail)
    moving = {name for time in problem.named_times for name in time.variables}
    for value in (value for value in problem.free if value.name in moving):
        detail = (
            "This makes a time free, but in a problem with controls and delays all times must be fixed. "
            "Give it a number, and vary that in a study."
        )
        raise InvalidRequest.at(f"/problem/{value.label.replace('.', '/')}", detail)


def _check_ranges(problem: ControlProblem, delays: list[Delay]) -> None:
    """A range that is stated to reach below 0 is a mistake. One with no `min` just starts at 0."""
    least = {value.name: value.stated[0] for value in problem.free if value.stated}
    for delay in delays:
        if -float("inf") < least.get(delay.lag.name, 0.0) < 0:
            detail = (
                f"The delay in {delay.spelt} could be negative. Give {delay.lag.name} a `min` of at least 0."
            )
            raise _refusal(delay, detail)


def _no_history(delay: Delay) -> InvalidRequest:
    detail = (
        f"{delay.spelt} needs the values of {delay.name} before the start. Give them in the problem's `history`, "
        f'as in "history": {{"{delay.name}": 0}}, or as a formula in {TIME}.'
    )
    return _refusal(delay, detail)


def _too_many(delay: Delay) -> InvalidRequest:
    detail = (
        f"With the delays inside it, {delay.spelt} reads too much of the past. At most {MOST_ECHOES:,} pairs of a "
        f"delay and a state or control are remembered, and delayed definitions nest at most {_DEEPEST} deep."
    )
    return _refusal(delay, detail)


def _refusal(delay: Delay, detail: str) -> InvalidRequest:
    return InvalidRequest.at(delay.pointer, detail, delay.position)
