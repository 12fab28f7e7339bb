"""Steps of a solver that keeps its relative accuracy as values rise and fall by many orders of magnitude.

The method is LSODA (Petzold 1983), which changes between Adams and BDF formulas as stiffness comes and
goes. Its absolute tolerance follows the size of each entry, by restarting when a size has changed much.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from compartments.arguments import Array
from compartments.timeline import Timeline

Derivative = Callable[[float, Array], Any]
RTOL = 1e-10
_RESIZE = 1e4
# LSODA holds a full Jacobian, whether or not it needs one.
_MOST_FOR_LSODA = 2500
_PATIENCE = 5000


class Stalled(Exception):
    """The solver cannot get past ``time``."""

    def __init__(self, time: float, state: Array) -> None:
        self.time, self.state = time, state


class Step(NamedTuple):
    """The solution from ``start`` to ``end``. ``dense`` takes the distance from ``origin``."""

    start: float
    end: float
    state: Array
    dense: Callable[[Any], Array]
    origin: float = 0.0
    factor: Array | None = None
    """What the values are to be multiplied by, where some are held above their true size."""

    def __call__(self, times: Any) -> Array:
        values = self.dense(abs(times - self.origin))
        return values if self.factor is None else (values.T * self.factor).T

    @classmethod
    def instant(cls, time: float, state: Array, factor: Array | None = None) -> "Step":
        return cls(time, time, state, lambda s: np.multiply.outer(state, np.ones_like(s)), time, factor)


def stretches(line: Timeline, due: Array | tuple[()] = ()) -> list[tuple[float, float, float]]:
    """Start, end and longest step of each stretch that has no break in it, and cells of similar width.

    The times at which something is ``due`` are breaks too.
    """
    edges, breaks = np.union1d(line.edges, due).tolist(), set(np.union1d(line.breaks, due).tolist())
    result: list[tuple[float, float, float]] = []
    widest = 0.0
    for start, end in zip(edges, edges[1:], strict=False):
        width = end - start
        if result and start not in breaks and max(widest, width) <= 9 * min(result[-1][2], width):
            result[-1], widest = (result[-1][0], end, min(result[-1][2], width)), max(widest, width)
        else:
            result.append((start, end, width))
            widest = width
    return result


def interior(start: float, end: float) -> tuple[float, float]:
    """The earliest and the latest time at which to read the rates of a stretch, as they may jump at its ends."""
    inset = min(32 * np.spacing(max(abs(start), abs(end))), abs(end - start) / 2)
    return float(min(start, end) + inset), float(max(start, end) - inset)


def steps(
    derivative: Derivative,
    state: Array,
    start: float,
    end: float,
    longest: float,
    size: Callable[[Array], Array],
    rtol: float,
) -> Iterator[Step]:
    """Steps from ``start`` to ``end``, forwards or backwards, never reading the rates at either end."""
    from scipy.integrate import DOP853, LSODA

    sign = 1.0 if end > start else -1.0
    low, high = interior(start, end)
    time, taken, milestone = float(start), 0, start
    while time != end:
        origin, sizes = time, size(state)

        # The clock starts at zero, where the first tiny steps are not lost in rounding.
        def local(s: float, y: Array, origin: float = origin) -> Any:
            t = origin + sign * s
            slope = derivative(low if t < low else high if t > high else t, y)
            return slope if sign > 0 else np.negative(slope)

        method = LSODA if len(state) <= _MOST_FOR_LSODA else DOP853
        solver = method(local, 0.0, state, abs(end - origin), max_step=longest, rtol=rtol, atol=1e-3 * rtol * sizes)
        while time != end:
            batch = _advance(solver, origin, sign, time, end)
            yield from batch
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                raise Stalled(*((batch[-1].end, batch[-1].state) if batch else (time, state)))
            time, state, taken = batch[-1].end, batch[-1].state, taken + len(batch)
            if taken > _PATIENCE:
                if abs(time - milestone) <= 1e-5 * min(longest, abs(time - start)):
                    raise Stalled(time, state)
                taken, milestone = 0, time
            change = size(state) / sizes
            if change.max() > _RESIZE or change.min() < 1 / _RESIZE:
                break


def _advance(solver: Any, origin: float, sign: float, time: float, end: float) -> list[Step]:
    """A few steps, so that the checks between them cost little."""
    batch: list[Step] = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failure is reported by the caller, in the model's terms
        while len(batch) < 8 and solver.status == "running":
            solver.step()
            total = solver.y.sum()
            if solver.status == "failed" or total - total != 0:
                break
            reached = end if solver.status == "finished" else origin + sign * solver.t
            batch.append(Step(time, reached, solver.y, solver.dense_output(), origin))
            time = reached
    return batch
