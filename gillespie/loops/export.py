"""Prints the LLVM assembly of one engine's loop: ``python -m gillespie.loops.export lanes full``."""

import gc
import importlib
import os
import sys

from gillespie.loops import variant


def main(name: str, full: bool) -> None:
    variant.FULL = full
    gc.disable()  # a third of numba's time would go to the collector
    sys.modules["scipy"] = None  # type: ignore[assignment]  # numba would load it, for linear algebra that no loop uses
    from gillespie.loops.records import JOB

    loop = importlib.import_module(f"gillespie.loops.{name}").work
    loop.compile((JOB,))
    print("ENTRY", loop.overloads[JOB,].fndesc.mangled_name)
    print(loop.overloads[JOB,].library.get_llvm_str(), flush=True)
    os._exit(0)  # nothing here needs tearing down


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2] == "full")
