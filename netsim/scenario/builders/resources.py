"""Whether a plant of some size fits this machine, judged before anything of that size is made."""

import math
import os
from contextlib import suppress
from pathlib import Path

from netsim.errors import ScenarioError

GIGABYTE = 1e9

LEAST_BYTES_PER_ENTRY = 150
"""For each of the n^2 entries of A: the Riccati equation alone holds some twenty such matrices."""

USUAL_BYTES_PER_ENTRY = 400
"""The same for a whole run of `sparse`, which takes 1.6 GB at 2,000 states."""

DESIGN_SECONDS_PER_CUBE = 8e-9
"""One design of a gain takes about this times n^3: a minute at 2,000 states."""

SLOW_DESIGN = 60.0
"""Seconds. A plant on which one design takes longer gets a warning."""

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """The most bytes that this process can have: of the machine, its container and its ulimit."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(name).read_text()))
    with suppress(ImportError):
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(limit)
    return min(limits)


def require_memory(states: int) -> None:
    """Refuse a plant of so many states if no controller could work on it here."""
    needed = LEAST_BYTES_PER_ENTRY * states**2
    if needed > (limit := memory_limit()):
        raise ScenarioError(
            f"plant: {states:,} states need at least {gigabytes(needed)} of memory, and the limit"
            f" here is {gigabytes(limit)}; take fewer subsystems, or a larger machine"
        )


def size_warning(states: int) -> str | None:
    """What to expect of a plant of so many states, if it is very slow or may not fit."""
    memory = USUAL_BYTES_PER_ENTRY * states**2
    seconds = DESIGN_SECONDS_PER_CUBE * states**3
    if memory > (limit := memory_limit()):
        return (
            f"A plant of {states:,} states may not fit in memory: it can take {gigabytes(memory)},"
            f" and the limit here is {gigabytes(limit)}; take fewer subsystems."
        )
    if seconds > SLOW_DESIGN:
        return (
            f"On a plant of {states:,} states each design takes roughly {wall_time(seconds)};"
            " take fewer subsystems, or few triggers."
        )
    return None


def gigabytes(size: float) -> str:
    """A `size` in bytes, as text for a message."""
    return f"{size / GIGABYTE:,.1f} GB"


def wall_time(seconds: float) -> str:
    """So many `seconds` as text, in the largest unit of which there are at least two."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
