"""What does a year of weekly deaths say of the risk that Bombay's plague dies out?

The model is ``bombay-plague-weather``, with negative binomial reports. It starts with the first week of the data, from
numbers of rats that are fitted too. The fit takes Euler steps of a hundredth of a month, which are three times faster
than leaps here, and an approximation: they lengthen a generation of the plague by about 3%.
"""

from typing import Any

import numpy as np
from scipy import stats
from sheet import Sheet, run

import episeason as es

ENGINE = {"method": "euler", "step": 0.01}
PRIORS = {
    # Nobody counted the rats, or the fleas that found people. The paper's values are allowed a factor of 3 either way.
    "K": stats.lognorm(0.55, scale=50_000),
    "omega": stats.lognorm(0.55, scale=0.02),
    # A probability, about the paper's 0.9. Just under 0.7, R0 is 1.
    "pi0": stats.uniform(0.7, 0.3),
    # Susceptible and infected rats over K, as the model's own runs have them on 1 October; the first twice as spread.
    "s0": stats.lognorm(0.3, scale=1.6),
    "i0": stats.lognorm(1.8, scale=0.003),
    # A week's deaths are recorded to within some 7% to 50%.
    "size": stats.lognorm(1, scale=30),
}


def _law(prior: Any) -> str:
    if prior.dist.name == "uniform":
        return "uniform({}, {})".format(*prior.support())
    return f"lognormal(meanlog = log({prior.median()}), sdlog = {prior.args[0]})"


def reported() -> es.Model:
    plague = es.load("bombay-plague-weather")
    # Fleas and people turn over within days, so they start in balance with the rats.
    fleas = "K * i0 * (1 - eps - eps_immune) * m_plague * f * pi0 / c"
    counts = {"S": "K * s0", "I": "ceil(K * i0)", "R": "0.85 * K", "F": f"floor({fleas})", "D": 0}
    counts["H"] = f"floor({fleas} * c * omega * pi0 / 2 / a)"
    deaths = {key: value for key, value in plague.observed["deaths"].items() if key != "event"}
    return plague.replace(
        start=deaths["starts"][0],
        compartments=counts,
        parameters={**plague.parameters, "s0": 1.6, "i0": 0.003, "size": 30},
        observed={"deaths": {**deaths, "law": "negative_binomial(mean = person_dies, size = size)"}},
    )


def _spread(values: Any) -> str:
    return "{:,.3g} ({:,.3g} to {:,.3g})".format(*np.quantile(values, [0.5, 0.025, 0.975]))


def plague_posterior(sheet: Sheet) -> None:
    model, priors = reported(), {name: _law(prior) for name, prior in PRIORS.items()}
    effort = sheet.size(
        {"draws": 1200, "warmup": 700, "particles": 600}, {"draws": 8, "warmup": 4, "chains": 2, "particles": 20}
    )
    draws = es.posterior(model, priors, seed=1, out=sheet.folder / "plague_posterior.nc", **ENGINE, **effort)
    before = {name: prior.rvs(20_000, k) for k, (name, prior) in enumerate(PRIORS.items())}
    add = sheet.table("parameter", "prior", "posterior", "R-hat", "effective draws")
    for name, values in draws.items():
        add(name, _spread(before[name]), _spread(values), f"{values.r_hat:.2f}", f"{values.ess:.0f}")
    add("K × omega", *(_spread(x["K"] * x["omega"]) for x in (before, draws)), "", "")

    effort = sheet.size(
        {"runs": 60, "repeats": 6, "periods": 4}, {"samples": 2, "runs": 10, "repeats": 2, "periods": 1}
    )
    long_run = es.persistence(model, parameters=draws, engine="tau", seed=1, **effort)
    risks = long_run.data["estimate"]
    add = sheet.table("long-run yearly risk", "mean", "median", "95% interval")
    add(
        f"over {len(risks)} draws",
        f"{long_run.risk_per_period:.2g}",
        f"{float(risks.median()):.2g}",
        "{:.2g} to {:.2g}".format(*long_run.interval),
    )

    fitted, pair, risk = sheet.panels(1, 3)
    times = [model.start, *model.observed["deaths"]["ends"]]
    es.plot_observed(es.simulate(model, times, 400, 1, parameters=draws, observe=True, **ENGINE), ax=fitted)
    sheet.label(fitted, "Reports from the fitted runs")
    pair.plot(before["K"][:1500], before["omega"][:1500], ".", color="0.75", markersize=2, label="prior")
    pair.loglog(draws["K"].values.ravel(), draws["omega"].values.ravel(), ".", markersize=2, label="posterior")
    sheet.label(pair, "The deaths fix a product", "K (rats)", "omega (share of fleas that find a person)")
    risk.loglog(risks["K"], risks, "o", markersize=4, label="a draw from the posterior")
    sheet.label(risk, "The risk follows K", "K (rats)", "long-run risk of extinction per year")
    sheet.draw(model.notes)


if __name__ == "__main__":
    run(plague_posterior)
