"""How few infected rats are enough? The risk that the plague dies out in Bombay's off season."""

import calendar
import textwrap
from pathlib import Path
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


def resampled(path: Path) -> es.Model:
    """The plague with each year's temperatures drawn from a record, moved so that its mean year is the catalogue's."""
    drawn = PLAGUE.replace(forcings={"drawn": {"file": path, "resample": True}, **PLAGUE.forcings})
    usual = drawn.mean_environment().forcings["drawn"]
    fahrenheit = "32 + 1.8 * (celsius + drawn - usual)"
    return drawn.replace(
        forcings={**drawn.forcings, "usual": usual}, define={**PLAGUE.define, "fahrenheit": fahrenheit}
    )


def by_size(sheet: Sheet) -> None:
    """The long-run yearly risk against the fewest rats on the orbit of the mean year, which is proportional to K."""
    (ax,), per_rat = sheet.panels(1, 1), PLAGUE.parameters["K"] / float(es.periodic_orbit(PLAGUE)["I"].min())
    kinds = {
        "repeating": (PLAGUE, [26, 43.56, 56, 68, 80]),
        "varying": (es.load("bombay-plague-weather"), [26, 43.56, 68, 130, 220, 350]),
    }
    if sheet.given("record"):
        kinds["from the record"] = resampled(sheet.given("record")), [43.56, 68, 130, 220]
    add, century = sheet.table("years", "fewest rats on the orbit", "K", "long-run yearly risk"), 1 - 0.99**0.01
    effort = sheet.size({"runs": 200, "repeats": 12, "periods": 8}, {"runs": 10, "repeats": 2, "periods": 1})
    for (kind, (model, minima)), marker in zip(kinds.items(), "os^", strict=False):
        minima = sheet.size(minima, [15, 25])
        found = [
            es.persistence(model.with_values(K=x * per_rat), engine="tau", seed=k, **effort)
            for k, x in enumerate(minima)
        ]
        risks = np.array([(one.risk_per_period, *one.interval) for one in found])
        for minimum, risk in zip(minima, risks, strict=True):
            add(kind, f"{minimum:.0f}", f"{round(minimum * per_rat, -2):,.0f}", _text(*risk))
        # Between the two nearest sizes, the logarithm of the risk is taken as a line in that of the size.
        needed = [np.exp(np.interp(-np.log(century), -np.log(row), np.log(minima), np.nan, np.nan)) for row in risks.T]
        if np.isfinite(needed[0]):
            add(
                kind,
                "{:.0f} ({:.0f} to {:.0f})".format(*needed),
                f"{round(needed[0] * per_rat, -3):,.0f}",
                "1% a century",
            )
        _points(ax, minima, risks, fmt=marker + "-", linewidth=0.8, label=f"years {kind}")
    ax.axhline(century, color="black", linewidth=0.7, linestyle="--", label="1% a century")
    ax.axvline(26, color="black", linewidth=0.7, linestyle=":", label="the paper's 26 rats")
    sheet.label(ax, "", "fewest infected rats on the ODE's orbit (count)", "long-run risk of extinction per year")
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
    run(minimal_rats, record="a table of temperatures by year and month, in °C, whose years are to be resampled too")
