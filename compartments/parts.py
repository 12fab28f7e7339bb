"""The parts of a `System`: events with their bursts, and interventions with their actions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from compartments.expressions import graph
from compartments.expressions.graph import Node
from compartments.expressions.products import vanishes


@dataclass(frozen=True)
class Burst:
    """A random gain: binomial with ``size`` trials, or Poisson with mean ``size`` and ``chance`` 1."""

    target: int
    binomial: bool
    size: Node
    chance: Node

    @property
    def mean(self) -> Node:
        return self.size * self.chance

    @property
    def variance(self) -> Node:
        return self.mean * (1 - self.chance) if self.binomial else self.mean


@dataclass(frozen=True)
class Event:
    name: str
    rate: Node
    change: dict[int, int]
    bursts: tuple[Burst, ...]
    transmission: bool

    @cached_property
    def mean_change(self) -> dict[int, Node]:
        fixed = {index: graph.literal(amount) for index, amount in self.change.items()}
        return fixed | {burst.target: burst.mean for burst in self.bursts}

    @cached_property
    def unguarded(self) -> list[int]:
        """The compartments that the event might take below zero, going by the form of its rate."""
        return [
            index
            for index, amount in self.change.items()
            if amount < -1 or (amount == -1 and not vanishes(self.rate, {graph.state(index)}))
        ]


@dataclass(frozen=True)
class Action:
    """Set ``target`` to ``value``; or, given a ``source``, move that fraction of it to ``target``."""

    value: Node
    target: int | None
    source: int | None = None


@dataclass(frozen=True)
class Intervention:
    name: str
    actions: tuple[Action, ...]
    at: tuple[Node, ...]
    every: Node | None
    until: Node | None
    when: Node | None
    at_start: bool | None
