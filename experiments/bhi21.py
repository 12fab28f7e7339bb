"""Bacaër, Hamelin and Inaba (2021), on the date of the epidemic peak: figures 1 to 4."""

import numpy as np
from scipy.optimize import brentq
from sheet import COLOURS, Sheet, run

import episeason as es

RATIOS = (1.5, 2, 3)


def bhi21(sheet: Sheet) -> None:
    sir, constant, latest, seir = sheet.panels(2, 2)
    sizes = np.logspace(2, 8, sheet.size(13, 2))
    for R0, colour, marker in zip(RATIOS, COLOURS, "os^", strict=False):
        exact, approximate = (
            [es.sir_peak_time(R0 / 4, 0.25, N, method=m) for N in sizes] for m in ("exact", "lauwerier")
        )
        sir.plot(np.log(sizes), exact, marker, color=colour, label=f"exact, R0 = {R0}")
        sir.plot(np.log(sizes), approximate, "k-", linewidth=0.7, label="Lauwerier" * (R0 == 3))
        peaks = [es.seir_peak(R0 / 4, 1 / 3, 0.25, N) for N in sizes]
        seir.plot(np.log(sizes), [peak.time for peak in peaks], marker, color=colour, label=f"ODE, a/c = {R0}")
        seir.plot(
            np.log(sizes), np.log(sizes) / peaks[0].growth_rate, "k-", linewidth=0.7, label="ln N / λ" * (R0 == 3)
        )
        sheet.row(f"fig. 4: T - ln N / λ at N = 1e8, a/c = {R0}", peaks[-1].constant, "tends to a constant")
    sheet.label(sir, "Figure 1: SIR", "ln N", "time of the peak (days)")
    sheet.label(seir, "Figure 4: SEIR", "ln N", "time of the peak (days)")
    numbers = np.linspace(1.05, 4, 100)
    for near, name in ((False, "f(R0)"), (True, "ln[2 (R0 - 1)²]")):
        constant.plot(numbers, [es.lauwerier_constant(R0, near) for R0 in numbers], label=name)
    sheet.label(constant, "Figure 2", "R0", "Lauwerier's constant (no unit)")
    sheet.row("fig. 2: root of f", brentq(es.lauwerier_constant, 2, 3), 2.10)
    for N in (100, 1000, 10_000):
        contacts = 1 / (1 - 1 / N) + np.geomspace(1e-4, 1, sheet.size(100, 5))
        latest.plot(contacts, [es.sir_peak_time(a, 1, N) for a in contacts], label=f"N = {N:,}")
    sheet.label(latest, "Figure 3", "contact rate a (recovery rate 1)", "time of the peak (infectious periods)")
    exact, formula = es.latest_peak(1, 1e4), es.latest_peak(1, 1e4, approximate=True)
    sheet.row("fig. 3: contact rate with the latest peak, N = 1e4", exact.contact, formula.contact)
    sheet.row("fig. 3: that peak's time", exact.time, formula.time)
    sheet.draw()


if __name__ == "__main__":
    run(bhi21)
