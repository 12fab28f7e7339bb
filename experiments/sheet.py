"""What the experiments share: their options, their look, and the table that each one writes."""

import argparse
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

# The palette of Okabe and Ito, which colour-blind readers can tell apart. Lines differ in style too.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"]
mpl.rcParams["axes.prop_cycle"] = mpl.cycler(color=COLOURS, linestyle=["-", "--", "-.", ":", "-", "--"])
mpl.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "legend.fontsize": "small"})


class Sheet:
    """One experiment's output. With ``small``, it is cut down to seconds and its numbers are rough."""

    def __init__(self, name: str, folder: Path, small: bool, **files: Path | None) -> None:
        self.name, self.folder, self.small, self.given = name, folder, small, files.get
        self.rows: list[tuple[str, ...]] = []
        self.tables: list[list[tuple[str, ...]]] = []
        folder.mkdir(parents=True, exist_ok=True)

    def size(self, full: Any, small: Any) -> Any:
        return small if self.small else full

    def panels(self, rows: int, columns: int) -> Any:
        self._figure = Figure(figsize=(max(7, 4.7 * columns), 3.5 * rows + 0.5 * (columns == 1)), layout="constrained")
        return self._figure.subplots(rows, columns, squeeze=False).ravel()

    def label(self, ax: Any, title: str, x: str = "", y: str = "") -> None:
        ax.set_title(title, loc="left", fontsize="medium")
        ax.set(xlabel=x or ax.get_xlabel(), ylabel=y or ax.get_ylabel())
        ax.legend()

    def draw(self, notes: str = "", name: str = "") -> None:
        if notes:
            text = textwrap.fill(notes, int(17 * self._figure.get_figwidth()))
            self._figure.supxlabel(text, fontsize=7, x=0.01, ha="left", color="0.3")
        self._figure.savefig(self.folder / f"{name or self.name}.png", dpi=90)

    def row(self, quantity: str, ours: float | str, paper: float | str = "") -> None:
        numbers = not (isinstance(paper, str) or isinstance(ours, str))
        cells = [value if isinstance(value, str) else f"{float(value):,.6g}" for value in (paper, ours)]
        self.rows.append((quantity, *cells, f"{float(ours) - float(paper):+,.3g}" if numbers else ""))

    def table(self, *columns: str) -> Callable[..., None]:
        """Start a table of its own, and return the function that adds a row to it."""
        rows: list[tuple[str, ...]] = [columns, ("---",) * len(columns)]
        self.tables.append(rows)
        return lambda *cells: rows.append(tuple(map(str, cells)))

    def write(self) -> None:
        against_paper = [[("quantity", "paper", "ours", "difference"), ("---",) * 4, *self.rows]] if self.rows else []
        text = "\n".join("".join(f"| {' | '.join(row)} |\n" for row in rows) for rows in against_paper + self.tables)
        (self.folder / f"{self.name}.md").write_text(text, encoding="utf-8")
        getattr(sys.stdout, "reconfigure", dict)(errors="replace")  # a table may not fit the encoding of the output
        print(f"{self.name}: wrote to {self.folder}\n{text}", flush=True)


def run(*experiments: Callable[[Sheet], None], **files: str) -> None:
    """Run experiments with the options of the command line. ``files`` are further options, each with its help."""
    parser = argparse.ArgumentParser(description="Write the figure and the table of each experiment.")
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder to write to")
    parser.add_argument("--small", action="store_true", help="a quick run at a small size")
    for name, words in files.items():
        parser.add_argument(f"--{name}", type=Path, help=words)
    options = parser.parse_args()
    for experiment in experiments:
        sheet = Sheet(
            experiment.__name__, options.out, options.small, **{name: getattr(options, name) for name in files}
        )
        experiment(sheet)
        sheet.write()
