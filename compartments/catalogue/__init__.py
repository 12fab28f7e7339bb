"""The models that come with the package, and their data. It imports nothing of ours."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent


def models() -> list[str]:
    """The names in the catalogue, which `load` takes.

    Examples
    --------
    >>> import episeason as es
    >>> es.models()[:3]
    ['bombay-plague', 'bombay-plague-reduced', 'bombay-plague-weather']
    """
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def former_notes(name: str) -> str | None:
    """The notes that a model of the catalogue had in an earlier release, if they were different."""
    return json.loads((FOLDER / "former_notes.json").read_text(encoding="utf-8")).get(name)
