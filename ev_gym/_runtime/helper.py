"""A second process, which shortens the first run by compiling some of the kernels of a step.

The helper uses only the public API, and only fills the cache on disk. Each of the two processes claims a kernel with
a lock file while it compiles, and the other waits for the result. If the helper cannot start, dies or stalls, the
main process compiles everything itself.
"""

import atexit
import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from subprocess import DEVNULL, Popen

from ev_gym._runtime.disk import ROOT
from ev_gym.limits import usable_cores

_LONGEST_WAIT_SECONDS = 60
SCRIPT = """import sys; sys.path[:] = {paths!a}
import ev_gym; ev_gym._runtime.helper.HELPER.claim_name = {claim_name!a}
ev_gym.true_minutes("town"); ev_gym.complete([[1.0, 1.0], [1.0, 1.0]])
env = ev_gym.EVEnv("town", observation=["newest"]); env.reset(seed=0); env.step(0)"""
"""What the helper runs. The main process compiles a trip's start first, so the helper begins with other kernels."""


class Helper:
    """The link between the main process and its helper. Each of the two has one instance, `HELPER`.

    Attributes:
        claim_name: The name of the pair's lock files. It is new for each pair, so that a file left by a killed process
            holds nobody up. It is empty until `start` is called, and is set from the outset in the helper.
    """

    claim_name = ""
    _process: Popen[bytes] | None = None

    def start(self, folder: Path) -> None:
        """Start the helper process, if there is a second core and a Python to run. Only the first call does anything.

        Args:
            folder: The cache folder of the first kernel that must be compiled. Of the processes that begin with the
                same kernel, only one gets a helper.
        """
        if self.claim_name:
            return
        self.claim_name = f"{os.urandom(4).hex()}.claim"
        is_python = Path(sys.executable or "").name.lower().startswith("python")  # in QGIS it is the application
        if is_python and not getattr(sys, "frozen", False) and usable_cores() > 1:
            script = SCRIPT.format(paths=[str(ROOT), *map(str, sys.path)], claim_name=self.claim_name)
            with contextlib.suppress(OSError):
                (folder / "helper.claim").touch(exist_ok=False)
                self._process = Popen([sys.executable, "-c", script], stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
                atexit.register(self.stop)

    @contextlib.contextmanager
    def claim(self, folder: Path) -> Iterator[None]:
        """Hold the lock file in a kernel's cache folder, after waiting for the other process to let go of it.

        The wait ends early if the helper dies. After a minute it ends in any case, and the helper is stopped.
        """
        lock_file = folder / self.claim_name
        deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
        while lock_file.exists() and (self._process is None or self._process.poll() is None):
            if time.monotonic() > deadline:
                self.stop()
                break
            time.sleep(0.02)
        lock_file.touch()  # if both processes get here at once, both compile, which only wastes time
        try:
            yield
        finally:
            lock_file.unlink(missing_ok=True)

    def stop(self) -> None:
        """Kill the helper process, if this process started one that still runs."""
        if self._process:
            self._process.kill()  # does nothing in a forked child, to which the helper seems to have ended
            self._process.wait()


HELPER = Helper()
