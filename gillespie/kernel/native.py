"""From LLVM assembly to functions in memory, through the cache."""

import ctypes
import importlib.machinery
import importlib.metadata
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from compartments.errors import SimulationError
from compartments.version import __version__
from gillespie.kernel.cache import cached

_lock = threading.RLock()
_PACKAGE = Path(__file__).parent.parent


@cache
def _processor() -> tuple[str, str]:
    """The name and features of the CPU. numba's variables override them, to compile for a narrower one."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list the features on every platform
        return llvm.get_host_cpu_name(), ""


def _machine() -> Any:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)


def platform() -> str:
    """All that machine code depends on, its source aside."""
    return repr((__version__, llvmlite.__version__, _processor(), llvm.get_process_triple()))


def object_code(assembly: str, entry: str | None = None) -> bytes:
    """Compile a module. Generated kernels are already tight; numba's loops need the optimiser."""
    machine, module = _machine(), llvm.parse_assembly(assembly)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    if entry:
        for function in module.functions:
            if function.name == entry:
                function.name = "loop"
            elif not function.is_declaration:
                function.linkage = "internal"
        builder = llvm.create_pass_builder(machine, _without_vectoriser())
        builder.getModulePassManager().run(module, builder)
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


def loop(name: str, full: bool) -> Callable[[int], None]:
    """The loop of one engine, which takes the address of a job and runs without the interpreter's lock."""
    with _lock:
        # numba's convention puts the addresses of the result and of an exception before the arguments.
        function = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3)(_loop_library(name, full).address("loop"))

    def run(job: int) -> None:
        unused = (ctypes.c_void_p * 2)()
        function(unused, unused, job)

    return run


@cache
def _loop_library(name: str, full: bool) -> Library:
    paths = [
        *sorted(_PACKAGE.glob("loops/*.py")),
        _PACKAGE / "streams.py",
        _PACKAGE / "kernel/layout.py",
        Path(__file__),
    ]
    sources = [path.read_text(encoding="utf-8") for path in paths]
    identity = repr((platform(), importlib.metadata.version("numba"), name, full, sources))
    return Library(cached(identity, lambda: _compile_loop(name, full)))


def _search_path() -> list[str]:
    """This process's own, in its order, so that the child finds the same libraries.

    Our folder comes last, for when an import hook found it, unless another copy of the package would then win.
    """
    folders, home = [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)], str(_PACKAGE.parent)
    first = importlib.machinery.PathFinder.find_spec(_PACKAGE.name, folders)
    hidden = first and first.origin and Path(first.origin).parent.resolve() != _PACKAGE.resolve()
    return [home, *folders] if hidden else [*folders, home]


def _compile_loop(name: str, full: bool) -> bytes:
    """numba runs in a child process, with its own optimiser off: ours then runs once, not once a function."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    environment |= {
        "NUMBA_OPT": "0",
        "PYTHONPATH": os.pathsep.join(_search_path()),
    }
    command = [sys.executable, "-P", "-m", "gillespie.loops.export", name, "full" if full else "plain"]
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as child:
        try:
            importlib.import_module("xarray")  # the result will need it, and this process would only wait
            output, errors = child.communicate()
        finally:
            child.kill()
    if child.returncode:
        raise SimulationError(f"numba could not compile the {name} engine: {errors.strip()[-3000:]}")
    entry, _, assembly = output.rpartition("ENTRY ")[2].partition("\n")
    return object_code(assembly, entry)
