"""A file or a DataFrame, taken through the steps that make one series of it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from compartments import arguments as check
from compartments.arguments import Array
from compartments.errors import ModelError, brief
from compartments.tables import verify
from compartments.tables.cells import Sheet, filled, read_sheets
from compartments.tables.header import find_table, under_header
from compartments.tables.rows import wanted_rows
from compartments.tables.shape import long_form
from compartments.tables.spelling import is_data
from compartments.tables.table import Table
from compartments.tables.time_axis import TimeAxis
from compartments.tables.values import read_values, value_column

OPTIONS = (
    *("column", "time_column", "sheet", "encoding", "decimal", "date_order"),
    *("where", "missing", "cumulative", "weeks"),
)
"""What may be said of a table, wherever it is used."""


class Rows(NamedTuple):
    """The rows that have a value, in order of time."""

    places: Array
    """Their positions in the table and its time axis."""
    values: Array
    column: str
    cumulative: bool
    missing: int


def open_sheet(source: Any, options: Mapping[str, Any], key: str, folder: Path) -> tuple[Sheet, str]:
    """The sheet of a file that holds the table, and what messages call it."""
    name = os.fspath(source) if isinstance(source, os.PathLike) else check.text(source, f"{key}.file")
    path = folder / name
    if "\\" in name and (folder / name.replace("\\", "/")).is_file():
        path = folder / name.replace("\\", "/")
    encoding = check.text(options["encoding"], f"{key}.encoding") if "encoding" in options else None
    sheets = read_sheets(path, key, encoding)
    if "sheet" in options and "" not in sheets:
        chosen = [check.choice(str(options["sheet"]), f"{key}.sheet", sheets, "sheet")]
    else:
        chosen = [title for title, sheet in sheets.items() if any(map(is_data, sheet.rows.values()))]
    key = f"{key}: {path.name}"
    if len(chosen) > 1:
        raise ModelError(f"{key}: several sheets hold tables ({', '.join(chosen)}); choose one with sheet")
    return sheets[chosen[0]] if chosen else next(iter(sheets.values()), Sheet({}, {})), key


def open_table(source: Any, options: Mapping[str, Any], key: str, folder: Path) -> Table:
    """The wanted rows of a file or a `pandas.DataFrame`, one for each time."""
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        bare = isinstance(source.index, pd.RangeIndex) or (source.index.name is None and source.index.dtype.kind == "i")
        frame = source if bare else source.reset_index(allow_duplicates=True)
        rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
        header = [str(name) for name in frame.columns]
        table = under_header(Sheet(filled([header, *rows], key), {}), 1, header, options, key)
    else:
        sheet, key = open_sheet(source, options, key, folder)
        table = find_table(sheet, options, key)
    return wanted_rows(long_form(table))


def read_rows(table: Table, axis: TimeAxis, use: str) -> Rows:
    """The series, verified for its ``use``: as a ``forcing``, as ``levels`` of a compartment, or as ``events``."""
    verify.require_one_time_a_row(table, axis)
    name = value_column(table, axis)
    verify.require_one_series(table, axis, name)
    table.note(f"the values are in {name}")
    values, order = read_values(table, name, counts=use != "forcing"), np.argsort(axis.starts)
    places = order[~np.isnan(values[order])]
    if not len(places):
        raise table.error(f"no values under {brief(name)}")
    absent, step = 0, verify.usual_step(axis)
    if step and (axis.kind != "number" or (axis.counted and use == "events")):
        absent = int(np.maximum(np.round(np.diff(axis.starts[order]) / step) - 1, 0).sum())
    cumulative = verify.are_running_totals(table, name, values[places], use == "events")
    if missing := len(order) - len(places) + absent:
        remedy = (
            "joined to the next row"
            if cumulative
            else "filled from the rows beside them"
            if use == "forcing"
            else "left out"
        )
        table.note(
            f"{missing} of {len(order) + absent} values of {brief(name)} are missing; the gaps are {remedy}",
            doubtful=True,
        )
    return Rows(places, values[places], name, cumulative, missing)
