"""Values from a constant time ago, as in x(t - 2). Each is a variable, until its problem says what that stands for."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from solver.formula.names import listing
from solver.formula.nodes import Node, apply, number, variable
from solver.formula.tokens import FormulaError, Token
from solver.formula.vocabulary import Delay, Vocabulary

LOOP_ADVICE = (
    "These definitions feed their own past back with no state in the loop. Put a state in it, such as a quick lag "
    'with the rate "(w - z)/0.01" for a definition w, and delay z instead.'
)
_ZERO = number(0)


def earlier(words: Vocabulary, name: str, value: Node, spelt: str, time: Node, position: int) -> Node:
    """The variable for `value` at a `time` that holds the axis. `name` is the one that was declared for the value."""
    lag = _lag(time, words.axis or "")
    if fault := _fault(words, name, value, spelt, lag):
        raise FormulaError(fault, position)
    assert lag is not None
    key = (name, value, lag)
    if key not in words.delays:
        words.count([value, lag], words.pointer, spelt)
        words.delays[key] = Delay(variable(f"#{spelt}"), name, value, lag, spelt, words.pointer, position)
    return words.delays[key].variable


def is_delayed_loop(cycle: Sequence[str], texts: Iterable[list[Token]], axis: str | None) -> bool:
    """Whether these texts read one of the names in a cycle at a time that starts with the axis."""
    for tokens in texts:
        opened = (k for k, pair in enumerate(pairwise(tokens)) if (pair[0].text, pair[1].text) == ("(", axis))
        if any(k and _name_before(tokens, k) in cycle and tokens[k + 2].text != ")" for k in opened):
            return True
    return False


def _name_before(tokens: list[Token], bracket: int) -> str:
    """The name that a bracket follows, with any index in between."""
    if tokens[bracket - 1].text == "]":
        bracket = max((k for k in range(bracket) if tokens[k].text == "["), default=0)
    return tokens[bracket - 1].text


def _lag(time: Node, axis: str) -> Node | None:
    """What is taken from the axis, if the time is the axis plus or minus terms that are free of it."""
    lag = _ZERO
    while time.op in ("+", "-"):
        inner, term = time.args[::-1] if time.op == "+" and axis in time.args[1].variables else time.args
        if axis in term.variables:
            return None
        term = term if time.op == "-" else apply("neg", term)
        lag, time = term if lag is _ZERO else apply("+", term, lag), inner
    return lag if time is variable(axis) else None


def _fault(words: Vocabulary, name: str, value: Node, spelt: str, lag: Node | None) -> str | None:
    axis, product = words.axis, f"For a product write {name}*(...)."
    example = f"as in {name}({axis} - 2) or {name}({axis} - lag) with a parameter `lag`"
    if not words.most_delays:
        return (
            f"Delays are out of scope for this type of problem: {name} can be read only at {axis} or at a set time. "
            f"A problem of type `control` can have them. {product}"
        )
    if lag is None:
        return f"The delay in {spelt} changes with {axis}, but a delay must be constant, {example}. {product}"
    if moving := [each.removeprefix("#") for each in lag.variables if each not in words.free]:
        return f"The delay in {spelt} depends on {listing(moving)}, but a delay must be constant, {example}. {product}"
    if not math.isfinite(lag.value):
        return f"The delay in {spelt} is undefined or infinite. Give one of at least 0, {example}."
    if lag.value < 0:
        return (
            f"{spelt} is a value from the future: its delay is negative, {lag.value:g}. "
            f"Only the past can be read, with a delay of at least 0, {example}. {product}"
        )
    if any(each in words.samples for each in value.variables):
        return f"'{name}' already holds a value at a set time: delay its other parts instead."
    if len(words.delays) >= words.most_delays and (name, value, lag) not in words.delays:
        return f"At most {words.most_delays:,} values can be delayed, counting each entry of a vector."
    return None
