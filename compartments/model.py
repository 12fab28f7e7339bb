"""The immutable model that users hold."""

from __future__ import annotations

import copy
import html
import os
import unicodedata
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from compartments import arguments as check
from compartments.arguments import Array
from compartments.errors import ModelError, unknown
from compartments.expressions.evaluate import stacked
from compartments.expressions.graph import Node
from compartments.sections import FORMAT_VERSION, Sections, normalise
from compartments.system import System
from compartments.values import check_constants, initial_counts


class Model:
    """A compartmental model: counts that change by events, at rates that may follow the seasons.

    The keywords are the sections of a model file. A model never changes: `with_values` and `replace`
    return new ones. Each section can be read back as an attribute.

    Examples
    --------
    >>> import episeason as es
    >>> model = es.Model(
    ...     period=1,
    ...     infected=["I"],
    ...     compartments={"S": "N - 5", "I": 5},
    ...     parameters={"N": 1000, "beta": 24, "gamma": 12},
    ...     events={
    ...         "infection": {
    ...             "rate": "beta * (1 + 0.4 * cos(2 * pi * t)) * S * I / N",
    ...             "change": {"S": -1, "I": 1},
    ...             "transmission": True,
    ...         },
    ...         "recovery": {"rate": "gamma * I", "change": {"I": -1, "S": 1}},
    ...     },
    ... )
    >>> model.with_values(N=50).initial["S"]
    45.0
    """

    name: str
    description: str
    notes: str
    time_unit: str
    first_year: int | None
    period: float | None
    start: float
    end: float | None
    infected: tuple[str, ...]
    outputs: tuple[str, ...]
    compartments: Mapping[str, float | str]
    parameters: Mapping[str, float]
    forcings: Mapping[str, Mapping[str, Any]]
    define: Mapping[str, float | str]
    events: Mapping[str, Mapping[str, Any]]
    interventions: Mapping[str, Mapping[str, Any]]
    disease_free: Mapping[str, float | str]
    labels: Mapping[str, str]
    observed: Mapping[str, Mapping[str, Any]]
    initial: Mapping[str, float]
    """The initial counts as numbers, before any rounding."""

    # For the other packages of this distribution, not for users.
    _sections: Sections
    _system: System
    _parameters: Array
    _initial_nodes: list[Node]

    def __init__(self, /, **sections: Any) -> None:
        self._build(normalise(sections, Path()))

    @classmethod
    def _from_sections(cls, sections: Sections, like: Model | None = None) -> Model:
        model = cls.__new__(cls)
        model._build(sections, like)
        return model

    def _build(self, sections: Sections, like: Model | None = None) -> None:
        system = like._system if like else System(sections)
        parameters = np.array(list(sections["parameters"].values()), dtype=float)
        nodes = [system.constant(value, f"compartments.{name}") for name, value in sections["compartments"].items()]
        counts = initial_counts(system, stacked(nodes, {"parameter": parameters[:, None]}, 1))[:, 0]
        check_constants(system, parameters[:, None])
        shared = {key for key in sections if like and sections[key] is like._sections[key]}
        vars(self).update(
            {key: getattr(like, key) if key in shared else _frozen(value) for key, value in sections.items()},
            initial=MappingProxyType(dict(zip(system.compartments, counts.tolist(), strict=True))),
            _sections=sections,
            _system=system,
            _parameters=parameters,
            _initial_nodes=nodes,
        )

    def with_values(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Model:
        """The model with other parameters or initial counts. Nothing is compiled again.

        Initial counts that are written as expressions follow the new parameters.
        """
        parameters, compartments = dict(self.parameters), dict(self.compartments)
        for typed, value in {**(values or {}), **more}.items():
            name = self._settable(typed)
            if name in parameters:
                parameters[name] = check.number(value, f"parameters.{name}")
            else:
                compartments[name] = value if isinstance(value, str) else check.number(value, f"compartments.{name}")
        return Model._from_sections(self._sections | {"parameters": parameters, "compartments": compartments}, self)

    def _settable(self, typed: str) -> str:
        """The parameter or compartment that ``typed`` names. Python rewrites some letters in keywords."""
        if typed in self.parameters or typed in self.compartments:
            return typed
        known = [*self.parameters, *self.compartments]
        for name in known:
            if unicodedata.normalize("NFKC", name) == typed:
                return name
        if typed in self.define:
            raise ModelError(f"{typed!r} is defined as {self.define[typed]!r}; set the parameters in it instead")
        raise ModelError(unknown("parameter or compartment", typed, known))

    def replace(self, **sections: Any) -> Model:
        """The model with whole sections replaced, as in ``model.replace(interventions={})``."""
        return Model(**(self._sections | sections))

    def to_dict(self) -> dict[str, Any]:
        """The sections as plain data, which ``Model(**sections)`` takes back. Tables are included."""
        return copy.deepcopy({key: value for key, value in self._sections.items() if value not in (None, "", [], {})})

    def to_toml(self) -> str:
        """The text of a model file that loads as an equal model."""
        return self._toml

    @cached_property
    def _toml(self) -> str:
        import tomli_w

        return tomli_w.dumps({"format_version": FORMAT_VERSION, **self.to_dict()})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as TOML, or as SBML if ``path`` ends in ``.xml`` or ``.sbml``."""
        from compartments.storage.models import save

        save(self, Path(path))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a model cannot be changed; with_values and replace return a new one")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._sections == other._sections

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.parameters.items()), frozenset(self.compartments.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return Model._from_sections, (self._sections,)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.compartments)} compartments, {len(self.events)} events>"

    def _repr_html_(self) -> str:
        def table(head: tuple[str, ...], rows: list[tuple[object, ...]]) -> str:
            cells = ["".join(f"<th>{title}</th>" for title in head)]
            cells += ["".join(f"<td>{html.escape(str(cell))}</td>" for cell in row) for row in rows]
            return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>" if rows else ""

        def effect(change: Mapping[str, Any]) -> str:
            return ", ".join(f"{k} +{v}" if isinstance(v, str) else f"{k} {v:+d}" for k, v in change.items())

        counts = [(k, f"{v:g}", "yes" if k in self.infected else "") for k, v in self.initial.items()]
        events = [(k, v["rate"], effect(v["change"])) for k, v in self.events.items()]
        values = [(k, f"{v:g}") for k, v in self.parameters.items()]
        return (
            f"<p><b>{html.escape(self.name)}</b> {html.escape(self.description)}</p>"
            + table(("compartment", "initial count", "infected"), list(counts))
            + table(("event", "rate", "change"), list(events))
            + table(("name", "value"), [*values, *self.define.items()])
            + table(("intervention", "rule"), list(self._sections["interventions"].items()))
        )


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return MappingProxyType({key: _frozen(item) for key, item in value.items()})
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
