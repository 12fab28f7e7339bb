"""Shares independent tasks out among threads, or the workers of an executor."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from compartments import arguments as check
from compartments.errors import ModelError, brief
from gillespie.engine import all_cores

_own = threading.local()
# With fewer particles than this, a thread would mostly wait for the interpreter.
_WORTH_A_THREAD = 1000


def still_wanted() -> None:
    """Long tasks call this often, so that Ctrl-C or an error elsewhere ends them."""
    if (called_off := getattr(_own, "called_off", None)) and called_off.is_set():
        raise CancelledError


@dataclass(frozen=True)
class Workers:
    threads: int
    executor: Any = None

    @classmethod
    def of(cls, threads: int | None, executor: Any) -> "Workers":
        if executor is not None and not hasattr(executor, "submit"):
            raise ModelError(
                f"executor: expected a distributed.Client or a concurrent.futures executor, got {brief(executor)}"
            )
        return cls(all_cores() if threads is None else check.whole(threads, "threads", 1), executor)

    def tasks(self, particles: int) -> int:
        """Into how many parts to cut work on so many particles."""
        most = max(1, particles // _WORTH_A_THREAD)
        return most if self.executor else min(self.threads, most)

    def map(self, function: Callable[..., Any], items: Sequence[Any], *shared: Any) -> list[Any]:
        """``function(item, *shared)`` for each item, in order."""
        if not self.executor and min(self.threads, len(items)) == 1:
            return [function(item, *shared) for item in items]
        called_off = threading.Event()
        pool = self.executor or ThreadPoolExecutor(
            self.threads, initializer=setattr, initargs=(_own, "called_off", called_off)
        )
        # Dask would otherwise hash each task to look for a result that it already has.
        options = {"pure": False} if hasattr(pool, "get_executor") else {}
        futures = [pool.submit(function, item, *shared, **options) for item in items]
        try:
            while (
                not self.executor
                and wait(futures, 0.05).not_done
                and not any(f.done() and f.exception() for f in futures)
            ):
                pass  # a wait without a limit would not hear Ctrl-C everywhere
            return [future.result() for future in futures]
        finally:
            called_off.set()
            for future in futures:
                future.cancel()
            if not self.executor:
                pool.shutdown()
