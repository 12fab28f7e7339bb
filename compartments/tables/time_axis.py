"""Which columns of a table give the time, and where each row falls on a model's time axis."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from compartments import arguments as check
from compartments.arguments import Array
from compartments.calendar import PER_YEAR, calendar_unit, is_one_year, years_since
from compartments.errors import brief
from compartments.tables.dates import DATE_ORDERS, MONTHS, Span, looks_like_date, read_dates, week_starts
from compartments.tables.table import Table, words

_ROLES = {
    "year": ("year", "years", "yr", "isoyear", "epiyear", "année", "annee", "jahr", "año", "ano"),
    "month": ("month", "months", "mon", "monthofyear", "monthname", "mois", "monat", "mes"),
    "week": ("week", "weeks", "wk", "semaine", "woche", "semana"),
    "week of year": ("weekofyear", "isoweek", "epiweek", "weeknumber", "weekno", "kw"),
    "day": ("day", "days", "dayofmonth", "jour", "tag", "día", "dia"),
    "day of year": ("dayofyear", "doy", "yday"),
    "time": ("t", "time", "times"),
}
_OPENING = {"start", "starts", "first", "from", "begin", "beginning", "starting"}
_CLOSING = {"end", "ends", "last", "to", "until", "stop", "ending"}


@dataclass(frozen=True)
class TimeAxis:
    """Each row covers ``starts`` to ``ends``, which are equal for a row that names a moment.

    ``kind`` is ``number``, ``date``, ``period`` (a named day, week or month) or ``pair``.
    """

    columns: list[str]
    kind: str
    starts: Array
    ends: Array
    day: float = 0.0
    """The length of a day, for dates."""

    @property
    def closing(self) -> bool:
        """Whether the one time column names the end of what a row covers, as in "week ending"."""
        return bool(_CLOSING.intersection(words(self.columns[0])))


def role(header: str) -> str | None:
    """The part of a time that a header names, if any. A remark in brackets does not count."""
    name = "".join(words(header.partition("(")[0]))
    return next((part for part, spellings in _ROLES.items() if name in spellings), None)


def time_axis(table: Table, model: Mapping[str, Any], seasonal: bool) -> TimeAxis:
    """The times of a table's rows. A ``seasonal`` table has every year stretched to the model's period."""
    return _Reader(table, model, seasonal).read()


class _Reader:
    def __init__(self, table: Table, model: Mapping[str, Any], seasonal: bool) -> None:
        self.table, self.first_year = table, model["first_year"]
        self.unit = calendar_unit(model["time_unit"], model["period"])
        self.yearly = model["period"] if is_one_year(self.unit, model["period"]) else None
        self.true_days = self.unit in ("day", "week") and not (seasonal and self.yearly)

    @property
    def year(self) -> float:
        """The length of a year in the model's time."""
        if self.unit is None:
            raise self.table.error('calendar times need the model\'s time_unit to be "day", "week", "month" or "year"')
        return self.yearly or PER_YEAR[self.unit]

    @property
    def day(self) -> float:
        return {"day": 1.0, "week": 1 / 7}.get(self.unit or "", self.year / 365)

    def read(self) -> TimeAxis:
        columns = self.columns()
        for name in columns:
            for line in self.table.frame.index.difference(self.table.present(name).index)[:1]:
                raise self.table.error(f"no time under {brief(name)}", line)
        roles = {role(name): name for name in columns}
        if len(columns) == 1:
            return self.single(columns[0])
        if "year" in roles and len(roles) == len(columns):
            return self.dated(columns, self.assembled(roles))
        if len(columns) == 2:
            return self.pair(columns)
        raise self.table.error(f"time_column: cannot make a time from {brief(columns)}")

    def columns(self) -> list[str]:
        table, headers = self.table, list(self.table.frame.columns)
        if (given := table.options.get("time_column")) is not None:
            return [table.column(name) for name in (given if isinstance(given, list | tuple) and given else [given])]
        if "column" in table.options:
            headers.remove(table.column(table.options["column"]))
        dates = [name for name in headers if self.holds_dates(name)]
        timely = [name for name in headers if name in dates or table.is_numeric(name)]
        opening, closing = ([name for name in timely if side & set(words(name))] for side in (_OPENING, _CLOSING))
        if opening and closing and opening[0] != closing[0] and (opening[0] in dates) == (closing[0] in dates):
            return [opening[0], closing[0]]
        roles = {role(name): name for name in reversed(headers)}
        if dates and "time" not in roles:
            return dates[:1]
        if "time" in roles and (roles["time"] in timely or dates):
            return dates[:1] or [roles["time"]]
        for parts in (("month", "day"), ("month",), ("week of year",), ("week",), ("day of year",), ("day",)):
            if {"year", *parts} <= roles.keys():
                return [roles[part] for part in ("year", *parts)]
        named = [name for name in headers if role(name)]
        if len(named) > 1 or not headers:
            raise table.error(f"cannot tell which column is the time, of {brief(named)}; set time_column")
        return named or headers[:1]

    def holds_dates(self, name: str) -> bool:
        cells = self.table.present(name).head(50)
        compact = cells.str.fullmatch("[0-9]+").all() and "date" not in words(name) and role(name) is None
        first = name == self.table.frame.columns[0]
        return bool(len(cells)) and cells.map(looks_like_date).mean() >= 0.5 and (first or not compact)

    def spans(self, *names: str) -> list[list[Span]]:
        """The dates in some columns, all read in one order."""
        order = self.table.options.get("date_order")
        if order is not None:
            check.choice(order, f"{self.table.key}: date_order", DATE_ORDERS)
        cells = [item for name in names for item in self.table.frame[name].items()]
        spans = read_dates(
            dict(enumerate(text for _, text in cells)), order, lambda why, k: self.table.error(why, cells[k][0])
        )
        count = len(self.table.frame)
        return [spans[first : first + count] for first in range(0, len(spans), count)]

    def whole(self, name: str, least: int, most: int) -> list[int]:
        """A column of whole numbers in a range, or of months by name."""
        cells = self.table.frame[name]
        named = cells.str.casefold().str.rstrip(".").map(MONTHS)
        values = named.to_numpy(float) if most == 12 and named.notna().any() else self.table.numbers(name)
        for line in cells.index[~np.isin(values, np.arange(least, most + 1))][:1]:
            wanted = "a month" if most == 12 else f"a whole number from {least} to {most}"
            raise self.table.error(f"expected {wanted} under {brief(name)}, got {brief(cells[line])}", line)
        return values.astype(int).tolist()

    def assembled(self, roles: dict[str | None, str]) -> list[Span]:
        """Dates from a column of years and others beside it."""
        years = self.whole(roles["year"], 2, 9998)
        if week := roles.get("week") or roles.get("week of year"):
            return [(start, "week") for start in week_starts(years, self.whole(week, 1, 53))]
        day = roles.get("day") or roles.get("day of year")
        if not day and "month" not in roles:
            raise self.table.error("time_column: a year needs a month, a week or a day beside it")
        months = self.whole(roles["month"], 1, 12) if "month" in roles else [1] * len(years)
        days = self.whole(day, 1, 31 if "month" in roles else 366) if day else [1] * len(years)
        starts = [
            datetime.datetime(y, m, 1) + datetime.timedelta(d - 1) for y, m, d in zip(years, months, days, strict=True)
        ]
        return [(start, "day" if day else "month") for start in starts]

    def times(self, moments: list[datetime.datetime], monthly: bool = False) -> Array:
        if self.true_days:
            origin = datetime.datetime(self.first_year, 1, 1)
            return np.array([(moment - origin) / datetime.timedelta(1) for moment in moments]) * self.day
        if monthly:
            return np.array([12 * (m.year - self.first_year) + m.month - 1 for m in moments]) * (self.year / 12)
        return years_since(self.first_year, moments) * self.year

    def covered(self, spans: list[Span]) -> tuple[Array, Array]:
        """The times at which days, weeks or months start and end."""
        # A first week may start in the last days of the year before.
        self.first_year = self.first_year or min((s + datetime.timedelta(3 * (k == "week"))).year for s, k in spans)
        lengths = {"day": 1, "week": 7, "month": 31}
        ends = [start + datetime.timedelta(lengths[kind]) for start, kind in spans]
        ends = [end.replace(day=1) if kind == "month" else end for end, (_, kind) in zip(ends, spans, strict=True)]
        monthly = all(kind == "month" for _, kind in spans)
        return self.times([start for start, _ in spans], monthly), self.times(ends, monthly)

    def dated(self, columns: list[str], spans: list[Span]) -> TimeAxis:
        starts, ends = self.covered(spans)
        if all(kind == "day" for _, kind in spans):
            return TimeAxis(columns, "date", starts, starts, self.day)
        return TimeAxis(columns, "period", starts, ends)

    def single(self, name: str) -> TimeAxis:
        table, part = self.table, role(name)
        if self.holds_dates(name):
            return self.dated([name], *self.spans(name))
        if not table.is_numeric(name):
            return self.periods(name, self.whole(name, 1, 12), self.year / 12)
        values = self.plain(name)
        if part == "month" and self.unit and np.isin(values, np.arange(1, 13)).all():
            return self.periods(name, values, self.year / 12)
        if part == "week of year":
            return self.periods(name, self.whole(name, 1, 53), self.year / max(52, values.max()))
        if part == "day of year":
            return self.periods(name, self.whole(name, 1, 366), self.year / max(365, values.max()))
        if "date" in words(name) and values.min() > 10_000:  # a spreadsheet's count of days
            origin = datetime.datetime(1899, 12, 30)
            return self.dated([name], [(origin + datetime.timedelta(d), "day") for d in self.whole(name, 1, 99_999)])
        if part == "year" and self.first_year and values.min() >= 1000:
            values = values - self.first_year
        stated = part if part in PER_YEAR else calendar_unit(name.partition("(")[2].rstrip(")"))
        if stated and self.unit and stated != self.unit:
            values = (
                values * {"year": self.year, "month": self.year / 12, "week": 7 * self.day, "day": self.day}[stated]
            )
        return TimeAxis([name], "number", values, values)

    def plain(self, name: str) -> Array:
        values = self.table.numbers(name)
        for line in self.table.frame.index[np.isnan(values)][:1]:
            raise self.table.error(f"no time under {brief(name)}", line)
        unnamed = role(name) is None and "date" not in words(name)
        if unnamed and self.unit and (values % 1 == 0).all() and 25_000 < values.min() <= values.max() < 60_000:
            raise self.table.error(
                f"{brief(name)} looks like a spreadsheet's count of days; format it as dates, or name it t"
            )
        return values

    def periods(self, name: str, numbers: Any, length: float) -> TimeAxis:
        return TimeAxis([name], "period", (np.array(numbers) - 1) * length, np.array(numbers) * length)

    def pair(self, columns: list[str]) -> TimeAxis:
        """A last day belongs to its row, unless rows end on the day on which the next one starts."""
        if self.holds_dates(columns[0]):
            opening, closing = self.spans(*columns)
            starts, (stated, ends) = self.covered(opening)[0], self.covered(closing)
        elif {"day", "doy"}.intersection(words(columns[0])):
            first, last = map(self.plain, columns)
            starts = (first - (first.min() >= 1)) * self.day
            stated = (last - (first.min() >= 1)) * self.day
            ends = stated + self.day
        else:
            starts, stated = map(self.plain, columns)
            ends = stated
        touching = len(starts) > 1 and np.array_equal(np.sort(starts)[1:], np.sort(stated)[:-1])
        return TimeAxis(columns, "pair", starts, stated if touching else ends)
