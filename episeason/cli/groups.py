"""Lets a command take a dataclass of options as one argument, so that shared options are declared once."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any


def spread_groups(command: Callable[..., None]) -> Callable[..., None]:
    """``command`` with each dataclass among its arguments replaced by that class's fields, as typer needs them."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: one.annotation for name, one in own.items() if is_dataclass(one.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [member for name, one in own.items() for member in members.get(name, {name: one}).values()]

    def spread(**given: Any) -> None:
        made = {name: group(**{key: given.pop(key) for key in members[name]}) for name, group in groups.items()}
        command(**made, **given)

    spread.__doc__, spread.__annotations__ = command.__doc__, {one.name: one.annotation for one in flat}
    vars(spread)["__signature__"] = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in flat])
    return spread
