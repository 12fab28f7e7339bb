"""The table in a file: its header found, its notes dropped, and its columns read as numbers."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from compartments import arguments as check
from compartments import limits
from compartments.arguments import Array
from compartments.errors import ModelError, brief, unknown
from compartments.tables.cells import Sheet, filled, read_sheets
from compartments.tables.dates import MONTHS, looks_like_date

MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "nd",
    "missing",
    ".",
    "..",
    "-",
    "--",
    "?",
    "\u2013",
    "\u2014",
}
_SENTINELS = (-999, -999.9, -9999)
_TOTALS = ("total", "totals", "sum", "mean", "average", "grand total", "annual")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-"})
_SPACED_THOUSANDS = r"(?<=[0-9])[ \u00a0\u202f\u2009'\u2019](?=[0-9]{3}(?![0-9]))"
_NUMERIC = re.compile(r"[-+\u2212\u2013]?[.,]?[0-9][0-9.,\s'\u2019]*(?:[eE][-+]?[0-9]+)?")
_TIME_WORDS = {"t", "time", "date", "day", "week", "month", "year", "start"}


def _written_with(mark: str) -> str:
    """The pattern of a number that has this decimal mark, and the other mark between thousands."""
    point, group = re.escape(mark), re.escape(",."[mark == ","])
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    return rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"


def words(header: str) -> list[str]:
    """The words of a header, whatever their case and whatever joins them."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header).casefold())


@dataclass
class Table:
    """Text cells under their headers, indexed by their line in the file."""

    frame: pd.DataFrame
    key: str
    options: Mapping[str, Any]
    separator: str = ""

    def error(self, message: str, line: int | None = None) -> ModelError:
        return ModelError(f"{self.key}{'' if line is None else f', line {line}'}: {message}")

    def column(self, name: Any) -> str:
        """The header that ``name`` means, ignoring case, padding and punctuation if need be."""
        headers = list(self.frame.columns)
        same = [header for header in headers if "".join(words(header)) == "".join(words(str(name)))]
        if name in headers and f"{name} (2)" not in headers:
            return str(name)
        if len(same) != 1 or f"{same[0]} (2)" in headers:
            raise self.error(f"several columns are called {brief(name)}" if same else unknown("column", name, headers))
        return same[0]

    def present(self, name: str) -> pd.Series:
        """The cells of a column that hold something."""
        cells = self.frame[name]
        return cells[~cells.str.casefold().isin(MISSING)]

    def is_numeric(self, name: str) -> bool:
        """Whether a column is mostly numbers, so that a stray word in it is an error and not a label."""
        cells = self.present(name)
        return bool(len(cells)) and cells.str.fullmatch(_NUMERIC).mean() >= 0.5

    def numbers(self, name: str) -> Array:
        """A column as numbers, with NaN for its gaps."""
        cells = _unspaced(self.present(name))
        mark = self._decimal_mark(name, cells)
        for line, cell in cells[~cells.str.fullmatch(_written_with(mark))].head(1).items():
            raise self.error(f"expected a number under {brief(name)}, got {brief(cell)}", line)
        plain = cells.str.replace(",."[mark == ","], "").str.replace(",", ".")
        values = plain.map(float).reindex(self.frame.index).to_numpy(float)
        for line in self.frame.index[np.isinf(values)][:1]:
            raise self.error(f"the number under {brief(name)} is too large", line)
        return np.where(np.isin(values, _SENTINELS), np.nan, values)

    def _decimal_mark(self, name: str, cells: pd.Series) -> str:
        if "decimal" in self.options:
            return check.choice(self.options["decimal"], f"{self.key}: decimal", (".", ","), "mark")
        marked = cells[cells.str.contains(r"[.,]")]
        if marked.empty:
            return "."
        for evidence in (marked, _unspaced(pd.Series(self.frame.head(2000).to_numpy().ravel(), dtype=object))):
            point, comma = (evidence.str.fullmatch(_written_with(mark)) for mark in ".,")
            if (point & ~comma).any() or (comma & ~point).any():
                return "." if (point & ~comma).sum() >= (comma & ~point).sum() else ","
        # Every mark is now followed by three digits, as in 1,234.
        usual = "," if self.separator == ";" else "."
        if marked.str.contains(usual, regex=False).all() and (self.separator == "," or len(marked) == len(cells)):
            return usual
        if not marked.str.fullmatch(_written_with(".")).all():
            return "."  # not a number either way, which the caller reports
        raise self.error(
            f"{brief(marked.iloc[0])} under {brief(name)} may have a decimal mark or a mark for thousands; "
            'set decimal = "." or decimal = ","',
            marked.index[0],
        )


def _unspaced(cells: pd.Series) -> pd.Series:
    return cells.str.translate(_SIGNS).str.replace(re.compile(_SPACED_THOUSANDS), "", regex=True)


def read_table(source: Any, options: Mapping[str, Any], key: str, folder: Path) -> Table:
    """The table in a file, or in a `pandas.DataFrame`."""
    if isinstance(source, pd.DataFrame):
        frame = source if isinstance(source.index, pd.RangeIndex) or _is_bare(source.index) else source.reset_index()
        rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
        return _table(Sheet(filled([[str(name) for name in frame.columns], *rows], key)), options, key)
    name = str(source) if isinstance(source, Path) else check.text(source, f"{key}.file")
    path = folder / name
    if "\\" in name and (folder / name.replace("\\", "/")).is_file():
        path = folder / name.replace("\\", "/")
    encoding = check.text(options["encoding"], f"{key}.encoding") if "encoding" in options else None
    sheets = read_sheets(path, key, encoding)
    if "sheet" in options and "" not in sheets:
        chosen = [check.choice(str(options["sheet"]), f"{key}.sheet", sheets, "sheet")]
    else:
        chosen = [title for title, sheet in sheets.items() if any(map(_is_data, sheet.rows.values()))]
    key = f"{key}: {path.name}"
    if len(chosen) > 1:
        raise ModelError(f"{key}: several sheets hold tables ({', '.join(chosen)}); choose one with sheet")
    return _table(sheets[chosen[0]] if chosen else Sheet({}), options, key)


def _is_bare(index: pd.Index) -> bool:
    return index.name is None and index.dtype.kind == "i"


def _is_value(cell: str) -> bool:
    return len(cell) < 60 and bool(_NUMERIC.fullmatch(cell) or looks_like_date(cell))


def _is_data(cells: list[str]) -> bool:
    values = any(_is_value(cell) or cell.casefold().rstrip(".") in MONTHS for cell in cells)
    return values and sum(map(bool, cells)) > 1 and not cells[0].startswith("#")


def _table(sheet: Sheet, options: Mapping[str, Any], key: str) -> Table:
    if not any(map(_is_data, sheet.rows.values())):
        raise ModelError(f"{key}: holds no table; expected rows with a time and a value")
    top, header = _header(sheet.rows)
    body = {line: cells for line, cells in sheet.rows.items() if line > top and cells != header}
    body = {line: cells for line, cells in body.items() if not cells[0].startswith("#")}
    data = [line for line, cells in body.items() if any(map(_is_value, cells)) or _is_data(cells)]
    while data and next(filter(None, body[data[-1]])).casefold().rstrip(":") in _TOTALS:
        data.pop()
    if not data:
        raise ModelError(f"{key}: holds no rows under its header")
    body = {line: cells for line, cells in body.items() if data[0] <= line <= data[-1]}
    width = max(len(header), max(map(len, body.values())))
    if width * len(body) > limits.TABLE_CELLS:
        raise ModelError(f"{key}: more than the limit of {limits.TABLE_CELLS:,} cells")
    for line, cells in body.items():
        if header and sheet.separator and any(cells[len(header) :]):
            raise ModelError(
                f"{key}, line {line}: has more cells than the header; quote any value that holds {sheet.separator!r}"
            )
    names: dict[str, None] = {}
    for position, name in enumerate([*header, *[""] * (width - len(header))], 1):
        name = " ".join(name.lstrip("#").split()) or f"column {position}"
        names[name if name not in names else f"{name} ({position if f'{name} (2)' in names else 2})"] = None
    padded = [row + [""] * (width - len(row)) for row in body.values()]
    frame = pd.DataFrame(padded, index=list(body), columns=list(names)[:width], dtype=object)
    kept = [name for name in frame if not name.startswith("column ") or (frame[name] != "").any()]
    return Table(frame[kept], key, options, sheet.separator)


def _header(rows: dict[int, list[str]]) -> tuple[int, list[str]]:
    """The line and cells of the header, which has titles or notes above it and perhaps units below."""
    candidates: list[tuple[Any, ...]] = []
    streak = 0
    for line, cells in islice(rows.items(), 300):
        streak = streak + 1 if _is_data(cells) else 0
        if streak >= 3 and candidates and candidates[-1][0]:
            break
        if sum(map(bool, cells)) > 1 and not any(map(_is_value, cells)) and not streak:
            timely = any(_TIME_WORDS.intersection(words(cell)[:3]) for cell in cells if len(cell) < 40)
            candidates.append((timely, sum(map(bool, cells)), line, cells))
        elif streak >= 10:
            break
    last = max(line for line, cells in rows.items() if _is_data(cells))
    width = sum(map(bool, rows[last]))
    ranked = [(count >= width, timely, count, line, cells) for timely, count, line, cells in candidates if line < last]
    if not ranked:
        return 0, []
    best = max(ranked)
    return min(entry[-2:] for entry in ranked if entry[-1] == best[-1])
