"""The kernel cache on disk: a folder for each kernel and set of argument types, named by its stamp.

Numba writes and reads the files in a folder. It does not check them, and would run damaged machine code, so an empty
`.ok` file beside them has their checksum as its name.
"""

import contextlib
import functools
import os
import shutil
import sys
import time
import zlib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LONGEST_WINDOWS_HOME = 99
"""Windows allows a path 259 characters, and ev-gym's kernels add at most 160 to the cache's home."""


@functools.cache
def cache_home() -> Path | None:
    """Return the folder that holds the cache, or None if no candidate can be written to.

    The folder is created if need be, and chosen once for each process. The candidates, in order, are in
    NUMBA_CACHE_DIR, in the package's `__pycache__` and in the user's cache. On Windows, a candidate is skipped if its
    path is too long.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    candidates = [os.environ.get("NUMBA_CACHE_DIR"), ROOT / "ev_gym" / "__pycache__", Path(user_cache, "ev-gym")]
    for candidate in filter(None, candidates):
        with contextlib.suppress(OSError):
            home = Path(str(candidate), "kernels").absolute()
            if sys.platform != "win32" or len(str(home)) <= LONGEST_WINDOWS_HOME:
                probe = home / os.urandom(8).hex()  # on Windows, `tempfile` retries a refused write almost for ever
                probe.mkdir(parents=True)
                probe.rmdir()
                return home
    return None


def _checksum_file(folder: Path) -> Path:
    """Return the path of the `.ok` file that would vouch for the files that Numba now has in a kernel's folder."""
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.nb[ic]"))))
    return folder / f"{checksum:08x}.ok"


def is_intact(folder: Path) -> bool:
    """Return whether a kernel's folder holds exactly what it held at a call of `mark_intact`."""
    return _checksum_file(folder).exists()


def mark_intact(folder: Path) -> None:
    """Record the checksum of a kernel's folder, and that the kernel has just been used."""
    _checksum_file(folder).touch()
    os.utime(folder)


def discard_if_damaged(folder: Path) -> None:
    """Delete Numba's files in a kernel's folder, unless they match their checksum."""
    if not is_intact(folder):
        for path in folder.rglob("*.nb[ic]"):
            path.unlink(missing_ok=True)


def remove_unused_kernels(home: Path) -> None:
    """Delete the folders of kernels that no process has loaded for 30 days."""
    for folder in home.glob("[0-9a-f]" * 16):
        with contextlib.suppress(OSError):
            if time.time() - folder.stat().st_mtime > 30 * 24 * 3600:
                shutil.rmtree(folder)
