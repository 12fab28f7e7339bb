"""A check, and the rule that gives its verdict."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from compare.wording import plain

AGREES, DIFFERS, INCONCLUSIVE = "agrees", "differs", "inconclusive"
FEWEST_RUNS = 30


class NotApplicable(Exception):
    """A check is left out, for the reason given."""


@dataclass(frozen=True)
class Check:
    """One ``quantity`` by theory and in the runs. The ``verdict`` is ``agrees``, ``differs`` or ``inconclusive``."""

    name: str
    quantity: str
    theory: float
    estimate: float
    interval: tuple[float, float]
    verdict: str
    explanation: str
    details: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        numbers = {
            "theory": float(self.theory),
            "estimate": float(self.estimate),
            "interval": tuple(map(float, self.interval)),
        }
        vars(self).update(numbers)
        if self.verdict == AGREES and not self.interval[0] <= self.theory <= self.interval[1]:
            vars(self)["explanation"] = f"{self.explanation[:-1]}; the small gap is within this check's allowance."

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self))


def verdict(theory: float, interval: tuple[float, float], allowance: float, widest: float, runs: int) -> str:
    """``differs`` if the theory is further than ``allowance`` from the interval. Otherwise ``agrees``,
    provided that half the interval is at most ``widest``, so that a real difference could have shown."""
    if runs < FEWEST_RUNS:
        return INCONCLUSIVE
    if not interval[0] - allowance <= theory <= interval[1] + allowance:
        return DIFFERS
    return AGREES if interval[1] - interval[0] <= 2 * widest else INCONCLUSIVE
