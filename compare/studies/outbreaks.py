"""Studies of whether an introduction takes off."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from compare.intervals import share_interval
from compare.studies import drawings
from compare.studies.study import Names, Study, each_value, scaler, study_table
from compare.wording import number, percent
from compartments import arguments as check
from compartments.model import Model
from compartments.results import our_name, require_infected, start_time
from deterministic.invasion.branching import introduction_failure, survival
from deterministic.invasion.reproduction import r0
from deterministic.ode.cycle import cycle
from gillespie.simulate import simulate
from gillespie.streams import choose_seed


def _outbreak_size(model: Model) -> float:
    """So many infected that all their lines are unlikely to die, in any season; but at most 2% of the population."""
    period = cycle(model, "the branching process").period
    hardest = survival(model, np.linspace(0, period, 24, endpoint=False)).max(axis=0).min()
    safe = math.log(1e-3) / math.log1p(-min(hardest, 0.5)) if hardest > 0 else math.inf
    first = sum(model.initial[name] for name in model.infected)
    return math.ceil(
        max(min(2 * safe, max(0.02 * sum(model.initial.values()), 20), 1e4 if hardest > 0 else 1e3), 2 * first)
    )


def _outbreaks(
    model: Model, start: float, size: float, runs: int, first_run: int, options: dict[str, Any]
) -> dict[str, float]:
    """The share of runs that reach ``size`` infected. Those still undecided after 50 periods widen the interval."""
    condition = f"{' + '.join(model.infected)} >= {size!r}"
    span = 50 * model.period if model.period else (model.end or model.start + 1e6) - model.start
    result = simulate(
        model,
        [start, start + span],
        runs,
        keep=[],
        first_run=first_run,
        stop_at_extinction=True,
        stop_when=condition,
        **options,
    )
    dead, stopped = (~np.isnan(result[our_name(model, name)].values) for name in ("extinction_time", "stop_time"))
    taken = int((stopped & ~dead).sum())
    return {
        "simulated": taken / runs,
        "low": share_interval(taken, runs, 0.05)[0],
        "high": share_interval(runs - int(dead.sum()), runs, 0.05)[1],
    }


def outbreak_by_date(
    model: Model,
    starts: Any = None,
    *,
    size: float | None = None,
    runs: int = 2000,
    seed: int | None = None,
    **options: Any,
) -> Study:
    """The chance that the model's initial infected start an outbreak, by the date of their introduction.

    An outbreak is a run that reaches ``size`` infected, by default so many that it is unlikely to die by
    chance. The dates are twelve over the period unless ``starts`` gives them. Other options go to `simulate`.

    Examples
    --------
    >>> import episeason as es
    >>> model = es.load("sir").with_values(R0=1.5, gamma=12, i0=1)
    >>> es.outbreak_by_date(model, [0, 0.5], runs=200, seed=1).data["branching"].values.round(3)
    array([0.448, 0.129])
    """
    require_infected(model, "the chance of an outbreak")
    starts = np.arange(12) / 12 * (model.period or 1) if starts is None else check.increasing(starts, "starts")
    branching, seed = 1 - introduction_failure(model, starts), choose_seed(seed)
    size = _outbreak_size(model) if size is None else check.positive(size, "size")
    runs = check.whole(runs, "runs", 1)
    rows = each_value(
        "Introducing", starts, lambda k, start: _outbreaks(model, start, size, runs, k * runs, options | {"seed": seed})
    )
    data = study_table(model, "start", starts, rows, seed=seed, size=size, runs=runs).assign(
        branching=("start", branching)
    )
    best, worst = (int(pick(data["simulated"].values)) for pick in (np.argmax, np.argmin))
    finding = (
        f"The chance of reaching {number(size)} infected is highest from t = {starts[best]:.3g}"
        f" ({percent(rows[best]['simulated'])}) and lowest from t = {starts[worst]:.3g}"
        f" ({percent(rows[worst]['simulated'])})."
    )
    return Study(finding, data, drawings.by_date)


def threshold_scan(
    model: Model,
    parameter: Names,
    values: Any,
    *,
    start: float | None = None,
    size: float | None = None,
    runs: int = 2000,
    seed: int | None = None,
    **options: Any,
) -> Study:
    """The chance of an outbreak as ``parameter`` takes the Floquet R0 across 1, in runs and by the branching process.

    ``value`` is the parameter at which R0 is 1, if that lies among the values. See `outbreak_by_date` for ``size``.

    Examples
    --------
    >>> import episeason as es
    >>> model = es.load("sir").with_values(gamma=12, i0=1)
    >>> round(es.threshold_scan(model, "R0", [0.5, 2], runs=100, seed=1).value, 6)
    1.0
    """
    from scipy.optimize import brentq

    (name, _, scaled), values = scaler(model, parameter), check.increasing(values, "values")
    start, seed, runs = start_time(model, start), choose_seed(seed), check.whole(runs, "runs", 1)
    numbers = np.array([r0(scaled(value)) for value in values])
    size = max(_outbreak_size(scaled(value)) for value in values) if size is None else check.positive(size, "size")

    def point(k: int, value: float) -> dict[str, float]:
        theory = {"r0": numbers[k], "branching": 1 - introduction_failure(scaled(value), np.array([start]))[0]}
        return theory | _outbreaks(scaled(value), start, size, runs, k * runs, options | {"seed": seed})

    data = study_table(
        model, "value", values, each_value("Scanning", values, point), seed=seed, size=size, runs=runs, parameter=name
    )
    crossings = np.flatnonzero(np.diff(numbers > 1))
    critical = (
        brentq(lambda value: r0(scaled(value)) - 1, *values[crossings[0] : crossings[0] + 2], rtol=1e-8)
        if len(crossings)
        else None
    )
    finding = f"R0 does not cross 1 over these values of {name}."
    if critical is not None:
        below, above = (percent(data["simulated"].values[side].max()) for side in (numbers <= 1, numbers > 1))
        finding = (
            f"R0 is 1 at {name} = {critical:.4g}. At most {below} of runs reach {number(size)} infected below that, and"
            f" up to {above} above."
        )
    return Study(finding, data, drawings.threshold, critical)
