"""Shares independent tasks out among threads, or the workers of an executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any

from compartments import arguments as check
from compartments.errors import ModelError, brief
from gillespie.engine import all_cores
from gillespie.jobs import CallOff

# With fewer particles than this, a thread would mostly wait for the interpreter.
_WORTH_A_THREAD = 1000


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
        """``function(item, *shared)`` for each item, in order. This thread only waits, so that it hears Ctrl-C."""
        call_off = CallOff()
        pool = self.executor or ThreadPoolExecutor(self.threads, initializer=call_off.join)
        # Dask would otherwise hash each task to look for a result that it already has.
        options = {"pure": False} if hasattr(pool, "get_executor") else {}
        futures = [
            pool.submit(function, item, *shared, **options)
            if self.executor
            else pool.submit(copy_context().run, function, item, *shared)
            for item in items
        ]
        try:
            while (
                not self.executor
                and wait(futures, 0.05).not_done
                and not any(f.done() and f.exception() for f in futures)
            ):
                pass  # a wait without a limit would not hear Ctrl-C everywhere
            failed = [future for future in futures if not self.executor and future.done() and future.exception()]
            return [future.result() for future in failed or futures]
        finally:
            call_off.make()
            for future in futures:
                future.cancel()
            if not self.executor:
                pool.shutdown()
