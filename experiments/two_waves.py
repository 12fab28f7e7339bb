"""Which of the effects in Bacaër and Gomes (2009) survive in a finite population?"""

import numpy as np
from sheet import Sheet, run

import episeason as es

# The paper's figure, the start, and the R0 and infected fraction of each curve.
EFFECTS = [
    ("1a: a lower R0, a larger epidemic", 0.5, [(2, 1e-3), (2.5, 1e-3)]),
    ("1b: fewer cases, a larger epidemic", 0.5, [(2.5, 1e-6), (2.5, 1e-3)]),
    ("2a: a large epidemic below threshold", 0, [(0.9, 1e-3)]),
    ("2b: final size swings with R0", 0.5, [(1.15, 1e-6), (1.2, 1e-6), (1.25, 1e-6)]),
]


def two_waves(sheet: Sheet) -> None:
    count = sheet.size(2000, 20)
    add = sheet.table("figure", "R0", "i", "ODE", "N = 1e4", *(f"1e{k}" for k in range(5, 10)))
    for ax, (title, start, curves) in zip(sheet.panels(2, 2), EFFECTS, strict=True):
        for (R0, i), marker in zip(curves, "os^", strict=False):
            sizes = [10**k for k in range(4, 10) if 10**k * i >= 1]
            models = [es.load("sir").with_values(R0=R0, N=N, i0=round(N * i)) for N in sizes]
            finals = np.array(
                [
                    es.simulate(m, [start, 12], count, seed=1, method="tau")["R"][:, -1] / m.parameters["N"]
                    for m in models
                ]
            )
            ode = es.final_size(models[-1], start) / sizes[-1]
            errors = 1.96 * finals.std(axis=1) / np.sqrt(count)
            line = ax.errorbar(sizes, finals.mean(axis=1), errors, marker=marker, label=f"R0 = {R0}, i = {i:g}")[0]
            ax.axhline(ode, color=line.get_color(), linewidth=0.7, linestyle=":", label="ODE" * ((R0, i) == curves[0]))
            add(
                title[:2],
                R0,
                f"{i:g}",
                f"{ode:.3f}",
                *[""] * (6 - len(sizes)),
                *(f"{x:.3f}" for x in finals.mean(axis=1)),
            )
        ax.set(xscale="log", ylim=(0, 1))
        sheet.label(ax, f"Figure {title}", "population N", "mean final size (fraction)")
    sheet.draw()


if __name__ == "__main__":
    run(two_waves)
