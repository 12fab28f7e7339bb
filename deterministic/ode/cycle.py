"""Whether a model really repeats, and over which span: what every Floquet quantity rests on."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from compartments.errors import ModelError
from compartments.expressions import graph
from compartments.expressions.evaluate import stacked
from compartments.expressions.graph import TIME, Node
from compartments.model import Model
from compartments.timeline import timeline

_WITHOUT = "model.replace(interventions={}) leaves interventions out"


class Cycle(NamedTuple):
    """One full repeat of the rates and pulses, from a ``start`` at phase zero by which all pulses have begun."""

    start: float
    period: float
    constant: bool

    @property
    def end(self) -> float:
        return self.start + self.period

    def fold(self, times: float | np.ndarray) -> np.ndarray:
        """The times of the same phase within the cycle."""
        return self.start + np.mod(times, self.period)


def cycle(model: Model, purpose: str, moves_only: bool = True) -> Cycle:
    """The model's cycle. ``purpose`` names what is refused if it has none."""
    system, inputs = model.core.system, {"parameter": model.core.parameters}
    if system.alarms:
        raise ModelError(f"interventions: one waits for a time that another sets, and {purpose} needs a periodic model")
    actions = [action.value for entry in system.interventions for action in entry.actions]
    parts = [*system.timed, *graph.largest_parts([*actions, *system.disease_free.values()], TIME), *system.gates]
    require_periodic(model, parts, purpose)
    period, latest = model.period if parts else None, 0.0
    for entry in system.interventions:
        key = f"interventions.{entry.name}"
        if entry.when is not None and moves_only:
            raise ModelError(f"{key}: waits for a condition on the state, which {purpose} cannot include; {_WITHOUT}")
        if entry.when is not None:
            continue
        if entry.every is None or entry.until is not None:
            raise ModelError(f"{key}: does not repeat for ever, and {purpose} needs a periodic model; {_WITHOUT}")
        if moves_only and any(action.source is None for action in entry.actions):
            raise ModelError(
                f"{key}: sets values, and {purpose} can include only pulses that move a fraction; {_WITHOUT}"
            )
        every, *firsts = stacked([entry.every, *entry.at], inputs).tolist()
        ratio = Fraction(every / (period or every)).limit_denominator(400)
        if abs(ratio * (period or every) / every - 1) > 1e-9 or ratio.numerator > 24:
            raise ModelError(f"{key}.every: {every:g} shares no short cycle with {period:g}, which {purpose} needs")
        period, latest = (period or every) * ratio.numerator, max([latest, *firsts])
    if period is None:
        return Cycle(0.0, model.period or 1.0, True)
    return Cycle(period * math.ceil(latest / period), period, False)


def require_periodic(model: Model, parts: list[Node], purpose: str) -> None:
    """Refuse functions of time that do not have the model's period."""
    system, period = model.core.system, model.period
    if not parts:
        return
    if period is None:
        raise ModelError(f"period: the rates depend on time, so {purpose} needs the model to give their period")
    for k in graph.reads(parts, "forcing"):
        if not system.forcings[k].period:
            raise ModelError(f"{system.forcings[k].key}: does not repeat, and {purpose} needs periodic rates")
    if not graph.reads(parts, "time"):
        return
    # The cells of the timeline gather round any pulse, so a pulse that does not repeat is among the points.
    first = min(model.start, 0.0)
    last = min(max(model.end or 0.0, model.start + 12 * period), first + 200 * period)
    edges = timeline(system, model.core.parameters, first, last).edges
    points = edges[:-1] + 0.382 * np.diff(edges)
    points = np.concatenate([points, first + period * (np.arange(97) * 10.618)])
    here, next_cycle, folded = (
        stacked(parts, system.inputs(model.core.parameters, times), len(points))
        for times in (points, points + period, points % period)
    )
    allowed = 1e-6 * np.abs(np.nan_to_num(folded)).max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        wrong = ((np.abs(here - next_cycle) > allowed) | (np.abs(here - folded) > allowed)).any(axis=0)
    if wrong.any():
        raise ModelError(
            f"period: the rates do not repeat every {period:g} (compare t = {points[wrong][0]:g} with other "
            f"cycles), and {purpose} needs them to"
        )
