"""Extinction by the branching process: while the infected are few, their lines are independent.

The chance ``p_j(t)`` that the line of one individual of type j survives solves, backwards in time,
``-dp_j/dt = sum over events of (rate per individual) * (P(a line of its successors survives) - p_j)``.
Working with survival keeps the digits when it is unlikely.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from compartments.arguments import Array
from compartments.errors import ModelError, SimulationError
from compartments.expressions import graph
from compartments.expressions.graph import ZERO, Node, apply
from compartments.model import Model
from compartments.results import require_infected, start_time
from compartments.schedule import schedule
from compartments.system import System
from compartments.timeline import timeline
from compartments.values import whole_counts
from deterministic.invasion.linearisation import Linearisation, Terms, pulse_matrices, terms
from deterministic.ode.flow import function
from deterministic.ode.solve import Path
from deterministic.ode.stepping import Equations, Stalled, steps, stretches


def extinction_probability(model: Model, start: float | None = None) -> float:
    """The chance that the model's initial infected, introduced at ``start``, cause no major outbreak.

    It is the limit for a large population at the disease-free state, and is 1 when R0 is at most 1.

    Examples
    --------
    >>> import episeason as es
    >>> model = es.load("sir").with_values(R0=1.5, gamma=12, i0=1)
    >>> round(es.extinction_probability(model, start=0.5), 6)
    0.871496
    """
    return float(introduction_failure(model, np.array([start_time(model, start)]))[0])


def introduction_failure(model: Model, starts: Array) -> Array:
    """`extinction_probability` at each of ``starts``."""
    require_infected(model, "the branching process")
    counts = model.core.counts
    infected = np.where(np.isin(np.arange(len(counts)), model.core.system.infected), counts, 0)
    return all_die(
        survival(model, starts), whole_counts(model.core.system, infected[:, None])[model.core.system.infected]
    )


def all_die(survive: Array, counts: Array) -> Array:
    """The chance that every line dies, from arrays whose first axis is the type."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.exp(np.where(counts > 0, counts * np.log1p(-np.clip(survive, 0, 1)), 0).sum(axis=0))


def require_no_import(system: System, purpose: str) -> None:
    for importer in system.importers[:1]:
        raise ModelError(
            f"{importer}: can bring the infection back, so extinction is not for good and {purpose} does not apply"
        )


def survival(model: Model, starts: Array) -> Array:
    """The chance that one individual's line goes on for ever, over (type, start)."""
    require_no_import(model.core.system, "the branching process")
    linear = Linearisation(model, "the branching process")
    periodic, cycle = linear.periodic(), linear.cycle
    if periodic.growth_rate() * cycle.period <= 1e-9:
        return np.zeros((len(model.infected), len(starts)))
    background = linear.background

    def state(time: float) -> list[float]:
        return (background.at(time) if isinstance(background, Path) else background).tolist()

    span = cycle.period
    if cycle.constant:  # any span serves, and one of several generations converges fastest
        span = 10 / max(np.abs(np.diag(linear.matrices(np.zeros(1))[1][0])).min(), periodic.growth_rate())
    process = Backward(model, True, state, cycle.start, cycle.start + span, periodic.pulses)
    final = _largest_fixed_point(lambda p: process.solve(p, np.array([cycle.start]))[:, 0], len(model.infected))
    if cycle.constant:
        return np.repeat(final[:, None], len(starts), axis=1)
    phases = cycle.fold(starts)
    result = process.solve(final, phases)
    for column, (start, phase) in enumerate(zip(starts, phases, strict=True)):
        # A pulse that is due at the very start acts on the newcomers, as it does in a run.
        before = lambda _, phase=phase: linear.just_before(phase if phase > cycle.start else cycle.end)  # noqa: E731
        for pulse in pulse_matrices(model, linear.terms, start, start, before, resumed=False).values():
            result[:, column] = result[:, column] @ pulse
    return result


def _largest_fixed_point(earlier: Callable[[Array], Array], types: int) -> Array:
    """The map is concave and rising, so both plain iteration and Newton's method fall to it from 1."""
    p, last = np.ones(types), np.inf
    for _ in range(200):
        image = earlier(p)
        change = np.abs(image - p).max()
        if change > 0.1 * last and change > 1e-11 * p.max():
            nudges = 1e-6 * np.maximum(p, 1e-9 * p.max())
            slopes = np.column_stack(
                [(image - earlier(p - n * e)) / n for n, e in zip(nudges, np.eye(types), strict=True)]
            )
            image = np.clip(p + np.linalg.lstsq(np.eye(types) - slopes, image - p)[0], 0.1 * p, 1)
        if np.abs(image - p).max() <= 1e-8 * image.max() or image.max() < 1e-290:
            break
        p, last = image, change
    return image


def _either(a: Node, b: Node) -> Node:
    return a + b - a * b


def _any_of(count: Node, p: Node) -> Node:
    if count is graph.ONE or count is ZERO:
        return count * p
    return -apply("expm1", apply("scale", count, apply("log1p", -apply("min", p, 1))))


@lru_cache(maxsize=32)
def _equations(system: System, held: bool) -> list[Node]:
    """dp/dt, with p held in the entries after the model's own state."""
    linear = terms(system, held)
    p = {k: graph.state(system.size + j) for j, k in enumerate(system.infected)}
    slopes = [ZERO] * len(p)
    for (number, j), rate in linear.per_individual.items():
        event, own = system.events[number], system.infected[j]
        successors = {k: amount for k, amount in event.change.items() if k in p}
        successors[own] = successors.get(own, 0) + 1
        if min(successors.values()) < 0:  # it takes two infected, which is negligible while they are few
            continue
        lives = ZERO
        for k, count in successors.items():
            lives = _either(lives, _any_of(graph.literal(count), p[k]))
        for burst in (burst for burst in event.bursts if burst.target in p):
            size, chance = linear.near_zero([burst.size, burst.chance])
            each = p[burst.target]
            lives = _either(lives, _any_of(size, chance * each) if burst.binomial else -apply("expm1", -size * each))
        if lives is not p[own]:
            slopes[j] = slopes[j] + rate * (1 if held else _crowding(linear, number)) * (p[own] - lives)
    return slopes


def _crowding(linear: Terms, number: int) -> Node:
    """An event's true rate as a share of its linearised one, so that along a path the mean is the ODE."""
    system = linear.system
    types = [
        (rate, graph.state(system.infected[j])) for (event, j), rate in linear.per_individual.items() if event == number
    ]
    linearised = graph.total(rate * count for rate, count in types)
    return apply("where", apply("lt", 1e-60, linearised), apply("max", system.rates[number], 0) / linearised, 1)


class Backward:
    """The backward equations from ``end`` to ``start``, with the uninfected given by ``state(t)``."""

    def __init__(
        self,
        model: Model,
        held: bool,
        state: Callable[[float], list[float]],
        start: float,
        end: float,
        pulses: dict[float, Array],
    ) -> None:
        system, parameters = model.core.system, model.core.parameters
        slope = function(system, parameters, _equations(system, held))
        self._derivative = lambda t, p: slope(t, state(t) + p)
        line, due = timeline(system, parameters, start, end), schedule(system, parameters, start, end).times
        self._stretches = stretches(line, due)
        self._pulses = pulses

    def solve(self, final: Array, times: Array, rtol: float = 1e-10) -> Array:
        """Survival over (type, time), for individuals present just after any pulse at that time."""
        result = np.repeat(final[:, None], len(times), axis=1)
        waiting, p = list(np.argsort(times)), final
        try:
            for start, end, longest in reversed(self._stretches):
                while waiting and times[waiting[-1]] >= end:
                    result[:, waiting.pop()] = p
                p = p @ self._pulses[end] if end in self._pulses else p
                for step in steps(Equations(self._derivative, _size, rtol), p, [(end, start, longest)]):
                    while waiting and times[waiting[-1]] > step.end:
                        result[:, waiting[-1]] = step(times[waiting[-1]])
                        waiting.pop()
                    p = step.state
        except Stalled as stalled:
            raise SimulationError(f"the branching process cannot be followed back past t = {stalled.time:g}") from None
        result[:, waiting] = p[:, None]
        return np.clip(result, 0, 1)


def _size(p: Array) -> Array:
    return np.maximum(np.abs(p), max(1e-6 * np.abs(p).max(), 1e-280))


def survival_along(model: Model, path: Path, times: Array, rtol: float = 1e-9) -> Array:
    """The chance that a line lasts from each of ``times`` to the last, with the uninfected read from ``path``.

    This approximates fade-out in a trough: it ignores that runs differ from the ODE in their timing.
    """
    system, purpose = model.core.system, "the branching approximation"
    require_no_import(system, purpose)
    for entry in system.interventions:
        if entry.when is not None or any(a.source is None and a.target in system.infected for a in entry.actions):
            raise ModelError(
                f"interventions.{entry.name}: sets infected counts or waits for a condition, which {purpose} cannot"
                " include"
            )
    before = lambda time: path.at(np.nextafter(time, -np.inf))  # noqa: E731
    pulses = pulse_matrices(model, terms(system, False), times[0], times[-1], before, resumed=True)
    process = Backward(model, False, lambda t: path.at(t).tolist(), times[0], times[-1], pulses)
    return process.solve(np.ones(len(system.infected)), times, rtol)
