"""A model while the infected are few: the rate of each event per infected individual, and the matrices A and B."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from compartments.arguments import Array
from compartments.errors import ModelError, warn
from compartments.expressions import graph
from compartments.expressions.derivatives import gradients
from compartments.expressions.evaluate import stacked
from compartments.expressions.graph import TIME, ZERO, Node
from compartments.model import Model
from compartments.results import require_infected
from compartments.schedule import schedule
from compartments.system import System
from compartments.timeline import timeline
from deterministic.invasion.disease_free import cured_state, held_values, settle, uninfected_system
from deterministic.invasion.floquet import Periodic
from deterministic.ode.cycle import cycle
from deterministic.ode.solve import Path

# Slopes are taken just above zero, where "if I > 0" holds and I / (I + E) has a value.
_FEW = graph.literal(1e-100)


@dataclass(frozen=True)
class Terms:
    """Graphs that depend on a model's structure alone. Infected compartments go by their place in the list."""

    system: System
    fixed: dict[Node, Node]

    def near_zero(self, nodes: Sequence[Node]) -> list[Node]:
        return graph.substitute(nodes, self.fixed)

    @cached_property
    def per_individual(self) -> dict[tuple[int, int], Node]:
        """The rate of an event for one individual of a type, by event and type."""
        slopes = gradients(self.system.rates, [graph.state(k) for k in self.system.infected])
        found = {(number, j): slope for number, row in enumerate(slopes) for j, slope in row.items()}
        return dict(zip(found, self.near_zero(list(found.values())), strict=True))

    def flows_into(self, compartment: int, transmission: bool | None = None) -> dict[int, Node]:
        """The gain of a compartment per individual of each type: by new infections, the rest, or both."""
        result: dict[int, Node] = {}
        for (number, j), rate in self.per_individual.items():
            event = self.system.events[number]
            if compartment in event.mean_change:
                new = event.transmission and event.change.get(compartment, 1) > 0
                if transmission in (None, new):
                    result[j] = result.get(j, ZERO) + event.mean_change[compartment] * rate
        return dict(zip(result, self.near_zero(list(result.values())), strict=True))

    @cached_property
    def entries(self) -> dict[tuple[int, int, int], Node]:
        """The entries of A (first index 0) and of B (1) that are not always zero."""
        return {
            (which, i, j): -node if which else node
            for which in (0, 1)
            for i, k in enumerate(self.system.infected)
            for j, node in self.flows_into(k, not which).items()
        }

    @cached_property
    def fractions(self) -> list[list[Node]]:
        return [self.near_zero([action.value for action in entry.actions]) for entry in self.system.interventions]

    @cached_property
    def background(self) -> tuple[list[Node], list[Node], list[int]]:
        """The part of the uninfected system that the infected feel."""
        moving = zip(self.system.interventions, self.fractions, strict=True)
        felt = [
            node
            for entry, nodes in moving
            if {a.source for a in entry.actions} & set(self.system.infected)
            for node in nodes
        ]
        return uninfected_system(self.system, [*self.entries.values(), *felt])


@lru_cache(maxsize=32)
def terms(system: System, held: bool = True) -> Terms:
    """With ``held``, the model's ``[disease_free]`` values stand in for their compartments."""
    return Terms(system, {graph.state(k): _FEW for k in system.infected} | (held_values(system) if held else {}))


def pulse_matrices(
    model: Model, linear: Terms, start: float, end: float, before: Callable[[float], Array], resumed: bool
) -> dict[float, Array]:
    """For each time at which infected are moved, the chance that one of type j is of type i afterwards."""
    system, place = model.core.system, {k: i for i, k in enumerate(model.core.system.infected)}
    due = schedule(system, model.core.parameters, start, end, resumed)
    result: dict[float, Array] = {}
    for time, number in zip(due.times[due.slots < 0].tolist(), due.values[due.slots < 0].astype(int), strict=True):
        entry = system.interventions[number]
        if not any(action.source in place for action in entry.actions):
            continue
        values = stacked(linear.fractions[number], system.inputs(model.core.parameters, time, before(time)))
        matrix = result.setdefault(time, np.eye(len(place)))
        for action, fraction in zip(entry.actions, values, strict=True):
            if action.source in place:
                if not 0 <= fraction <= 1:
                    raise ModelError(f"interventions.{entry.name}.move.fraction: is {fraction:g} at t = {time:g}")
                moved = fraction * matrix[place[action.source]]
                matrix[place[action.source]] -= moved
                if action.target in place:
                    matrix[place[action.target]] += moved
    return result


class Linearisation:
    """A model linearised at its disease-free state, or at another ``state`` that is held fixed."""

    def __init__(self, model: Model, purpose: str, state: Array | None = None) -> None:
        require_infected(model, purpose)
        self.model, self.system, self.purpose = model, model.core.system, purpose
        self.cycle = cycle(model, purpose)
        self.terms = terms(self.system, state is None)
        for importer in self.system.importers[:1]:
            if importer.startswith("interventions"):
                raise ModelError(f"{importer}: infects from outside, so there is no disease-free state for {purpose}")
            warn(f"{importer} can infect when nobody is infected; {purpose} leaves that import out")
        self.background = (
            settle(model, self.cycle, cured_state(model), *self.terms.background) if state is None else state
        )
        self._require_linear()

    def _require_linear(self) -> None:
        system = self.system
        if any(node.op in graph.COMPARISONS and node.level & graph.STATE for node in graph.walk(system.rates)):
            times = np.linspace(self.cycle.start, self.cycle.end, 13)
            none = graph.substitute(system.rates, self.terms.fixed | {graph.state(k): ZERO for k in system.infected})
            gaps = np.abs(self.values(self.terms.near_zero(system.rates), times) - self.values(none, times)).max(axis=1)
            for event in (event for event, gap in zip(system.events, gaps, strict=True) if gap > 0):
                if event.mean_change.keys() & set(system.infected):
                    raise ModelError(
                        f"events.{event.name}: its rate jumps as the first infected appears, so {self.purpose} does not"
                        " apply"
                    )

    def state_at(self, times: Array) -> Array:
        """The disease-free state, over (entry, time), at times within the cycle."""
        return self.background(times) if isinstance(self.background, Path) else self.background[:, None]

    def values(self, nodes: Sequence[Node], times: Array) -> Array:
        result = stacked(nodes, self.system.inputs(self.model.core.parameters, times, self.state_at(times)), len(times))
        if not (np.abs(result) < 1e20).all():
            raise ModelError(
                f"the rates have no finite slope where nobody is infected, so {self.purpose} does not apply"
            )
        result[np.abs(result) < 1e-60] = 0
        return result

    def matrices(self, times: Array) -> tuple[Array, Array]:
        """A and B, each over (time, row, column)."""
        count, entries = len(self.system.infected), self.terms.entries
        result = np.zeros((2, count, count, len(times)))
        if entries:
            result[*zip(*entries, strict=True)] = self.values(list(entries.values()), times)
        new, loss = np.moveaxis(result, 3, 1)
        if min(new.min(), (new - loss)[:, ~np.eye(count, dtype=bool)].min(initial=0)) < -1e-12 * np.abs(result).max():
            raise ModelError(f"a rate is negative while the infected are few, so {self.purpose} does not apply")
        return new, loss

    def periodic(self, extra_edges: Array | None = None) -> Periodic:
        start, end = self.cycle.start, self.cycle.end
        pulses = pulse_matrices(self.model, self.terms, start, end, self.just_before, resumed=True)
        edges = [timeline(self.system, self.model.core.parameters, start, end).edges]
        edges += [
            schedule(self.system, self.model.core.parameters, start, end).times,
            np.empty(0) if extra_edges is None else extra_edges,
        ]
        varies = isinstance(self.background, Path) or any(node.level & TIME for node in self.terms.entries.values())
        return Periodic(np.unique(np.concatenate(edges)), self.matrices, pulses, not (varies or pulses))

    def just_before(self, time: float) -> Array:
        return self.state_at(np.nextafter([time], -np.inf))[:, 0]
