"""Checks that the rows are one series, in even steps, and that counts are not running totals."""

import numpy as np
import pandas as pd

from compartments import arguments as check
from compartments.arguments import Array
from compartments.errors import brief
from compartments.tables.rows import conditions, several_series, telling_apart
from compartments.tables.spelling import words
from compartments.tables.table import Table
from compartments.tables.time_axis import TimeAxis
from compartments.tables.time_columns import role_in

_SERIES = frozenset(
    words(
        "town city village site station state region country district location place county province area municipality "
        "nation territory hospital ward disease pathogen serotype strain species sex gender age group variable "
        "parameter"
    )
)
"""The words of headers whose column says which series a row belongs to."""
_RUNNING = ("cum", "acumul", "accumul", "kumul", "running")
_PERHAPS_RUNNING = {"total", "totale", "totals", "confirmed", "ytd"}
_NEW = {"new", "nuovi", "daily", "weekly", "monthly", "incidence", "incident"}
_BY_CHANCE = 8
"""Fewer counts than this often rise throughout, early in an epidemic."""


def require_one_time_a_row(table: Table, axis: TimeAxis) -> None:
    rows, order = table.frame.index, np.argsort(axis.starts, kind="stable")
    for row in np.flatnonzero(axis.ends < axis.starts)[:1]:
        raise table.error("the row ends before it starts", rows[row])
    for k in np.flatnonzero(np.diff(axis.starts[order]) <= 0)[:1]:
        problem = f"has the same time as line {rows[order[k]] // table.stride}"
        chosen = table.value or ("column" in table.options and table.find(table.options["column"]))
        others = [
            name for name in table.frame if name not in axis.columns and name != chosen and not role_in(table, name)
        ]
        if (chosen or len(others) > 1) and (apart := telling_apart(table, axis.starts, others)):
            raise several_series(table, apart, problem, rows[order[k + 1]])
        raise table.error(
            f"{problem}, under {' and '.join(axis.columns)}; {table.listing}; "
            "keep one row per time, or set time_column or where",
            rows[order[k + 1]],
        )


def require_one_series(table: Table, axis: TimeAxis, value: str) -> None:
    """Refuse the rows of several places, even if no two share a time."""
    taken, steps = {value, *axis.columns, *conditions(table)}, np.diff(axis.starts)
    for name in table.frame:
        if name in taken or role_in(table, name) or not 1 < table.present(name).nunique() <= len(table.frame) / 2:
            continue
        cells, named = table.frame[name].to_numpy(), set(words(name)) - {"name", "id", "code"}
        mixed = bool(named) and named <= _SERIES
        if not mixed and not table.is_numeric(name) and len(set(cells)) <= 1000:
            groups = [np.sort(times) for _, times in pd.Series(axis.starts).groupby(cells)]
            overlap = max(times[0] for times in groups) < min(times[-1] for times in groups)
            in_blocks = (cells[1:] != cells[:-1]).sum() < len(groups) and steps.min() < 0 < steps.max()
            each_even = all(len(times) > 2 and _is_even(np.diff(times), 1) for times in groups)
            weekdays = "mon" in {cell[:3].casefold() for cell in cells[:50]} or "day" in name.casefold()
            mixed = (
                overlap
                and not weekdays
                and (in_blocks or (each_even and not _is_even(np.diff(np.sort(axis.starts)), 1)))
            )
        if mixed:
            raise several_series(table, [name], "the rows are of several series")


def _is_even(gaps: Array, share: float) -> bool:
    return bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.3) >= share)


def usual_step(axis: TimeAxis) -> float | None:
    """The time from one row to the next, if a longer step means that rows are absent."""
    gaps = np.diff(np.sort(axis.starts))
    if not len(gaps):
        return None
    if axis.kind == "period":
        length = float(np.median(axis.ends - axis.starts))
        return max(length, gaps.min()) if gaps.min() > 1.5 * length else length
    if len(gaps) >= 4 and _is_even(gaps, 0.7):
        return float(np.median(gaps))
    least = gaps[gaps < 1.15 * gaps.min()]
    steps = gaps / np.median(least)
    whole = (np.abs(steps - np.round(steps)) < 0.05 * steps + 0.05).all()
    if whole and (axis.counted or axis.kind == "date") and len(least) >= len(gaps) / 3:
        return float(np.median(least))
    return None


def starts_again(totals: Array) -> Array:
    """For each running total but the first, whether it has fallen too far for a correction."""
    return -np.diff(totals) > np.maximum(0.5 * totals[:-1], 10)


def are_running_totals(table: Table, name: str, values: Array, events: bool) -> bool:
    """By the option ``cumulative``, or the header. Counts of events that only look like totals are refused."""
    if "cumulative" in table.options:
        return check.flag(table.options["cumulative"], f"{table.key}: cumulative")
    said, steps = set(words(name)), np.diff(values)
    restarts = starts_again(values)
    rises, falls = int((steps > 0).sum()), (steps < 0) & ~(restarts & (_BY_CHANCE * restarts.sum() < (steps > 0).sum()))
    # Agencies correct their totals downwards now and then, by a little.
    rising = rises > 0 and falls.mean() <= 0.05 and (-steps[falls] <= 0.1 * values[:-1][falls]).all()
    named = any(word.startswith(_RUNNING) and word not in ("cumbria", "cumberland") for word in said)
    if named and events and rising:
        table.note(f"{brief(name)} holds running totals by its name; set cumulative = true to confirm", doubtful=True)
        return True
    long = len(values) >= _BY_CHANCE and (rises >= 4 or (values > 0).sum() >= _BY_CHANCE)
    hinted = len(values) >= 4 and bool(said & _PERHAPS_RUNNING or {"to", "date"} <= said or table.value)
    if named or (rising and not said & _NEW and (long or hinted or rises >= 4)):
        problem = (
            f"{brief(name)} looks like running totals; set cumulative = true to take their differences, "
            "or cumulative = false if each row is a count of its own"
        )
        if events and (named or long or hinted):
            raise table.error(problem)
        table.note(problem, doubtful=events)
    return False
