"""A check, the rule that gives its verdict, and the intervals that the rule works on."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from compartments.arguments import Array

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
            vars(self)["explanation"] = f"{self.explanation[:-1]}; the small gap is expected in a finite population."

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self))


def plain(value: Any) -> Any:
    """Data that strict JSON can hold: lists for arrays, and None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def verdict(theory: float, interval: tuple[float, float], allowance: float, widest: float, runs: int) -> str:
    """``differs`` if the theory is further than ``allowance`` from the interval. Otherwise ``agrees``,
    provided that half the interval is at most ``widest``, so that a real difference could have shown."""
    if runs < FEWEST_RUNS:
        return INCONCLUSIVE
    if not interval[0] - allowance <= theory <= interval[1] + allowance:
        return DIFFERS
    return AGREES if interval[1] - interval[0] <= 2 * widest else INCONCLUSIVE


def share_interval(hits: Any, runs: Any, alpha: float) -> tuple[Any, Any]:
    """The exact interval of Clopper and Pearson."""
    from scipy.special import betaincinv

    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), runs - hits + 1, alpha / 2), 0.0)
    high = np.where(hits < runs, betaincinv(hits + 1, np.maximum(runs - hits, 1), 1 - alpha / 2), 1.0)
    return low[()], high[()]


def mean_interval(values: Array, alpha: float, least_variance: Any = 0.0) -> tuple[Any, Any, Any]:
    """The mean over the first axis and its t interval, widened on both sides by the first term for skewness."""
    from scipy.special import stdtrit

    runs, mean = len(values), values.mean(axis=0)
    if runs < 2:
        return mean, mean - np.inf, mean + np.inf
    variance = values.var(axis=0, ddof=1)
    skewness = np.abs(((values - mean) ** 3).mean(axis=0)) / np.maximum(variance, 1e-100) ** 1.5
    t = stdtrit(runs - 1, 1 - alpha / 2)
    half = (t + skewness * (2 * t**2 + 1) / (6 * math.sqrt(runs))) * np.sqrt(
        np.maximum(variance, least_variance) / runs
    )
    return mean, mean - half, mean + half


def median_interval(values: Array, alpha: float) -> tuple[float, float, float]:
    """The median and its interval from order statistics, which holds for any distribution."""
    from scipy.stats import binom

    ordered = np.concatenate([[-np.inf], np.sort(values), [np.inf]])
    rank = int(binom.ppf(alpha / 2, len(values), 0.5))
    return float(np.median(values)), float(ordered[rank]), float(ordered[-1 - rank])


def number(value: float) -> str:
    """Three digits, or all the whole ones."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share >= 1e-4 or share == 0 else f"{share:.1e}"
