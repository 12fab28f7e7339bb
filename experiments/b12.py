"""Bacaër (2012), on the plague in Bombay: figures 1 and 3 to 5, table 1, sections 5.3 and 6, and a fit."""

import warnings
from typing import Any

import numpy as np
from sheet import Sheet, run

import episeason as es

PLAGUE, REDUCED = es.load("bombay-plague"), es.load("bombay-plague-reduced")
OBSERVED = PLAGUE.observed["deaths"]
DEATHS, EDGES = np.array(OBSERVED["values"]), np.append(OBSERVED["starts"], OBSERVED["ends"][-1])
YEARS = 1896 + (EDGES[1:] + EDGES[:-1]) / 24
FIRST = 11  # the week of 17 December 1905, with which Kermack and McKendrick begin
MONTH = "time of year (months from 1 January)"


def bell(sheet: Sheet, ax: Any) -> es.BellCurve:
    weeks, fine = np.arange(1, 32), np.linspace(0, 32, 200)
    fitted = es.BellCurve.fit(weeks[:30], DEATHS[FIRST : FIRST + 30])
    ax.plot(fine, es.BellCurve()(fine), label="published curve")
    ax.plot(fine, fitted(fine), label="least squares")
    ax.plot(weeks, DEATHS[FIRST : FIRST + 31], "ko", markersize=3, label="observed")
    sheet.label(ax, "Figure 1", "weeks from 17 December 1905", "deaths per week")
    for y0, x0, days, R0 in ((1, 57368, 1.6, 1.09), (2, 35439, 3.0, 1.17), (3, 28202, 4.3, 1.24)):
        epidemic = es.BellCurve().from_first_cases(y0)
        sheet.row(f"table 1, y0 = {y0}: x0", epidemic.x0, x0)
        sheet.row(f"table 1, y0 = {y0}: infectious days", round(7 / epidemic.removal, 2), days)
        sheet.row(f"table 1, y0 = {y0}: R0", round(epidemic.R0, 3), R0)
    sheet.row("doubling time (days)", round(7 * es.BellCurve().from_first_cases(1).doubling_time, 1), 13)
    for A in (890, 989):
        sheet.row(f"larger R for x0 = 1e6, A = {A}", round(es.BellCurve(A=A).from_population(1e6)[1].R, 1), 202)
    return fitted


def seasonal(sheet: Sheet, temperature: Any, rats: Any, reduced: Any) -> None:
    table, orbit = PLAGUE.forcings["celsius"], es.periodic_orbit(PLAGUE)
    temperature.plot(table["times"], 32 + 1.8 * np.array(table["values"]), "o-", label="monthly mean, 1897-1906")
    sheet.label(temperature, "Figure 3, on our stand-in data", MONTH, "temperature (°F)")
    total = orbit["S"] + orbit["I"] + orbit["R"]
    for name, counts in (*((PLAGUE.labels[name], orbit[name]) for name in "SIR"), ("all rats", total)):
        rats.plot(orbit["time"], counts, label=name)
    sheet.label(rats, "Figure 5", MONTH, "rats (count)")
    sheet.row("section 5.3: R0", es.r0(PLAGUE), 1.3)
    sheet.row("section 5.3: type number of rats", es.type_reproduction_number(PLAGUE, "I"), 1.78)
    sheet.row("fewest infected rats", round(float(orbit["I"].min()), 2), 26)
    sheet.row("lowest immune share (%)", round(100 * float((orbit["R"] / total).min()), 1), 25)
    sheet.row("highest immune share (%)", round(100 * float((orbit["R"] / total).max()), 1), 65)
    sheet.row("section 6: R0 of the reduced model", es.r0(REDUCED), 1.79)
    for name, model in (("full, c = 30", PLAGUE), ("full, c = 60", PLAGUE.with_values(c=60)), ("reduced", REDUCED)):
        orbit = es.periodic_orbit(model)
        weekly = 3.6 * orbit["H"] * 12 / 52.1775
        reduced.plot(orbit["time"], weekly, label=name)
        sheet.row(f"section 6: peak deaths per week, {name}", round(float(weekly.max()), 1))
    sheet.label(reduced, "Section 6", MONTH, "deaths per week")


def fits(sheet: Sheet, paper: Any, ours: Any, curve: es.BellCurve) -> None:
    lines = {"paper's values": es.periodic_orbit(PLAGUE, EDGES, count=["person_dies"])["person_dies"].values[1:]}
    paper.plot(YEARS, lines["paper's values"], label="periodic solution")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", es.ModelWarning)  # the notes go in the table
        free, bounds = sheet.size(["K", "omega", "pi0"], ["K"]), sheet.size({"omega": (0, 1), "pi0": (0.6, 1)}, {})
        fit = es.fit(PLAGUE, free=free, on="orbit", likelihood="least-squares", bounds=bounds, starts=sheet.size(3, 1))
    lines |= {"fitted model": fit.predicted, "bell curve": curve(np.arange(52) - FIRST + 1)}
    for name, value in fit.values.items():
        sheet.row(f"least squares on 52 weeks: {name}", float(f"{value:.3g}"), PLAGUE.parameters[name])
    sheet.row("notes of the fit", "; ".join(fit.notes) or "none")
    for name, predicted in lines.items():
        ours.plot(YEARS, predicted, label=name)
        sheet.row(f"root-mean-square error (deaths a week), {name}", round(np.sqrt(np.mean((predicted - DEATHS) ** 2))))
    for ax, title in ((paper, "Figure 4"), (ours, "K, omega and pi0 fitted")):
        ax.plot(YEARS, DEATHS, "ko", markersize=3, label="observed")
        ax.set_xticks(1905.75 + np.arange(5) / 4, ["Oct 1905", "Jan 1906", "Apr 1906", "Jul 1906", "Oct 1906"])
        sheet.label(ax, title, "date", "deaths per week")


def b12(sheet: Sheet) -> None:
    first, temperature, paper, rats, reduced, ours = sheet.panels(3, 2)
    curve = bell(sheet, first)
    seasonal(sheet, temperature, rats, reduced)
    fits(sheet, paper, ours, curve)
    sheet.draw(PLAGUE.notes)


if __name__ == "__main__":
    run(b12)
