"""A model of several patches or age groups, built from the model of one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from compartments import arguments as check
from compartments import limits
from compartments.arguments import Array
from compartments.errors import ModelError, brief
from compartments.expressions import graph
from compartments.expressions.graph import MIXED, Node
from compartments.expressions.parser import parse, tokenize
from compartments.expressions.products import vanishes
from compartments.model import Model
from compartments.results import require_model

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^", "lt": "<", "le": "<=", "eq": "==", "ne": "!="}


def stratify(
    model: Model,
    groups: int | Sequence[str],
    mixing: Any = None,
    migration: Any = None,
    values: Mapping[str, Any] | None = None,
) -> Model:
    """Copies of a model, coupled by contact and by migration. Compartment ``I`` of group ``a`` is ``I_a``.

    Parameters
    ----------
    groups
        Their names, or their number (they are then named from 0).
    mixing
        ``mixing[i][j]`` weighs the prevalence of group j in the force of infection on group i; the
        identity means no contact. Prevalence is taken over a group's initial population.
    migration
        ``migration[i][j]`` is the rate at which one individual moves from group i to j; or a mapping
        from the compartments that move to such matrices. The diagonal is not used.
    values
        Parameters or initial counts that differ between groups, each as a list. ``N`` becomes ``N_a``.

    Examples
    --------
    >>> import episeason as es
    >>> towns = es.stratify(es.load("sir"), ["a", "b"], [[0.9, 0.1], [0.1, 0.9]], values={"i0": [5, 0]})
    >>> towns.infected, round(es.r0(towns), 6)
    (('I_a', 'I_b'), 2.0)
    """
    require_model(model)
    if isinstance(groups, Sequence | np.ndarray) and not isinstance(groups, str):
        names = [str(name) for name in groups]
    else:
        names = [str(k) for k in range(min(check.whole(groups, "groups", 1), limits.COMPARTMENTS + 1))]
    if not names or len(set(names)) < len(names) or not all(f"x_{name}".isidentifier() for name in names):
        raise ModelError(f"groups: expected distinct names of letters, digits and _, got {brief(groups)}")
    if len(names) * len(model.compartments) > limits.COMPARTMENTS:
        raise ModelError(f"groups: so many would pass the limit of {limits.COMPARTMENTS:,} compartments")
    own = {
        model.core.settable(name): check.series(column, f"values.{name}")
        for name, column in check.table(values or {}, "values").items()
    }
    for name, column in own.items():
        if len(column) != len(names):
            raise ModelError(
                f"values.{name}: expected one value for each of the {len(names)} groups, got {len(column)}"
            )
    builder = _Builder(model, names, own, None if mixing is None else _matrix(mixing, "mixing", len(names)))
    for number in range(len(names)):
        builder.add_group(number)
    if migration is not None:
        for name, rates in (
            migration if isinstance(migration, Mapping) else dict.fromkeys(model.compartments, migration)
        ).items():
            builder.add_migration(
                check.choice(name, "migration", model.compartments, "compartment"),
                _matrix(rates, "migration", len(names)),
            )
    return Model(**builder.sections)


def _matrix(given: Any, key: str, size: int) -> Array:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape == (size, size) and key == "migration":
        np.fill_diagonal(matrix, 0)
    if matrix.shape != (size, size) or not (np.isfinite(matrix) & (matrix >= 0)).all():
        raise ModelError(
            f"{key}: expected a {size} by {size} matrix of numbers that are not negative, got {brief(given)}"
        )
    return matrix


class _Builder:
    def __init__(self, model: Model, groups: list[str], values: dict[str, Array], mixing: Array | None) -> None:
        self.model, self.groups, self.values, self.mixing = model, groups, values, mixing
        self.base, system = model.core.sections, model.core.system
        self.local = {*model.compartments, *values, *system.variables}
        differing = {k for k, name in enumerate(system.parameters) if name in values}
        for name in model.define:
            node = system.expression(name, name)
            if node.level & graph.STATE or differing.intersection(graph.reads([node], "parameter")):
                self.local.add(name)
        self.sections: dict[str, Any] = self.base | {
            "name": f"{model.name}-{len(groups)}-groups",
            "observed": {},
            "infected": [],
            "outputs": [],
        }
        self.sections |= {key: {} for key in ("compartments", "events", "interventions", "disease_free", "labels")}
        self.sections |= {
            key: {n: v for n, v in self.base[key].items() if n not in self.local} for key in ("parameters", "define")
        }
        self.contacts = {
            e.name for e in system.events if e.transmission and all(e.change.get(k, 0) >= 0 for k in system.infected)
        }
        if mixing is not None and not self.contacts:
            raise ModelError(
                "mixing: the model has no transmission by contact, in which an infected stays as it is; use migration"
            )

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
            f"{a}_{group}" if a in self.local and b != "(" else a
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
        self.sections["labels"] |= {
            f"{name}_{group}": f"{text} ({group})" for name, text in base["labels"].items() if name in self.local
        }
        self.sections["infected"] += [f"{name}_{group}" for name in base["infected"]]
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
        if self.mixing is not None:
            sizes = (f"({self.sections['compartments'][f'{name}_{group}']})" for name in base["compartments"])
            self._add("define", f"group_size_{group}", " + ".join(sizes))
        for name, entry in base["events"].items():
            mixed = self.mixing is not None and name in self.contacts
            rate = self._felt(entry["rate"], number) if mixed else self._renamed(entry["rate"], group)
            self._add(
                "events", f"{name}_{group}", entry | {"rate": rate, "change": self._renamed(entry["change"], group)}
            )

    def _felt(self, formula: float | str, number: int) -> str:
        """A rate in which the infected who drive it are those that the group meets.

        Only parts that vanish without infected are changed, so the I in ``S + I + R`` stays the group's own.
        """
        model, group = self.model, self.groups[number]
        names = [*model.compartments, *model.parameters, *model.forcings, *model.define]
        symbols = {name: graph.leaf("symbol", k, MIXED) for k, name in enumerate(names)}
        zeros = {graph.state(k) for k in model.core.system.infected}
        driving = {
            symbols[n] for n in (*model.infected, *model.define) if vanishes(model.core.system.expression(n, n), zeros)
        }

        def text(node: Node, felt: bool) -> str:
            felt = felt and vanishes(node, driving)
            if node.op == "symbol":
                name = names[node.value]
                if felt and name in model.define:
                    return text(parse(str(model.define[name]), symbols, name), True)
                return self._met(name, number) if felt else self._renamed(name, group)
            if not node.args:
                return "t" if node.op == "time" else f"({node.value!r})"
            args = [text(arg, felt) for arg in node.args]
            if node.op in ("where", "neg"):
                return f"(-{args[0]})" if node.op == "neg" else f"({args[1]} if {args[0]} else {args[2]})"
            function = {"lower": "min", "upper": "max"}.get(node.op, node.op)
            return f"({args[0]} {_INFIX[node.op]} {args[1]})" if node.op in _INFIX else f"{function}({', '.join(args)})"

        return text(parse(str(formula), symbols, "rate"), True)

    def _met(self, compartment: str, number: int) -> str:
        assert self.mixing is not None
        name, weights = (
            f"{compartment}_met_{self.groups[number]}",
            zip(self.groups, self.mixing[number].tolist(), strict=True),
        )
        terms = [
            f"{weight!r} * group_size_{self.groups[number]} / group_size_{other} * {compartment}_{other}"
            for other, weight in weights
            if weight
        ]
        self.sections["define"][name] = " + ".join(terms) or "0"
        return name

    def add_migration(self, name: str, rates: Array) -> None:
        for i, j in np.argwhere(rates):
            source, target = f"{name}_{self.groups[i]}", f"{name}_{self.groups[j]}"
            self._add(
                "events",
                f"{source}_moves_to_{self.groups[j]}",
                {"rate": f"{float(rates[i, j])!r} * {source}", "change": {source: -1, target: 1}},
            )
