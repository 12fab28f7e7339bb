"""The options that commands share, and how their text becomes arguments."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import episeason as es
from compartments.errors import ModelError

Source = Annotated[str, Argument(metavar="MODEL", help="A catalogue name, or a path to TOML or SBML.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter or initial count; may be repeated.")
]
Infected = Annotated[list[str] | None, Option(metavar="NAMES", help="The infected compartments, for SBML.")]
Period = Annotated[float | None, Option(help="The period of the rates, for SBML.")]
Start = Annotated[float | None, Option(help="The start time; by default the model's.")]
End = Annotated[float | None, Option("--end", "--until", help="The end time; by default the model's.")]
Points = Annotated[int, Option(min=2, max=10_000_000, help="The number of output times.")]
Times = Annotated[str | None, Option(metavar="LIST", help="Output times, as 0,1,5 or FIRST:LAST:COUNT.")]
Runs = Annotated[int | None, Option(help="The number of runs.")]
Seed = Annotated[int | None, Option(help="The seed; one is drawn and shown if none is given.")]
Method = Annotated[str, Option(help="exact or tau.")]
Tolerance = Annotated[float | None, Option(help="The accuracy of leaping (default 0.05).")]
Step = Annotated[float | None, Option(help="A fixed step for leaping.")]
Threads = Annotated[int | None, Option(help="Threads; by default all cores.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Keep = Annotated[list[str] | None, Option(metavar="NAMES", help="The compartments to keep.")]
Count = Annotated[list[str] | None, Option(metavar="EVENTS", help="Events to count between output times.")]
Summary = Annotated[bool, Option("--summary", help="Keep only means, variances, quantiles and each run's statistics.")]
StopAtExtinction = Annotated[bool, Option("--stop-at-extinction", help="End a run when nobody is infected.")]
StopWhen = Annotated[str | None, Option(metavar="CONDITION", help="End a run when this holds, as in 'I >= 100'.")]
ResultFile = Annotated[Path | None, Option("--out", help="Write the result to this .nc or .csv file.")]
Json = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]


def names(given: list[str] | None) -> list[str] | None:
    """Names from an option that may be repeated, or may list them with commas."""
    return [name.strip() for item in given for name in item.split(",") if name.strip()] if given else None


def pairs(given: list[str] | None, option: str) -> dict[str, str]:
    result = {}
    for item in given or []:
        name, equals, value = item.partition("=")
        if not equals or name.strip() in result:
            raise ModelError(f"{option}: expected NAME=VALUE, each name once, got {item!r}")
        result[name.strip()] = value.strip()
    return result


def number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ModelError(f"{option}: expected a number, got {text!r}") from None


def numbers(text: str, option: str) -> Any:
    """``1,2,5``, or ``FIRST:LAST:COUNT`` for evenly spaced values."""
    import numpy as np

    if ":" not in text:
        return [number(part, option) for part in text.split(",")]
    parts = [number(part, option) for part in text.split(":")]
    if len(parts) != 3 or not parts[2].is_integer() or not 2 <= parts[2] <= 1e7:
        raise ModelError(f"{option}: expected FIRST:LAST:COUNT with a whole count of 2 or more, got {text!r}")
    return np.linspace(parts[0], parts[1], int(parts[2]))


def load(source: str, settings: list[str] | None, infected: list[str] | None, period: float | None) -> Any:
    """The model that the options describe. What was inferred about it goes to standard error."""
    from episeason.printing import remark

    model = es.load(source, infected=names(infected), period=period)
    if infected and model.notes.rpartition("\n")[2].startswith("Transmission events, inferred"):
        remark(model.notes.rpartition("\n")[2])
    return model.with_values({name: number(value, f"--set {name}") for name, value in pairs(settings, "--set").items()})


def output_times(model: Any, times: str | None, start: float | None, end: float | None, points: int) -> Any:
    import numpy as np

    if times is not None:
        if start is not None or end is not None:
            raise ModelError("--times: give either these, or --start and --end")
        return numbers(times, "--times")
    first, last = model.start if start is None else start, model.end if end is None else end
    if last is None or not first < last:
        raise ModelError(
            "--end: the model has no end time, so give one"
            if last is None
            else f"--end: must be after the start, {first:g}; got {last:g}"
        )
    return np.linspace(first, last, points)


@contextmanager
def executor(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at ``address``, or None."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask; install it with: pip install 'episeason[dask]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"--scheduler: cannot reach {address} ({error})") from None
    with client:
        yield client
