"""A table as the reports of a series that has a law."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from compartments.arguments import Array
from compartments.errors import held_warnings, warn
from compartments.listed import impossible
from compartments.tables.reading import open_table, read_rows
from compartments.tables.series import intervals
from compartments.tables.time_axis import time_axis
from compartments.tables.verify import usual_step


def read_reports(
    entry: Mapping[str, Any], key: str, model: Mapping[str, Any], folder: Path
) -> tuple[Array, Array, Array]:
    """The start, the end and the value of each row. Under plain numbers an interval begins at the row before.

    Numbered days, weeks or months cover one step each, so those that are skipped are gaps.
    """
    table = open_table(entry["file"], entry, key, folder)
    axis = time_axis(table, model, seasonal=False)
    events = not model["events"].keys().isdisjoint(re.findall(r"\w+", entry["law"].partition("(")[2]))
    with held_warnings() as remarks:
        rows = read_rows(table, replace(axis, counted=False), "events" if events else "levels")
    if rows.cumulative and not events:
        raise table.error("cumulative = true gives counts of an event; read one in the law, or leave the option out")
    lines, values = table.frame.index[rows.places], rows.values
    if axis.kind == "number" and axis.year_ends is None and not rows.cumulative:
        listed, ends = np.sort(axis.starts), axis.starts[rows.places]
        starts = np.append(-np.inf, listed)[np.searchsorted(listed, ends)]
        if events and axis.counted and (step := usual_step(axis)):
            longer = ends - np.where(np.isinf(starts), model["start"], starts) > 1.5 * step
            starts = np.where(longer, ends - step, starts)
            remarks += [
                f"{table.key}, line {line}: comes more than one step after the row before, or the start; "
                "its count is taken to cover one step, and the rest is a gap"
                for line in lines[longer][:1]
            ]
    elif events:
        _, starts, ends, values, _ = intervals(table, axis, rows)
        lines = lines[len(lines) - len(values) :]
    else:
        starts = ends = (axis.starts + axis.ends)[rows.places] / 2
    if fault := impossible(entry["law"], values):
        raise table.error(fault[1] + "; list any codes in missing" * bool(values[fault[0]] < 0), lines[fault[0]])
    earliest = starts[0] if events and np.isfinite(starts[0]) else ends[0]
    if earliest < model["start"] - 1e-9 * abs(model["start"]):
        raise table.error(
            f"this row is at t = {earliest:.10g}, before start = {model['start']:.10g}; give an earlier start, "
            "or keep later rows with where",
            lines[0],
        )
    for remark in remarks:
        if not remark.endswith("the gaps are left out"):  # they are no doubt here, but part of the design
            warn(remark)
    return starts, ends, values
