"""The formula language: text becomes a `Node`, which runs as machine code or, independently, on NumPy."""

from solver.formula.evaluation import beyond_tables, evaluate, evaluate_all
from solver.formula.machine import Program, compile_program
from solver.formula.names import check_name
from solver.formula.nodes import (
    Node,
    apply,
    constant_value,
    data,
    literal,
    named,
    number,
    substitute,
    substitute_all,
    variable,
    variables,
    walk,
)
from solver.formula.scope import Scope
from solver.formula.switching import branch_signature, switches
from solver.formula.tables import DataTable

__all__ = [
    "DataTable",
    "Node",
    "Program",
    "Scope",
    "apply",
    "beyond_tables",
    "branch_signature",
    "check_name",
    "compile_program",
    "constant_value",
    "data",
    "evaluate",
    "evaluate_all",
    "literal",
    "named",
    "number",
    "substitute",
    "substitute_all",
    "switches",
    "variable",
    "variables",
    "walk",
]
