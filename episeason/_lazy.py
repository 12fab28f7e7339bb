"""Public names that are imported when they are first used, so that starting up costs nothing."""

import importlib
import re
from collections.abc import Callable
from typing import Any

_EXPORT = re.compile(r"^ +from ([\w.]+) import (\w+) as \2$", re.MULTILINE)


def public_names(module: dict[str, Any]) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """``__all__``, ``__getattr__`` and ``__dir__`` of a module, from the lines ``from a import b as b`` in its text."""
    home_of = {name: home for home, name in _EXPORT.findall(module["__loader__"].get_source(module["__name__"]))}

    def lookup(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {module['__name__']!r} has no attribute {name!r}")
        module[name] = getattr(importlib.import_module(home_of[name]), name)
        return module[name]

    return sorted(home_of), lookup, lambda: sorted(home_of)
