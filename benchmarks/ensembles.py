"""Leaping, large ensembles, start-up and the theory."""

import tempfile
from collections.abc import Iterator
from typing import Any

import peers
from measure import Row, python, race, require_same

import episeason as es

CONSTANT = es.load("sir").with_values(eps=0, i0=100)


def leaping() -> Iterator[Row]:
    def ours(N: float) -> Any:
        return es.simulate(CONSTANT.with_values(N=N), [0, 1, 2], 1000, seed=1, method="tau", threads=1)["R"][:, -1]

    peer = peers.gillespy_sir(10**8, 100, leaping=True)
    (mine, sizes), (theirs, their_sizes), (small, _), (large, _) = race(
        lambda: ours(1e8), lambda: peer(50), lambda: ours(1e6), lambda: ours(1e9)
    )
    size, their_size = float(sizes.mean()) / 1e8, their_sizes.mean() / 1e8
    if abs(size - 0.796812) > 0.0005 or abs(their_size - 0.796812) > 0.01:
        raise SystemExit(f"the final size should be 0.796812; ours is {size} and the peer's {their_size}")
    detail = f"{mine:.3f} against {20 * theirs:.1f} ms a run; final size {size:.5f} against {their_size:.5f}"
    yield Row("leaping, N = 1e8 / GillesPy2", 20 * theirs / mine, 50, detail)
    yield Row(
        "cost of leaping, N = 1e9 / 1e6", large / small, 3, f"{large:.3f} against {small:.3f} ms a run", ceiling=True
    )


def plague_leaping() -> Iterator[Row]:
    model = es.load("bombay-plague")
    sides = (lambda m=m: es.simulate(model, range(7, 133), 256, seed=1, method=m, threads=1) for m in ("tau", "exact"))
    (leap, leapt), (exact, runs) = race(*sides, rounds=1)
    require_same(leapt["D"][:, -1], runs["D"][:, -1], "deaths")
    yield Row(
        "ten plague years, leaping / exact", exact / leap, 4, f"{leap / 0.256:.1f} against {exact / 0.256:.1f} ms a run"
    )


_SUMMARY = """
import time, numpy as np, episeason as es
model, times = es.load("sir").with_values(N=300, i0=3), np.linspace(0, 0.5, 101)
es.simulate(model, times, 10, summary=True)
began = time.perf_counter()
es.simulate(model, times, {}, seed=1, summary=True, threads=1)
print(time.perf_counter() - began, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def summaries() -> Iterator[Row]:
    """Reads the peak memory from /proc, so it needs Linux."""
    fewer = min(float(python(_SUMMARY.format(10**5)).split()[0]) for _ in range(2))
    seconds, kilobytes = min(tuple(map(float, python(_SUMMARY.format(10**6)).split())) for _ in range(2))
    yield Row(
        "memory of a million summarised runs / 500 MB", kilobytes / 500e3, 1, f"{kilobytes / 1e3:.0f} MB", ceiling=True
    )
    yield Row(
        "time of a million runs / 100,000", seconds / fewer, 11, f"{seconds:.2f} against {fewer:.2f} s", ceiling=True
    )


_FIRST_RESULT = """
import episeason as es
events = {"infection": {"rate": "b * S * I", "change": {"S": -1, "I": 1}}}
events["recovery"] = {"rate": "g * I", "change": {"I": -1, "R": 1}}
model = es.Model(compartments={"S": 980, "I": 20, "R": 0}, parameters={"b": 0.104, "g": 52}, events=events)
print(*es.simulate(model, [0, 1, 2], 50, seed=1)["R"].values[:, -1])
"""


def start_up() -> Iterator[Row]:
    def cold() -> str:
        with tempfile.TemporaryDirectory() as cache:
            return python(_FIRST_RESULT, EPISEASON_CACHE=cache)

    (ours, sizes), (theirs, their_sizes) = race(
        cold, lambda: python("import peers; print(*peers.gillespy_sir(1000, 20, False)(50))"), rounds=2
    )
    require_same(sizes.split(), their_sizes.split(), "final size")
    yield Row("first result, empty cache / GillesPy2", theirs / ours, 1, f"{ours:.2f} against {theirs:.2f} s")
    (ours, _), (theirs, _) = race(lambda: python(_FIRST_RESULT), lambda: python("import numba, xarray"))
    yield Row(
        "time to first result, warm / import numba, xarray",
        ours / theirs,
        2,
        f"{ours:.2f} against {theirs:.2f} s",
        ceiling=True,
    )


def r0() -> Iterator[Row]:
    model = es.load("bombay-plague")
    table = model.forcings["celsius"]
    (ours, value), (theirs, their_value) = race(
        lambda: es.r0(model.with_values(K=40_000)),
        lambda: peers.scipy_plague_r0(model.parameters, table["times"], table["values"]),
        rounds=5,
    )
    if abs(value - their_value) > 1e-6:
        raise SystemExit(f"R0 is {value} here and {their_value} by SciPy")
    yield Row(
        "the plague's R0 / SciPy",
        theirs / ours,
        10,
        f"{1e3 * ours:.1f} against {1e3 * theirs:.0f} ms; they differ by {abs(value - their_value):.0e}",
    )
