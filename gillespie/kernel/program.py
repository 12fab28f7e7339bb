"""A model arranged for the engines: the rows of a lane, the graphs to compile, and flat tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from compartments.expressions import graph
from compartments.expressions.graph import CONSTANT, ONE, TIME, ZERO, Node, apply
from compartments.expressions.intervals import enclose
from compartments.expressions.products import nonnegative
from compartments.parts import Action, Burst, Event
from compartments.system import System
from compartments.timeline import time_ranges
from gillespie.kernel import layout
from gillespie.kernel.control import leap_control

MOST_EVENTS_IN_LANES = 250
"""Lanes compute every rate at every event. Past this many, updating only those touched is faster."""


class Program:
    """What is compiled for a model's structure. Values of parameters are no part of it.

    Each of the ``counted`` events gets one more entry of the state, which counts its firings.
    """

    def __init__(self, system: System, leaping: bool, counted: Sequence[int], stop_when: Node) -> None:
        self.system, self.leaping = system, leaping
        self.sparse = not leaping and len(system.events) > MOST_EVENTS_IN_LANES
        self.stride = 1 if leaping or self.sparse else layout.LANES
        self.size = system.size + len(counted)
        self.changes = [dict(event.change) for event in system.events]
        for offset, number in enumerate(counted):
            self.changes[number][system.size + offset] = 1
        self.triggers = [k for k, entry in enumerate(system.interventions) if entry.when is not None]
        infected = graph.total(map(graph.state, system.infected))
        self.watches = [apply("eq", infected, 0) if system.infected else ZERO, stop_when]
        self.watches += [entry.when for entry in system.interventions if entry.when is not None]
        self.bursts = [burst for event in system.events for burst in event.bursts]
        self.actions = [action for entry in system.interventions for action in entry.actions]
        self.values = [
            *system.rates,
            *(node for burst in self.bursts for node in (burst.size, burst.chance)),
            *(action.value for action in self.actions),
            *self.watches,
            *system.alarms.values(),
        ]
        self.thresholds = [_thresholds(event) for event in system.events]
        self.parts = graph.largest_parts(system.rates, TIME)
        self._allot_rows()
        self._build_graphs()

    def _allot_rows(self) -> None:
        tables, infected = len(self.system.forcings), len(self.system.infected)
        counts = {"low": tables + 1, "high": tables + 1, "forcing": tables, "seen": len(self.watches)}
        counts |= {"least": infected, "most": infected, "bound": 2 * len(self.parts), "part": len(self.parts)}
        counts |= {"exact": len(self.changes) * self.leaping, "constants": 0}
        self.first_row = {"state": layout.STATE, "time": layout.LANE["probe"][0]}
        row = layout.STATE + self.size
        for kind, count in counts.items():
            self.first_row[kind], row = row, row + count

    def _build_graphs(self) -> None:
        rates = self.system.rates

        def stored(kind: str, index: int) -> Node:
            return graph.leaf(kind, index, graph.STATE)

        self.bounds = [end for pair in enclose(self.parts, time_ranges(self.system)) for end in pair]
        cell = {part: (stored("bound", 2 * k), stored("bound", 2 * k + 1)) for k, part in enumerate(self.parts)}
        self.counts = [graph.state(k) for k in range(len(self.system.compartments))]
        self.limits = enclose(rates, cell, nonnegative(rates, self.counts))
        self.mean_rates: list[Node] = []
        self.control: list[Node] = []
        if self.leaping:
            self.limits = [
                (apply("where", stored("exact", j), low, 0), apply("where", stored("exact", j), high, 0))
                for j, (low, high) in enumerate(self.limits)
            ]
            means = {part: stored("part", k) for k, part in enumerate(self.parts)}
            self.mean_rates = graph.substitute(rates, means)
            self.control = leap_control(self.system, self.mean_rates, self.watches[layout.STOP_WHEN :])
        roots = [*self.values, *self.bounds, *(end for pair in self.limits for end in pair), *self.control]
        roots += [*self.mean_rates, *(node for nodes in self.thresholds for node in nodes)]
        self.constants = graph.largest_parts(roots, CONSTANT)
        # Most lower bounds are a coefficient of the cell times counts, and only that can make them negative.
        lows = [low for low, _ in self.limits]
        coefficients = [
            n
            for n in graph.walk(lows, stop=lambda n: n.level == CONSTANT)
            if n.op == "bound" or (n.level == CONSTANT and n.op != "literal")
        ]
        signed = nonnegative(lows, [*self.counts, *coefficients])
        self.unsigned = [low not in signed for low in lows]
        under_signed = set(graph.walk(low for low in lows if low in signed))
        self.coefficients = [node for node in coefficients if node in under_signed]
        self._constant_rows = {node: self.first_row["constants"] + k for k, node in enumerate(self.constants)}
        self.rows = self.first_row["constants"] + len(self.constants)

    def row_of(self, node: Node) -> int | None:
        """The row of a lane that holds a node, or None if the node is to be computed."""
        if node.level == CONSTANT:
            return self._constant_rows.get(node)
        return None if node.args else self.first_row[node.op] + node.value

    def fields(self) -> dict[str, Any]:
        """The fields of a job that describe the model."""
        system, interventions = self.system, self.system.interventions
        slots = np.full(self.size, -1)
        slots[system.infected] = range(len(system.infected))
        first_action = len(system.events) + 2 * len(self.bursts)
        amounts = [amount for change in self.changes for amount in change.values()]
        return {
            **{f"{kind}_row": row for kind, row in self.first_row.items() if f"{kind}_row" in layout.JOB},
            **self._forcing_fields(),
            **self._dependence_fields(),
            "size": self.size,
            "compartments": len(system.compartments),
            "events": len(system.events),
            "infected_count": len(system.infected),
            "infected": system.infected,
            "infected_slot": slots,
            "importers": bool(system.importers),
            "timed": bool(self.parts),
            "sparse": self.sparse,
            "waste": max(1.5, len(system.events) / 8) if self.sparse else 1.5,
            "constant_count": len(self.constants),
            "part_count": len(self.parts),
            "change_at": _offsets(self.changes),
            "change_row": [row for change in self.changes for row in change],
            "change_by": amounts,
            "largest_change": max([layout.BURST_THRESHOLDS, *amounts]),
            "burst_at": _offsets(event.bursts for event in system.events),
            "burst_row": [burst.target for burst in self.bursts],
            "burst_binomial": [burst.binomial for burst in self.bursts],
            "inverts": [bool(nodes) for nodes in self.thresholds],
            "first_burst": len(system.events),
            "first_action": first_action,
            "first_watch": first_action + len(self.actions),
            "action_at": _offsets(entry.actions for entry in interventions),
            "action_source": [-1 if action.source is None else action.source for action in self.actions],
            "action_target": [-1 if action.target is None else action.target for action in self.actions],
            "action_adds": [action.adds for action in self.actions],
            "action_pool": _pools(self.actions, len(system.compartments)),
            "interventions": len(interventions),
            "first_alarm": len(self.values) - len(system.alarms),
            "alarms": len(system.alarms),
            "alarm_row": list(system.alarms),
            "triggers": len(self.triggers),
            "trigger_of": self.triggers,
            "at_start": [bool(interventions[k].at_start) for k in self.triggers],
        }

    def _forcing_fields(self) -> dict[str, Any]:
        tables, in_rates = self.system.forcings, graph.reads(self.parts, "forcing")
        # A last row of padding lets the knots and the pieces share their offsets.
        pieces = [np.pad(np.column_stack([f.coefficients, f.low, f.high]), ((0, 1), (0, 0))) for f in tables]
        return {
            "tables": len(tables),
            "table_at": _offsets(table.knots for table in tables),
            "table_cuts": [k in in_rates for k in range(len(tables))],
            "knots": np.concatenate([[], *(table.knots for table in tables)]),
            "pieces": np.concatenate([[], *(piece.ravel() for piece in pieces)]),
            "periods": [table.period for table in tables],
        }

    def _dependence_fields(self) -> dict[str, Any]:
        if not self.sparse:
            return {}
        readers: list[list[int]] = [[] for _ in range(self.size)]
        for number, rate in enumerate(self.system.rates):
            for row in graph.reads([rate], "state"):
                readers[row].append(number)
        touched = [event.mean_change for event in self.system.events]
        dependents = [sorted({number for row in rows for number in readers[row]}) for rows in touched]
        watched = set(graph.reads(self.watches[layout.STOP_WHEN :], "state"))
        return {
            "dependent_at": _offsets(dependents),
            "dependents": [number for numbers in dependents for number in numbers],
            "watched": [not watched.isdisjoint(rows) for rows in touched],
            "leaves": 1 << (len(touched) - 1).bit_length(),
        }


def _offsets(groups: Iterable[Any]) -> np.ndarray:
    return np.cumsum([0, *map(len, groups)])


def _pools(actions: Sequence[Action], compartments: int) -> list[int]:
    """For each action, one entry that stands for all the counts that are set from one another.

    Those are rounded together, so that what conserves individuals still does in whole numbers.
    """
    sets = [
        (a.target, a.value) for a in actions if a.source is None and a.target is not None and a.target < compartments
    ]
    parent = {target: target for target, _ in sets}

    def root(entry: int) -> int:
        while parent.get(entry, entry) != entry:
            entry = parent[entry]
        return entry

    for target, value in sets:
        for read in parent.keys() & graph.reads([value], "state"):
            parent[root(read)] = root(target)
    return [root(action.target or 0) for action in actions]


def _thresholds(event: Event) -> list[Node]:
    """The first values of the distribution function of an event's one burst, if it never varies.

    They are zero where a burst is too large for inversion, which sends each to the scalar loop.
    """
    if len(event.bursts) != 1 or (event.bursts[0].size.level | event.bursts[0].chance.level) != CONSTANT:
        return []
    burst: Burst = event.bursts[0]
    size = apply("floor", burst.size + 0.5) if burst.binomial else burst.size
    mass = apply("exp", size * apply("log1p", -burst.chance) if burst.binomial else -size)
    usable = apply("le", layout.LEAST_INVERTED, mass) * apply("lt", burst.chance, 1 if burst.binomial else 2)
    below, result = ZERO, []
    for k in range(layout.BURST_THRESHOLDS):
        below = below + mass
        result.append(apply("where", usable, below, ZERO))
        mass = mass * ((size - k) * burst.chance / (ONE - burst.chance) if burst.binomial else size) / (k + 1)
    return result
