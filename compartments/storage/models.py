"""Model files and the catalogue."""

import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from compartments import limits
from compartments.errors import ModelError, brief, unknown
from compartments.model import Model
from compartments.sections import normalise
from compartments.storage.atomic import write_text
from compartments.text import decode, read_bytes

CATALOGUE = Path(__file__).parent.parent / "catalogue"
_SBML = (".xml", ".sbml")


def models() -> list[str]:
    """The names in the catalogue, which `load` takes.

    Examples
    --------
    >>> import episeason as es
    >>> es.models()[:3]
    ['bombay-plague', 'bombay-plague-reduced', 'host-vector']
    """
    return sorted(path.stem for path in CATALOGUE.glob("*.toml"))


def load(
    source: str | os.PathLike[str], *, infected: Sequence[str] | None = None, period: float | None = None
) -> Model:
    """A model from the catalogue, or from a TOML or SBML file.

    Parameters
    ----------
    source
        A catalogue name or a path.
    infected, period
        What SBML cannot say. If no event is marked as a transmission, those that add infected are,
        and the model's ``notes`` list them.

    Examples
    --------
    >>> import episeason as es
    >>> es.load("sir").infected
    ('I',)
    """
    path = _locate(source)
    content = read_bytes(path, limits.SBML_FILE_BYTES)
    if content.startswith(b"\x89HDF"):
        raise ModelError(f"{path}: is a saved result, not a model; es.load_result reads it")
    text = decode(content, str(path))
    if path.suffix.lower() in _SBML or text.lstrip().startswith("<"):
        from compartments.sbml.reader import read_sbml

        given = read_sbml(text, str(path))
    elif len(content) > limits.MODEL_FILE_BYTES:
        raise ModelError(f"{path}: larger than the limit of {limits.MODEL_FILE_BYTES / 1e6:g} MB")
    else:
        given = _parse_toml(text, str(path))
    given |= {key: value for key, value in (("infected", infected), ("period", period)) if value is not None}
    model = Model._from_sections(normalise({"name": path.stem, **given}, path.parent))
    if infected is not None and not any(event["transmission"] for event in model.events.values()):
        from compartments.transmission import infer_transmission

        return infer_transmission(model)
    return model


def from_toml(text: str) -> Model:
    """The model in the text of a model file, such as ``result.attrs["model"]``.

    Examples
    --------
    >>> import episeason as es
    >>> es.from_toml(es.load("sir").to_toml()) == es.load("sir")
    True
    """
    if not isinstance(text, str):
        raise ModelError(f"text: expected the text of a model file, got {brief(text)}")
    return Model(**_parse_toml(text, "model"))


def save(model: Model, path: Path) -> None:
    """Write TOML, or SBML if the path's suffix asks for it."""
    if path.suffix.lower() in _SBML:
        from compartments.sbml.writer import write_sbml

        write_text(path, write_sbml(model))
    else:
        write_text(path, model.to_toml())


def _locate(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"source: expected a catalogue name or a path, got {brief(source)}")
    if source in models():
        return CATALOGUE / f"{source}.toml"
    path = Path(os.path.expanduser(source))
    if not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:
        raise ModelError(f"no such file, and {unknown('catalogue model', str(source), models())}")
    return path


def _parse_toml(text: str, key: str) -> dict[str, Any]:
    # The parser takes time and memory that grow as the square of a dotted key's length.
    if any(line.partition("=")[0].partition("#")[0].count(".") > 1000 > line.count(",") for line in text.split("\n")):
        raise ModelError(f"{key}: not valid TOML: a key is nested too deeply")
    try:
        try:
            return tomllib.loads(text)
        except ValueError:  # text pasted from a web page has no-break spaces
            return tomllib.loads(text.replace("\u00a0", " "))
    except RecursionError:
        raise ModelError(f"{key}: not valid TOML: nested too deeply") from None
    except ValueError as error:
        hint = "; use straight quotes" if set(text) & set("\u201c\u201d\u2018") else ""
        raise ModelError(f"{key}: not valid TOML: {error}{hint}") from None
