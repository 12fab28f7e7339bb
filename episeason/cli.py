"""The command line. Heavy libraries are imported inside the commands, so that help answers at once."""

import json
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import episeason as es
from compartments.errors import ModelError, ModelWarning, SimulationError
from episeason import options as o
from episeason import printing

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


@app.callback(invoke_without_command=True)
def _episeason(
    context: typer.Context, version: Annotated[bool, Option("--version", help="Show the version.")] = False
) -> None:
    """Seasonal epidemics in finite populations: where the ODE holds, and where chance decides."""
    if version or context.invoked_subcommand is None:
        print(es.__version__ if version else context.get_help())
        raise typer.Exit()


@app.command()
def compare(
    source: o.Source,
    settings: o.Settings = None,
    runs: o.Runs = 1000,
    seed: o.Seed = None,
    start: o.Start = None,
    end: o.End = None,
    method: o.Method = "exact",
    tolerance: o.Tolerance = None,
    infected: o.Infected = None,
    period: o.Period = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: Annotated[Path | None, Option(help="A folder for the HTML report, or a .png for the figure alone.")] = None,
    as_json: o.Json = False,
) -> None:
    """Check stochastic runs against the ODE and the theory, and draw them."""
    from compartments.storage.atomic import replacing, require_writable

    model = o.load(source, settings, infected, period)
    out = out or Path(re.sub(r"[^\w-]+", "-", model.name).strip("-")[:80] + "-compare.png")
    alone = out.suffix.lower() == ".png"
    require_writable(out if alone else out / "report.html")
    with o.executor(scheduler) as executor:
        times = o.output_times(model, None, start, end, 2)
        report = es.compare(
            model, times, runs, seed, method=method, tolerance=tolerance, threads=threads, executor=executor
        )
    printing.as_json(report.to_dict()) if as_json else printing.report(report)
    if alone:
        from compare.report.figures import png

        with replacing(out) as temporary:
            temporary.write_bytes(png(report.figures()["overview"]))
    (printing.remark if as_json else printing.say)(f"Wrote {out if alone else report.save(out)}")


@app.command()
def simulate(
    source: o.Source,
    settings: o.Settings = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    start: o.Start = None,
    end: o.End = None,
    points: o.Points = 201,
    times: o.Times = None,
    method: o.Method = "exact",
    tolerance: o.Tolerance = None,
    step: o.Step = None,
    parameters: Annotated[Path | None, Option(help="A table with one row of values per run.")] = None,
    first_run: Annotated[int, Option(help="The number of the first run.")] = 0,
    keep: o.Keep = None,
    count: o.Count = None,
    summary: o.Summary = False,
    stop_at_extinction: o.StopAtExtinction = False,
    stop_when: o.StopWhen = None,
    infected: o.Infected = None,
    period: o.Period = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: o.ResultFile = None,
    as_json: o.Json = False,
) -> None:
    """Make stochastic runs. With --out, a killed job resumes when it is started again."""
    model, columns = o.load(source, settings, infected, period), None
    if parameters:
        from compartments.tables.table import read_table

        table = read_table(str(parameters), {}, "--parameters", Path())
        columns = {name: table.numbers(name) for name in table.frame}
    with o.executor(scheduler) as executor:
        result = es.simulate(
            model,
            o.output_times(model, times, start, end, points),
            runs,
            seed,
            parameters=columns,
            executor=executor,
            **_ensemble_options(locals()),
        )
    printing.dataset(result, as_json, out)


@app.command()
def sweep(
    source: o.Source,
    grid: Annotated[
        list[str], Option(metavar="NAME=LIST", help="An axis, as K=1,2,5 or start=0:11:12; may be repeated.")
    ],
    settings: o.Settings = None,
    runs: o.Runs = 1,
    seed: o.Seed = None,
    start: o.Start = None,
    end: o.End = None,
    points: o.Points = 201,
    times: o.Times = None,
    method: o.Method = "exact",
    tolerance: o.Tolerance = None,
    step: o.Step = None,
    keep: o.Keep = None,
    count: o.Count = None,
    summary: o.Summary = False,
    stop_at_extinction: o.StopAtExtinction = False,
    stop_when: o.StopWhen = None,
    infected: o.Infected = None,
    period: o.Period = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: o.ResultFile = None,
    as_json: o.Json = False,
) -> None:
    """Simulate over a grid of parameters, initial counts and start dates."""
    model = o.load(source, settings, infected, period)
    axes = {name: o.numbers(values, f"--grid {name}") for name, values in o.pairs(grid, "--grid").items()}
    with o.executor(scheduler) as executor:
        result = es.sweep(
            model,
            o.output_times(model, times, start, end, points),
            axes,
            runs,
            seed,
            executor=executor,
            **_ensemble_options(locals()),
        )
    printing.dataset(result, as_json, out)


def _ensemble_options(given: dict[str, Any]) -> dict[str, Any]:
    plain = ("method", "tolerance", "step", "first_run", "summary", "stop_at_extinction", "stop_when", "threads", "out")
    return {name: given[name] for name in plain if name in given} | {
        "keep": o.names(given["keep"]),
        "count": o.names(given["count"]) or (),
    }


@app.command()
def solve(
    source: o.Source,
    settings: o.Settings = None,
    start: o.Start = None,
    end: o.End = None,
    points: o.Points = 201,
    times: o.Times = None,
    count: o.Count = None,
    infected: o.Infected = None,
    period: o.Period = None,
    out: o.ResultFile = None,
    as_json: o.Json = False,
) -> None:
    """Solve the ODE."""
    model = o.load(source, settings, infected, period)
    result = es.solve(model, o.output_times(model, times, start, end, points), count=o.names(count) or ())
    if out:
        es.save_result(result, out)
    printing.dataset(result, as_json, out)


JsonFile = Annotated[Path | None, Option("--out", help="Write the result to this JSON file.")]


def _deliver(data: dict[str, Any], out: Path | None, as_json: bool) -> None:
    from compare.wording import plain
    from compartments.storage.atomic import write_text

    if as_json:
        printing.as_json(data)
    if out:
        write_text(out, json.dumps(plain(data), indent=1))


@app.command()
def r0(
    source: o.Source,
    settings: o.Settings = None,
    infected: o.Infected = None,
    period: o.Period = None,
    out: JsonFile = None,
    as_json: o.Json = False,
) -> None:
    """Compute the Floquet R0, the type reproduction numbers and the growth rate."""
    from deterministic.invasion.reproduction import reproduction_numbers

    model, reasons = o.load(source, settings, infected, period), dict[str, str]()
    numbers = reproduction_numbers(model, reasons)
    if "R0" in reasons:
        raise ModelError(reasons["R0"])
    if not as_json:
        printing.numbers(*numbers, model.time_unit)
    _deliver(dict(zip(("r0", "type_reproduction_numbers", "growth_rate"), numbers, strict=True)), out, as_json)


@app.command()
def risk(
    source: o.Source,
    settings: o.Settings = None,
    start: o.Start = None,
    end: o.End = None,
    from_orbit: Annotated[bool, Option("--from-orbit", help="Start from the periodic orbit.")] = False,
    method: Annotated[str, Option(help="exact, tau or splitting.")] = "exact",
    runs: o.Runs = None,
    seed: o.Seed = None,
    repeats: Annotated[int, Option(help="Independent repeats of the splitting.")] = 20,
    engine: Annotated[str, Option(help="What splitting simulates with: exact or tau.")] = "exact",
    tolerance: o.Tolerance = None,
    infected: o.Infected = None,
    period: o.Period = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: Annotated[Path | None, Option(help="Write the result as .json, or its curves as .nc.")] = None,
    as_json: o.Json = False,
) -> None:
    """Estimate the probability of extinction by a date."""
    from compartments.storage.atomic import require_writable

    model = o.load(source, settings, infected, period)
    if out:
        if out.suffix.lower() not in (".json", ".nc"):
            raise ModelError(f"{out}: a risk is saved as .json or .nc")
        require_writable(out)
    with o.executor(scheduler) as executor:
        choices = {
            "method": method,
            "runs": runs,
            "seed": seed,
            "repeats": repeats,
            "engine": engine,
            "tolerance": tolerance,
        }
        result = es.extinction_risk(
            model, end, start, from_orbit=from_orbit, threads=threads, executor=executor, **choices
        )
    if not as_json:
        printing.say(
            f"{result}\nMethod {method}, {result.curves.attrs['runs']:,} runs, seed {result.curves.attrs['seed']}."
        )
    if out and out.suffix.lower() == ".nc":
        es.save_result(result.curves, out)
        out = None
    _deliver(result.to_dict(), out, as_json)


@app.command()
def fit(
    source: o.Source,
    free: Annotated[list[str], Option(metavar="NAMES", help="The parameters to fit.")],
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
    settings: o.Settings = None,
    start: o.Start = None,
    infected: o.Infected = None,
    period: o.Period = None,
    out: Annotated[Path | None, Option(help="Write the result as JSON, or the fitted model as .toml.")] = None,
    as_json: o.Json = False,
) -> None:
    """Fit parameters to a table of counts."""
    from compartments.storage.atomic import require_writable

    model = o.load(source, settings, infected, period)
    limits = {
        name: o.numbers(text.replace(":", ","), f"--bounds {name}")
        for name, text in o.pairs(bounds, "--bounds").items()
    }
    if out:
        require_writable(out)
    choices = {
        "observe": observe,
        "on": on,
        "likelihood": likelihood,
        "bounds": limits,
        "starts": starts,
        "start": start,
    }
    result = es.fit(model, data, o.names(free), table=o.pairs(table, "--table"), **choices)
    if not as_json:
        printing.fit(result)
    if out and out.suffix.lower() == ".toml":
        result.model.save(out)
        out = None
    _deliver(result.to_dict(), out, as_json)


@app.command()
def models(
    source: Annotated[str | None, Argument(metavar="[MODEL]", help="A model to print as TOML.")] = None,
    settings: o.Settings = None,
    infected: o.Infected = None,
    period: o.Period = None,
    kernel: Annotated[bool, Option("--kernel", help="Print the model's generated kernel instead.")] = False,
    out: Annotated[Path | None, Option(help="Write the model as .toml, or as SBML to .xml.")] = None,
    as_json: o.Json = False,
) -> None:
    """List the catalogue; or print or convert one model."""
    if source is None:
        if out or kernel or settings:
            raise ModelError("models: name the model that these options are for")
        listing = {name: es.load(name).description for name in es.models()}
        printing.as_json(listing) if as_json else print("\n".join(printing.table(listing.items())))
        return
    model = o.load(source, settings, infected, period)
    if out:
        model.save(out)
    if as_json:
        printing.as_json(model.to_dict())
    else:
        print(es.kernel_source(model) if kernel else f"Wrote {out}" if out else model.to_toml())


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Errors are a plain line and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")  # a model's text may not fit the terminal's encoding
    with warnings.catch_warnings():
        warnings.simplefilter("default", ModelWarning)
        warnings.showwarning = lambda message, *_, **__: printing.remark(f"warning: {message}")
        try:
            status = app(arguments, prog_name="episeason", standalone_mode=False)
        except (KeyboardInterrupt, typer.Abort):
            status = 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = 1
        except Exception as error:
            usage = getattr(error, "format_message", None)
            if not (usage or isinstance(error, ModelError | SimulationError | OSError | MemoryError)):
                raise
            printing.remark(f"error: {' '.join((usage() if usage else str(error) or 'out of memory').split())}")
            status = 2
    sys.exit(status or 0)
