"""Which columns of a table give the time."""

from compartments.tables.dates import looks_like_date
from compartments.tables.spelling import month_of, role, words
from compartments.tables.table import Table, listed

_OPENING = {"start", "starts", "first", "from", "begin", "beginning", "starting"}
CLOSING = {"end", "ends", "last", "to", "until", "stop", "ending", "ended", "weekending", "enddate"}
_BESIDE_A_YEAR = (
    ("month", "day"),
    ("month",),
    ("week of year",),
    ("week",),
    ("biweek",),
    ("day of year",),
    ("day",),
    ("quarter",),
)


def role_in(table: Table, header: str) -> str | None:
    """The part of a time that a column holds. ``mm`` is the month only beside a year, and if it is no rainfall."""
    short = {"mm": ("month", 12), "dd": ("day", 31)}.get(header.casefold())
    roles = {role(name) for name in table.frame} if short else set()
    if short and "year" in roles and short[0] not in roles:
        allowed = {f"{number:0{digits}}" for number in range(1, short[1] + 1) for digits in (1, 2)}
        return short[0] if table.frame[header].isin(allowed).mean() > 0.9 else None
    return role(header)


def holds_dates(table: Table, name: str) -> bool:
    cells = table.present(name).head(50)
    compact = cells.str.fullmatch("[0-9]+").all() and "date" not in words(name) and role(name) is None
    first = name == table.frame.columns[0]
    return bool(len(cells)) and cells.map(looks_like_date).mean() >= 0.5 and (first or not compact)


def time_columns(table: Table) -> list[str]:
    headers = [name for name in table.frame if name != table.value]
    if (given := table.options.get("time_column")) is not None:
        return [table.column(name) for name in (given if isinstance(given, list | tuple) and given else [given])]
    if "column" in table.options and not table.value:
        headers.remove(table.column(table.options["column"]))
    dates = [name for name in headers if holds_dates(table, name) and "season" not in words(name)]  # 2010/11
    timely = [name for name in headers if name in dates or table.is_numeric(name)]
    opening, closing = ([name for name in timely if side & set(words(name))] for side in (_OPENING, CLOSING))
    if opening and closing and opening[0] != closing[0] and (opening[0] in dates) == (closing[0] in dates):
        return [opening[0], closing[0]]
    roles = {role_in(table, name): name for name in reversed(headers)}
    if dates:
        return dates[:1]
    if roles.get("time") in timely:
        return [roles["time"]]
    for parts in _BESIDE_A_YEAR:
        if {"year", *parts} <= roles.keys():
            return [roles[part] for part in ("year", *parts)]
    named = [name for name in headers if role_in(table, name)]
    if "decimal year" in roles:
        return [roles["decimal year"]]
    if len(named) == 2 and {"month", "day"} <= roles.keys():
        return [roles["month"], roles["day"]]
    if len(named) > 1:
        raise table.error(f"cannot tell which column is the time, of {listed(named)}; set time_column")
    found = named or [name for name in headers[:1] if name in timely or table.frame[name].map(month_of).notna().any()]
    if not found:
        raise table.error(f"no column holds a time; {table.listing}; set time_column")
    return found
