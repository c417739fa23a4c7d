"""A second process, which compiles the kernels of a step while the first compiles those that come before it.

It only fills the cache on the disk. If it cannot start, or fails, the first process compiles them itself.
"""

import atexit
import contextlib
import os
import subprocess
import sys

from ev_gym._runtime.disk import ROOT, folder_of

AHEAD = (
    "ev_gym.world.simulate:simulate_day",
    "ev_gym.observation.compiled:_write",
    "ev_gym.episode.transition:take_actions",
    "ev_gym.sensing.completion.smooth:_smooth",
    "ev_gym.sensing.reports:sense",
    "ev_gym.days.cache:store_window",
)
"""What `ev_gym._runtime.ahead` compiles. It prints each name when that is done."""


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Helper:
    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._owner, self._awaited = 0, set[str]()

    def start(self) -> None:
        """Unless there is no second core, or a helper has been started on this code before."""
        folder = folder_of(AHEAD[0].partition(":")[0])
        if folder is None or cores() < 2 or getattr(sys, "frozen", False) or not sys.executable:
            return
        claim = folder / "claimed"
        paths = [str(ROOT), *map(str, sys.path)]
        code = f"import sys; sys.path[:] = {paths!a}; from ev_gym._runtime.ahead import main; main()"
        with contextlib.suppress(OSError):
            claim.mkdir(parents=True)  # of processes that start together, only one gets past this
            nowhere = subprocess.DEVNULL
            self._process = subprocess.Popen(
                [sys.executable, "-c", code], stdin=nowhere, stdout=subprocess.PIPE, stderr=nowhere, text=True
            )
            self._owner, self._awaited = os.getpid(), set(AHEAD)
            atexit.register(self.end)

    def wait_for(self, kernel: str) -> None:
        """Return once the helper has compiled a kernel, or never will."""
        while kernel in self._awaited and self._owner == os.getpid():  # a forked child must not read its parent's pipe
            assert self._process and self._process.stdout
            line = self._process.stdout.readline()
            self._awaited -= {line.strip()} if line else set(AHEAD)

    def end(self) -> None:
        if self._process and self._owner == os.getpid():
            self._process.kill()
            self._process.communicate()
            self._process, self._awaited = None, set()


HELPER = Helper()
