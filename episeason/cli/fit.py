"""``episeason fit``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import episeason as es
from episeason.cli import options as o
from episeason.cli import printing
from episeason.cli.parsing import names, numbers, pairs, table_options


def run(
    source: o.Source,
    free: Annotated[list[str], Option(metavar="NAMES", help="The parameters to fit.")],
    edits: o.Edits,
    data: Annotated[str | None, Argument(help="A table of counts; by default the model's own observations.")] = None,
    observe: Annotated[str | None, Option(help="The compartment or event that the table counts.")] = None,
    table: Annotated[
        list[str] | None, Option(metavar="OPTION=VALUE", help="For the table reader, such as column=cases.")
    ] = None,
    on: Annotated[str, Option(help="transient or orbit.")] = "transient",
    likelihood: Annotated[str, Option(help="poisson, negative-binomial or least-squares.")] = "poisson",
    bounds: Annotated[
        list[str] | None, Option(metavar="NAME=LOW,HIGH", help="Bounds of a parameter; may be repeated.")
    ] = None,
    starts: Annotated[int, Option(help="The number of searches.")] = 4,
    start: o.Start = None,
    out: Annotated[Path | None, Option(help="Write the result as JSON, or the fitted model as .toml.")] = None,
    as_json: o.Json = False,
) -> None:
    """Fit parameters to a table of counts."""
    from compartments.storage.atomic import require_writable

    model = edits.load(source)
    limits = {
        name: numbers(text.replace(":", ","), f"--bounds {name}") for name, text in pairs(bounds, "--bounds").items()
    }
    if out:
        require_writable(out)
    result = es.fit(
        model,
        data,
        names(free) or (),
        table=table_options(table),
        observe=observe,
        on=on,
        likelihood=likelihood,
        bounds=limits,
        starts=starts,
        start=start,
    )
    if not as_json:
        _print(result)
    if out and out.suffix.lower() == ".toml":
        result.model.save(out)
        out = None
    printing.deliver(result.to_dict(), out, as_json)


def _print(result: "es.Fit") -> None:
    rows = [(name, value, "{:.6g} to {:.6g}".format(*result.intervals[name])) for name, value in result.values.items()]
    print("\n".join(printing.table([("parameter", "estimate", "95% interval (approximate)"), *rows])))
    printing.say(
        f"{result.likelihood}: log-likelihood {result.log_likelihood:.6g} on {len(result.observed)} counts, dispersion"
        f" {result.dispersion:.4g}"
    )
    for note in result.notes:
        printing.say(f"Note: {note}.")
