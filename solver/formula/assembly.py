"""Expressions as LLVM assembly. No user's text reaches it: variables are offsets, numbers are bits
and tables are addresses, which hold for as long as their nodes live.
"""

import math
import struct
from collections.abc import Sequence

from solver.formula.nodes import Node, constant_value, walk
from solver.formula.operations import ELEMENTARY
from solver.formula.tables import DataTable, Floats

ENTRY = "formula"
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_PREDICATES = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "one"}
_CALLS = {
    **{name: name for name in (*ELEMENTARY, "atan2", "hypot")},
    **{name: f"llvm.{name}.f64" for name in ("sqrt", "floor", "ceil")},
    "abs": "llvm.fabs.f64",
    "^": "pow",
}
_LARGEST_MULTIPLIED_POWER = 16
# By bisection, the last of the first `count` points that is not above x, or else the first.
_CELL = """define internal i64 @cell(ptr %points, i64 %count, double %x) nounwind {
entry:
  br label %halve
halve:
  %first = phi i64 [0, %entry], [%next, %halve]
  %left = phi i64 [%count, %entry], [%rest, %halve]
  %half = lshr i64 %left, 1
  %middle = add i64 %first, %half
  %place = getelementptr double, ptr %points, i64 %middle
  %point = load double, ptr %place
  %reached = fcmp ole double %point, %x
  %next = select i1 %reached, i64 %middle, i64 %first
  %rest = sub i64 %left, %half
  %more = icmp ugt i64 %rest, 1
  br i1 %more, label %halve, label %done
done:
  ret i64 %next
}"""


def _literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex().upper()


ZERO, ONE, NAN, INFINITY = (_literal(float(text)) for text in ("0", "1", "nan", "inf"))


def assemble(inputs: Sequence[str], outputs: Sequence[Node]) -> str:
    """A module with `void formula(double *inputs, double *outputs)`, which reads all before it writes."""
    body = _Body()
    offsets = {name: offset for offset, name in enumerate(inputs)}
    values: dict[Node, str] = {}
    for node in walk(outputs):
        if node.op == "number":
            values[node] = _literal(node.value)
        elif node.op == "variable":
            values[node] = body.load("%inputs", offsets[node.name])
        elif node.op == "table":
            values[node] = body.look_up(node.args[0].table, [values[arg] for arg in node.args[1:]])
        elif node.op != "data":
            values[node] = body.operate(node, [values[arg] for arg in node.args])
    for offset, node in enumerate(outputs):
        body.lines.append(f"store double {values[node]}, ptr {body.element('%outputs', offset)}")
    header = f"define void @{ENTRY}(ptr %inputs, ptr %outputs) nounwind {{"
    return "\n".join([*sorted(body.declarations), header, *body.lines, "ret void", "}"])


class _Body:
    """Straight-line code. Each method returns the name of the value that it computed."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: set[str] = set()

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def element(self, array: str, offset: int | str) -> str:
        return self.emit(f"getelementptr double, ptr {array}, i64 {offset}")

    def arithmetic(self, op: str, a: str, b: str) -> str:
        return self.emit(f"{_ARITHMETIC[op]} double {a}, {b}")

    def call(self, op: str, *args: str) -> str:
        types = ", ".join("double" for _ in args)
        self.declarations.add(f"declare double @{_CALLS[op]}({types}) nounwind readnone")
        return self.emit(f"call double @{_CALLS[op]}({', '.join(f'double {arg}' for arg in args)})")

    def choose(self, predicate: str, a: str, b: str, then: str, otherwise: str) -> str:
        test = self.emit(f"fcmp {predicate} double {a}, {b}")
        return self.emit(f"select i1 {test}, double {then}, double {otherwise}")

    def if_defined(self, a: str, b: str, value: str) -> str:
        return self.choose("uno", a, b, NAN, value)

    def operate(self, node: Node, args: list[str]) -> str:
        if node.op in _ARITHMETIC:
            return self.arithmetic(node.op, *args)
        if node.op == "neg":
            return self.emit(f"fneg double {args[0]}")
        if node.op == "^" and (power := self.small_power(args[0], constant_value(node.args[1]))):
            return power
        if node.op in _CALLS:
            return self.call(node.op, *args)
        return self.branch(node.op, args)

    def branch(self, op: str, args: list[str]) -> str:
        a, b = args[0], args[-1]
        match op:
            case "min" | "max":
                return self.if_defined(a, b, self.choose("olt" if op == "min" else "ogt", a, b, a, b))
            case "sign":
                negative = self.choose("olt", a, ZERO, _literal(-1), self.if_defined(a, a, ZERO))
                return self.choose("ogt", a, ZERO, ONE, negative)
            case "not":
                return self.if_defined(a, a, self.choose("oeq", a, ZERO, ONE, ZERO))
            case "and" | "or":
                settles, settled, other = ("oeq", ZERO, ONE) if op == "and" else ("one", ONE, ZERO)
                second = self.choose(settles, b, ZERO, settled, self.if_defined(a, b, other))
                return self.choose(settles, a, ZERO, settled, second)
            case "where":
                return self.if_defined(a, a, self.choose("one", a, ZERO, args[1], args[2]))
            case "finite":
                return self.choose("olt", self.call("abs", a), INFINITY, a, ZERO)
        return self.if_defined(a, b, self.choose(_PREDICATES[op], a, b, ONE, ZERO))

    def address(self, array: Floats) -> str:
        return self.emit(f"inttoptr i64 {array.ctypes.data} to ptr")

    def load(self, array: str, offset: int | str) -> str:
        return self.emit(f"load double, ptr {self.element(array, offset)}")

    def look_up(self, table: DataTable, args: list[str]) -> str:
        self.declarations.add(_CELL)
        shape, terms, distances = table.coefficients.shape, self.address(table.coefficients), []
        for axis, (points, x) in enumerate(zip(table.points, args, strict=True)):
            low, high, listed = _literal(points[0]), _literal(points[-1]), self.address(points)
            held = self.choose("olt", x, low, low, self.choose("ogt", x, high, high, x))
            cell = self.emit(f"call i64 @cell(ptr {listed}, i64 {shape[axis]}, double {held})")
            distances.append(self.arithmetic("-", held, self.load(listed, cell)))
            terms = self.element(terms, self.emit(f"mul i64 {cell}, {math.prod(shape[axis + 1 :])}"))
        order = shape[-1]
        values = [self.load(terms, offset) for offset in range(order ** len(args))]
        for distance in reversed(distances):
            values = [self.horner(values[i : i + order], distance) for i in range(0, len(values), order)]
        return self.if_defined(args[0], args[-1], values[0])

    def horner(self, terms: list[str], distance: str) -> str:
        total = terms[-1]
        for term in reversed(terms[:-1]):
            total = self.arithmetic("+", self.arithmetic("*", total, distance), term)
        return total

    def small_power(self, base: str, exponent: float | None) -> str | None:
        """Whole and half powers by squaring and a root, several times faster than `pow`."""
        if exponent is None or not abs(exponent) <= _LARGEST_MULTIPLIED_POWER or exponent % 0.5:
            return None
        whole, half = divmod(int(2 * abs(exponent)), 2)
        result = ONE
        for bit in f"{whole:b}":
            result = self.arithmetic("*", result, result)
            if bit == "1":
                result = self.arithmetic("*", result, base)
        if half:  # `abs` because a half power of -0 has no sign
            result = self.call("abs", self.arithmetic("*", result, self.call("sqrt", base)))
        return self.arithmetic("/", ONE, result) if exponent < 0 else result
