"""Dates as people write them.

A parser that guesses cell by cell reads 01/02 and 13/02 in different orders, so the order of day and
month is settled once for a whole column.
"""

import datetime
import re
from collections.abc import Callable, Mapping

from compartments.errors import ModelError, brief

_NAMES = (
    "january february march april may june july august september october november december",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
)
MONTHS = {
    spelling: number
    for language in _NAMES
    for number, name in enumerate(language.split(), 1)
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}
DATE_ORDERS = ("day-first", "month-first")
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+"
_CLOCK = r"(?:t|,?\s+)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.[0-9]+)?)?\s*([ap]m)?\s*(?:z|utc|gmt|[-+][0-9:]{2,5})?$"
_WEEK = re.compile(r"([0-9]{4})[-\s]?w([0-9]{1,2})")

Span = tuple[datetime.datetime, str]
"""The moment at which something starts, and whether it is a ``day``, a ``week`` or a ``month``."""


def _parts(text: str) -> tuple[list[str], datetime.timedelta]:
    """The numbers and words of a date, and the time of day after it."""
    text = re.sub(_WEEKDAY, "", text.casefold())
    clock = datetime.timedelta()
    if found := re.search(_CLOCK, text):
        hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
        clock = datetime.timedelta(hours=hour, minutes=int(found[2]), seconds=int(found[3] or 0))
        text = text[: found.start()]
    if re.fullmatch(r"(?:1[6-9]|2[01])[0-9]{2}[01][0-9][0-3][0-9]", text):
        return [text[:4], text[4:6], text[6:]], clock
    text = re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b|\b(?:of|de)\b|[\u5e74\u6708\u65e5]", " ", text)
    return re.findall(r"[0-9]+|[^\W\d_]+", text), clock


def looks_like_date(text: str) -> bool:
    """Whether a cell has the form of a date, a month of a year or a week of a year."""
    if len(text) > 60 or re.fullmatch(r"[-+]?[0-9]{0,7}([.,][0-9]*)?", text):
        return False
    parts, _ = _parts(text)
    numbers = [part for part in parts if part.isascii() and part.isdigit() and len(part) <= 4]
    named = sum(part in MONTHS for part in parts)
    if named > 1 or len(numbers) + named < len(parts):
        return bool(_WEEK.fullmatch(text.casefold()))
    if len(parts) == 2:
        return bool(named) or bool(re.fullmatch(r"[0-9]{4}[-/][0-9]{1,2}|[0-9]{1,2}[-/][0-9]{4}", text))
    return len(parts) == 3 and (bool(named) or len(numbers[1]) <= 2)


def week_starts(years: list[int], weeks: list[int]) -> list[datetime.datetime]:
    """The first days of numbered weeks: ISO weeks, unless a week 53 shows that they are counted otherwise."""
    years = list(years)
    for row in range(len(years) - 1):
        # A file that gives the calendar year lists the last ISO week under the next year.
        if weeks[row] >= 52 and weeks[row + 1] == 1 and years[row] == years[row + 1]:
            years[row] -= 1

    def first_week(year: int, weekday: int | None) -> datetime.datetime:
        fourth = datetime.datetime(year, 1, 4)
        return fourth - datetime.timedelta(3 if weekday is None else (fourth.weekday() - weekday) % 7)

    for weekday in (0, 6, None):  # weeks from Monday, from Sunday, or from 1 January
        starts = [first_week(y, weekday) + datetime.timedelta(weeks=w - 1) for y, w in zip(years, weeks, strict=True)]
        if all(start < first_week(year + 1, weekday) for start, year in zip(starts, years, strict=True)):
            break
    return starts


def read_dates(cells: Mapping[int, str], order: str | None, error: Callable[[str, int], ModelError]) -> list[Span]:
    """The dates in a column, whose cells are keyed by line."""
    weeks = [_WEEK.fullmatch(text.casefold()) for text in cells.values()]
    numbered = [(int(week[1]), int(week[2])) for week in weeks if week and 1 <= int(week[2]) <= 53]
    if len(numbered) == len(cells) and all(1 < year < 9999 for year, _ in numbered):
        return [(start, "week") for start in week_starts(*map(list, zip(*numbered, strict=True)))]
    readings: list[list[Span]] = []
    failures: list[tuple[int, str]] = []
    for candidate in [order] if order else DATE_ORDERS:
        spans: list[Span] = []
        for line, text in cells.items():
            try:
                spans.append(_date(text, candidate == "day-first"))
            except (ValueError, OverflowError):
                failures.append((line, text))
                break
        else:
            readings.append(spans)
    if not readings:
        line, text = max(failures)
        hint = "; write the year with four digits" if looks_like_date(text) and not re.search("[0-9]{4}", text) else ""
        raise error(f"expected a date, got {brief(text)}{hint}", line)
    for (line, text), first, second in zip(cells.items(), readings[0], readings[-1], strict=True):
        if first != second:
            raise error(
                f'{brief(text)} may have the day or the month first; set date_order = "day-first" or "month-first"',
                line,
            )
    return readings[0]


def _date(text: str, day_first: bool) -> Span:
    if not looks_like_date(text):
        raise ValueError(text)
    parts, clock = _parts(text)
    named = [MONTHS[part] for part in parts if part in MONTHS]
    numbers = [part for part in parts if part not in MONTHS]
    year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
    rest = [int(number) for number in numbers]
    if len(year) != 4:
        # The century, and in 05-06-07 even the place of the year, would be a guess.
        raise ValueError(text)
    if day_first and not named and parts[0] != year:
        rest.reverse()
    month, *day = named + rest
    if not 1 < int(year) < 9999:
        raise ValueError(text)
    return datetime.datetime(int(year), month, day[0] if day else 1) + clock, "day" if day else "month"
