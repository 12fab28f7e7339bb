"""How few infected rats are enough? The risk that the plague dies out in Bombay's off season."""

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


def _risk(sheet: Sheet, name: str, model: es.Model, years: int = 1, **options: Any) -> es.Risk:
    """By splitting, from the orbit's peak."""
    options = {"method": "splitting", "engine": "tau", "seed": len(sheet.rows), **_effort(sheet), **options}
    risk = es.extinction_risk(model, PEAK + 12 * years, PEAK, from_orbit=True, **options)
    sheet.row(name, _text(risk.probability, *risk.interval))
    return risk


def _effort(sheet: Sheet) -> dict[str, int]:
    return sheet.size({"runs": 400, "repeats": 10}, {"runs": 20, "repeats": 2})


def by_size(sheet: Sheet, ax: Any) -> None:
    sizes = sheet.size([1500, 5000, 12_000, 20_000, 35_000, 50_000, 70_000, 90_000, 110_000, 130_000], [2000, 9000])
    study = es.risk_by_trough(PLAGUE, "K", sizes, engine="tau", seed=1, **_effort(sheet))
    data, per_rat = study.data, sizes[0] / float(study.data["minimum"][0])  # the orbit is proportional to K
    study.plot(ax)
    for K, minimum, *risk in zip(
        sizes, *(data[name].values for name in ("minimum", "risk", "low", "high")), strict=True
    ):
        sheet.row(f"one year from the orbit, K = {K:,} (minimum {minimum:.1f})", _text(*risk))
    _risk(sheet, "the same at a minimum of 26, exact engine", PLAGUE.with_values(K=26 * per_rat), engine="exact")
    level = -np.log(1 - 0.99**0.01)
    needed = np.interp(level, -np.log(np.maximum(data["risk"].values, 1e-300)), data["minimum"].values)
    sheet.row("minimum for 1% a century, if every year began on the orbit (interpolated)", f"about {needed:.0f}")
    long_run(sheet, ax, per_rat, level)
    ax.axvline(26, color="black", linewidth=0.7, linestyle=":", label="the paper's 26 rats")
    ax.secondary_xaxis("top", (lambda m: m * per_rat / 1000, lambda K: 1000 * K / per_rat)).set_xlabel(
        "K (thousands of rats)"
    )
    sheet.label(ax, "", "fewest infected rats on the ODE's orbit (count)", "risk of extinction per year")


def long_run(sheet: Sheet, ax: Any, per_rat: float, level: float) -> None:
    """Noise carries over from year to year, so later troughs vary more than the first."""
    minima, counts, years = sheet.size(([26, 43.56, 55, 65], [1000, 1500, 3000, 5000], 20), ([3, 6], [30, 30], 2))
    rates = []
    for minimum, runs in zip(minima, counts, strict=True):
        options = {"method": "tau", "runs": runs, "seed": round(minimum), "from_orbit": True}
        risk = es.extinction_risk(PLAGUE.with_values(K=minimum * per_rat), PEAK + 12 * years, PEAK, **options)
        rates.append(1 - (1 - np.array([risk.probability, *risk.interval])) ** (1 / years))
        sheet.row(f"yearly risk over 20 years, minimum {minimum:g} ({risk.extinctions} extinctions)", _text(*rates[-1]))
    risks, lows, highs = np.transpose(rates)
    style = {"fmt": "s", "color": "#009E73", "markersize": 4}
    ax.errorbar(minima, risks, [risks - lows, highs - risks], **style, label="yearly mean over 20 years")
    slope, offset = np.polyfit(minima, -np.log(risks), 1, w=1 / np.log(highs / lows))
    sheet.row(
        "minimum for 1% a century in the long run (a line through those logarithms)",
        f"about {(level - offset) / slope:.0f}",
    )


def variants(sheet: Sheet) -> None:
    for name, events in list(FLEAS.items())[: sheet.size(3, 1)]:
        model = PLAGUE.replace(events={**PLAGUE.events, **events})
        runs = es.simulate(model, [7, 28], sheet.size(8000, 40), seed=1, method="tau", stop_at_extinction=True)
        started = runs["I_max"] > 10_000
        for what, shares in (
            ("one rat starts nothing", ~started),
            ("dies in the first trough", runs["extinction_time"][started].notnull()),
        ):
            share = float(shares.mean())
            sheet.row(
                f"fleas in {name}: {what}", f"{share:.3f} ± {1.96 * np.sqrt(share * (1 - share) / len(shares)):.3f}"
            )
        _risk(sheet, f"fleas in {name}: one year from the orbit", model)
    _risk(sheet, "reduced model: one year from the orbit", es.load("bombay-plague-reduced"))
    for name, degrees in sheet.size([("warmer", 0.5), ("cooler", -0.5)], [("cooler", -0.5)]):
        model = PLAGUE.replace(define={**PLAGUE.define, "fahrenheit": f"32 + {degrees} + 1.8 * celsius"})
        orbit = es.periodic_orbit(model)
        _risk(
            sheet,
            f"0.5 °F {name} (minimum {float(orbit['I'].min()):.1f}, repeats every {orbit.attrs['multiple']}): two"
            " years",
            model,
            2,
        )


def culls(sheet: Sheet, ax: Any) -> None:
    months, risks = sheet.size(range(12), [9]), []
    for month in months:
        cull = {"every": 12, "at": month + 0.5, "move": [{"from": name, "fraction": 0.2} for name in "SIR"]}
        model = PLAGUE.replace(interventions={"cull": cull})
        orbit = es.periodic_orbit(model)
        years = orbit.attrs["multiple"]
        name = f"cull in month {month + 1} (minimum {float(orbit['I'].min()):.1f}): {years} year{'s' * (years > 1)}"
        risk = _risk(sheet, name, model, years, runs=sheet.size(200, 20))
        risks.append(1 - (1 - np.array([risk.probability, *risk.interval])) ** (1 / years))
    middle, low, high = np.transpose(risks)
    ax.errorbar(np.array(months) + 1, middle, [middle - low, high - middle], fmt="o", label="runs, 95% interval")
    ax.set(yscale="log", xticks=range(1, 13))
    sheet.label(
        ax, "A fifth of the rats culled each year", "month of the cull (1 is January)", "risk of extinction per year"
    )


def minimal_rats(sheet: Sheet) -> None:
    sizes, months = sheet.panels(1, 2)
    by_size(sheet, sizes)
    variants(sheet)
    culls(sheet, months)
    sheet.draw(PLAGUE.notes)


if __name__ == "__main__":
    run(minimal_rats)
