"""The kernels as machine code from a cache. Only the process that fills it imports numba, which takes half a second.

The kernels of each subpackage are compiled apart, when one of them is first called.
"""

from __future__ import annotations

import ctypes
import hashlib
import importlib
import os
import struct
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from stagebif.kernels import machine
from stagebif.kernels.primitives import ARRAYS
from stagebif.progress import preparing

ANNOUNCEMENT = "Compiling the solvers, once after installing"
_PACKAGE = Path(__file__).parent
_COMPILER = "stagebif.kernels.compiling"
_CHECKED = os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")
_LOADING = threading.Lock()
_DIGEST = hashlib.sha256().digest_size


class Kernel:
    """Marks a function that Python calls. It takes ints, floats and `ARRAYS`, and returns an int."""

    def __init__(self, function: Callable[..., int]) -> None:
        self.function, self.name = function, f"{function.__module__.rpartition('.')[2]}_{function.__name__}"
        self.kinds: list[str] = [kind for name, kind in function.__annotations__.items() if name != "return"]
        self._arrays = [(np.dtype(ARRAYS[kind][0]), ARRAYS[kind][1]) if kind in ARRAYS else None for kind in self.kinds]
        words = (
            "q" * (1 + ARRAYS[kind][1]) if kind in ARRAYS else {"int": "q", "float": "d"}[kind] for kind in self.kinds
        )
        self._words = struct.Struct("".join(words))
        self._entry: Callable[..., int] | None = None

    def __call__(self, *arguments: Any) -> int:
        words = list[Any]()
        for place, (argument, array) in enumerate(zip(arguments, self._arrays, strict=True)):
            if array is None:
                words.append(argument)
            elif (argument.dtype, argument.ndim) == array and argument.flags.c_contiguous:
                words += argument.ctypes.data, *argument.shape
            else:
                raise TypeError(f"argument {place} of {self.function.__name__} is no contiguous {self.kinds[place]}")
        if self._entry is None:
            with _LOADING:
                self._entry = self._loaded()
        return self._entry(*arguments) if _CHECKED else self._entry(self._words.pack(*words))

    def _loaded(self) -> Callable[..., int]:
        if not _CHECKED:
            address = _engine(self.function.__module__.rpartition(".")[0]).get_function_address(self.name)
            return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)(address)
        with preparing(ANNOUNCEMENT):
            # That module imports this one.
            return importlib.import_module(_COMPILER).checked(self.function, self.kinds)


@cache
def _engine(package: str) -> Any:
    name = f"kernels-{_fingerprint(package)}.o"
    if (code := _stored(name)) is None:
        with preparing(ANNOUNCEMENT):
            _store(name, code := _compiled(package))
    return machine.linked(code)


def _compiled(package: str) -> bytes:
    path = os.pathsep.join(filter(None, [str(_PACKAGE.parents[1]), *sys.path]))
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    with tempfile.TemporaryDirectory() as folder:
        code, settings = Path(folder, "kernels.o"), settings | {"NUMBA_OPT": "0", "PYTHONPATH": path}
        done = subprocess.run([sys.executable, "-P", "-m", _COMPILER, package, code], env=settings, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"numba could not compile the solvers:\n{done.stderr.decode(errors='replace')[-2000:]}")
        return code.read_bytes()


@cache
def _fingerprint(package: str) -> str:
    """Of all that decides the code, so that unlike machines and versions can share a folder."""
    facts = machine.processor(), machine.llvm().get_process_triple(), machine.llvm().llvm_version_info
    files = {*_PACKAGE.glob("*.py"), *_PACKAGE.parents[1].joinpath(*package.split(".")).glob("*.py")}
    sources = b"".join(file.read_bytes() for file in sorted(files))
    return hashlib.sha256(repr(facts).encode() + sources).hexdigest()[:16]


def _folders() -> Iterator[Path]:
    """The user's choice; or else the installation, and the user's own cache where that is read-only."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "stagebif"
        return
    yield _PACKAGE / "__pycache__"
    with suppress(RuntimeError):  # there is no home
        own = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
        yield Path(own or Path.home() / ".cache") / "stagebif"


def _stored(name: str) -> bytes | None:
    """A damaged file would crash the process, so each begins with its digest."""
    for folder in _folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
                return content[_DIGEST:]
    return None


def _store(name: str, code: bytes) -> None:
    """Whole or not at all, so that many workers may do so at once. With no folder to write to, each run compiles."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as own:
                Path(own, name).write_bytes(hashlib.sha256(code).digest() + code)
                Path(own, name).replace(folder / name)
            return
