"""The sections of a model of several groups, written group by group."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from compartments import arguments as check
from compartments.arguments import Array
from compartments.errors import ModelError, warn
from compartments.expressions import graph
from compartments.expressions.evaluate import stacked
from compartments.expressions.graph import Node
from compartments.expressions.parser import parse, tokenize
from compartments.groups.contacts import Contacts
from compartments.model import Model
from compartments.parts import Event


class Builder:
    def __init__(
        self,
        model: Model,
        groups: list[str],
        values: dict[str, Array],
        forcings: dict[str, list[Any]],
        noises: list[str],
        mixing: Array | None,
    ) -> None:
        self.model, self.groups, self.values, self.mixing = model, groups, values, mixing
        self.base, system = model.core.sections, model.core.system
        self.forcings, self.local = forcings, {*model.compartments, *values, *forcings, *noises, *system.variables}
        differing = {system.names[name] for name in (*values, *forcings, *noises)}
        _require_alike(model, noises, {system.names[name]: name for name in (*values, *forcings)})
        for name in model.define:
            node = system.expression(name, name)
            if node.level & graph.STATE or not differing.isdisjoint(graph.walk([node])):
                self.local.add(name)
        self.sections: dict[str, Any] = self.base | {
            "name": f"{model.name}-{len(groups)}-groups",
            "observed": {},
            "infected": [],
            "outputs": [name for name in model.outputs if name in system.forcing_names and name not in self.local],
            "continuous": [],
        }
        self.sections |= {key: {} for key in ("compartments", "events", "interventions", "disease_free", "labels")}
        self.sections |= {
            key: {n: v for n, v in self.base.get(key, {}).items() if n not in self.local}
            for key in ("parameters", "forcings", "noise", "define")
        }
        self.contacts: dict[str, dict[int, str]] = {}
        """For each event that is mixed, and each compartment that is met in it, the name of the size of a group."""
        self._sizes: dict[str, Node | Sequence[int]] = {}
        self._empty: dict[tuple[str, int], bool] = {}
        self._structure = Contacts(model.core)

    def choose_contacts(self, given: Any, population: Any) -> None:
        structure, system = self._structure, self.model.core.system
        names, doubtful = (
            structure.sort() if given is None else (check.names(given, "contacts", self.base["events"], "event"), [])
        )
        if not names:
            raise ModelError(
                "mixing: the model has no transmission by contact, in which an infected stays as it is; use migration"
            )
        for name in doubtful:
            warn(
                f"events.{name} reads the infected but infects nobody, and is kept within each group; contacts= "
                "can list it"
            )
        stated = None if population is None else parse(str(population), system.names, "population")
        for event in (event for event in system.events if event.name in names):
            if not (drivers := structure.drivers(event)):
                raise ModelError(
                    f"contacts: the rate of {event.name!r} reads no infected that another group could supply"
                )
            self.contacts[event.name] = {k: self._size_name(stated or self._size(event, k)) for k in drivers}
        sizes = [
            size if isinstance(size, Node) else graph.total(map(graph.state, size)) for size in self._sizes.values()
        ]
        over = [
            structure.text(node, str) + " at the start" * (node is not size)
            for node, size in zip(sizes, self._sizes.values(), strict=True)
        ]
        note = f"Mixed between groups: {', '.join(names)}, with prevalence over {' and '.join(over)}."
        self.sections["notes"] = f"{self.base['notes']}\n{note}".strip()

    def _size(self, event: Event, driver: int) -> Node | Sequence[int]:
        def differs(node: Node) -> bool:
            return self._structure.text(node, str) != self._structure.text(node, lambda name: self._own(name, "_"))

        try:
            return self._structure.size(event, driver, differs)
        except ModelError:
            members = self._structure.population
            values = ({name: column[k] for name, column in self.values.items()} for k in range(len(self.groups)))
            totals = np.array([np.bincount(members, self.model.with_values(one).core.counts) for one in values])
            listed = [p for k, p in enumerate(members) if k not in self._structure.infected]
            if np.allclose(totals[:, listed], totals[0, listed], 1e-3):  # any choice gives the same model
                return graph.ONE
            raise

    def _size_name(self, size: Node | Sequence[int]) -> str:
        known = next((name for name, other in self._sizes.items() if other == size), None)
        name = known or "group_size" + f"{len(self._sizes) + 1}" * bool(self._sizes)
        self._sizes[name] = size
        return name

    def _own(self, name: str, group: str) -> str:
        return f"{name}_{group}" if name in self.local else name

    def _add(self, section: str, name: str, value: Any) -> None:
        if name in self.sections[section]:
            raise ModelError(
                f"groups: the name {name!r} would be used twice; rename a group, or that part of the model"
            )
        self.sections[section][name] = value

    def _renamed(self, value: Any, group: str) -> Any:
        if isinstance(value, dict):
            return {(f"{k}_{group}" if k in self.local else k): self._renamed(v, group) for k, v in value.items()}
        if not isinstance(value, str):
            return [self._renamed(item, group) for item in value] if isinstance(value, list) else value
        tokens = tokenize(value, "model")
        return " ".join(
            f"{a}_{group}" if a in self.local and b not in ("(", "=") else a
            for a, b in zip(tokens, [*tokens[1:], ""], strict=True)
        )

    def add_group(self, number: int) -> None:
        base, group = self.base, self.groups[number]
        for section in ("compartments", "parameters", "define", "disease_free"):
            for name in (name for name in base[section] if name in self.local):
                given = name in self.values and section != "disease_free"
                self._add(
                    section,
                    f"{name}_{group}",
                    self.values[name][number] if given else self._renamed(base[section][name], group),
                )
        for name, entries in self.forcings.items():
            self._add("forcings", f"{name}_{group}", entries[number])
        for name in (name for name in self.model.noise if name in self.local):
            entry = base["noise"][name]
            self._add("noise", f"{name}_{group}", {part: self._renamed(x, group) for part, x in entry.items()})
        self.sections["labels"] |= {
            f"{name}_{group}": f"{text} ({group})" for name, text in base["labels"].items() if name in self.local
        }
        self.sections["infected"] += [f"{name}_{group}" for name in base["infected"]]
        self.sections["continuous"] += [f"{name}_{group}" for name in base.get("continuous", ())]
        self.sections["outputs"] += [f"{name}_{group}" for name in base["outputs"] if name in self.local]
        for name, entry in base["interventions"].items():
            parts = {
                k: (
                    [{f: self._renamed(x, group) for f, x in m.items()} for m in v]
                    if k == "move"
                    else self._renamed(v, group)
                )
                for k, v in entry.items()
            }
            self._add("interventions", f"{name}_{group}", parts)
        own = partial(self._own, group=group)
        for name, size in self._sizes.items():
            first = (
                []
                if isinstance(size, Node)
                else [self.sections["compartments"][own(self.model.core.system.compartments[k])] for k in size]
            )
            text = (
                self._structure.text(size, own)
                if isinstance(size, Node)
                else " + ".join(f"({count})" for count in first)
            )
            self._add("define", f"{name}_{group}", text)
        for event, (name, entry) in zip(self.model.core.system.events, base["events"].items(), strict=True):
            rate = self._renamed(entry["rate"], group)
            if name in self.contacts:
                rate = self._structure.rate(event, own, partial(self._met, self.contacts[name], number))
            self._add(
                "events", f"{name}_{group}", entry | {"rate": rate, "change": self._renamed(entry["change"], group)}
            )

    def _met(self, sizes: dict[int, str], number: int, driver: int) -> str:
        """The name of the count that would give a group, by itself, the prevalence that it meets."""
        assert self.mixing is not None
        compartment, size, group = self.model.core.system.compartments[driver], sizes[driver], self.groups[number]
        terms = []
        for k in np.flatnonzero(self.mixing[number]).tolist():
            other = self.groups[k]
            # An empty group has no prevalence. A size that moves is tested only where the group starts empty.
            ratio = f"{size}_{group} / {size}_{other}"
            moving = isinstance(node := self._sizes[size], Node) and node.level & graph.STATE
            ratio = (
                ratio if moving and not self._starts_empty(size, k) else f"({ratio} if {size}_{other} > 1e-50 else 0)"
            )
            terms.append(f"{float(self.mixing[number, k])!r} * {f'{ratio} * ' * int(k != number)}{compartment}_{other}")
        name = f"{compartment}_met{size.removeprefix('group_size')}_{group}"
        self.sections["define"][name] = " + ".join(terms) or "0"
        return name

    def _starts_empty(self, size: str, number: int) -> bool:
        if (size, number) not in self._empty:
            core, node = (
                self.model.with_values({name: column[number] for name, column in self.values.items()}).core,
                self._sizes[size],
            )
            assert isinstance(node, Node)
            self._empty[size, number] = not stacked(
                [node], core.system.inputs(core.parameters, self.model.start, core.counts)
            )[0]
        return self._empty[size, number]

    def add_migration(self, name: str, rates: Array) -> None:
        for i, j in np.argwhere(rates):
            source, target = f"{name}_{self.groups[i]}", f"{name}_{self.groups[j]}"
            self._add(
                "events",
                f"{source}_moves_to_{self.groups[j]}",
                {"rate": f"{float(rates[i, j])!r} * {source}", "change": {source: -1, target: 1}},
            )


def _require_alike(model: Model, apart: list[str], differing: dict[Node, str]) -> None:
    """Refuse a shared noise that reads something which differs between groups."""
    for forcing in model.core.system.random:
        if forcing.law and (name := forcing.key.removeprefix("noise.")) not in apart:
            source = forcing.source
            clock = [source.every, source.at, source.correlation] if source else []
            for node in (node for node in graph.walk(forcing.law.nodes + clock) if node in differing):
                raise ModelError(
                    f"{forcing.key}: reads {differing[node]}, which differs between groups, so they cannot share its "
                    f"draws; give independent=[{name!r}], or share a standard noise and scale it in [define]"
                )
