"""The ODE of a model, ``dx/dt = sum of rate * mean change``, with its interventions.

Steps stop at every jump of a rate and are short enough to meet every pulse (`compartments.timeline`).
Infected counts keep their relative accuracy, about 1e-8 over a long span, however deep a trough is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from compartments.arguments import Array
from compartments.errors import SimulationError
from compartments.expressions import graph
from compartments.expressions.evaluate import at_point
from compartments.expressions.graph import Node, apply
from compartments.model import Model
from compartments.schedule import full_state, schedule
from compartments.system import System
from compartments.timeline import timeline
from deterministic.ode.jumps import Jumps
from deterministic.ode.stepping import RTOL, Stalled, Step, steps, stretches

# Infected counts that fall under the first are held larger by the second, since doubles end at 1e-308.
# So few behave linearly, and the scaling changes nothing else.
_DEEP, LIFT = 1e-200, 1e100
_SMALLEST = 1e-280


class Extension(NamedTuple):
    """More entries after the state: their derivative, their typical sizes, and what an intervention does."""

    derivative: Callable[[float, list[float]], Sequence[float]]
    size: Callable[[Array, Array], Array]
    jump: Callable[[int, float, Array, Array], Array] = lambda number, time, state, extra: extra


def initial_state(model: Model, start: float) -> Array:
    """The state that the model's own counts give."""
    return full_state(model.core.system, model.core.parameters, model.core.counts, start)


def function(system: System, parameters: Array, roots: Sequence[Node]) -> Callable[[float, list[float]], list[float]]:
    """``roots`` as a function of a time and a state."""
    return at_point(roots, parameters, [forcing.at for forcing in system.forcings])


@dataclass
class Flow:
    """One solution, from which steps are drawn in order. ``drift`` replaces the model's right-hand side."""

    system: System
    parameters: Array
    time: float
    state: Array
    drift: Sequence[Node] | None = None
    extension: Extension | None = None
    rtol: float = RTOL
    resumed: bool = False
    """Whether the interventions that are due at the start have been done."""

    def __post_init__(self) -> None:
        system = self.system
        self.lifts, self._softened = 0, False
        self._infected = np.array(system.infected, dtype=int)
        self._may_lift = bool(system.infected) and not (system.importers or self.extension)
        self._jumps = Jumps(system, self.parameters, self.state[: system.size], self.resumed)
        self._rates = function(system, self.parameters, system.rates)
        self._slope = function(system, self.parameters, system.drift if self.drift is None else self.drift)
        counts = np.abs(self.state[: len(system.compartments)])
        self._scale = counts.max() or 1.0
        self._unguarded = sorted({k for event in system.events for k in event.unguarded})
        self._followed = np.isin(np.arange(system.size), system.infected or range(len(counts)))
        self._followed[self._unguarded] = False
        self._floor = np.full(system.size, 1e-6 * counts.min(initial=1.0, where=counts > 0))
        self._floor[~self._followed] = 1e-6 * min(1.0, self._scale)

    def until(self, end: float) -> Iterator[Step]:
        """The steps up to ``end``. The last is an instant, after whatever is due at ``end``."""
        system = self.system
        due = schedule(system, self.parameters, self.time, end, self.resumed)
        self.resumed, entry = True, 0
        line = timeline(system, self.parameters, self.time, end)
        pieces = stretches(line, due.times)
        for _, stop, longest in [(0.0, self.time, 0.0), *pieces]:
            while self.time < stop:
                alarm = self._jumps.next_alarm(self.time, self.state)
                yield from self._flow(min(stop, alarm), longest)
                if self.time == alarm < stop:
                    self._settle()
            while entry < len(due.times) and due.times[entry] <= stop:
                self._scheduled(due.slots[entry], due.values[entry])
                entry += 1
            self._settle()
        yield Step.instant(self.time, self.state, self._factor())

    def run(self, end: float) -> Array:
        """The state at ``end``."""
        for step in self.until(end):  # noqa: B007
            pass
        return step(end)

    def _factor(self) -> Array | None:
        if not self.lifts:
            return None
        factor = np.ones(len(self.state))
        factor[self._infected] = (1 / LIFT) ** self.lifts
        return factor

    def _size(self, state: Array) -> Array:
        own = np.abs(state[: self.system.size])
        if not self._softened:
            self._floor[self._followed & (own > self._floor)] = _SMALLEST
            self._floor[self._followed & (own == 0)] = 1e-6 * own.min(initial=1.0, where=own > 1e-100)
        own = np.maximum(own, self._floor)
        return np.append(own, self.extension.size(own, state[len(own) :])) if self.extension else own

    def _derivative(self) -> Callable[[float, Array], Sequence[float]]:
        slope, extension = self._slope, self.extension
        if extension is None:
            return lambda t, y: slope(t, y.tolist())
        return lambda t, y: [*slope(t, x := y.tolist()), *extension.derivative(t, x)]

    def _flow(self, stop: float, longest: float) -> Iterator[Step]:
        """Steps up to ``stop``, or to where the state is changed by something other than the ODE."""
        factor = self._factor()
        self._check()
        try:
            for count, step in enumerate(
                steps(self._derivative(), self.state, self.time, stop, longest, self._size, self.rtol)
            ):
                crossing = self._jumps.crossing(step)
                if crossing is not None:
                    step = step._replace(end=crossing, state=step(crossing))
                self.time, self.state = step.end, step.state
                yield step if factor is None else step._replace(factor=factor)
                if crossing is not None:
                    return self._settle()
                if count % 8 == 7 or step.end == stop:
                    self._check()
                    if self._lift():
                        return
        except Stalled as stalled:
            self._check()
            self._soften(stalled)

    def _lift(self) -> bool:
        if not self._may_lift:
            return False
        largest = np.abs(self.state[self._infected]).max()
        change = 1 if 0 < largest < _DEEP else -1 if self.lifts and largest > 1e10 * _DEEP * LIFT else 0
        if change:
            self.state, self.lifts = self.state.copy(), self.lifts + change
            self.state[self._infected] *= LIFT**change
        return bool(change)

    def _soften(self, stalled: Stalled) -> None:
        """A rate that switches with the state can hold the solution on the switch. A steep ramp lets it slide."""
        if self._softened:
            where = f"t = {stalled.time:.10g} ({self.system.describe(stalled.state)})"
            raise SimulationError(
                f"the ODE cannot be followed past {where}: a count or a rate explodes or is not a number"
            )
        self._softened = True
        self._floor = np.maximum(self._floor, 1e-6 * self._scale)

        def ramp(node: Node, args: list[Node]) -> Node | None:
            if node.op in ("lt", "le") and node.level & graph.STATE:
                gap = (args[1] - args[0]) / (1e-8 * (self._scale + apply("abs", args[0])))
                return apply("min", apply("max", gap + float(node.op == "le"), 0), 1)
            if node.op == "where" and node.args[0].level & graph.STATE:
                return apply("scale", args[0], args[1]) + apply("scale", 1 - args[0], args[2])
            return None

        drift = self.system.drift if self.drift is None else self.drift
        self._slope = function(self.system, self.parameters, graph.rewrite(drift, ramp))

    def _check(self) -> None:
        """Refuse a rate or a count that has left its range."""
        if self.drift is not None:
            return
        system, state = self.system, self.state[: self.system.size]
        rates = self._rates(self.time, state.tolist())
        where = lambda: f"at t = {self.time:.10g} ({system.describe(state)})"  # noqa: E731
        if rates and not (min(rates) >= 0 and sum(rates) < np.inf):
            # X * (X - 1) dips below zero between whole counts, which is no fault of the model.
            whole = self._rates(self.time, np.abs(np.rint(state)).tolist())
            crumb = -1e-9 * max(map(abs, rates))
            for event, rate, again in zip(system.events, rates, whole, strict=True):
                if not (rate >= crumb or again >= crumb) or abs(rate) == np.inf:
                    raise SimulationError(f"events.{event.name}: the rate is {rate:g} {where()}")
        for k in self._unguarded:
            if state[k] < -1e-6 * self._scale:
                name = system.compartments[k]
                event = max(
                    (e for e in zip(rates, system.events, strict=True) if k in e[1].unguarded), key=lambda e: e[0]
                )[1]
                raise SimulationError(
                    f"events.{event.name}: takes {name} below zero {where()}; multiply its rate by ({name} > 0)"
                )

    def _scheduled(self, slot: int, value: float) -> None:
        if slot >= 0:
            self.state = self.state.copy()
            self.state[slot] = value
        else:
            self._intervene([int(value)])

    def _settle(self) -> None:
        for numbers in self._jumps.rounds(self.time, self._ring_alarms):
            self._intervene(numbers)

    def _ring_alarms(self) -> Array:
        if self.system.alarms:
            self.state = self.state.copy()
            self.state[list(self.system.alarms)] = np.array(self._jumps.alarms(0.0, self.state.tolist())) <= self.time
        return self.state[: self.system.size]

    def _intervene(self, numbers: list[int]) -> None:
        state, extra = np.split(self.state, [self.system.size])
        if self.extension:
            for number in numbers:
                extra = self.extension.jump(number, self.time, state, extra)
        self.state = np.append(self._jumps.apply(numbers, self.time, state), extra)
