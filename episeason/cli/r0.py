"""``episeason r0``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from compartments.errors import ModelError
from episeason.cli import options as o
from episeason.cli import printing


def run(
    source: o.Source,
    edits: o.Edits,
    out: Annotated[Path | None, Option(help="Write the result to this JSON file.")] = None,
    as_json: o.Json = False,
) -> None:
    """Compute the Floquet R0, the type reproduction numbers and the growth rate."""
    from deterministic.invasion.reproduction import reproduction_numbers

    model, reasons = edits.load(source), dict[str, str]()
    found = reproduction_numbers(model, reasons)
    if "R0" in reasons:
        raise ModelError(reasons["R0"])
    if not as_json:
        printing.numbers(*found, model.time_unit)
    data = {"r0": found.r0, "type_reproduction_numbers": found.types, "growth_rate": found.growth_rate}
    printing.deliver(data, out, as_json)
