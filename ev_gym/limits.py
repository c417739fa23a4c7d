"""How large a scenario may be. Each limit is far above real use; past one, loading stops at once."""

import contextlib
import os
from pathlib import Path

from ev_gym.errors import ScenarioError

MAX_FILE_BYTES = 1 << 30
MAX_NODES = 500_000
MAX_ROADS = 2_000_000
MAX_OUT_DEGREE = 256
MAX_CHARGE_LEVELS = 1_000
MAX_VEHICLES = 10_000  # of a fleet
MAX_SLOTS = 250_000  # of five minutes, over all recorded days: more than two years
MAX_READINGS = 20_000_000  # rows of a recording with a row per road and time
MAX_CELLS = 250_000_000  # slots x (roads + stations) of recorded traffic, 8 bytes each


def within(what: str, count: int, limit: int) -> None:
    """Refuse `count` of `what` when it is past `limit`."""
    if count > limit:
        raise ScenarioError(f"{count:,} {what} is past the limit of {limit:,}. Use a smaller part of the data.")


def memory_bytes() -> int | None:
    """The machine's memory, or its container's if that is less. None where the system does not say."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")] if hasattr(os, "sysconf") else []
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(sizes, default=None)


def fits_memory(envs: int, bytes_each: int) -> None:
    """Refuse a batch that cannot fit, before the system kills the process for it."""
    memory = memory_bytes() if envs * bytes_each > 1 << 26 else None
    if memory is not None and envs * bytes_each > memory:
        raise ScenarioError(
            f"{envs:,} environments with this observation need about {envs * bytes_each / 1e9:,.1f} GB, and this "
            f"machine has {memory / 1e9:,.1f} GB. Lower num_envs to well under {memory // bytes_each:,}, or ask for "
            'fewer keys, such as observation="compact".'
        )
