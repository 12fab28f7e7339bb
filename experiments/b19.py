"""Bacaër (2019), on the final size in a weakly periodic environment: figures 2 and 3."""

import numpy as np
from sheet import Sheet, run

import episeason as es

SEASON = {"beta": "R0 * gamma * (1 + eps * cos(2 * pi * t / 12))"}
MODEL = es.load("sir").with_values(N=1e4, i0=1, gamma=5, eps=0).replace(period=12, time_unit="month", define=SEASON)


def b19(sheet: Sheet) -> None:
    sizes, coefficients = sheet.panels(1, 2)
    amplitudes, plain = np.linspace(0, 1, sheet.size(51, 3)), es.final_size(MODEL)
    sheet.row("final size without seasons", plain, 7968)
    for start in (0.5, 2, 3):
        finals = [es.final_size(MODEL.with_values(eps=eps), start) for eps in amplitudes]
        c = es.seasonal_coefficient(10, 5, 1e4, start=start, period=12)
        sizes.plot(amplitudes, finals, label=f"t0 = {start} months")
        sizes.plot(
            [0, 0.4], [plain, plain + 0.4e4 * c], "-", color="grey", linewidth=0.7, label="first order" * (start == 3)
        )
        sheet.row(f"fig. 2: c at t0 = {start}", c, "positive" if start == 0.5 else "negative")
    sheet.row("fig. 2: amplitude at which t0 = 3 stops falling", amplitudes[np.argmax(np.diff(finals) > 0)], 0.3)
    sheet.label(sizes, "Figure 2", "amplitude of the season (fraction)", "final size (count)")
    starts = np.linspace(0, 12, sheet.size(49, 3))
    for method, name in (("exact", "exact (3)"), ("bell", "bell curve (4)"), ("cosine", "closed form (5)")):
        values = [es.seasonal_coefficient(6, 5, 1e4, start=start, period=12, method=method) for start in starts]
        coefficients.plot(starts, values, label=name)
        sheet.row(f"fig. 3: c at t0 = 0, {name}", values[0])
    sheet.label(coefficients, "Figure 3", "start t0 (months)", "coefficient c (no unit)")
    sheet.draw()


if __name__ == "__main__":
    run(b19)
