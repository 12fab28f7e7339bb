"""A table as a forcing, or as observed counts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from compartments import arguments as check
from compartments.arguments import Array
from compartments.errors import ModelError, brief, warn
from compartments.tables.seasons import mean_season
from compartments.tables.table import Table, read_table, words
from compartments.tables.time_axis import TimeAxis, role, time_axis

_LABELS = {"term", "semester", "id", "index", "row", "no", "nr"}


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
    table = read_table(entry["file"], entry, key, folder)
    repeat = entry.get("repeat", True)
    axis = time_axis(table, model, seasonal=repeat)
    if axis.kind == "pair" and (entry.keys() & {"inside", "outside"} or not _candidates(table, axis)):
        if entry.get("interpolation", "step") != "step":
            raise table.error('start and end pairs give a step forcing; use interpolation = "step"')
        return *_terms(table, axis, model["period"] if repeat else None), "step"
    if stray := sorted(entry.keys() & {"inside", "outside"}):
        raise table.error(f"{stray[0]} has a meaning only for a table of start and end pairs")
    interpolation = entry.get("interpolation", "step" if axis.kind == "pair" else "linear")
    name = _value_column(table, axis)
    rows, values = _rows(table, axis, name, "filled from the rows beside them")
    starts, ends = axis.starts[rows], axis.ends[rows]
    times = starts if interpolation == "step" else (starts + ends) / 2
    if entry.get("average"):
        return *mean_season(times, values, model["period"], interpolation, key), interpolation
    if not repeat and ends[-1] > times[-1]:  # the first and last months count in full
        times, values = np.append(times, ends[-1]), np.append(values, values[-1])
        if starts[0] < times[0]:
            times, values = np.append(starts[0], times), np.append(values[0], values)
    return times, values, interpolation


def read_counts(entry: Mapping[str, Any], key: str, model: Mapping[str, Any], folder: Path) -> Counts:
    """Observed counts. A date starts the interval of its row, and a plain time ends it."""
    table = read_table(entry["file"], entry, key, folder)
    axis = time_axis(table, model, seasonal=False)
    name = _value_column(table, axis)
    rows, values = _rows(table, axis, name, "left out")
    starts, ends = axis.starts[rows], axis.ends[rows]
    if model["end"] is not None and starts.min() > model["end"] + 5 * (model["end"] - model["start"]):
        warn(
            f"{table.key}: begins at t = {starts.min():g}, long after the model's end; "
            "if its times are dates that a spreadsheet shows as numbers, format them as dates"
        )
    if axis.kind in ("pair", "period"):
        return Counts((starts + ends) / 2, starts, ends, values, name)
    listed = np.unique(axis.starts)
    gaps = np.diff(listed) if len(listed) > 1 else np.ones(1)
    usual = np.median(gaps)
    if _is_regular(gaps):
        gaps = np.where(gaps > 1.5 * usual, usual, gaps)
    place = np.searchsorted(listed, starts)
    if axis.kind == "date" and not axis.closing:
        return Counts(starts, starts, starts + np.append(gaps, usual)[place], values, name)
    return Counts(starts, starts + axis.day - np.append(usual, gaps)[place], starts + axis.day, values, name)


def _is_regular(gaps: Array) -> bool:
    return len(gaps) >= 4 and np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.3) >= 0.7


def _candidates(table: Table, axis: TimeAxis) -> list[str]:
    """The columns that could hold the values: numbers that are neither times nor the numbers of the rows."""
    if "column" in table.options:
        return [table.column(table.options["column"])]
    numeric = [name for name in table.frame if name not in axis.columns and not role(name) and table.is_numeric(name)]
    others = [name for name in numeric if not _numbers_the_rows(table, name)]
    return others if others or axis.kind == "pair" else numeric


def _numbers_the_rows(table: Table, name: str) -> bool:
    if set(words(name)) <= _LABELS:
        return True
    try:
        steps = np.diff(values := table.numbers(name))
    except ModelError:  # for the reader of the values to report, if this column is chosen
        return False
    return values.min() in (0, 1) and bool((steps == 1).all() or (steps == -1).all())


def _value_column(table: Table, axis: TimeAxis) -> str:
    found = _candidates(table, axis) or [name for name in table.frame if name not in axis.columns and not role(name)]
    if len(found) != 1:
        choices = f"several columns hold numbers ({', '.join(found[:30])})" if found else "no column holds values"
        raise table.error(f"{choices}; choose one with column")
    return found[0]


def _rows(table: Table, axis: TimeAxis, name: str, remedy: str) -> tuple[Array, Array]:
    """The rows that have a value, in order of time, and those values. Gaps are counted in a warning."""
    values, lines = table.numbers(name), table.frame.index
    for row in np.flatnonzero(axis.ends < axis.starts)[:1]:
        raise table.error("the row ends before it starts", lines[row])
    order = np.argsort(axis.starts, kind="stable")
    gaps = np.diff(axis.starts[order])
    for k in np.flatnonzero(gaps <= 0)[:1]:
        raise table.error(
            f"has the same time as line {lines[order[k]]}; keep one row per time, or set time_column",
            lines[order[k + 1]],
        )
    rows = order[~np.isnan(values[order])]
    if not len(rows):
        raise table.error(f"no values under {brief(name)}")
    absent = 0
    if axis.kind != "number" and _is_regular(gaps):
        absent = int(np.maximum(np.round(gaps / np.median(gaps)) - 1, 0).sum())
    if missing := len(order) - len(rows) + absent:
        warn(
            f"{table.key}: {missing} of {len(order) + absent} values of {brief(name)} are missing; the gaps are"
            f" {remedy}"
        )
    return rows, values[rows]


def _terms(table: Table, axis: TimeAxis, period: float | None) -> tuple[Array, Array]:
    """A step forcing that is ``inside`` within each pair and ``outside`` between them."""
    options, starts, ends, lines = table.options, axis.starts, axis.ends, table.frame.index
    outside = check.number(options.get("outside", 0), f"{table.key}: outside")
    inside = np.full(len(starts), check.number(options.get("inside", 1), f"{table.key}: inside"))
    if "inside" not in options and _candidates(table, axis):
        inside = table.numbers(_value_column(table, axis))
    if period:
        ends = np.where(ends < starts, ends + period, ends)  # a term may run over the new year
    for row in np.flatnonzero((ends <= starts) | np.isnan(inside))[:1]:
        raise table.error("expected a start, a later end and a value", lines[row])
    order = np.argsort(starts)
    for k in np.flatnonzero(starts[order][1:] < ends[order][:-1] - 1e-9)[:1]:
        raise table.error(f"overlaps line {lines[order[k]]}", lines[order[k + 1]])
    times = np.column_stack([starts[order], ends[order]]).ravel()
    values = np.column_stack([inside[order], np.full(len(order), outside)]).ravel()
    kept = np.append(np.diff(times) > 1e-9, True)
    times, values = times[kept], values[kept]
    if period and options.get("average"):
        return _mean_steps(times, values, period)
    if not period and times[0] > 0:
        return np.append(0.0, times), np.append(outside, values)
    return times, values


def _mean_steps(times: Array, values: Array, period: float) -> tuple[Array, Array]:
    """The mean of a step function over the periods that it covers, exactly."""
    phases = np.unique(np.round(times / period % 1, 9) % 1) * period
    middles = (phases + np.append(phases[1:], phases[0] + period)) / 2
    cycles = np.unique(np.floor(times / period))
    points = (middles + period * np.append(cycles, cycles[0] - 1)[:, None]).T
    known = (points >= times[0]) & (points < max(times[-1], times[0] + period))
    read = values[np.searchsorted(times, points, side="right") - 1]
    return phases, (read * known).sum(axis=1) / known.sum(axis=1)
