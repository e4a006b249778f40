"""Machine code for a casadi function, through llvmlite. Only numbers and operations enter the text that is compiled.

With one lane the results are casadi's, bit for bit: there is no fast-math and no fused multiply-add.
"""

from __future__ import annotations

import ctypes
import math
import struct
from collections.abc import Sequence

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.kernels.machine import linked, object_code
from stagebif.model.symbolic import SX

_OPTIMISED_UP_TO = 6000  # lines; optimising takes a time that is quadratic in them, and gains a third
_ARITHMETIC = {
    ca.OP_ADD: "fadd {kind} {a}, {b}", ca.OP_SUB: "fsub {kind} {a}, {b}", ca.OP_MUL: "fmul {kind} {a}, {b}",
    ca.OP_DIV: "fdiv {kind} {a}, {b}", ca.OP_NEG: "fneg {kind} {a}", ca.OP_SQ: "fmul {kind} {a}, {a}",
    ca.OP_TWICE: "fadd {kind} {a}, {a}", ca.OP_INV: "fdiv {kind} {one}, {a}",
}  # fmt: skip
_TESTS = {ca.OP_LT: "olt", ca.OP_LE: "ole", ca.OP_EQ: "oeq", ca.OP_NE: "une"}
_INTRINSICS = {
    ca.OP_FABS: "fabs", ca.OP_SQRT: "sqrt", ca.OP_FLOOR: "floor", ca.OP_CEIL: "ceil", ca.OP_FMIN: "minnum",
    ca.OP_FMAX: "maxnum", ca.OP_COPYSIGN: "copysign",
}  # fmt: skip
_C_NAMES = "exp log expm1 log1p pow sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf fmod hypot"
_LIBRARY = {getattr(ca, f"OP_{name.upper()}"): name for name in _C_NAMES.split()} | {ca.OP_CONSTPOW: "pow"}
_LOG_2 = 0.693145751953125, 1.4286068203094173e-06  # in two parts, of which the first has exact multiples
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits


class Formula:
    """`entry(*inputs, *outputs)` at `address`, on arrays (entries, lanes). The code lives as long as this object."""

    def __init__(self, function: ca.Function, lanes: int = 1) -> None:
        """All inputs and outputs of the function are dense."""
        self.sizes = [function.nnz_in(i) for i in range(function.n_in())]
        self.sizes += [function.nnz_out(i) for i in range(function.n_out())]
        self.lanes, self.operations, self._inputs = lanes, function.n_instructions(), function.n_in()
        text = _Text(function, lanes)
        self._engine = linked(object_code(text.module(len(self.sizes)), int(len(text.lines) <= _OPTIMISED_UP_TO)))
        self.address: int = self._engine.get_function_address("entry")
        signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p, ctypes.c_int64] * len(self.sizes))
        self._rows = signature(self._engine.get_function_address("rows"))

    @classmethod
    def of(cls, inputs: Sequence[SX], outputs: Sequence[SX], lanes: int = 1) -> Formula:
        """A matrix is written row by row."""
        return cls(ca.Function("f", inputs, [ca.densify(ca.vec(out.T)) for out in outputs], {"cse": True}), lanes)

    def rows(self, *arrays: Floats) -> None:
        """One row of the inputs after another, into the rows of the outputs. An input of one axis serves them all.

        The rows are taken in order, so `rows(x[:-1], x[1:])` iterates a map.
        """
        count, words = len(arrays[-1]), list[int]()
        for number, (array, size) in enumerate(zip(arrays, self.sizes, strict=True)):
            shared, entries = array.ndim == 1 and number < self._inputs, size * self.lanes
            fits = array.shape == ((entries,) if shared else (count, entries)) and array.dtype == np.float64
            if not fits or (count and entries > 1 and array.strides[-1] != array.itemsize):
                raise ValueError(f"array {number} of a formula is not {count} rows of {entries} adjacent floats")
            words += [array.ctypes.data, 0 if shared else array.strides[0]]
        if count:
            self._rows(count, *words)


class _Text:
    """casadi's instructions in LLVM's language. A value is the name of a register, or a constant."""

    def __init__(self, function: ca.Function, lanes: int) -> None:
        self.lines, self._declared, self._lanes = list[str](), dict[str, None](), lanes
        self._kind, self._bits = (f"<{lanes} x {each}>" if lanes > 1 else each for each in ("double", "i1"))
        self._zero, self._one = self._constant(0), self._constant(1)
        held: dict[int, str] = {}
        for k in range(function.n_instructions()):
            code, read = function.instruction_id(k), function.instruction_input(k)
            written = function.instruction_output(k)
            if code == ca.OP_OUTPUT:
                place = self._place(function.n_in() + written[0], written[1])
                self.lines.append(f"store {self._kind} {held[read[0]]}, ptr {place}, align 8")
            elif code == ca.OP_INPUT:
                held[written[0]] = self._put(f"load {self._kind}, ptr {self._place(*read)}, align 8")
            elif code == ca.OP_CONST:
                held[written[0]] = self._constant(function.instruction_constant(k))
            else:
                held[written[0]] = self._operation(code, [held[register] for register in read])

    def module(self, count: int) -> str:
        """`entry` on so many arrays, and `rows`, which repeats it with a stride for each."""
        each = range(count)
        arrays = ", ".join(f"ptr %a{i}" for i in each)
        return "\n".join([
            *self._declared,
            f"define void @entry({arrays}) noinline nounwind {{", *self.lines, "ret void }",
            f"define void @rows(i64 %count, {', '.join(f'ptr %first{i}, i64 %stride{i}' for i in each)}) nounwind {{",
            "start: br label %turn",
            "turn: %row = phi i64 [0, %start], [%next, %turn]",
            *(f"%o{i} = mul i64 %row, %stride{i}\n%a{i} = getelementptr i8, ptr %first{i}, i64 %o{i}" for i in each),
            f"call void @entry({arrays})",
            "%next = add i64 %row, 1",
            "%more = icmp slt i64 %next, %count",
            "br i1 %more, label %turn, label %end",
            "end: ret void }",
        ])  # fmt: skip

    def _operation(self, code: int, args: list[str]) -> str:
        a, b, zero, one = args[0], args[-1], self._zero, self._one
        if code in _ARITHMETIC:
            return self._put(_ARITHMETIC[code].format(kind=self._kind, a=a, b=b, one=one))
        if code in _TESTS:
            return self._pick(_TESTS[code], a, b, one, zero)
        if code in _INTRINSICS:
            return self._call(f"llvm.{_INTRINSICS[code]}.{f'v{self._lanes}' * (self._lanes > 1)}f64", self._kind, args)
        match code:
            case ca.OP_IF_ELSE_ZERO:
                return self._pick("une", a, zero, b, zero)
            case ca.OP_NOT:
                return self._pick("oeq", a, zero, one, zero)
            case ca.OP_AND:
                return self._pick("une", a, zero, self._pick("une", b, zero, one, zero), zero)
            case ca.OP_OR:
                return self._pick("une", a, zero, one, self._pick("une", b, zero, one, zero))
            case ca.OP_SIGN:
                return self._pick("olt", a, zero, self._constant(-1), self._pick("ogt", a, zero, one, a))
            case ca.OP_EXP if self._lanes > 1:
                return self._exp(a)
            case ca.OP_SIN | ca.OP_COS if self._lanes > 1:
                return self._once_if_alike(_LIBRARY[code], a)
        return self._lane_by_lane(_LIBRARY[code], args)

    def _lane_by_lane(self, name: str, args: list[str]) -> str:
        if self._lanes == 1:
            return self._call(name, "double", args)
        value = self._zero
        for lane in range(self._lanes):
            own = self._call(name, "double", [self._put(f"extractelement {self._kind} {a}, i32 {lane}") for a in args])
            value = self._put(f"insertelement {self._kind} {value}, double {own}, i32 {lane}")
        return value

    def _once_if_alike(self, name: str, x: str) -> str:
        """A forcing is mostly the same in all lanes."""
        kind, lanes, mark = self._kind, self._lanes, len(self.lines)

        def first_in_all(vector: str) -> str:
            return self._put(f"shufflevector {kind} {vector}, {kind} poison, <{lanes} x i32> zeroinitializer")

        differs = self._put(f"bitcast {self._bits} {self._put(f'fcmp une {kind} {x}, {first_in_all(x)}')} to i{lanes}")
        self.lines += [f"br i1 {self._put(f'icmp eq i{lanes} {differs}, 0')}, label %once{mark}, label %each{mark}"]
        self.lines += [f"once{mark}:"]
        own = self._call(name, "double", [self._put(f"extractelement {kind} {x}, i32 0")])
        once = first_in_all(self._put(f"insertelement {kind} poison, double {own}, i32 0"))
        self.lines += [f"br label %both{mark}", f"each{mark}:"]
        each = self._lane_by_lane(name, [x])
        self.lines += [f"br label %both{mark}", f"both{mark}:"]
        return self._put(f"phi {kind} [{once}, %once{mark}], [{each}, %each{mark}]")

    def _exp(self, x: str) -> str:
        """For all lanes at once, since populations are held as logarithms: 2^k·exp(r), with a series for exp(r)."""
        kind, whole = self._kind, f"<{self._lanes} x i64>"

        def apply(name: str, a: str, b: str | float) -> str:
            return self._put(f"{name} contract {kind} {a}, {b if isinstance(b, str) else self._constant(b)}")

        def rounded(value: str) -> str:
            return apply("fsub", apply("fadd", value, _ROUNDER), _ROUNDER)

        def power_of_two(k: str) -> str:
            bits = self._put(f"bitcast {kind} {apply('fadd', k, _ROUNDER + 1023)} to {whole}")
            shifted = self._put(f"shl {whole} {bits}, <{', '.join(['i64 52'] * self._lanes)}>")
            return self._put(f"bitcast {whole} {shifted} to {kind}")

        low, high = self._constant(-750), self._constant(710)
        x = self._pick("olt", x, low, low, self._pick("ogt", x, high, high, x))
        k = rounded(apply("fmul", x, 1 / math.log(2)))
        r = apply("fsub", apply("fsub", x, apply("fmul", k, _LOG_2[0])), apply("fmul", k, _LOG_2[1]))
        series = self._constant(1 / math.factorial(13))
        for power in reversed(range(13)):
            series = apply("fadd", apply("fmul", series, r), 1 / math.factorial(power))
        half = rounded(apply("fmul", k, 0.5))  # 2^k itself may be no float
        return apply("fmul", apply("fmul", series, power_of_two(half)), power_of_two(apply("fsub", k, half)))

    def _put(self, text: str) -> str:
        self.lines.append(f"%v{len(self.lines)} = {text}")
        return f"%v{len(self.lines) - 1}"

    def _place(self, array: int, entry: int) -> str:
        return self._put(f"getelementptr double, ptr %a{array}, i64 {entry * self._lanes}")

    def _constant(self, number: float) -> str:
        digits = "0x" + struct.pack(">d", number).hex()
        return f"<{', '.join([f'double {digits}'] * self._lanes)}>" if self._lanes > 1 else digits

    def _call(self, name: str, kind: str, values: list[str]) -> str:
        self._declared[f"declare {kind} @{name}({', '.join([kind] * len(values))})"] = None
        return self._put(f"call {kind} @{name}({', '.join(f'{kind} {value}' for value in values)})")

    def _pick(self, test: str, a: str, b: str, yes: str, no: str) -> str:
        holds = self._put(f"fcmp {test} {self._kind} {a}, {b}")
        return self._put(f"select {self._bits} {holds}, {self._kind} {yes}, {self._kind} {no}")
