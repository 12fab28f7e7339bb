"""Bacaër and Gomes (2009), on the final size of epidemics with seasonality: figures 1 to 3."""

import numpy as np
from sheet import Sheet, run

import episeason as es

SIR = es.load("sir").with_values(N=1, i0=1e-3)
# Figure, start, end, and for each curve its R0, its infected fraction and what the paper says of its final size.
CURVES = [
    ("1a", 0.5, 2, [(2, 1e-3, "above the next"), (2.5, 1e-3, "")]),
    ("1b", 0.5, 2, [(2.5, 1e-6, "above the next"), (2.5, 1e-3, "")]),
    ("2a", 0, 2, [(0.9, 1e-3, "large, though R0 < 1")]),
    ("2b", 0.5, 3, [(1.15, 1e-6, 0.54), (1.2, 1e-6, 0.23), (1.25, 1e-6, 0.50)]),
]


def bg09(sheet: Sheet) -> None:
    *panels, sizes, values = sheet.panels(3, 2)
    for ax, (figure, start, end, curves) in zip(panels, CURVES, strict=True):
        for R0, i, paper in curves:
            model = SIR.with_values(R0=R0, i0=i)
            path = es.solve(model, np.linspace(start, end, 400))
            ax.plot(path["time"], path["R"], label=f"R0 = {R0}, i = {i:g}")
            sheet.row(f"fig. {figure}: final size, R0 = {R0}, i = {i:g}", es.final_size(model, start), paper)
        sheet.label(ax, f"Figure {figure}", "time (years)", "recovered (fraction)")
    starts = np.linspace(0, 1, sheet.size(51, 3))
    for weeks in (1, 3):
        model = SIR.with_values(i0=1e-3, gamma=52 / weeks)
        for R0 in (1, 1.5):
            finals = [es.final_size(model.with_values(R0=R0), start) for start in starts]
            sizes.plot(starts, finals, label=f"R0 = {R0}, {weeks}-week infection")
        value = es.reproductive_value(model.with_values(R0=1))["I"]
        values.plot(value["time"], value / value.integrate("time"), label=f"{weeks}-week infection")
    sizes.set_ylim(0, 1.25)
    sheet.label(sizes, "Figure 3a", "time of introduction (years)", "final size (fraction)")
    sheet.label(values, "Figure 3b, R0 = 1", "time of introduction (years)", "reproductive value (mean 1)")
    sheet.draw()


if __name__ == "__main__":
    run(bg09)
