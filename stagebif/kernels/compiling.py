"""The one module that imports numba: from the kernels, and the functions that they call, to code that stands alone.

`loading` runs it as a process of its own, in which numba only translates. Left to itself, it would optimise each
function again for every caller.
"""

from __future__ import annotations

import importlib
import pkgutil
import re
import sys
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from stagebif import kernels
from stagebif.kernels import machine, primitives
from stagebif.kernels.loading import Kernel
from stagebif.kernels.primitives import ARRAYS, WIDTH

# Without numba's runtime nothing can be allocated, and no array's references are counted.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_WORD, _VECTOR = ir.IntType(64), ir.VectorType(ir.DoubleType(), WIDTH)
_REPORTERS = re.compile(r"^declare (.* @(?:numba_|Py|NRT_)\w+\(.*\)).*$", re.MULTILINE)


def all_kernels(package: str = kernels.__name__) -> list[Kernel]:
    names = (each.name for each in pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}."))
    modules = [importlib.import_module(name) for name in names if not name.endswith(".compiling")]
    return list(dict.fromkeys(each for module in modules for each in vars(module).values() if isinstance(each, Kernel)))


def translated(kernel: Kernel) -> str:
    """In LLVM's language. Its entry takes 64-bit words: each number, or an array's address and shape."""
    function, arguments = _jitted(kernel.function, False), _unpacker(_types(kernel.kinds))
    entry = numba.cfunc(numba.int64(numba.types.CPointer(numba.int64)), **_OPTIONS)(
        lambda words: function(*arguments(words))
    )
    text = re.sub(f'@"?{re.escape(entry.native_name)}"?', f"@{kernel.name}", entry.inspect_llvm())
    # What would report an exception is never reached, and would tie the code to numba.
    return _REPORTERS.sub(r"define internal \1 { unreachable }", text)


def checked(function: Callable[..., int], kinds: Sequence[str]) -> Any:
    """A slower kernel, which raises IndexError in the place of overwriting memory."""
    return numba.njit(numba.int64(*_types(kinds)), boundscheck=True, **_OPTIONS)(_rebound(function, True))


def _types(kinds: Sequence[str]) -> list[Any]:
    arrays = {kind: numba.types.Array(getattr(numba, entry), axes, "C") for kind, (entry, axes) in ARRAYS.items()}
    return [(arrays | {"int": numba.int64, "float": numba.float64})[kind] for kind in kinds]


@cache
def _jitted(function: Callable[..., Any], check: bool) -> Any:
    if function in _ALWAYS or (function in _UNCHECKED and not check):
        return (_ALWAYS | _UNCHECKED)[function]
    options = {"boundscheck": check, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return numba.njit(**options)(_rebound(function, check))


def _rebound(function: Any, check: bool) -> Any:
    """A copy that calls the compiled form of each function."""
    used = {name: value for name, value in function.__globals__.items() if name in function.__code__.co_names}
    calls = {name: _jitted(value, check) for name, value in used.items() if isinstance(value, FunctionType)}
    return FunctionType(function.__code__, function.__globals__ | calls)


def _unpacker(kinds: list[Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        places = iter(range(4 * len(kinds)))

        def word() -> Any:
            return builder.load(builder.gep(given[0], [_WORD(next(places))]))

        def argument(kind: Any) -> Any:
            if not isinstance(kind, numba.types.Array):
                return builder.bitcast(word(), context.get_value_type(kind))
            array = context.make_array(kind)(context, builder)
            data, shape, strides = word(), [word() for _ in range(kind.ndim)], [_WORD(8)]
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            data = builder.inttoptr(data, array.data.type)
            context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=_WORD(8), meminfo=None)
            return array._getvalue()

        return context.make_tuple(builder, signature.return_type, [argument(kind) for kind in kinds])

    return intrinsic(lambda _, words: (numba.types.Tuple(kinds)(words), generate))


@intrinsic
def _call(_: Any, formula: Any, first: Any, second: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        arrays = zip(signature.args[1:], given[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(given[0], function.as_pointer()), pointers)

    contiguous = all(array.layout == "C" for array in (first, second, out))
    return (numba.void(numba.int64, first, second, out), generate) if contiguous else None


def _on_rows(operation: Callable[..., list[Any]]) -> Any:
    """The loops that numba vectorises spend as long on their tests and remainders as on a short row.

    `operation` takes the builder and vectors of the target, the source and the factor; it gives the new target, and
    perhaps the new source.
    """

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        matrix, (target, source, factor, first) = (
            context.make_array(signature.args[0])(context, builder, given[0]),
            given[1:],
        )
        width, factors = builder.extract_value(matrix.shape, 1), _VECTOR(None)
        for lane in range(WIDTH):
            factors = builder.insert_element(factors, factor, _WORD(lane))
        rows = [builder.gep(matrix.data, [builder.mul(row, width)]) for row in (target, source)]
        with cgutils.for_range_slice(builder, builder.and_(first, _WORD(-WIDTH)), width, _WORD(WIDTH)) as (column, _):
            places = [builder.bitcast(builder.gep(row, [column]), _VECTOR.as_pointer()) for row in rows]
            new = operation(builder, *(builder.load(place, align=8) for place in places), factors)
            for vector, place in zip(new, places, strict=False):
                builder.store(vector, place, align=8)

    signature = numba.void(numba.float64[:, ::1], numba.int64, numba.int64, numba.float64, numba.int64)
    return intrinsic(lambda _, m, target, source, factor, first: (signature, generate))


_FUSED = ("contract",)
_ALWAYS: dict[Callable[..., Any], Any] = {primitives.call: _call, primitives.index: numba.uint64}
_UNCHECKED: dict[Callable[..., Any], Any] = {
    primitives.add_row: _on_rows(lambda b, old, new, f: [b.fadd(old, b.fmul(f, new, flags=_FUSED), flags=_FUSED)]),
    primitives.set_row: _on_rows(lambda b, old, new, f: [b.fmul(f, new)]),
    primitives.swap_rows: _on_rows(lambda b, old, new, f: [b.fmul(f, new), old]),
}


if __name__ == "__main__":
    every = all_kernels(sys.argv[1])
    Path(sys.argv[2]).write_bytes(machine.optimised_code(map(translated, every), [each.name for each in every]))
