"""A table as a forcing, or as observed counts."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from compartments.arguments import Array
from compartments.errors import warn
from compartments.tables.reading import Rows, open_table, read_rows
from compartments.tables.seasons import mean_season
from compartments.tables.table import Table
from compartments.tables.terms import lists_terms, term_steps
from compartments.tables.time_axis import TimeAxis, time_axis
from compartments.tables.verify import starts_again, usual_step


class Counts(NamedTuple):
    """Observed ``values``: of a compartment at ``times``, or of events from ``starts`` to ``ends``."""

    times: Array
    starts: Array
    ends: Array
    values: Array
    column: str


def read_forcing(
    entry: Mapping[str, Any], key: str, model: Mapping[str, Any], folder: Path
) -> tuple[Array, Array, str]:
    """The times, values and interpolation of a forcing whose ``entry`` names a file."""
    table = open_table(entry["file"], entry, key, folder)
    repeat = entry.get("repeat", True)
    axis = time_axis(table, model, seasonal=repeat)
    if lists_terms(table, axis):
        repeat = repeat and not entry.get("resample")
        if entry.get("interpolation", "step") != "step":
            raise table.error('start and end pairs give a step forcing; use interpolation = "step"')
        return *term_steps(table, axis, model["period"] if repeat else None), "step"
    if stray := sorted(entry.keys() & {"inside", "outside"}):
        raise table.error(f"{stray[0]} has a meaning only for a table of start and end pairs")
    interpolation = entry.get("interpolation", "step" if axis.kind == "pair" else "linear")
    _, starts, ends, values, _ = levels(table, axis, read_rows(table, axis, "forcing"))
    times = starts if interpolation == "step" else (starts + ends) / 2
    if entry.get("average"):
        return *mean_season(times, values, model["period"], interpolation, key), interpolation
    if not repeat and ends[-1] > times[-1]:  # the first and last months count in full
        times, values = np.append(times, ends[-1]), np.append(values, values[-1])
        if starts[0] < times[0]:
            times, values = np.append(starts[0], times), np.append(values[0], values)
    return times, values, interpolation


def read_counts(
    entry: Mapping[str, Any], key: str, model: Mapping[str, Any], folder: Path, events: bool = True
) -> Counts:
    """Observed counts, of ``events`` or else of a compartment."""
    table = open_table(entry["file"], entry, key, folder)
    axis = time_axis(table, model, seasonal=False)
    rows = read_rows(table, axis, "events" if events else "levels")
    if rows.cumulative and not events:
        raise table.error("cumulative = true gives counts of an event; observe the event, or leave the option out")
    counts = intervals(table, axis, rows)
    if model["end"] is not None and counts.starts.min() > model["end"] + 5 * (model["end"] - model["start"]):
        warn(
            f"{table.key}: begins at t = {counts.starts.min():g}, long after the model's end; if its times are "
            "calendar years, set first_year, and if they are dates that a spreadsheet shows as numbers, format them"
        )
    return counts


def levels(table: Table, axis: TimeAxis, rows: Rows) -> Counts:
    """Values that hold at a moment, or over a named week or month."""
    if rows.cumulative:
        return intervals(table, axis, rows)
    starts, ends = axis.starts[rows.places], axis.ends[rows.places]
    return Counts((starts + ends) / 2, starts, ends, rows.values, rows.column)


def intervals(table: Table, axis: TimeAxis, rows: Rows) -> Counts:
    """What each count covers. A date starts its interval, and a plain time or the date of a total ends it."""
    times, starts, ends = (axis.starts + axis.ends) / 2, axis.starts, axis.ends
    if axis.year_ends is not None:
        ends = axis.year_ends
    elif axis.kind in ("number", "date"):
        starts = starts if axis.midnights is None else axis.midnights
        listed, step = np.sort(starts), usual_step(replace(axis, starts=starts))
        gaps = np.diff(listed) if len(listed) > 1 else np.ones(1)
        usual, place = step or np.median(gaps), np.searchsorted(listed, starts)
        if step:
            gaps = np.where(gaps > 1.5 * step, step, gaps)
        elif np.ptp(gaps) > 0.3 * usual:
            table.note("the rows are unevenly spaced, so each count covers the whole time to its neighbour")
        if axis.kind == "date" and not axis.closing and not rows.cumulative:
            table.note("a count covers the interval that starts on its date")
            ends = starts + np.append(gaps, usual)[place]
        else:
            table.note("a count covers the interval that ends at its time, or with its day")
            ends = starts + (axis.day if axis.midnights is not None else 0)
            starts = ends - np.append(usual, gaps)[place]
    times, starts, ends = times[rows.places], starts[rows.places], ends[rows.places]
    if not rows.cumulative:
        return Counts(times, starts, ends, rows.values, rows.column)
    values = np.diff(rows.values)
    if not len(values):
        raise table.error("cumulative = true needs two totals or more")
    restarts = starts_again(rows.values)
    if restarts.any() and axis.years is not None:
        new_years = np.diff(axis.years[rows.places]) > 0
        joined = np.diff(ends) < 1.5 * np.median(np.diff(ends))
        if new_years[restarts].all() and joined[new_years].all():
            table.note("the totals start again with each year")
            values, restarts = np.where(new_years, rows.values[1:], values), restarts & False
    for k in np.flatnonzero(restarts)[:1]:
        raise table.error(
            f"the running total falls from {rows.values[k]:g} to {rows.values[k + 1]:g}; "
            "if it starts again, keep one season with where",
            table.frame.index[rows.places[k + 1]],
        )
    table.note("each count is a total less the one before; the first total has none before it, and is left out")
    if falls := int((values < 0).sum()):
        table.note(
            f"the running total is corrected downwards in {falls} rows, whose counts are negative", doubtful=True
        )
    return Counts(times[1:], ends[:-1], ends[1:], values, rows.column)
