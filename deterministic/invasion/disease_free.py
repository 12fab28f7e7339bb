"""The state without infection at which a model is linearised.

Each infected individual goes back to the uninfected compartment that it came from, where there is just
one; the uninfected system then settles on its equilibrium or periodic orbit. A ``[disease_free]``
section holds compartments at other values.
"""

from collections.abc import Sequence

import numpy as np

from compartments.arguments import Array
from compartments.errors import ModelError, SimulationError
from compartments.expressions import graph
from compartments.expressions.evaluate import stacked
from compartments.expressions.graph import TIME, ZERO, Node
from compartments.expressions.products import vanishes
from compartments.model import Model
from compartments.system import System
from deterministic.ode.cycle import Cycle
from deterministic.ode.fixed_point import conservation_laws, dependencies, fixed_point
from deterministic.ode.flow import Flow, function, initial_state
from deterministic.ode.solve import Path
from deterministic.ode.stepping import Equations, Stalled, steps


def origin(system: System, infected: int) -> int | None:
    """The uninfected compartment from which individuals reach an infected one, if the nearest is unique."""
    reached, layer = {infected}, {infected}
    while layer:
        healthy, earlier = set(), set()
        for event in system.events:
            if any(event.change.get(k, 0) > 0 for k in layer):
                lowered = {k for k, amount in event.change.items() if amount < 0}
                healthy |= lowered - set(system.infected)
                earlier |= set() if event.transmission else lowered
        if healthy:
            return healthy.pop() if len(healthy) == 1 else None
        layer = earlier - reached
        reached |= layer
    return None


def cured_state(model: Model) -> Array:
    """The initial state with every infection undone."""
    system, state = model.core.system, initial_state(model, 0.0)
    for k in system.infected:
        if state[k] and (source := origin(system, k)) is not None:
            state[source] += state[k]
        state[k] = 0
    return state


def held_values(system: System) -> dict[Node, Node]:
    """What the model's ``[disease_free]`` section puts in place of uninfected compartments."""
    return {graph.state(k): value for k, value in system.disease_free.items() if k not in system.infected}


def uninfected_system(system: System, wanted: Sequence[Node]) -> tuple[list[Node], list[Node], list[int]]:
    """The rates and the drift without infection, and the entries that ``wanted`` depends on."""
    zeros = {graph.state(k) for k in system.infected}
    fixed = dict.fromkeys(zeros, ZERO) | held_values(system)
    rates = [
        ZERO if vanishes(event.rate, zeros) or f"events.{event.name}" in system.importers else event.rate
        for event in system.events
    ]
    drift = graph.substitute(system.drift_of(rates), fixed)
    rows = [k for k in dependencies(wanted, drift, system) if graph.state(k) not in fixed]
    return rates, [node if k in rows else ZERO for k, node in enumerate(drift)], rows


def settle(
    model: Model, cycle: Cycle, state: Array, rates: list[Node], drift: list[Node], rows: list[int]
) -> Array | Path:
    """Where the uninfected system goes from ``state``: a fixed state, or a path over the cycle."""
    system, parameters = model.core.system, model.core.parameters
    pulsed = any({a.source, a.target} & set(rows) for entry in system.interventions for a in entry.actions)
    try:
        if not pulsed and not any(node.level & TIME for node in drift):
            return _equilibrium(model, state, rates, drift, rows)

        def flow(state: Array) -> Flow:
            return Flow(system, parameters, cycle.start, state, drift, resumed=True)

        laws = conservation_laws(system, parameters, rates, rows)
        for periods in (2, 8, 32, 128):
            for _ in range(periods):
                state = flow(state).run(cycle.end)
            state = np.where(np.abs(state) < 1e-13 * np.abs(state).max(), 0.0, state)  # drained for good
            found = fixed_point(lambda state: flow(state).run(cycle.end), state, rows, laws)
            if found and found.stable:
                return Path(flow(found.state).until(cycle.end))
    except SimulationError:
        pass
    raise _unsettled()


def _equilibrium(model: Model, state: Array, rates: list[Node], drift: list[Node], rows: list[int]) -> Array:
    system = model.core.system
    slope = function(system, model.core.parameters, drift)
    involved = [rate for rate, event in zip(rates, system.events, strict=True) if event.mean_change.keys() & set(rows)]
    gross = np.abs(stacked(involved, system.inputs(model.core.parameters, 0.0, state))).sum()
    speed, scale = np.abs(slope(0.0, state.tolist())).max(), max(np.abs(state[rows]).max(initial=0), 1e-300)
    if speed <= 1e-14 * gross:
        return state
    # Spans grow until even the slowest process has had its time.
    span = max(scale, 1.0) / speed
    for turn in range(9):
        before = state
        try:
            for count, step in enumerate(
                steps(
                    Equations(slope, lambda y: np.abs(y) + 1e-3 * np.abs(y).max() + 1e-9, 1e-12),
                    state,
                    [(0.0, span, span)],
                )
            ):
                state = step.state
                if count > 50_000:
                    raise _unsettled()
        except Stalled:
            break
        if turn >= 3 and np.abs(state - before).max() <= 1e-10 * max(scale, np.abs(state[rows]).max()):
            return np.maximum(state, 0)
        span *= 10
    raise _unsettled()


def _unsettled() -> ModelError:
    return ModelError(
        "disease_free: without infection the model does not settle on an equilibrium or an orbit of its period; "
        "give the state to use in a [disease_free] section"
    )
