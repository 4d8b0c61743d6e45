"""Names where they are used: read at a time, as in x(25), and held to what the formula may depend on."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from solver.formula.array_functions import ARRAY_FUNCTIONS
from solver.formula.arrays import Value, array, named_entries, shape_of, variables_in
from solver.formula.earlier import earlier
from solver.formula.names import listing
from solver.formula.nodes import Node, variable
from solver.formula.tokens import AS_TABLE, NO_PDE, FormulaError, normalised
from solver.formula.vocabulary import Vocabulary


class Use(NamedTuple):
    """A name as it is spelt in a formula, with any index and time, and what it stands for there."""

    name: str
    value: Value
    position: int
    advice: str = ""  # to add if it is refused


def entry_advice(name: str, shape: tuple[int, ...]) -> str:
    example = f"{name}[0, 0]" if len(shape) == 2 else f"{name}[0]"
    return f"For an entry use square brackets, and count from 0: the first is {example}."


def at_a_time(words: Vocabulary, use: Use, arguments: Callable[[], tuple[list[Value], str]]) -> Use:
    """`x(25)`, of which `arguments` reads the brackets and gives the whole spelling. `x(t)` is x."""
    name, shape, axis = use.name, shape_of(use.value), words.axis
    advice = entry_advice(name, shape) if shape else f"For a product write {name}*(...)."
    if name in ARRAY_FUNCTIONS:
        advice += f" To use the function {name}, give your own {name} another name."
    if axis is None or use.value is variable(axis) or not words.moves(use.value):
        detail = (
            f"'{name}' takes no argument: write {name} alone. {advice} {AS_TABLE if len(shape) == 1 else ''}"
        )
        raise FormulaError(detail.strip(), use.position)
    times, spelt = arguments()
    if len(times) != 1 or not isinstance(time := times[0], Node):
        detail = f"{name} takes one value of {axis}. {advice if shape or name in ARRAY_FUNCTIONS else NO_PDE}"
        raise FormulaError(detail, use.position)
    if time is variable(axis):
        return use
    parts = named_entries(spelt, use.value)
    nodes = (_reading(words, Use(name, node, use.position, advice), part, time) for part, node in parts)
    if shape and time.op == "number":
        words.entry_advice = f"{spelt} is all of {name} at {axis} = {time.value:g}. {advice}"
    return Use(spelt, array(nodes, shape), use.position, advice if shape else "")


def _reading(words: Vocabulary, use: Use, spelt: str, time: Node) -> Node:
    """A scalar, or one entry of a vector, at another time than the present."""
    name, node, axis = use.name, use.value, words.axis
    assert isinstance(node, Node)
    if axis in time.variables:
        declared = normalised(re.split(r"[\[']", name)[0].strip())
        return earlier(words, declared, node, spelt, time, use.position)
    if not words.moves(node):
        return node
    if not time.variables <= words.free.keys():
        detail = f"In {name}(...), give a value of {axis} made of numbers and parameters. {use.advice}"
    elif any(each in words.samples for each in node.variables):
        detail = f"'{name}' already holds a value at another time: write its parts at their own times."
    elif len(words.samples) >= words.most_samples:
        detail = (
            f"At most {words.most_samples:,} values can be read at a time. Give measurements under `fit`."
        )
    else:
        return words.sample(spelt, node, time, use.position)
    raise FormulaError(detail, use.position)


def check_use(words: Vocabulary, use: Use, allowed: Collection[str] | None, sampled: bool) -> None:
    """Only `allowed` variables may be used, and values at a time only if `sampled`."""
    name, value = use.name, use.value
    if allowed is None and (sampled or not words.samples):
        return

    def subject(barred: Collection[str]) -> str:
        own = isinstance(value, Node) and value.name.removeprefix("#") == name
        plain = own or (name.endswith(")") and (not isinstance(value, Node) or value.op == "variable"))
        return f"'{name}'" if plain else f"'{name}' depends on {listing(barred)} and so"

    used = variables_in(value)
    samples = {each for each in used if each in words.samples}
    if samples and not sampled:
        advice = use.advice or (
            "To use such a value here, write a free parameter, and a `final` constraint that makes the two equal."
        )
        detail = f"{subject(samples)} can be used only in `final_cost` and `final` constraints. {advice}"
        raise FormulaError(detail, use.position)
    if allowed is not None and (barred := {each for each in used - samples if each not in allowed}):
        rule = f"may depend only on {listing(allowed)}" if allowed else "must be a constant"
        raise FormulaError(f"{subject(barred)} cannot be used here: this formula {rule}.", use.position)
