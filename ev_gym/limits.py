"""How large a scenario may be, and how many cores and how much memory this process may use.

Each limit on a scenario is far above real use. Past one, loading stops at once.
"""

import contextlib
import math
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

_SYSTEM_ROOT = Path("/")


def check_limit(what: str, count: int, limit: int) -> None:
    """Raise ScenarioError if `count` is above `limit`. `what` names the things counted, such as "nodes"."""
    if count > limit:
        raise ScenarioError(f"{count:,} {what} is past the limit of {limit:,}. Use a smaller part of the data.")


def _words_in(folder: Path, *names: str) -> list[str]:
    """Return the words of the named system files in `folder`, skipping any file that cannot be read."""
    words = []
    for name in names:
        with contextlib.suppress(OSError):
            words += (folder / name).read_text(errors="replace").split()
    return words


def _cgroup_folders(controller: str) -> list[Path]:
    """Return the folders of the Linux control groups that may limit this process: its own, and all above them.

    Args:
        controller: "cpu" or "memory". Version 1 of cgroups has a tree for each, and version 2 has one for both.
    """
    folders = []
    for line in _words_in(_SYSTEM_ROOT, "proc/self/cgroup"):  # "0::/a/b" in version 2, "4:cpu,cpuacct:/a/b" in 1
        controllers, _, group = line.partition(":")[2].partition(":/")
        if not controllers or controller in controllers.split(","):
            tree = _SYSTEM_ROOT / "sys/fs/cgroup" / (controller if controllers else "")
            folders += [tree / ancestor for ancestor in (Path(group), *Path(group).parents)]
    return folders


def usable_cores() -> int:
    """Return how many cores this process may use, given its CPU affinity and any cgroup's quota (rounded up)."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _cgroup_folders("cpu"):
        words = _words_in(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():  # a quota and its period. No quota is "max" or "-1".
            cores = min(cores, math.ceil(int(words[0]) / int(words[1])))
    return cores


def memory_bytes() -> int | None:
    """Return the machine's memory, or the lowest limit of a cgroup if that is less. None if the system does not say."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")] if hasattr(os, "sysconf") else []
    for folder in _cgroup_folders("memory"):
        sizes += [int(word) for word in _words_in(folder, "memory.max", "memory.limit_in_bytes") if word.isdigit()]
    return min(sizes, default=None)


def check_memory(envs: int, bytes_each: int) -> None:
    """Raise ScenarioError if `envs` environments of `bytes_each` cannot fit, before the system kills the process."""
    memory = memory_bytes() if envs * bytes_each > 1 << 26 else None
    if memory is not None and envs * bytes_each > memory:
        raise ScenarioError(
            f"{envs:,} environments with this observation need about {envs * bytes_each / 1e9:,.1f} GB, and this "
            f"machine has {memory / 1e9:,.1f} GB. Lower num_envs to well under {memory // bytes_each:,}, or ask for "
            'fewer keys, such as observation="compact".'
        )
