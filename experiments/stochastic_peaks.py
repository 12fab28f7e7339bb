"""The dates of the peaks of runs from one case, against Lauwerier's formula and the SEIR conjecture."""

from typing import Any

import numpy as np
from sheet import Sheet, run

import episeason as es

SIR = es.load("sir").with_values(R0=2, gamma=0.25, eps=0, i0=1).replace(period=None, define={"beta": "R0 * gamma"})
SEIR = es.load("seir").with_values(beta0=0.5, alpha0=1 / 3, gamma0=0.25, e0=1, i0=0)
SEIR = SEIR.replace(period=None, define={"beta": "beta0", "alpha": "alpha0", "gamma": "gamma0"})
POWERS = range(3, 9), [3, 5]


def dates(model: es.Model, N: float, count: int) -> np.ndarray:
    """Of the runs that take off, to a quarter of a day."""
    runs = es.simulate(
        model.with_values(N=N), np.arange(0, 300, 0.25), count, seed=1, method="tau", keep=model.infected
    )
    total = sum(runs[name] for name in model.infected)
    return total.idxmax("time")[total.max("time") > 0.02 * N].values


def panel(sheet: Sheet, ax: Any, add: Any, name: str, model: es.Model, theory: dict[str, Any]) -> None:
    sizes = 10.0 ** np.array(sheet.size(*POWERS))
    low, median, high = np.transpose(
        [np.quantile(dates(model, N, sheet.size(4000, 40)), [0.05, 0.5, 0.95]) for N in sizes]
    )
    ax.errorbar(np.log(sizes), median, [median - low, high - median], fmt="o", label="runs: median, 5% to 95%")
    for label, formula in theory.items():
        ax.plot(np.log(sizes), values := np.array([formula(N) for N in sizes]), label=label)
        add(name, f"median less {label}", *(f"{gap:.1f}" for gap in median - values))
    add(name, "5th to 95th percentile", *(f"{width:.0f}" for width in high - low))
    ax.set_ylim(0, 1.3 * high.max())
    sheet.label(ax, f"{name}, R0 = 2", "ln N", "date of the peak (days)")


def stochastic_peaks(sheet: Sheet) -> None:
    sir, seir = sheet.panels(1, 2)
    add = sheet.table("model", "days", *(f"N = 1e{k}" for k in sheet.size(*POWERS)))
    panel(
        sheet,
        sir,
        add,
        "SIR",
        SIR,
        {"Lauwerier's formula": lambda N: es.sir_peak_time(0.5, 0.25, N, method="lauwerier")},
    )
    rate = es.growth_rate(SEIR)
    panel(
        sheet,
        seir,
        add,
        "SEIR",
        SEIR,
        {"the ODE's date": lambda N: es.seir_peak(0.5, 1 / 3, 0.25, N).time, "ln N / λ": lambda N: np.log(N) / rate},
    )
    sheet.draw()


if __name__ == "__main__":
    run(stochastic_peaks)
