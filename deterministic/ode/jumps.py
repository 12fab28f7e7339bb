"""Interventions in the ODE: what each does to the state, and when a condition turns true."""

from collections.abc import Callable, Iterator

import numpy as np

from compartments.arguments import Array
from compartments.errors import SimulationError
from compartments.expressions import graph
from compartments.expressions.evaluate import at_point
from compartments.schedule import MOST_ROUNDS
from compartments.system import System
from deterministic.ode.stepping import Step

_MOST_CROSSINGS = 100_000


class Jumps:
    """The interventions of one solution, with the last value of each condition."""

    def __init__(self, system: System, parameters: Array, state: Array, resumed: bool) -> None:
        self.system, self._crossings = system, 0
        tables = [forcing.at for forcing in system.forcings]
        self._values = [
            at_point([a.value for a in entry.actions], parameters, tables) for entry in system.interventions
        ]
        self._triggers = [k for k, entry in enumerate(system.interventions) if entry.when is not None]
        conditions = [entry.when for entry in system.interventions if entry.when is not None]
        # Each comparison is watched by itself, so that one step cannot cross a whole band such as 10 < X < 11.
        sides = [node.args for node in graph.walk(conditions) if node.op in graph.COMPARISONS]
        self._atoms = at_point([graph.apply(op, *pair) for pair in sides for op in ("lt", "le")], parameters, [])
        self._conditions = at_point(conditions, parameters, [])
        self.alarms = at_point(list(system.alarms.values()), parameters, [])
        self._sides = self._atoms(0.0, state.tolist())
        held = self._conditions(0.0, state.tolist())
        fresh = [bool(system.interventions[k].at_start) and not resumed for k in self._triggers]
        self._held = [0.0 if unseen else value for unseen, value in zip(fresh, held, strict=True)]

    def next_alarm(self, time: float, state: Array) -> float:
        return min((alarm for alarm in self.alarms(0.0, state.tolist()) if alarm > time), default=np.inf)

    def crossing(self, step: Step) -> float | None:
        """The first time in a step at which a comparison has changed, if one has."""
        if not self._triggers or self._atoms(0.0, step.state.tolist()) == self._sides:
            return None
        self._crossings += 1
        if self._crossings > _MOST_CROSSINGS:
            raise self._endless(self._triggers[0], step.start, step.state)
        before, after = step.start, step.end
        for _ in range(60):
            middle = (before + after) / 2
            same = self._atoms(0.0, step(middle).tolist()) == self._sides
            before, after = (middle, after) if same else (before, middle)
        return after

    def rounds(self, time: float, state: Callable[[], Array]) -> Iterator[list[int]]:
        """The interventions whose conditions have turned true, then those that they set off, and so on."""
        for _ in range(MOST_ROUNDS):
            holds = self._conditions(time, state().tolist())
            due = [k for k, now, before in zip(self._triggers, holds, self._held, strict=True) if now > before]
            self._held, self._sides = holds, self._atoms(time, state().tolist())
            if not due:
                return
            yield due
        raise self._endless(due[-1], time, state())

    def apply(self, numbers: list[int], time: float, state: Array) -> Array:
        """The state after some interventions, all of whose values are taken before any acts."""
        system, after = self.system, state.copy()
        for number in numbers:
            entry = system.interventions[number]
            for action, value in zip(entry.actions, self._values[number](time, state.tolist()), strict=True):
                counts = action.source is not None or (action.target or 0) < len(system.compartments)
                least = -1e-9 * np.abs(state).max() if action.source is None else 0
                if not np.isfinite(value) or (counts and value < least) or (action.source is not None and value > 1):
                    raise SimulationError(
                        f"interventions.{entry.name}: the value {value:g} is out of range "
                        f"at t = {time:.10g} ({system.describe(state)})"
                    )
                if action.source is None:
                    after[action.target] = max(value, 0) if counts else value
                    continue
                moved = value * after[action.source]
                after[action.source] *= 1 - value
                if action.target is not None:
                    after[action.target] += moved
        return after

    def _endless(self, number: int, time: float, state: Array) -> SimulationError:
        name, where = self.system.interventions[number].name, self.system.describe(state)
        return SimulationError(
            f"interventions.{name}: interventions trigger one another without end at t = {time:.10g} ({where})"
        )
