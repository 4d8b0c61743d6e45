"""Formulas as CasADi functions with their exact first and second derivatives."""

import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from solver.control.model.collocation.smoothing import SHARPNESS
from solver.control.model.collocation.tables import table_value
from solver.formula import Node, walk
from solver.formula.operations import ELEMENTARY

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ca, name) for name in (*ELEMENTARY, "atan2", "hypot", "sign") if hasattr(ca, name)},
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow},
    **{"<": ca.lt, "<=": ca.le, ">": ca.gt, ">=": ca.ge, "==": ca.eq, "!=": ca.ne},
    **{"neg": operator.neg, "abs": ca.fabs, "min": ca.fmin, "max": ca.fmax, "where": ca.if_else},
    **{"not": ca.logic_not, "and": ca.logic_and, "or": ca.logic_or},
    "cbrt": lambda a: ca.sign(a) * ca.fabs(a) ** (1 / 3),
    "log2": lambda a: ca.log(a) / np.log(2),
}


class Element(NamedTuple):
    """Functions of one point's inputs. `hessian` also takes a weight for each output."""

    value: ca.Function
    jacobian: ca.Function
    hessian: ca.Function


@lru_cache(maxsize=64)
def element(formulas: tuple[Node, ...], varying: tuple[str, ...], given: tuple[str, ...]) -> Element:
    """The derivatives are by the `varying` inputs, which come first."""
    inputs = ca.SX.sym("z", len(varying) + len(given))
    named = dict(zip((*varying, *given), ca.vertsplit(inputs), strict=True))
    values: dict[Node, Any] = {}
    for node in walk(formulas):
        if node.op == "table":
            moving = [not arg.variables.isdisjoint(varying) for arg in node.args[1:]]
            widths = [named.get(SHARPNESS) if flag else None for flag in moving]
            values[node] = table_value(node.args[0].table, [values[arg] for arg in node.args[1:]], widths)
        elif node.args:
            values[node] = _OPERATIONS[node.op](*(values[arg] for arg in node.args))
        else:
            values[node] = named[node.name] if node.name else ca.SX(node.value)
    outputs = ca.densify(ca.vertcat(*(values[node] for node in formulas)))
    weights, by = ca.SX.sym("w", len(formulas)), ca.vertcat(ca.SX(0, 1), *(named[name] for name in varying))
    return Element(
        ca.Function("value", [inputs], [outputs]),
        ca.Function("jacobian", [inputs], [ca.jacobian(outputs, by)], {"cse": True}),
        ca.Function(
            "hessian", [inputs, weights], [ca.hessian(ca.dot(weights, outputs), by)[0]], {"cse": True}
        ),
    )
