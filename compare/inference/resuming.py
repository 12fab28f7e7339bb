"""The state of an unfinished sampler, kept in ``OUT.chains`` so that a killed job goes on to the same draws."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from compartments.arguments import Array
from compartments.errors import ModelError
from compartments.storage.atomic import beside, replacing

FORMAT_VERSION = 1


class StoredChains:
    def __init__(self, out: Path) -> None:
        self.path, self.settings, self.arrays = beside(out, ".chains"), dict[str, Any](), dict[str, Array]()
        if self.path.exists():
            try:
                with self.path.open("rb") as file, np.load(file) as stored:
                    self.arrays = dict(stored)
                self.settings = json.loads(str(self.arrays.pop("settings")))
                version = self.settings.pop("format_version")
            except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
                raise ModelError(f"{self.path}: is damaged, or is no checkpoint; move it to start again") from None
            if version > FORMAT_VERSION:
                raise ModelError(f"{self.path}: was written by a newer episeason; upgrade, or delete it")

    def claim(self, settings: dict[str, Any]) -> None:
        """Refuse to go on from other settings."""
        if changed := [name for name, value in self.settings.items() if settings.get(name) != value]:
            raise ModelError(
                f"{self.path}: holds chains from other settings ({', '.join(changed)}); "
                "repeat those settings, delete it, or choose another out"
            )
        self.settings = settings

    def write(self, arrays: dict[str, Any]) -> None:
        with replacing(self.path) as temporary, temporary.open("wb") as file:
            np.savez(file, settings=json.dumps(self.settings | {"format_version": FORMAT_VERSION}), **arrays)
