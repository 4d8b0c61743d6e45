"""SymPy's expressions as numbers and formulas. Only a caller who passes one makes this module load."""

import math
import re
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

_NAME = re.compile(r"[^\W\d]\w*(?:'{1,2}|\[-?[0-9]+(?:, ?-?[0-9]+)?\])?")
_RENAMED = {"Abs": "abs", "ceiling": "ceil", "Max": "max", "Min": "min", "Mod": "mod"}
# Functions that formulas lack, in terms of those that they have.
_REWRITTEN = {
    sympy.coth: lambda x: 1 / sympy.tanh(x),
    sympy.csch: lambda x: 1 / sympy.sinh(x),
    sympy.acot: lambda x: sympy.atan(1 / x),
    sympy.asec: lambda x: sympy.acos(1 / x),
    sympy.acsc: lambda x: sympy.asin(1 / x),
    sympy.sinc: lambda x: sympy.Piecewise((1, sympy.Eq(x, 0)), (sympy.sin(x) / x, True)),
}


class NoFormula(Exception):
    """The expression has a part that no formula can hold."""


def written(value: Any) -> Any:
    """A number, a formula's text, or a list of further expressions. A column is a vector, as in SymPy."""
    if isinstance(value, sympy.MatrixExpr) and not isinstance(value, sympy.MatrixBase):
        if not all(sympy.sympify(side).is_Integer for side in value.shape):
            raise NoFormula(f"the size of {value} must be a number")
        value = value.as_explicit()
    if isinstance(value, sympy.MatrixBase):
        if value.shape == (1, 1):
            return written(value[0, 0])
        return list(value) if value.cols == 1 else value.tolist()
    if isinstance(value, sympy.NDimArray):
        return value.tolist()
    if isinstance(value, sympy.Tuple):
        return list(value)
    if getattr(value, "is_number", False):
        return int(value) if value.is_Integer else _real(value)
    return _Printer().doprint(value)


def _real(number: Any) -> float:
    try:
        return float(number)
    except TypeError:
        raise NoFormula(f"{number} is not a real number") from None


class _Printer(StrPrinter):
    """SymPy's own printing, but where that would mean something else in a formula, or lose digits."""

    printmethod = "_extremal_formula"  # No class has it, so none prints itself in another way.

    def _print_Symbol(self, symbol: Any) -> str:
        if not _NAME.fullmatch(symbol.name):
            raise NoFormula(f"the symbol {symbol.name} needs a name of letters, digits and _")
        return symbol.name

    def _print_Float(self, number: Any) -> str:
        value = _real(number)
        return repr(value) if math.isfinite(value) else f"({math.copysign(1, value):g}/0)"

    # A user may have a parameter called pi or e, so constants go as their values.
    _print_Pi = _print_Exp1 = _print_EulerGamma = _print_GoldenRatio = _print_Catalan = _print_Float
    _print_Infinity = _print_NegativeInfinity = _print_ImaginaryUnit = _print_ComplexInfinity = _print_Float

    def _print_NaN(self, _: Any) -> str:
        return "(0/0)"

    def _print_BooleanTrue(self, _: Any) -> str:
        return "1"

    def _print_BooleanFalse(self, _: Any) -> str:
        return "0"

    def _print_Function(self, call: Any) -> str:
        if call.func in _REWRITTEN:
            return f"({self._print(_REWRITTEN[call.func](*call.args))})"
        name = call.func.__name__
        return f"{_RENAMED.get(name, name)}({self.stringify(call.args, ', ')})"

    _print_Max = _print_Min = _print_Function

    def _print_Piecewise(self, choice: Any) -> str:
        text = self._print(sympy.nan)
        for value, condition in reversed(choice.args):
            taken = self._print(value)
            text = taken if condition is sympy.true else f"where({self._print(condition)}, {taken}, {text})"
        return text

    def _print_Heaviside(self, step: Any) -> str:
        argument, at_zero = self._print(step.args[0]), self._print(step.subs(step.args[0], 0))
        return f"where({argument} > 0, 1, where({argument} < 0, 0, {at_zero}))"

    def _print_Relational(self, relation: Any) -> str:
        return f"({self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)})"

    def _print_And(self, conditions: Any) -> str:
        return f"({self.stringify(conditions.args, ' and ')})"

    def _print_Or(self, conditions: Any) -> str:
        return f"({self.stringify(conditions.args, ' or ')})"

    def _print_Not(self, condition: Any) -> str:
        return f"(not {self._print(condition.args[0])})"

    def _print_ITE(self, choice: Any) -> str:
        return f"where({self.stringify(choice.args, ', ')})"

    def _print_MatrixElement(self, entry: Any) -> str:
        if not isinstance(entry.parent, sympy.MatrixSymbol):
            return f"({self._print(entry.parent.as_explicit()[entry.i, entry.j])})"
        index = f"{entry.i}" if entry.parent.cols == 1 else f"{entry.i}, {entry.j}"
        return f"{self._print_Symbol(entry.parent)}[{index}]"

    def _print_Derivative(self, derivative: Any) -> str:
        """The derivative of a plain y(x) is y'. Any other is worked out."""
        function = derivative.expr
        if (
            isinstance(function, sympy.core.function.AppliedUndef)
            and function.args == derivative.variables[:1]
        ):
            return function.func.__name__ + "'" * len(derivative.variables)
        return self._worked_out(derivative)

    def _worked_out(self, expression: Any) -> str:
        done = expression.doit()
        if done.has(sympy.Sum, sympy.Product, sympy.Integral, sympy.Subs) or done == expression:
            raise NoFormula(f"SymPy cannot work out {expression}, and a formula cannot hold it")
        return f"({self._print(done)})"

    _print_Sum = _print_Product = _print_Integral = _print_Subs = _print_Trace = _worked_out
    _print_Determinant = _worked_out
