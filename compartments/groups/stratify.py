"""A model of several patches or age groups, built from the model of one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from compartments import arguments as check
from compartments import limits
from compartments.arguments import Array
from compartments.errors import ModelError, brief
from compartments.groups.builder import Builder
from compartments.groups.forcings import drawn_apart, own_forcings, with_records
from compartments.model import Model
from compartments.results import require_model


def stratify(
    model: Model,
    groups: int | Sequence[str],
    mixing: Any = None,
    migration: Any = None,
    values: Mapping[str, Any] | None = None,
    *,
    forcings: Mapping[str, Any] | None = None,
    contacts: Sequence[str] | None = None,
    population: str | float | None = None,
    independent: bool | Sequence[str] = False,
) -> Model:
    """Copies of a model, coupled by contact and by migration. Compartment ``I`` of group ``a`` is ``I_a``.

    Parameters
    ----------
    groups
        Their names, or their number (they are then named from 0).
    mixing
        ``mixing[i][j]`` weighs the prevalence of group j in the force of infection on group i; the
        identity means no contact. Prevalence is taken over what the rate divides by, or else over the
        initial size of the population that the infected belong to.
    migration
        ``migration[i][j]`` is the rate at which one individual moves from group i to j; or a mapping
        from the compartments that move to such matrices. The diagonal is not used.
    values
        Parameters or initial counts that differ between groups, each as a list. ``N`` becomes ``N_a``.
    forcings
        Forcings that differ between groups, each as a list, or as a mapping from the groups that have their own.
        One is written as in a model file; or as a file or a DataFrame; or as values at the times of the model's
        own. They may also stand in ``values``.
    contacts
        The events that ``mixing`` acts on. By default those in which an infected meets a susceptible, so that
        vertical transmission and shedding stay at home. The model's ``notes`` list them.
    population
        The size of a group, as an expression, in place of what prevalence is taken over. With 1, counts are mixed.
    independent
        The noises and resampled forcings that each group draws for itself, or True for all. The others are shared.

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
    given, tables = check.table(values or {}, "values"), check.table({} if forcings is None else forcings, "forcings")
    for name in [name for name in given if name in model.forcings]:
        if name in tables:
            raise ModelError(f"values and forcings: both give {name!r}")
        tables[name] = given.pop(name)
    own = {model.core.settable(name): check.series(column, f"values.{name}") for name, column in given.items()}
    for name, column in own.items():
        if len(column) != len(names):
            raise ModelError(
                f"values.{name}: expected one value for each of the {len(names)} groups, got {len(column)}"
            )
    weights = None if mixing is None else _matrix(mixing, "mixing", len(names))
    apart = drawn_apart(model, independent)
    by_group = with_records(model, names, own_forcings(model, names, tables), apart)
    builder = Builder(model, names, own, by_group, [name for name in apart if name in model.noise], weights)
    if mixing is not None:
        builder.choose_contacts(contacts, population)
    elif contacts is not None or population is not None:
        raise ModelError("contacts and population: have a meaning only beside mixing")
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
