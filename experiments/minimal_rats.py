"""How few infected rats are enough? The risk that the plague dies out in Bombay's off season."""

import calendar
import textwrap
from typing import Any

import numpy as np
from sheet import Sheet, run

import episeason as es

PLAGUE = es.load("bombay-plague")
PEAK = 2.4  # the orbit's highest point, in months from 1 January
DEATH = PLAGUE.events["rat_dies_of_plague"]
FLEAS = {
    "Poisson bursts": {},
    "binomial bursts": {"rat_dies_of_plague": {**DEATH, "change": {"I": -1, "F": "binomial(f, pi0)"}}},
    "one at a time": {
        "rat_dies_of_plague": {**DEATH, "change": {"I": -1}},
        "flea_shed": {**DEATH, "rate": f"f * pi0 * {DEATH['rate']}", "change": {"F": 1}},
    },
}


def _text(probability: float, low: float, high: float) -> str:
    return f"{probability:.2g} ({low:.2g} to {high:.2g})" if probability else f"below {high:.2g}"


def _effort(sheet: Sheet) -> dict[str, int]:
    return sheet.size({"runs": 400, "repeats": 10}, {"runs": 20, "repeats": 2})


def _yearly(risk: es.Risk) -> np.ndarray:
    """The steady yearly risk, and the ends of its interval."""
    return 1 - (1 - np.array([risk.probability, *risk.interval])) ** (12 / (risk.until - risk.start))


def _from_orbit(sheet: Sheet, model: es.Model, seed: int, **options: Any) -> tuple[float, np.ndarray]:
    """The orbit's fewest infected rats, and the yearly risk over one repeat from its peak, by splitting."""
    orbit = es.periodic_orbit(model)
    options = {"method": "splitting", "engine": "tau", "seed": seed, **_effort(sheet), **options}
    risk = es.extinction_risk(model, PEAK + 12 * orbit.attrs["multiple"], PEAK, from_orbit=True, **options)
    return float(orbit["I"].min()), _yearly(risk)


def _points(ax: Any, x: Any, risks: Any, **style: Any) -> None:
    middle, low, high = np.transpose(risks)
    ax.errorbar(x, middle, [middle - low, high - middle], **{"fmt": "o", "markersize": 4, **style})
    ax.set_yscale("log")


def by_size(sheet: Sheet) -> None:
    """Noise carries over from year to year, so later troughs vary more than the first."""
    (ax,), per_rat = sheet.panels(1, 1), PLAGUE.parameters["K"] / float(es.periodic_orbit(PLAGUE)["I"].min())
    add = sheet.table("fewest rats on the orbit", "K", "first year from the orbit", "yearly over 20 years")
    minima, counts, years = sheet.size(([26, 43.56, 55, 65], [1000, 1500, 3000, 5000], 20), ([3, 6], [30, 30], 2))
    first, later = [], []
    for seed, (minimum, runs) in enumerate(zip(minima, counts, strict=True)):
        model = PLAGUE.with_values(K=minimum * per_rat)  # the orbit is proportional to K
        first.append(_from_orbit(sheet, model, seed)[1])
        options = {"method": "tau", "runs": runs, "seed": round(minimum), "from_orbit": True}
        later.append(_yearly(es.extinction_risk(model, PEAK + 12 * years, PEAK, **options)))
        add(f"{minimum:.0f}", f"{round(minimum * per_rat, -2):,.0f}", _text(*first[-1]), _text(*later[-1]))
    risks, lows, highs = np.transpose(later)
    slope, offset = np.polyfit(minima, np.log(risks), 1, w=1 / np.log(highs / lows))
    century = 1 - 0.99**0.01
    needed = (np.log(century) - offset) / slope
    add(f"{needed:.0f}", f"{round(needed * per_rat, -3):,.0f}", "", "1% a century, on a line through the logarithms")
    _points(ax, minima, later, fmt="s", label="yearly over 20 years")
    _points(ax, minima, first, label="first year from the orbit")
    ax.axhline(century, color="black", linewidth=0.7, linestyle="--", label="1% a century")
    ax.axvline(26, color="black", linewidth=0.7, linestyle=":", label="the paper's 26 rats")
    sheet.label(ax, "", "fewest infected rats on the ODE's orbit (count)", "risk of extinction per year")
    sheet.draw(PLAGUE.notes)


def _share(hits: Any) -> str:
    share = float(hits.mean())
    return f"{share:.3f} ± {1.96 * np.sqrt(share * (1 - share) / len(hits)):.3f}"


def variants(sheet: Sheet) -> None:
    models = {f"fleas: {name}": PLAGUE.replace(events={**PLAGUE.events, **events}) for name, events in FLEAS.items()}
    models["reduced model, no fleas"] = es.load("bombay-plague-reduced")
    for name, degrees in (("warmer", 0.5), ("cooler", -0.5)):
        models[f"0.5 °F {name}"] = PLAGUE.replace(
            define={**PLAGUE.define, "fahrenheit": f"32 + {degrees} + 1.8 * celsius"}
        )
    add = sheet.table(
        "model", "fewest rats", "one rat starts nothing", "lost in the first trough", "yearly from the orbit"
    )
    names, risks, (ax,) = list(models)[: sheet.size(6, 1)], [], sheet.panels(1, 1)
    for seed, name in enumerate(names):
        runs = es.simulate(models[name], [7, 28], sheet.size(8000, 40), seed=1, method="tau", stop_at_extinction=True)
        started = runs["I_max"] > 10_000
        minimum, risk = _from_orbit(sheet, models[name], seed)
        add(name, f"{minimum:.0f}", _share(~started), _share(runs["extinction_time"][started].notnull()), _text(*risk))
        risks.append(risk)
    _points(ax, [textwrap.fill(name, 14) for name in names], risks, label="runs, 95% interval")
    sheet.label(ax, "The first three share one ODE", "", "risk of extinction per year, from the orbit")
    sheet.draw(PLAGUE.notes, "plague_variants")


def culls(sheet: Sheet) -> None:
    months, risks, (ax,) = sheet.size(range(12), [9]), [], sheet.panels(1, 1)
    add = sheet.table("month of the cull", "fewest rats", "yearly from the orbit")
    for month in months:
        cull = {"every": 12, "at": month + 0.5, "move": [{"from": name, "fraction": 0.2} for name in "SIR"]}
        minimum, risk = _from_orbit(
            sheet, PLAGUE.replace(interventions={"cull": cull}), month, runs=sheet.size(200, 20)
        )
        add(calendar.month_name[month + 1], f"{minimum:.0f}", _text(*risk))
        risks.append(risk)
    _points(ax, [calendar.month_abbr[month + 1] for month in months], risks, label="runs, 95% interval")
    ax.axhline(_from_orbit(sheet, PLAGUE, 0)[1][0], color="black", linewidth=0.7, linestyle="--", label="no cull")
    sheet.label(ax, "A fifth of the rats culled each year", "month of the cull", "risk of extinction per year")
    sheet.draw(PLAGUE.notes, "plague_culls")


def minimal_rats(sheet: Sheet) -> None:
    by_size(sheet)
    variants(sheet)
    culls(sheet)


if __name__ == "__main__":
    run(minimal_rats)
