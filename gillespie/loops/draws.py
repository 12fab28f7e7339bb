"""Random numbers from a lane's stream. Every sampler is exact, whatever the size of its mean.

Small means go by inversion, large ones by Hörmann's (1993) transformed rejection, PTRS and BTRS.
"""

import math
from typing import Any

from numba import float64, int64, uint64

from gillespie import streams
from gillespie.loops.records import Job, Lane, compiled, floor

_advance = compiled(streams.advance)
_GOLDEN, _MIX_1, _MIX_2 = uint64(0x9E3779B97F4A7C15), uint64(0xBF58476D1CE4E5B9), uint64(0x94D049BB133111EB)


@compiled
def _mix(word: int, run: int) -> Any:
    z = uint64(word) + uint64(run) * _GOLDEN
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@compiled
def seed(job: Job, lane: Lane, run: int) -> None:
    lane.s0, lane.s1 = _mix(job.key[0], run), _mix(job.key[1], run)
    lane.s2, lane.s3 = _mix(job.key[2], run), _mix(job.key[3], run)


@compiled
def uniform(lane: Lane) -> float:
    """Strictly between 0 and 1."""
    bits, lane.s0, lane.s1, lane.s2, lane.s3 = _advance(lane.s0, lane.s1, lane.s2, lane.s3)
    return (float64(int64(bits >> 12)) + 0.5) * 2.0**-52


@compiled
def invert(u: float, mass: float, first: float, step: float) -> float:
    """The quantile ``u`` of a law with P(0) = ``mass`` and P(k + 1)/P(k) = (first - k step)/(k + 1)."""
    k = 0.0
    while u >= mass:
        u -= mass
        mass *= (first - k * step) / (k + 1.0)
        if mass <= 0.0:
            break
        k += 1.0
    return k


@compiled
def _log_mass(k: float, mean: float) -> float:
    """The logarithm of a Poisson probability, in a form that keeps its digits for a mean of 1e15."""
    if k < 16.0:
        factorial, factor = 1.0, 2.0
        while factor <= k:
            factorial, factor = factorial * factor, factor + 1.0
        return k * math.log(mean) - mean - math.log(factorial)
    r = 1.0 / (k * k)
    stirling = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / k
    return (k - mean) - k * math.log1p((k - mean) / mean) - 0.5 * math.log(2.0 * math.pi * k) - stirling


@compiled
def poisson(lane: Lane, mean: float) -> float:
    if mean < 10.0:
        u = uniform(lane)
        return 0.0 if u < 1.0 - mean else invert(u, math.exp(-mean), mean, 0.0)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(lane) - 0.5, uniform(lane)
        edge = 0.5 - abs(u)
        k = floor((2.0 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return k
        if k >= 0.0 and math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)) <= _log_mass(k, mean):
            return k


@compiled
def binomial(lane: Lane, trials: float, chance: float) -> float:
    p = 1.0 - chance if chance > 0.5 else chance
    mean, rest = trials * p, trials * (1.0 - p)
    if mean < 10.0:
        odds = p / (1.0 - p)
        k = invert(uniform(lane), math.exp(trials * math.log1p(-p)), trials * odds, odds)
        return trials - k if chance > 0.5 else k
    spread = math.sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    mode = floor((trials + 1.0) * p)
    while True:
        u, v = uniform(lane) - 0.5, uniform(lane)
        edge = 0.5 - abs(u)
        k = floor((2.0 * a / edge + b) * u + mean + 0.5)
        if k < 0.0 or k > trials:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            break
        # A binomial probability is a product of two Poisson ones, up to a factor that cancels.
        ratio = (
            _log_mass(k, mean) + _log_mass(trials - k, rest) - _log_mass(mode, mean) - _log_mass(trials - mode, rest)
        )
        if math.log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)) <= ratio:
            break
    return trials - k if chance > 0.5 else k
