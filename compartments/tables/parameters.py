"""A table with a column for each parameter and a row for each run."""

from pathlib import Path

import numpy as np

from compartments.arguments import Array
from compartments.errors import ModelError
from compartments.tables.header import find_table, under_header
from compartments.tables.reading import open_sheet
from compartments.tables.spelling import GAP, is_value


def read_parameters(path: Path, key: str) -> dict[str, Array]:
    """The row names that R and pandas write, in a first column without a name, are left out."""
    sheet, key = open_sheet(path, {}, key, Path())
    rows = {line: cells for line, cells in sheet.rows.items() if not cells[0].startswith("sep=")}
    first = next((line for line, cells in rows.items() if is_value(cells[0])), 0)
    above = [(line, cells) for line, cells in rows.items() if line < first and not GAP.fullmatch(cells[0])]
    if above and sum(map(bool, above[-1][1])) == 1:
        # With one column, a comma in a row can only be decimal.
        join = "," if sheet.separator == "," else " "
        single = {line: [join.join(filter(None, cells))] for line, cells in rows.items()}
        numbered = all(
            cells[0] == str(k) and len(cells) == 2
            for k, cells in enumerate((c for n, c in rows.items() if n >= first), 1)
        )
        sheet = sheet._replace(rows=rows) if numbered else sheet._replace(rows=single, separator=";")
        table = under_header(sheet, above[-1][0], above[-1][1][:1], {}, key)
    else:
        table = find_table(sheet, {}, key)
    names = list(table.frame.columns)
    while names and names[0] in ("column 1", "Unnamed: 0", "...1"):
        names.pop(0)
    if not names or names[0].startswith("column "):
        raise ModelError(f"{key}: needs a header with the name of each parameter")
    for line, cells in rows.items():
        # A last line that could be a run is no footnote, and leaving it out would lose the run.
        short = all(len(cell.split()) <= 1 for cell in cells) and sum(map(bool, cells)) >= len(names)
        if line > table.frame.index[-1] and short and not any(map(is_value, cells)):
            raise table.error("the row has no values", line)
    columns = {name: table.numbers(name) for name in names}
    for name, values in columns.items():
        for row in table.frame.index[np.isnan(values)][:1]:
            raise table.error(f"no value of {name}", row)
    return columns
