"""Questions about chance and population size, each answered by one call that also has a plot.

Where a study takes ``parameter`` as several names, the first takes the values and the others are scaled
with it, as ``["N", "i0"]`` keeps the share that is infected.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from compare import study_plots
from compare.risk import extinction_risk, on_orbit
from compare.verdicts import number, percent, share_interval
from compartments import arguments as check
from compartments.arguments import Array
from compartments.errors import ModelError
from compartments.model import Model
from compartments.progress import progress_bar
from compartments.results import our_name, output_times, record, require_infected, require_model, start_time
from deterministic.branching import introduction_failure, survival
from deterministic.cycle import cycle
from deterministic.orbit import Orbit
from deterministic.reproduction import r0
from deterministic.solve import solve
from gillespie.simulate import simulate
from gillespie.streams import choose_seed

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

Names = str | Sequence[str]


@dataclass(frozen=True)
class Study:
    """A ``finding`` in words and its ``data``; and if the answer is a number, its ``value`` and 95% ``interval``."""

    finding: str
    data: xr.Dataset = field(repr=False)
    _draw: Callable[[Study, Axes | None], Axes] = field(repr=False)
    value: float | None = None
    interval: tuple[float, float] | None = None

    def plot(self, ax: Axes | None = None) -> Axes:
        return self._draw(self, ax)


def _table(model: Model, axis: str, values: Any, rows: Sequence[dict[str, float]], **settings: Any) -> xr.Dataset:
    import xarray as xr

    columns = {name: (axis, np.array([row[name] for row in rows], dtype=float)) for name in rows[0]}
    return xr.Dataset(columns, {axis: values}, record(model, **settings))


def _scaler(model: Model, parameter: Names) -> tuple[str, float, Callable[[float], Model]]:
    """The first name, its present value, and a function that gives the model at another."""
    require_model(model)
    names = [
        model._settable(check.text(name, "parameter"))
        for name in ([parameter] if isinstance(parameter, str) else parameter)
    ]
    now = [{**model.parameters, **model.initial}[name] for name in names]
    if not names or (len(names) > 1 and now[0] == 0):
        raise ModelError("parameter: name at least one, and let the first of several not be 0")
    others = list(zip(names[1:], now[1:], strict=True))
    return (
        names[0],
        now[0],
        lambda value: model.with_values({names[0]: value} | {n: v * value / now[0] for n, v in others}),
    )


def _each(label: str, values: Array, make: Callable[[int, float], dict[str, float]]) -> list[dict[str, float]]:
    rows = []
    with progress_bar(label, len(values)) as report:
        for k, value in enumerate(values.tolist()):
            rows.append(make(k, value))
            report(k + 1)
    return rows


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
    rows = _each(
        "Introducing", starts, lambda k, start: _outbreaks(model, start, size, runs, k * runs, options | {"seed": seed})
    )
    data = _table(model, "start", starts, rows, seed=seed, size=size, runs=runs).assign(branching=("start", branching))
    best, worst = (int(pick(data["simulated"].values)) for pick in (np.argmax, np.argmin))
    finding = (
        f"The chance of reaching {number(size)} infected is highest from t = {starts[best]:.3g}"
        f" ({percent(rows[best]['simulated'])}) and lowest from t = {starts[worst]:.3g}"
        f" ({percent(rows[worst]['simulated'])})."
    )
    return Study(finding, data, study_plots.by_date)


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

    (name, _, scaled), values = _scaler(model, parameter), check.increasing(values, "values")
    start, seed, runs = start_time(model, start), choose_seed(seed), check.whole(runs, "runs", 1)
    numbers = np.array([r0(scaled(value)) for value in values])
    size = max(_outbreak_size(scaled(value)) for value in values) if size is None else check.positive(size, "size")

    def point(k: int, value: float) -> dict[str, float]:
        theory = {"r0": numbers[k], "branching": 1 - introduction_failure(scaled(value), np.array([start]))[0]}
        return theory | _outbreaks(scaled(value), start, size, runs, k * runs, options | {"seed": seed})

    data = _table(
        model, "value", values, _each("Scanning", values, point), seed=seed, size=size, runs=runs, parameter=name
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
    return Study(finding, data, study_plots.threshold, critical)


def _risk_row(model: Model, until: float | None, start: float | None, options: dict[str, Any]) -> dict[str, float]:
    risk = extinction_risk(model, until, start, **options)
    return {
        "risk": risk.probability,
        "low": risk.interval[0],
        "high": risk.interval[1],
        "branching": np.nan if risk.branching is None else risk.branching,
    }


def risk_by_trough(
    model: Model, parameter: Names, values: Any, *, method: str = "splitting", seed: int | None = None, **options: Any
) -> Study:
    """The risk of extinction over one repeat of the periodic orbit, against the orbit's fewest infected.

    Each of ``values`` gives an orbit, and the runs go from its highest point to the next. The fewest are
    of the infected compartment that gets largest. Other options go to `extinction_risk`.

    Examples
    --------
    >>> import episeason as es
    >>> study = es.risk_by_trough(es.load("sis"), "N", [30, 60], method="exact", runs=1000, seed=1)
    >>> study.data["minimum"].values.round()
    array([ 8., 17.])
    """
    require_infected(model, "the risk of extinction")
    (name, _, scaled), values, seed = (_scaler(model, parameter), check.increasing(values, "values"), choose_seed(seed))

    def point(k: int, value: float) -> dict[str, float]:
        orbit = Orbit(scaled(value))
        times = np.linspace(0, orbit.length, 1200 * orbit.periods, endpoint=False)
        infected = orbit.sample(times)[model._system.infected]
        lead = infected[infected.max(axis=1).argmax()]
        start = float(times[lead.argmax()])
        row = _risk_row(
            on_orbit(orbit.model, start, orbit),
            start + orbit.length,
            start,
            options | {"method": method, "seed": seed + k},
        )
        return {"minimum": lead.min(), "span": orbit.length} | row

    rows = _each("Risks", values, point)
    first, last = (
        f"{number(row['risk']) if row['risk'] else 'below ' + number(row['high'])} at a minimum of"
        f" {number(row['minimum'])}"
        for row in (rows[0], rows[-1])
    )
    data = _table(model, "value", values, rows, seed=seed, parameter=name, method=method)
    return Study(f"The risk per repeat of the orbit goes from {first} to {last}.", data, study_plots.by_trough)


def critical_size(
    model: Model,
    parameter: Names,
    risk: float,
    until: float | None = None,
    start: float | None = None,
    *,
    method: str = "splitting",
    seed: int | None = None,
    **options: Any,
) -> Study:
    """The population size ``parameter`` at which the probability of extinction by ``until`` is ``risk``.

    The size is doubled or halved until the risk is bracketed, then narrowed. The answer comes from a
    straight line through the log hazards of the nearest sizes. Other options go to `extinction_risk`.

    Examples
    --------
    >>> import episeason as es
    >>> study = es.critical_size(es.load("sis"), "N", 0.130881, until=5, method="exact", seed=1)
    >>> 45 < study.value < 55
    True
    """
    (name, size, scaled), seed = _scaler(model, parameter), choose_seed(seed)
    risk, rows = check.proportion(risk, "risk"), dict[float, dict[str, float]]()

    def measure(size: float) -> float:
        size = float(round(size)) if size >= 10 else size  # so that counts stay whole
        if size not in rows:
            rows[size] = _risk_row(scaled(size), until, start, options | {"method": method, "seed": seed + len(rows)})
        return size

    size = measure(check.positive(size, name))
    factor = 2.0 if rows[size]["risk"] > risk else 0.5
    while (rows[other := measure(size * factor)]["risk"] > risk) == (factor > 1):
        size = other
        if len(rows) > 16:
            raise ModelError(
                f"parameter: the risk is still {rows[size]['risk']:.3g} at {name} = {size:g}; does it set the"
                " population's size?"
            )
    small, large = sorted((size, other))
    for _ in range(3):
        middle = measure((small + large) / 2)
        small, large = (middle, large) if rows[middle]["risk"] > risk else (small, middle)
    for extra in (1.5 * small - 0.5 * large, 1.5 * large - 0.5 * small):
        measure(extra)
    value, interval = _crossing(rows, risk, small, large)
    data = _table(
        model,
        "value",
        sorted(rows),
        [rows[size] for size in sorted(rows)],
        seed=seed,
        parameter=name,
        method=method,
        risk=risk,
    )
    finding = (
        f"The risk is {risk:g} at {name} = {number(value)} (95% interval {number(interval[0])} to"
        f" {number(interval[1])})."
    )
    return Study(finding, data, study_plots.critical, value, interval)


def _log_hazard(risk: Any) -> Array:
    return np.log(-np.log1p(-np.clip(risk, 1e-300, 1 - 1e-12)))


def _crossing(
    rows: dict[float, dict[str, float]], risk: float, small: float, large: float
) -> tuple[float, tuple[float, float]]:
    near = sorted(
        (size for size, row in rows.items() if 0 < row["risk"] < 1), key=lambda size: abs(2 * size - small - large)
    )[:4]
    if len(near) < 3:
        raise ModelError(
            'risk: too small or too large to measure with these runs; raise runs, or use method="splitting"'
        )
    x, (y, low, high) = (
        np.array(near),
        (_log_hazard([rows[size][key] for size in near]) for key in ("risk", "low", "high")),
    )
    weights = 2 * 1.96 / (high - low)
    (slope, level), covariance = np.polyfit(x - small, y - _log_hazard(risk), 1, w=weights, cov="unscaled")
    misfit = np.square((slope * (x - small) + level - y + _log_hazard(risk)) * weights).sum() / (len(x) - 2)
    offset = -level / slope
    half = 1.96 * math.sqrt(max(1, misfit) * np.array([offset, 1]) @ covariance @ [offset, 1]) / abs(slope)
    return float(small + offset), (float(small + offset - half), float(small + offset + half))


def convergence(
    model: Model,
    parameter: Names,
    values: Any,
    times: Any = None,
    *,
    runs: int = 200,
    seed: int | None = None,
    **options: Any,
) -> Study:
    """How runs close in on the ODE as the population ``parameter`` grows. ``value`` is the fitted exponent.

    The error of a run is its root-mean-square distance from the ODE, relative to the ODE's own size.
    Theory gives -1/2, if the initial infected grow with the population. Other options go to `simulate`.

    Examples
    --------
    >>> import episeason as es
    >>> round(es.convergence(es.load("sis"), "N", [400, 1600, 6400], [0, 0.5, 1], runs=400, seed=1).value, 1)
    -0.5
    """
    (name, _, scaled), values = _scaler(model, parameter), check.increasing(values, "values")
    times, seed, runs = output_times(model, times, 51), choose_seed(seed), check.whole(runs, "runs", 2)
    if len(values) < 2 or values[0] <= 0:
        raise ModelError("values: expected two or more sizes above 0")

    def point(k: int, value: float) -> dict[str, float]:
        ensemble, ode = (
            simulate(scaled(value), times, runs, seed, first_run=k * runs, **options),
            solve(scaled(value), times),
        )
        squares = sum(np.square(ensemble[c].values - ode[c].values).sum(axis=1) for c in model.compartments)
        errors = np.sqrt(squares / sum(np.square(ode[c].values).sum() for c in model.compartments))
        return {"error": np.mean(errors), "standard_error": np.std(errors, ddof=1) / math.sqrt(runs)}

    data = _table(model, "value", values, _each("Sizes", values, point), seed=seed, parameter=name, runs=runs)
    x, y, weights = (np.log(values), np.log(data["error"].values), (data["error"] / data["standard_error"]).values)
    line, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    half = 1.96 * math.sqrt(
        covariance[0, 0] * max(1, np.square((np.polyval(line, x) - y) * weights).sum() / max(len(x) - 2, 1))
    )
    data["fitted"] = ("value", np.exp(np.polyval(line, x)))
    finding = (
        f"The distance from the ODE goes as {name} to the power {line[0]:.2f} (95% interval {line[0] - half:.2f} to"
        f" {line[0] + half:.2f}); theory gives -0.5."
    )
    return Study(finding, data, study_plots.convergence, float(line[0]), (float(line[0] - half), float(line[0] + half)))
