"""How the time to read a table grows with the file."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Row, race

import episeason as es

_ROWS = 17_000
"""About 600 kB: as large as the largest published table that the tests read."""


def reading() -> Iterator[Row]:
    for label, places in (("one series", 1), ("one of 50 places", 50)):
        with tempfile.TemporaryDirectory() as folder:
            sides, expected = [], []
            for rows in (10 * _ROWS, _ROWS):
                path, number = Path(folder) / f"{rows}.csv", np.arange(rows)
                days = (np.datetime64("1700-01-01") + number // places).astype(str)
                counts = np.random.default_rng(1).poisson(50, rows)
                table = pd.DataFrame(
                    {"date": days, "town": number % places, "disease": "Measles of infants", "n": counts}
                )
                table.to_csv(path, index=False)
                sides.append(partial(es.read_table, path, column="n", where={"town": 0}, counts=True))
                expected.append(table["n"][table["town"] == 0])
            (large, first), (small, second) = race(*sides)
        if not all(map(np.array_equal, (first.values, second.values), expected)):
            raise SystemExit("a table was not read as it was written")
        yield Row(
            f"reading {label}, 170,000 rows / 17,000",
            large / small,
            12,
            f"{large:.2f} against {small:.2f} s",
            ceiling=True,
        )
