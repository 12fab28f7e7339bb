"""A small writer of LLVM assembly, in which one formula serves one lane or a vector of lanes.

No arithmetic is marked as fast-math: a lane must compute the same bits whatever the width.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from compartments.expressions.graph import Node, walk

REAL, BITS, FLAG = "double", "i64", "i1"
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_INTRINSICS = {"abs": "fabs", "floor": "floor", "sqrt": "sqrt"}


def _operator(real: str, bits: str) -> Callable[[Value, Any], Value]:
    def method(self: Value, other: Any) -> Value:
        name = real if self.kind == REAL else bits
        return self.function.emit(self.kind, f"{name} {self}, {self.like(other).name}")

    return method


@dataclass(frozen=True)
class Value:
    """A register or a constant. Operators write the instruction and return its result."""

    function: Function
    kind: str
    name: str

    __add__, __sub__ = _operator("fadd", "add"), _operator("fsub", "sub")
    __mul__, __truediv__ = _operator("fmul", "mul"), _operator("fdiv", "udiv")
    __and__, __or__, __xor__ = _operator("", "and"), _operator("", "or"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")

    def __str__(self) -> str:
        return f"{self.function.type(self.kind)} {self.name}"

    def __invert__(self) -> Value:
        return self ^ 1

    def __lt__(self, other: Any) -> Value:
        return self.compare("olt", other)

    def __ge__(self, other: Any) -> Value:
        return self.compare("oge", other)

    def like(self, other: Any) -> Value:
        return other if isinstance(other, Value) else self.function.constant(other, self.kind)

    def compare(self, test: str, other: Any) -> Value:
        return self.function.emit(FLAG, f"fcmp {test} {self}, {self.like(other).name}")

    def choose(self, yes: Any, no: Any) -> Value:
        """``yes`` in the lanes where this flag is set, ``no`` in the others."""
        yes = yes if isinstance(yes, Value) else self.function.constant(yes)
        return self.function.emit(yes.kind, f"select {self}, {yes}, {yes.like(no)}, !unpredictable !{{}}")

    def cast(self, kind: str) -> Value:
        """The same bits as another kind."""
        return self.function.emit(kind, f"bitcast {self} to {self.function.type(kind)}")

    @property
    def real(self) -> Value:
        return self.choose(1.0, 0.0) if self.kind == FLAG else self

    @property
    def flag(self) -> Value:
        return self if self.kind == FLAG else self.compare("une", 0.0)


class Function:
    """``double name(ptr lane, i64 which, ptr out)``, working on ``width`` lanes at once."""

    def __init__(self, name: str, width: int, stride: int, row_of: Callable[[Node], int | None]) -> None:
        self.name, self.width, self.stride, self.row_of = name, width, stride, row_of
        self.lines = ["entry:"]
        self.declarations: set[str] = set()
        self.known: dict[Node, Value] = {}
        self.unguarded: set[Node] = set()
        """Products that may give NaN for infinity times zero, because the caller looks out for that."""

    def text(self) -> str:
        head = f"define double @{self.name}(ptr noalias %lane, i64 %which, ptr noalias %out) #0"
        return "\n".join([head + " {", *self.lines, "}"])

    def type(self, kind: str) -> str:
        return kind if self.width == 1 else f"<{self.width} x {kind}>"

    def write(self, statement: str) -> None:
        self.lines.append(statement if statement.endswith(":") else "  " + statement)

    def emit(self, kind: str, instruction: str) -> Value:
        value = Value(self, kind, f"%v{len(self.lines)}")
        self.write(f"{value.name} = {instruction}")
        return value

    def constant(self, number: float, kind: str = REAL) -> Value:
        text = "0x" + struct.pack(">d", number).hex() if kind == REAL else str(int(number))
        return Value(self, kind, text if self.width == 1 else f"splat ({kind} {text})")

    def _address(self, base: str, words: int) -> str:
        return self.emit("ptr", f"getelementptr inbounds double, ptr {base}, i64 {words}").name

    def load(self, row: int, kind: str = REAL) -> Value:
        return self.emit(kind, f"load {self.type(kind)}, ptr {self._address('%lane', row * self.stride)}, align 8")

    def store(self, row: int, value: Value) -> None:
        self.write(f"store {value.real}, ptr {self._address('%lane', row * self.stride)}, align 8")

    def put(self, index: int, value: Value) -> None:
        """Write ``out[index]``."""
        self.write(f"store {value.real}, ptr {self._address('%out', index)}, align 8")

    def intrinsic(self, name: str, *args: Value) -> Value:
        kind = self.type(REAL)
        name = f"@llvm.{name}.{'' if self.width == 1 else f'v{self.width}'}f64"
        self.declarations.add(f"declare {kind} {name}({', '.join([kind] * len(args))})")
        return self.emit(REAL, f"call {kind} {name}({', '.join(map(str, args))})")

    def bits(self, flags: Value) -> str:
        """The name of an integer that has a bit for each lane."""
        return self.emit(FLAG, f"bitcast {flags} to i{self.width}").name

    def least(self, value: Value) -> str:
        """The name of a double that is the least of the lanes."""
        if self.width == 1:
            return value.name
        name = f"@llvm.vector.reduce.fmin.v{self.width}f64"
        self.declarations.add(f"declare double {name}({self.type(REAL)})")
        return self.emit(REAL, f"call nnan double {name}({value})").name

    def spread(self, name: str) -> Value:
        """One double in every lane."""
        if self.width == 1:
            return Value(self, REAL, name)
        first = self.emit(REAL, f"insertelement {self.type(REAL)} poison, double {name}, i64 0")
        return self.emit(REAL, f"shufflevector {first}, {self.type(REAL)} poison, {self.type('i32')} zeroinitializer")

    def library(self, name: str, *args: Value) -> Value:
        """A function of the C library, called lane by lane."""
        self.declarations.add(f"declare double @{name}({', '.join([REAL] * len(args))}) #1")
        if self.width == 1:
            return self.emit(REAL, f"call double @{name}({', '.join(map(str, args))})")
        result = Value(self, REAL, "poison")
        for lane in range(self.width):
            taken = [f"double {self.emit(REAL, f'extractelement {arg}, i64 {lane}').name}" for arg in args]
            one = self.emit(REAL, f"call double @{name}({', '.join(taken)})")
            result = self.emit(REAL, f"insertelement {result}, double {one.name}, i64 {lane}")
        return result

    def compute(self, roots: Sequence[Node]) -> list[Value]:
        """The values of graph nodes. Those that have a row are loaded, and none is computed twice."""
        for node in walk(roots, stop=lambda node: node in self.known or self.row_of(node) is not None):
            if node in self.known:
                continue
            if node.op == "literal":
                self.known[node] = self.constant(node.value)
            elif (row := self.row_of(node)) is not None:
                self.known[node] = self.load(row)
            else:
                self.known[node] = self._operate(node, [self.known[arg] for arg in node.args])
        return [self.known[root] for root in roots]

    def _operate(self, node: Node, args: list[Value]) -> Value:
        op = node.op
        if op == "where":
            return args[0].flag.choose(args[1].real, args[2].real)
        if op in ("mul", "upper") and args[0].kind == args[1].kind == FLAG:
            return args[0] & args[1] if op == "mul" else args[0] | args[1]
        a, b = args[0].real, args[-1].real
        if op in ("add", "sub", "mul"):
            return self.emit(REAL, f"f{op} {a}, {b.name}")
        if op == "div":
            return (a.flag | b.flag).choose(a / b, 0.0)
        if op == "scale":
            return a * b if node in self.unguarded else (a.flag & b.flag).choose(a * b, 0.0)
        if op == "neg":
            return self.emit(REAL, f"fneg {a}")
        if op in _COMPARISONS:
            return a.compare(_COMPARISONS[op], b)
        if op in ("lower", "upper"):
            return (a < b).choose(a, b) if op == "lower" else (a < b).choose(b, a)
        if op in ("min", "max"):
            return ((a < b if op == "min" else b < a) | a.compare("uno", a)).choose(a, b)
        if op in _INTRINSICS:
            return self.intrinsic(_INTRINSICS[op], a)
        if op == "pow" and node.args[1].op == "literal" and node.args[1].value in (2, 3, 4):
            return reduce(Value.__mul__, [a] * int(node.args[1].value))
        return self.library(op, *([a, b] if op == "pow" else [a]))


def module(functions: Sequence[Function]) -> str:
    """The text of a module that holds ``functions``."""
    declarations = sorted(set().union(*(function.declarations for function in functions)))
    attributes = [
        'attributes #0 = { nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512" }',
        "attributes #1 = { nounwind willreturn memory(none) }",
    ]
    return "\n\n".join([*(function.text() for function in functions), *declarations, *attributes]) + "\n"
