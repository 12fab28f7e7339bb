"""``episeason risk``."""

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
    span: o.Span,
    workers: o.Workers,
    from_orbit: Annotated[bool, Option("--from-orbit", help="Start from the periodic orbit.")] = False,
    method: Annotated[str, Option(help="exact, tau, euler or splitting.")] = "exact",
    runs: Annotated[int | None, o.RUNS] = None,
    seed: o.Seed = None,
    repeats: Annotated[int, Option(help="Independent repeats of the splitting.")] = 20,
    engine: Annotated[str, Option(help="What splitting simulates with: exact, tau or euler.")] = "exact",
    tolerance: o.Tolerance = None,
    step: o.Step = None,
    out: Annotated[Path | None, Option(help="Write the result as .json, or its curves as .nc.")] = None,
    as_json: o.Json = False,
) -> None:
    """Estimate the probability of extinction by a date."""
    from compartments.storage.atomic import require_writable

    model = edits.load(source)
    if out:
        if out.suffix.lower() not in (".json", ".nc"):
            raise ModelError(f"{out}: a risk is saved as .json or .nc")
        require_writable(out)
    with workers.executor() as executor:
        result = es.extinction_risk(
            model,
            span.end,
            span.start,
            from_orbit=from_orbit,
            method=method,
            runs=runs,
            seed=seed,
            repeats=repeats,
            engine=engine,
            tolerance=tolerance,
            step=step,
            threads=workers.threads,
            executor=executor,
        )
    if not as_json:
        printing.say(
            f"{result}\nMethod {method}, {result.curves.attrs['runs']:,} runs, seed {result.curves.attrs['seed']}."
        )
    if out and out.suffix.lower() == ".nc":
        es.save_result(result.curves, out)
        out = None
    printing.deliver(result.to_dict(), out, as_json)
