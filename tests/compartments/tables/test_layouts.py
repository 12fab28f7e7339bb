"""A known series, written in a random layout, reads back as it was."""

import random

import numpy as np
import pandas as pd
import pytest

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
TIMES = [
    (["date"], ["%Y-%m-%d"]),
    (["Date"], ["%d/%m/%Y"]),
    (["reported"], ["%m/%d/%Y"]),
    (["date"], ["%d-%b-%Y"]),
    (["YEAR", "MO", "DY"], ["%Y", "%m", "%d"]),
    (["yyyy", "mm", "dd"], ["%Y", "%m", "%d"]),
    (["Year", "DOY"], ["%Y", "%j"]),
]
TOPS = [
    "",
    "Made-up figures\n\n",
    '# a "note, with 3 commas, here,\n',
    "% one\n% two\n",
    "-BEGIN HEADER-\nLat 12.5\n-END HEADER-\n",
]


def written(rng, rows):
    separator = rng.choice([",", ";", "\t", "|", "  "])
    comma = separator == ";" and rng.random() < 0.5
    return rng.choice(TOPS) + "".join(separator.join(row).replace(".", "," if comma else ".") + "\n" for row in rows)


@pytest.mark.filterwarnings("ignore:.*missing")
@pytest.mark.parametrize("seed", range(60))
def test_daily_counts(read, seed):
    rng = random.Random(seed)
    days = pd.date_range(pd.Timestamp(rng.randint(1950, 2030), rng.randint(1, 12), 3), periods=rng.randint(35, 80))
    series = {
        place: [rng.randint(0, 60) for _ in days] for place in rng.sample(["Ash", "Elm", "Oak"], rng.randint(1, 3))
    }
    place, cumulative, (headers, forms) = rng.choice(list(series)), rng.random() < 0.4, rng.choice(TIMES)
    cells = {name: list(map(str, np.cumsum(values) if cumulative else values)) for name, values in series.items()}
    kept = list(range(cumulative, len(days)))
    if not cumulative:
        cells[place][kept.pop(rng.randrange(1, 30))] = rng.choice(["NA", "---", "-99", "#N/A", "-9999"])
    if len(forms) == 1 and rng.random() < 0.4:
        rows = [["place", *days.strftime(forms[0])], *([name, *row] for name, row in cells.items())]
    else:
        body = [[*map(day.strftime, forms), name, row[k]] for name, row in cells.items() for k, day in enumerate(days)]
        rng.choice([rng.shuffle, list.reverse, len])(body)
        rows = [[*headers, "place", "cases"], *body]
    data = read(written(rng, rows), counts=True, cumulative=cumulative, where={"place": place}).data
    assert list(data["date"]) == list(days[kept]) and list(data["value"]) == [series[place][k] for k in kept]
    assert list(data["start"]) == list((days[kept] - pd.Timestamp(days[0].year, 1, 1)).days)
    assert (data["end"] - data["start"] == 1).all()


@pytest.mark.parametrize("seed", range(40))
def test_monthly_weather(read, seed):
    rng = random.Random(seed)
    first, count = rng.randint(1850, 2020), rng.randint(3, 6)
    grid = np.array([[rng.randint(-90, 300) / 10 for _ in MONTHS] for _ in range(count)])
    cells = [[f"{value}{rng.choice(['', '', '*'])}" for value in row] for row in grid]
    years, months = [str(first + k) for k in range(count)], rng.choice([MONTHS, [str(m) for m in range(1, 13)]])
    rows = rng.choice(
        [
            [["Year", *months, "Annual"], *([year, *row, "7.5"] for year, row in zip(years, cells, strict=True))],
            [["Month", *years], *([month, *(row[m] for row in cells)] for m, month in enumerate(months))],
            [["yr", "mon", "v"], *([years[y], months[m], cells[y][m]] for y, m in np.ndindex(grid.shape))],
            [["date", "v"], *([f"{years[y]}-{m + 1:02}", cells[y][m]] for y, m in np.ndindex(grid.shape))],
        ]
    )
    reading = read(written(rng, rows), time_unit="month")
    assert list(reading.values) == list(grid.ravel()) and list(reading.times) == list(np.arange(grid.size) + 0.5)
    assert reading.first_year == first
