"""Large ensembles, start-up and the theory."""

import tempfile
from collections.abc import Iterator

import peers
from measure import Row, python, race, require_same

import episeason as es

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


_FIRST_PLAGUE = """
import episeason as es
print(*es.simulate(es.load("bombay-plague"), [7, 8], 50, seed=1)["D"].values[:, -1])
"""


def start_up() -> Iterator[Row]:
    def cold(code: str) -> str:
        with tempfile.TemporaryDirectory() as cache:
            return python(code, EPISEASON_CACHE=cache)

    (plain, sizes), (plague, deaths), (theirs, their_sizes) = race(
        lambda: cold(_FIRST_RESULT),
        lambda: cold(_FIRST_PLAGUE),
        lambda: python("import peers; print(*peers.gillespy_sir(1000, 20, False)(50))"),
        rounds=2,
    )
    require_same(sizes.split(), their_sizes.split(), "final size")
    require_same(es.simulate(es.load("bombay-plague"), [7, 8], 500, seed=2)["D"][:, -1], deaths.split(), "deaths")
    for what, ours in (("a plain model", plain), ("the plague", plague)):
        yield Row(
            f"first result of {what}, empty cache / GillesPy2", theirs / ours, 1.3, f"{ours:.2f} against {theirs:.2f} s"
        )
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
