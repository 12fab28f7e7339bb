"""``episeason persistence``."""

from pathlib import Path
from typing import Annotated

from typer import Option

import episeason as es
from compartments.errors import ModelError
from episeason.cli import options as o
from episeason.cli import printing


def run(
    source: o.Source,
    edits: o.Edits,
    workers: o.Workers,
    method: Annotated[str, Option(help="auto, master or splitting.")] = "auto",
    seed: o.Seed = None,
    precision: Annotated[float, Option(help="The share of the risk within which its interval should lie.")] = 0.1,
    runs: Annotated[int | None, Option(help="Runs in each repeat of the splitting.")] = None,
    repeats: Annotated[int, Option(help="Independent repeats of the splitting.")] = 20,
    periods: Annotated[int | None, Option(help="Measure so many periods, whatever the precision.")] = None,
    engine: Annotated[str, Option(help="What splitting simulates with: auto, exact, tau or euler.")] = "auto",
    tolerance: o.Tolerance = None,
    step: o.Step = None,
    out: Annotated[Path | None, Option(help="Write the result as .json, or its data as .nc.")] = None,
    as_json: o.Json = False,
) -> None:
    """Estimate the long-run risk of extinction per period."""
    from compartments.storage.atomic import require_writable

    model = edits.load(source)
    if out:
        if out.suffix.lower() not in (".json", ".nc"):
            raise ModelError(f"{out}: a risk is saved as .json or .nc")
        require_writable(out)
    with workers.executor() as executor:
        result = es.persistence(
            model,
            method=method,
            seed=seed,
            precision=precision,
            runs=runs,
            repeats=repeats,
            periods=periods,
            engine=engine,
            tolerance=tolerance,
            step=step,
            threads=workers.threads,
            executor=executor,
        )
    if not as_json:
        printing.say(str(result))
    if out and out.suffix.lower() == ".nc":
        es.save_result(result.data, out)
        out = None
    printing.deliver(result.to_dict(), out, as_json)
