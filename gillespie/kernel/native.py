"""From LLVM assembly to functions in memory, through the cache."""

import ctypes
import importlib
import os
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from compartments.version import __version__
from gillespie.kernel.cache import cached
from gillespie.kernel.translation import translate

_lock = threading.RLock()
_PACKAGE = Path(__file__).parent.parent


@cache
def _processor() -> tuple[str, str]:
    """The name and features of the CPU. The variables that numba reads override them, to compile for a narrower one."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list the features on every platform
        return llvm.get_host_cpu_name(), ""


def has_wide_vectors() -> bool:
    """Whether it has AVX-512."""
    return "+avx512f" in _processor()[1]


def _machine() -> Any:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)


def platform() -> str:
    """All that machine code depends on, its source aside."""
    return repr((__version__, llvmlite.__version__, _processor(), llvm.get_process_triple()))


def object_code(assembly: str, optimise: bool = False) -> bytes:
    """Compile a module. Generated kernels are already tight; translated loops need the optimiser."""
    machine, module = _machine(), llvm.parse_assembly(assembly)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    if optimise:
        builder = llvm.create_pass_builder(machine, _without_vectoriser())
        builder.getModulePassManager().run(module, builder)
        if not has_wide_vectors():
            # LLVM would turn a store of ``where(flags, new, old)`` into a masked one, which AVX2 does very slowly.
            module = llvm.parse_assembly(str(module).replace("store <", "store volatile <"))
    return machine.emit_object(module)


def _without_vectoriser() -> Any:
    # The loops are over a handful of events, where vector code only costs time to compile and to enter.
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    return options


class Library:
    """Object code loaded into this process, for as long as the library is held."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return self._engine.get_function_address(name)


@lru_cache(maxsize=64)
def kernel(assembly: str) -> Library:
    """A generated module, ready to call."""
    with _lock:
        return Library(cached(platform() + assembly, lambda: object_code(assembly)))


def loop(name: str, stride: int) -> Callable[[int], None]:
    """The ``work`` of a module of `gillespie.loops`. It takes the address of a job, and releases the interpreter."""
    with _lock:
        return ctypes.CFUNCTYPE(None, ctypes.c_void_p)(_loop_library(name, stride).address("loop"))


@cache
def _loop_library(name: str, stride: int) -> Library:
    def build() -> bytes:
        return object_code(translate(importlib.import_module(f"gillespie.loops.{name}").work, stride), optimise=True)

    paths = sorted([*_PACKAGE.glob("loops/*.py"), *_PACKAGE.glob("kernel/*.py"), _PACKAGE / "streams.py"])
    return Library(cached(repr((platform(), name, stride, [path.read_bytes() for path in paths])), build))
