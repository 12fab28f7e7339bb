"""Refusing, before any work, a result that would not fit in memory."""

from contextlib import suppress
from pathlib import Path

from compartments.errors import ModelError

_SURELY_FITS = 100e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(needed: float, advice: str) -> None:
    """Refuse a result of ``needed`` bytes if they are not free. ``advice`` names what would help."""
    if needed < _SURELY_FITS:
        return
    import psutil

    free = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    if needed > 0.9 * free:
        raise ModelError(f"the result needs {needed / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB is free; {advice}")
