"""The random stream of a run: xoshiro256+ (Blackman and Vigna 2021), seeded by splitmix64.

Only its upper 52 bits are used, as its authors advise for drawing doubles.
`advance` uses operators alone, so the same lines serve the scalar loops and the vector kernels.
"""

import secrets
from typing import Any

import numpy as np

from compartments import arguments as check
from compartments.errors import ModelError


def advance(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any, Any]:
    """64 random bits, then the next state, from a state of four unsigned 64-bit words."""
    bits = a + d
    c, d = c ^ a, d ^ b
    return bits, a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)


def choose_seed(seed: int | None) -> int:
    """``seed`` checked, or a new one."""
    if seed is None:
        return secrets.randbits(48)
    if check.whole(seed, "seed") >= 2**63:
        raise ModelError(f"seed: expected a whole number below 2^63, got {seed}")
    return int(seed)


def seed_key(seed: int, *purpose: int) -> np.ndarray:
    """Four words that, with a run's number, start its stream. Each ``purpose`` has streams of its own."""
    return np.random.SeedSequence(seed, spawn_key=purpose).generate_state(4, np.uint64)
