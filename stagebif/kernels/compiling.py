"""How a loop becomes machine code: once after installing, for all models, and then from a cache.

A kernel reaches a model through `call`, by the address of a `model/native.Formula`. It checks no index, and Ctrl-C
waits for its return. So the one function that calls it checks the shapes, and asks for a bounded amount of work.
"""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from stagebif.progress import preparing

ANNOUNCEMENT = "Compiling the solvers, once after installing"
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_LOADING = threading.Lock()

part: Callable[[Callable[..., Any]], Any] = numba.njit(no_cpython_wrapper=True, **_OPTIONS)
"""Marks a function that only kernels call."""
index: Any = numba.uint64
"""An index that cannot be negative needs no test for that, so its loop takes vector instructions."""


@intrinsic
def call(context: Any, address: Any, first: Any, second: Any, out: Any) -> Any:
    """Evaluate a formula of two inputs and one output, on contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), pointers)

    if any(array.layout != "C" for array in (first, second, out)):
        return None
    return numba.void(numba.int64, first, second, out), generate


def kernel(signature: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Marks a function that Python calls, with just these types. It is loaded or compiled at its first call."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        loaded = cache(lambda: _loaded(function, signature))
        return lambda *arguments: loaded()(*arguments)

    return decorate


def _loaded(function: Callable[..., Any], signature: str) -> Any:
    folder = cache_folder()
    with _LOADING, ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", _Announcer(stack)))
        # numba has one setting for all its users, which it reads as a function is declared.
        stack.callback(setattr, numba.config, "CACHE_DIR", numba.config.CACHE_DIR)
        numba.config.CACHE_DIR = str(folder or "")
        return numba.njit(signature, cache=folder is not None, nogil=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    """numba calls it only for what the cache lacks."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._told = stack, False

    def on_start(self, event: Any) -> None:
        if not self._told:
            self._told = True
            self._stack.enter_context(preparing(ANNOUNCEMENT))

    def on_end(self, event: Any) -> None:
        pass


@cache
def cache_folder() -> Path | None:
    """The first that can be written to: the user's choice, the installation, the user's own cache.

    Its name stands for all that decides the code. numba alone would miss a change in another file, or in the checking
    of bounds; and processes that write at once, even on different machines, then write the same.
    """
    package = Path(__file__).parent
    facts = numba.__version__, sys.version, llvm.get_host_cpu_features().flatten(), numba.config.BOUNDSCHECK
    sources = b"".join(file.read_bytes() for file in sorted(package.glob("*.py")))
    name = "stagebif-" + hashlib.sha256(repr(facts).encode() + sources).hexdigest()[:12]
    own = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111  # Path.home raises without a home
    for parent in map(Path, filter(None, [numba.config.CACHE_DIR, package / "__pycache__", own])):
        try:
            if not parent.parts or parent.parts[0] == "~":
                continue
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
        except OSError:
            continue
        return parent / name
    return None
