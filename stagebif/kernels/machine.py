"""This processor, as llvmlite knows it."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Collection, Iterable
from functools import cache
from typing import Any

_MATHEMATICS = (
    "exp exp2 expm1 log log2 log10 log1p pow sqrt hypot fmod floor ceil erf "
    "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh"
)


@cache
def llvm() -> Any:
    import llvmlite.binding

    llvmlite.binding.initialize_native_target()
    llvmlite.binding.initialize_native_asmprinter()
    if (
        sys.platform == "win32"
    ):  # LLVM would take them from any runtime that is loaded, and one of those has exp(−1e30) < 0
        runtime = ctypes.CDLL("ucrtbase")
        for name in _MATHEMATICS.split():
            llvmlite.binding.add_symbol(name, ctypes.cast(runtime[name], ctypes.c_void_p).value)
    return llvmlite.binding


@cache
def processor() -> tuple[str, str]:
    """Its name and its features."""
    return llvm().get_host_cpu_name(), llvm().get_host_cpu_features().flatten()


def _target(level: int) -> Any:
    name, features = processor()
    return llvm().Target.from_default_triple().create_target_machine(cpu=name, features=features, opt=level, jit=True)


_emitter = cache(_target)  # an engine takes its target for itself, but these may be shared


def object_code(text: str, level: int) -> bytes:
    """From LLVM's language, with so much effort (0 to 3)."""
    target, module = _emitter(level), llvm().parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    return target.emit_object(module)


def optimised_code(texts: Iterable[str], entries: Collection[str]) -> bytes:
    """One piece of code from several texts, which share their other functions. Loops are vectorised."""
    target, (module, *others) = _target(2), map(llvm().parse_assembly, texts)
    for other in others:
        module.link_in(other)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in entries:
            value.linkage = "internal"
    tuning = llvm().create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_interleaving = False  # most loops are short, and this halves the wait
    tuning.loop_vectorization = True
    passes = llvm().create_pass_builder(target, tuning)
    passes.getModulePassManager().run(module, passes)
    return target.emit_object(module)


def linked(code: bytes) -> Any:
    """An engine that gives the addresses of the functions, which live as long as it does."""
    target, empty = _target(0), llvm().parse_assembly("")
    empty.triple = target.triple
    engine = llvm().create_mcjit_compiler(empty, target)
    engine.add_object_file(llvm().ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine
