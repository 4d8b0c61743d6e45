"""The curvature of a sum whose terms are not all convex by themselves, such as x² - x y + y²."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from solver.contracts import Vector
from solver.control.problems.shapes import Shape
from solver.formula import Node, constant_value

Weights = dict[Node, float]
Product = tuple[float, Node, Node]  # a weight, and two affine factors

_ROUNDING = 1e-12  # an eigenvalue of a matrix with a unit diagonal that is this far below 0 is 0
_LARGEST_FORM = 3000  # variables; finding the eigenvalues of more would take seconds


def weighted_parts(node: Node) -> list[tuple[float, Node]]:
    """The node as a sum of its arguments with fixed weights. The list is empty if it is no such sum."""
    if node.op in ("+", "-"):
        return [(1.0, node.args[0]), (1.0 if node.op == "+" else -1.0, node.args[1])]
    if node.op == "neg":
        return [(-1.0, node.args[0])]
    if node.op in ("*", "/") and (factor := constant_value(node.args[1])):
        return [(factor if node.op == "*" else 1 / factor, node.args[0])]
    if node.op == "*" and (factor := constant_value(node.args[0])):
        return [(factor, node.args[1])]
    return []


def curvature_of_sum(total: Node, shapes: Mapping[Node, Shape]) -> tuple[bool, bool]:
    """Whether it is convex, and whether concave. Products of two affine factors are judged together, as one form."""
    products: list[Product] = []
    convex = concave = True
    for term, weight in _terms(total, shapes).items():
        if factors := _affine_factors(term, shapes):
            products.append((weight, *factors))
        else:
            shape = shapes[term]
            convex &= shape.convex if weight > 0 else shape.concave
            concave &= shape.concave if weight > 0 else shape.convex
    if not products or not (convex or concave) or (form := _form(products, shapes)) is None:
        return False, False
    return convex and _is_semidefinite(form), concave and _is_semidefinite(-form)


def _terms(total: Node, shapes: Mapping[Node, Shape]) -> Weights:
    """The weight of each term that depends on an unknown. A part that many sums share is visited once."""
    uses: dict[Node, int] = defaultdict(int)
    pending = [total]
    while pending:
        for _, part in weighted_parts(pending.pop()):
            uses[part] += 1
            pending += [part] * (uses[part] == 1)
    weights: Weights = defaultdict(float, {total: 1.0})
    pending = [total]
    while pending:
        node = pending.pop()
        parts = weighted_parts(node)
        whole = weights.pop(node) if parts else 0.0
        for weight, part in parts:
            weights[part] += whole * weight
            uses[part] -= 1
            pending += [part] * (uses[part] == 0)
    return {term: weight for term, weight in weights.items() if not shapes[term].given}


def _affine_factors(term: Node, shapes: Mapping[Node, Shape]) -> tuple[Node, Node] | None:
    if term.op == "^" and constant_value(term.args[1]) == 2:
        factors = term.args[0], term.args[0]
    elif term.op == "*":
        factors = term.args[0], term.args[1]
    else:
        return None
    return factors if all(shapes[each].affine and not shapes[each].given for each in factors) else None


def _form(products: Sequence[Product], shapes: Mapping[Node, Shape]) -> Vector | None:
    """The symmetric matrix of the products. A term such as sin(t) x counts as a variable of its own."""
    linear = {factor: _terms(factor, shapes) for _, *factors in products for factor in factors}
    places = {term: place for place, term in enumerate({t: 0 for terms in linear.values() for t in terms})}
    if len(places) > _LARGEST_FORM:
        return None
    form = np.zeros((len(places), len(places)))
    with np.errstate(all="ignore"):
        for weight, *factors in products:
            rows, columns = ([places[term] for term in linear[factor]] for factor in factors)
            left, right = (list(linear[factor].values()) for factor in factors)
            form[np.ix_(rows, columns)] += weight * np.outer(left, right)
        form = form + form.T
    return form if np.isfinite(form).all() else None


def _is_semidefinite(form: Vector) -> bool:
    """Scaling the diagonal to 1 makes the test the same in any units."""
    used = form.any(axis=0)
    form = form[np.ix_(used, used)]
    diagonal = form.diagonal()
    if (diagonal <= 0).any():
        return False
    with np.errstate(all="ignore"):
        scaled = form / np.sqrt(diagonal) / np.sqrt(diagonal)[:, None]
    if (np.abs(scaled).sum(axis=0) <= 2).all():  # Gershgorin's circles settle it
        return True
    return bool(np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] >= -_ROUNDING)
