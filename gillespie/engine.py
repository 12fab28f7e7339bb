"""Runs a batch of runs on threads, and returns plain arrays."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from compartments.arguments import Array
from compartments.expressions.evaluate import stacked
from compartments.expressions.graph import Node
from compartments.system import System
from gillespie.batch import Batch
from gillespie.calendars import calendar_fields, weather_fields, with_own_cases
from gillespie.faults import explain
from gillespie.kernel import layout
from gillespie.kernel.program import Program
from gillespie.kernel.source import source
from gillespie.kernel.tables import model_fields

_POLL_SECONDS = 0.05
_WHITE_KEY = np.uint64(0xD1B54A32D192ED03)  # any word would do: it only sets the second stream apart


@lru_cache(maxsize=32)
def generate(system: System, method: str, counted: tuple[int, ...], stop_when: Node) -> tuple[Program, str, list[str]]:
    """A model's program, its assembly and the names of its functions."""
    program = Program(system, method, counted, stop_when)
    return program, *source(program)


def all_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def statistic_count(system: System, method: str) -> int:
    """The rows that `layout` lists, and for Euler steps two more: a run's `haste`, and which compartment had it."""
    return layout.EXTREMES + 2 * len(system.infected) + 2 * (method == "euler")


def run(batch: Batch, threads: int, progress: Callable[[float], None] | None = None) -> tuple[Array, Array]:
    """The kept entries over (entry, run, time), and the rows of statistics that `layout` lists, over runs."""
    from gillespie.kernel import native

    batch = with_own_cases(batch)
    program, assembly, functions = generate(batch.system, batch.method, batch.counted, batch.stop_when)
    loop, kernel = native.loop(program.loop, program.stride), native.kernel(assembly)
    items = len(batch.cases)
    threads = min(threads, items)
    fields = _batch_fields(batch, program) | {name: kernel.address(name) for name in functions}
    fields |= {"lanes": min(layout.LANES, -(-items // threads)), "block": min(64, 1 + items // (1024 * threads))}
    shared = _model_fields(program) | _typed(fields)
    jobs = [shared | _typed(_private_fields(program)) for _ in range(threads)]
    _work(loop, jobs, (lambda: progress(sum(_done(job, program) for job in jobs))) if progress else None)
    for job in jobs:
        if job["fault"][0]:
            raise explain(batch, job["fault"])
    return shared["values"], shared["statistics"]


@lru_cache(maxsize=32)
def _model_fields(program: Program) -> dict[str, Any]:
    return _typed(model_fields(program))


def _batch_fields(batch: Batch, program: Program) -> dict[str, Any]:
    items, outputs, sets = len(batch.cases), len(batch.times), batch.parameters.shape[1]
    inputs = {"parameter": batch.parameters, "tolerance": [batch.tolerance]}
    statistics = (
        statistic_count(batch.system, "exact") + 4 if batch.absences else statistic_count(batch.system, batch.method)
    )
    window = batch.window or (-1, outputs - 1)
    return {
        **calendar_fields(batch),
        **weather_fields(batch),
        "items": items,
        "outputs": outputs,
        "times": batch.times,
        "shifts": batch.shifts,
        "constants": stacked(program.constants, inputs, sets).T,
        "constants_step": len(program.constants) if sets > 1 else 0,
        "initial": np.vstack([batch.initial, np.zeros((len(batch.counted), len(batch.shifts)))]).T,
        "case": batch.cases,
        "stream": batch.streams,
        "key": np.append(batch.key, batch.key[::-1] ^ _WHITE_KEY).view(np.int64),
        "kept": batch.kept,
        "kept_count": len(batch.kept),
        "window_from": window[0],
        "window_to": window[1],
        "stop_at_extinction": batch.stop_at_extinction,
        "resumed": batch.resumed,
        "tolerance": batch.tolerance,
        "fixed_step": batch.step or 0.0,
        # Cells whose lower bound is negative are narrowed down to this, to see whether the rate is.
        "doubt_width": 1e-4 * (batch.times[-1] - batch.times[0]),
        "further": statistics - statistic_count(batch.system, "exact"),
        "values": np.empty((len(batch.kept), items, outputs)),
        "statistics": np.empty((statistics, items)),
        "shared": np.zeros(32, np.int64),
    }


def _private_fields(program: Program) -> dict[str, Any]:
    nodes = layout.LANES * _model_fields(program).get("first_leaf", 0)
    lengths = {
        "memory": program.rows * program.stride,
        "limit": 2 * len(program.changes),
        "pending": len(program.bursts) + len(program.actions),
        "due": len(program.system.interventions),
        "spare": 3 * program.size * bool(program.actions),
        "box": 2 * (program.size + len(program.changes)) * program.sparse,
        "ahead": 2 * layout.LANES,
        "tree": nodes,
        "weights": nodes,
        "fault": layout.FAULT_STATE + program.size,
    }
    counters = {name: _aligned(layout.LANES).view(np.int64) for name in ("tally", "chosen")}
    return {name: _aligned(length) for name, length in lengths.items()} | counters


def _aligned(length: int) -> Array:
    """Zeros on cache lines of their own, so that vectors load whole and threads do not contend."""
    memory = np.zeros(length + 48)
    start = -memory.ctypes.data % 128 // 8
    return memory[start : start + length + 1]


def _typed(fields: dict[str, Any]) -> dict[str, Any]:
    types = {"reals": np.float64, "wholes": np.int64, "counters": np.int64}
    return {
        name: np.ascontiguousarray(value, types[kind]) if (kind := layout.JOB[name][1]) in types else value
        for name, value in fields.items()
    }


def _pack(job: dict[str, Any]) -> Array:
    words = np.zeros(len(layout.JOB), np.int64)
    for name, value in job.items():
        offset, kind = layout.JOB[name]
        if kind == "real":
            words.view(np.float64)[offset] = value
        else:
            words[offset] = value.ctypes.data if isinstance(value, np.ndarray) else value
    return words


def _done(job: dict[str, Any], program: Program) -> float:
    """How many runs a thread has made, counting those under way by their share of the span."""
    rows = job["memory"][:-1].reshape(program.rows, program.stride)
    live, t, end = (rows[layout.LANE[name][0]].copy() for name in ("live", "t", "end"))
    left = (end - t)[live != 0] / ((job["times"][-1] - job["times"][0]) or 1.0)
    return float(job["tally"][layout.DONE] + np.clip(np.nan_to_num(1 - left), 0, 1).sum())


def _work(loop: Callable[[int], None], jobs: list[dict[str, Any]], report: Callable[[], None] | None) -> None:
    """Run each job on a thread. This one only waits, so that it hears Ctrl-C and can call the others off."""

    def serve(job: dict[str, Any], finished: threading.Event) -> None:
        loop(job["words"].ctypes.data)
        finished.set()

    # Not Thread.join: once Ctrl-C has interrupted that, the thread counts as ended though it still runs.
    workers = []
    try:
        for job in jobs:
            finished = threading.Event()
            worker = threading.Thread(target=serve, args=(job | {"words": _pack(job)}, finished), daemon=True)
            worker.start()
            workers.append((worker, finished))
        for _, finished in workers:
            while not finished.wait(_POLL_SECONDS):
                if report:
                    report()
    finally:
        jobs[0]["shared"][layout.CANCEL] = 1
        for worker, _ in workers:
            worker.join()
